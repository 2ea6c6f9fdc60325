"""A column's distinct cells, each parsed once, and labels."""

import datetime as dt
import operator
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
# What a spreadsheet would run as a formula, behind any apostrophes that already guard it.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
UNCALCULATED = "#UNCALCULATED ="
_NEVER_CALCULATED = (
    "{} is a formula that was never calculated; open the workbook in a spreadsheet, "
    "let it calculate, and save it again"
)
_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}
PLACEHOLDERS = {"-", "--", "\u2013", "\u2014", "?", "na", "n/a", "nan", "null", "none"}
PLACEHOLDERS |= {"tbd", "tba", "tbc"}
_YES = "1 true yes y x ja j oui si sí sim wahr vrai verdadero ✓ ✔"
_NO = "0 false no n - nein nee non não falsch faux falso"
_FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0) | {"": np.nan}


class Cells:
    """The distinct values of a column, and what is wrong with each."""

    def __init__(self, column: np.ndarray) -> None:
        if column.dtype.kind == "M":
            column = column.astype("datetime64[s]")
        self.codes, self.values = factorized(column)
        self.messages: dict[int, str] = {}

    def reject(self, which: np.ndarray | int, message: str) -> None:
        """Note the first fault of each value; `{}` stands for the value."""
        for at in [which] if isinstance(which, int) else np.flatnonzero(which).tolist():
            shown = text_of(self.values[at])
            told = _NEVER_CALCULATED if shown.startswith(UNCALCULATED) else message
            shown = shown.replace(UNCALCULATED, "=", 1)
            shown = shown if len(shown) <= 60 else shown[:42] + "..." + shown[-15:]
            self.messages.setdefault(at, told.replace("{}", repr(shown)))

    def texts(self) -> np.ndarray:
        """The distinct values as trimmed text."""
        return np.array([text_of(value) for value in self.values], object)

    def spread(self, parsed: np.ndarray) -> np.ndarray:
        """From one entry per distinct value to one per row."""
        return parsed[self.codes]

    def faulty(self) -> np.ndarray:
        """Which rows hold a rejected value."""
        rejected = np.zeros(len(self.values), bool)
        rejected[list(self.messages)] = True
        return self.spread(rejected)


def factorized(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's code, and the distinct values, of which a missing one may be one."""
    codes, values = pd.factorize(column)  # much the quicker way, if none is missing
    return pd.factorize(column, use_na_sentinel=False) if (codes < 0).any() else (codes, values)


def text_of(value: Any) -> str:
    """A cell as trimmed text; empty if it is blank."""
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFC", value.translate(_INVISIBLE)).replace("\xa0", " ")
        return str(value.strip())
    if pd.isna(value) is True:
        return ""
    if (
        isinstance(value, float | np.floating)
        and float(value).is_integer()
        and abs(float(value)) < 1e16
    ):
        return str(int(value))
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    return str(value)


def texts_of(column: np.ndarray) -> np.ndarray:
    """A column's cells as trimmed text."""
    cells = Cells(column)
    return cells.spread(cells.texts())


def where_text(column: np.ndarray, holds: Callable[[str], bool]) -> np.ndarray:
    """Which of a column's cells have a text for which this holds."""
    cells = Cells(column)
    return cells.spread(np.array([holds(text) for text in cells.texts()], bool))


def blanks(column: np.ndarray) -> np.ndarray:
    """Which cells are blank. Most show by their first letter that they are not."""
    if column.dtype.kind != "O" or pd.api.types.infer_dtype(column, skipna=False) != "string":
        return where_text(column, operator.not_)
    first = column.astype("U1").view(np.uint32)
    found, unsure = first == 0, (first <= ord(" ")) | (first > ord("~"))
    unsure[found] = column[found] != ""
    found[unsure] = where_text(column[unsure], operator.not_)
    return np.asarray(found)


def guarded(label: str) -> str:
    """A label as CSV text that no spreadsheet runs as a formula; `unguarded` undoes it."""
    return "'" + label if _FORMULA.match(label) else label


def unguarded(text: str) -> str:
    if text.startswith('="') and text.endswith('"'):  # how exports keep the zeros of ="007"
        return text[2:-1]
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def parse_labels(cells: Cells) -> np.ndarray:
    labels = np.array([text_of(value) or None for value in cells.values], object)
    for at, label in enumerate(labels):
        if label in _ERRORS or (label or "").startswith(UNCALCULATED):
            cells.reject(at, "{} is a spreadsheet error, not a label")
        elif "\ufffd" in (label or ""):
            cells.reject(at, "{} has a damaged character; type it again, or set [input] encoding")
    return labels


def parse_texts(cells: Cells) -> np.ndarray:
    """Text that is only shown, and so may be anything but a spreadsheet's error."""
    texts = cells.texts()
    broken = [text in _ERRORS or text.startswith(UNCALCULATED) for text in texts]
    cells.reject(np.array(broken, bool), "{} is a spreadsheet error")
    return np.array([text or None for text in texts], object)


def parse_flags(cells: Cells, name: str) -> np.ndarray:
    """Yes, or the flag's own name, as 1, no as 0, and NaN where blank or rejected."""
    words = ["yes" if text.lower() == name else text.lower() for text in cells.texts()]
    cells.reject(np.array([word not in _FLAGS for word in words]), "{} is neither yes nor no")
    return np.array([_FLAGS.get(word, np.nan) for word in words])
