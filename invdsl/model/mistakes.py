"""Put a modeler's mistakes into words."""

import difflib
import re
import traceback
from collections.abc import Iterable
from pathlib import Path

import xarray as xr


class ModelError(ValueError):
    """A mistake in a block or a formulation."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not among the known ones."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, 1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
    return f"there is no {kind} {name!r}: {hint}"


def explain(error: Exception, data: xr.Dataset) -> str:
    """What an error raised inside a block means, in the model's terms rather than xarray's."""
    text = str(error)
    if isinstance(error, ModelError):
        return text
    if found := re.search(r"(?:'Dataset' object has no attribute|No variable named) '(.*?)'", text):
        missing = unknown("parameter", found[1], map(str, data.data_vars))
        return f"{missing} (declare a new one with @invdsl.block(parameters=[...]))"
    if found := re.match(r"Coordinate mismatch.*?(?= silently|\. Resolve|$)", text, re.MULTILINE):
        return (
            f"{found[0]}. The operands' labels differ; "
            "m.i has a period 0, m.closing and m.opening do not"
        )
    if found := re.search(r"not all values found in index '(.*?)'", text):
        labels = list(data[found[1]].values[:8]) if found[1] in data.coords else []
        return f"there is no such {found[1]}: its labels begin {', '.join(map(str, labels))}"
    if re.search(r"'(method|function)'", text):
        return f'{text}. For the forecast, write m.data["mean"] and m.data["std"]'
    if "read-only" in text:
        return f"{text}: m.offers is only for reading, so change m.data"
    if isinstance(error, KeyError):
        return f"there is no dimension, variable or label {text} here"
    return text if isinstance(error, ValueError) else f"{type(error).__name__}: {text}"


def line_in(error: BaseException, file: str | None) -> str:
    """Where in a modeler's file an error arose, as the end of a message."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    return f" ({Path(file).name}, line {lines[-1]})" if file and lines else ""
