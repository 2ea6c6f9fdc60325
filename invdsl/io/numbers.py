"""Numbers as people write them: decimal commas, thousands marks, currencies, percentages."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from invdsl.io.cells import Cells, text_of
from invdsl.io.sheet import Rows

CURRENCY = (
    r"(?:[A-Z]{0,3}\$|[£¥€\u0e3f\u20a0-\u20bf]|kr\.?|zł|Kč|Fr\.|Rs\.?|USD|EUR|GBP|CHF|JPY|CNY|INR"
    r"|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|BRL|MXN|COP|CLP|ARS|PEN|ZAR|KRW|SGD|HKD|AED)"
)
_WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{CURRENCY})? ?(?P<late_sign>-?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<power>[eE][-+]?\d{1,3})?"
    rf" ?(?P<after>%|{CURRENCY})?(?P<last_sign>-?)",
    re.ASCII,
)
# A whole part in groups of three (or the Indian two), then the decimals.
_WITH_MARK = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{other}' ])(?:(?:\d{{3}}\2)*|(?:\d\d\2)*)\d{{3}})(?:[{mark}](\d*))?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"[\d.eE+\-\n]*", re.ASCII)
_GROUP_LIKE = re.compile(r"^[-+]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)
_POINT_FOR_SURE = re.compile(r"^-?0\.|\.(?:\d\d?|\d{4,})$", re.MULTILINE)
_UNLIMITED = {"inf", "infinity", "∞", "no limit", "unlimited"}
UNKNOWN = {"na", "n/a", "#n/a", "nan", "null", "none"}


class _Reading(NamedTuple):
    """A cell's value under each decimal mark that fits it."""

    by_mark: dict[str, float]
    unit: str | None


class Style(NamedTuple):
    """What a column of numbers may hold besides."""

    percent: bool = False
    blank: bool = False
    unknown: bool = False  # words such as n/a, which count as blank
    currencies: bool = False  # the signs of more than one


def parse_numbers(
    cells: Cells, style: Style, decimal: str | None, table: Rows, others: Iterable[str] = ()
) -> np.ndarray:
    """The cells' values, NaN where blank or rejected.

    What `1,250` means is settled by the column, or else by the setting `decimal`, or else by
    the `others` among the table's columns.
    """
    if (values := plain_numbers(cells.values)) is not None:
        return values
    values = np.full(len(cells.values), np.nan)
    readings: dict[int, _Reading] = {}
    for at, value in enumerate(cells.values):
        text = text_of(value)
        if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
            values[at] = float(value)
        elif text.lower() in _UNLIMITED:
            values[at] = math.inf
        elif reading := _read(text):
            readings[at] = reading
        elif text and not (style.unknown and text.lower() in UNKNOWN):
            hint = "; if there is none, leave it blank" if style.blank else ""
            cells.reject(at, "{} is not a number" + hint)

    marks = _marks(readings.values()) or set(decimal or "")
    unsure = [at for at, reading in readings.items() if len(set(reading.by_mark.values())) > 1]
    if unsure and not marks:
        marks = _marks(_readings(table, others))
        if table.decimal and all(table.decimal in text_of(cells.values[at]) for at in unsure):
            marks.add(table.decimal)
    mark = marks.pop() if len(marks) == 1 else None
    currency = next((r.unit for r in readings.values() if r.unit not in (None, "%")), None)
    for at, (by_mark, unit) in readings.items():
        if unit == "%" and not style.percent:
            cells.reject(at, "{} is a percentage, but this column takes an amount")
        elif unit not in (None, "%", currency) and not style.currencies:
            cells.reject(at, f"{{}} is in another currency than the {currency} above; use one")
        elif len(set(by_mark.values())) == 1:
            values[at] = next(iter(by_mark.values()))
        elif mark:
            values[at] = by_mark[mark]
        else:
            cells.reject(at, _ambiguous(by_mark, decimal))
    return values


def plain_numbers(cells: np.ndarray) -> np.ndarray | None:
    """The quick way, for cells that are numbers already or leave no doubt."""
    if cells.dtype.kind in "fiu":
        # Through text, a float32 of 0.95 stays 0.95.
        return (cells.astype(str) if cells.dtype == np.float32 else cells).astype(float)
    try:
        text = "\n".join(cells)
        if _PLAIN.fullmatch(text) and (
            _POINT_FOR_SURE.search(text) or not _GROUP_LIKE.search(text)
        ):
            return np.where(cells == "", "nan", cells).astype(float)
    except (TypeError, ValueError):
        pass
    return None


def plain_text(text: str) -> str:
    """With ordinary digits, spaces, minus signs and apostrophes."""
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")


def _read(text: str) -> _Reading | None:
    text = plain_text(text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _WRITTEN.fullmatch(text.removeprefix("'")) if len(text) < 100 else None
    if match is None:
        return None
    sign = match["sign"] + match["late_sign"] + match["last_sign"]
    if len(sign) > 1 or (match["before"] and match["after"]):
        return None
    power = int((match["power"] or "e0")[1:]) - 2 * (match["after"] == "%")
    by_mark = {}
    for mark, pattern in _WITH_MARK.items():
        if parts := pattern.fullmatch(match["digits"]):
            whole = re.sub(r"\D", "", parts[1])
            by_mark[mark] = float(f"{sign}0{whole}.{parts[3] or 0}e{power}")
    return _Reading(by_mark, match["before"] or match["after"]) if by_mark else None


def _marks(readings: Iterable[_Reading]) -> set[str]:
    """The decimal marks that some cell cannot do without."""
    return {mark for by_mark, _ in readings if len(by_mark) == 1 for mark in by_mark}


def _readings(table: Rows, names: Iterable[str]) -> Iterator[_Reading]:
    for name in names:
        for value in pd.unique(table[name]):
            if isinstance(value, str) and (reading := _read(text_of(value))):
                yield reading


def _ambiguous(by_mark: dict[str, float], decimal: str | None) -> str:
    low, high = sorted(by_mark.values(), key=abs)
    cure = 'set the decimal mark under [input]: decimal = "." or decimal = ","'
    if decimal:
        cure = "the column mixes decimal points and decimal commas"
    return f"{{}} is ambiguous: it could be {low:.12g} or {high:.12g}; {cure}"
