"""Comparing names as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache


def fold(name: object) -> str:
    """A name without its case, accents, spaces and punctuation: `Unit Cost` is `unit_cost`."""
    return _folded(str(name))


@lru_cache(maxsize=4096)
def _folded(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text).casefold())


def closest(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that is most like `name`, if any is at least `cutoff` (0 to 1) alike."""
    by_fold = {_unpadded(candidate): candidate for candidate in known}
    matches = get_close_matches(_unpadded(name), by_fold, n=1, cutoff=cutoff)
    return by_fold[matches[0]] if matches else None


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    match = closest(name, known)
    return f"; did you mean {match!r}?" if match else ""


def slips(labels: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """The labels that look like a known one mistyped. Codes with other digits never do."""
    by_digits: dict[str, list[str]] = {}
    for label in known:
        by_digits.setdefault(_digits(label), []).append(label)
    found, comparisons = {}, 200_000
    for label in labels:
        candidates = by_digits.get(_digits(label), [])
        if candidates and (match := closest(label, candidates, cutoff=0.85)):
            found[label] = match
        comparisons -= len(candidates)
        if comparisons < 0:
            break
    return found


def _unpadded(name: object) -> str:
    # Spreadsheets drop leading zeros, so 7 should suggest 007.
    return re.sub(r"(?<!\d)0+(?=\d)", "", fold(name))


def _digits(label: str) -> str:
    return re.sub(r"\D", "", _unpadded(label))
