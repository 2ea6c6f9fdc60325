"""A column's distinct cells, each parsed once, and labels."""

import datetime as dt
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from invdsl.data.errors import Findings

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
# What a spreadsheet would run as a formula, behind any apostrophes that already guard it.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}


class Cells:
    """The distinct values of a column, and what is wrong with each."""

    def __init__(self, column: np.ndarray) -> None:
        self.codes, self.values = pd.factorize(column, use_na_sentinel=False)
        self.messages: dict[int, str] = {}

    def reject(self, which: np.ndarray | int, message: str) -> None:
        """Note the first fault of each value; `{}` stands for the value."""
        for at in [which] if isinstance(which, int) else np.flatnonzero(which).tolist():
            shown = text_of(self.values[at])
            shown = shown if len(shown) <= 60 else shown[:57] + "..."
            self.messages.setdefault(at, message.replace("{}", repr(shown)))

    def spread(self, parsed: np.ndarray) -> np.ndarray:
        """From one entry per distinct value to one per row."""
        return parsed[self.codes]

    def report(self, findings: Findings, table: str, column: str, rows: np.ndarray) -> np.ndarray:
        """Record a fault for each row with a rejected value, and return those rows as a mask."""
        rejected = np.zeros(len(self.values), bool)
        rejected[list(self.messages)] = True
        faulty = self.spread(rejected)
        for row, code in zip(rows[faulty].tolist(), self.codes[faulty].tolist(), strict=True):
            findings.fault(table, row, column, self.messages[code])
        return faulty


def text_of(value: Any) -> str:
    """A cell as trimmed text; empty if it is blank."""
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFC", value.translate(_INVISIBLE)).replace("\xa0", " ")
        return str(value.strip())
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    return str(value)


def guarded(label: str) -> str:
    """A label as CSV text that no spreadsheet runs as a formula; `unguarded` undoes it."""
    return "'" + label if _FORMULA.match(label) else label


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def parse_labels(cells: Cells) -> np.ndarray:
    labels = np.array([text_of(value) or None for value in cells.values], object)
    for at, label in enumerate(labels):
        if label in _ERRORS:
            cells.reject(at, "{} is a spreadsheet error, not a label")
    return labels
