"""Delimited text: find the separator and the header row, and read the cells as text."""

import csv
import io
import re
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from invdsl.data.headers import HEADER_ROWS, find_header
from invdsl.data.limits import MAX_FAULTS, check_sheet_size
from invdsl.data.schema import Table
from invdsl.io.cells import text_of, unguarded
from invdsl.io.errors import Fault, InputError
from invdsl.io.sheet import Sheet

_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\x1f"
_DECLARED = re.compile(r'"?sep=(.)"?[,;]*[\r\n]', re.IGNORECASE)
_GUARD = re.compile(r"'[=+\-@]|=\"")


def parse_csv(text: str, table: Table, mapping: Mapping[str, str], note: str | None) -> Sheet:
    """The table in a file's text. Raises InputError if it cannot be split into cells."""
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise _fault(table, None, "the file is not text; save it as CSV")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        return Sheet([], [], np.array([], int))
    try:
        separator, at, headers = _layout(text, table, mapping)
        grid = _grid(text, separator, at, len(headers), table)
    except (csv.Error, pd.errors.ParserError):
        lines = enumerate(text.split("\n"), start=1)
        row = next((number for number, line in lines if line.count('"') % 2), None)
        raise _fault(table, row, 'a quotation mark (") is opened and never closed') from None
    if _GUARD.search(text):
        grid = [np.array([unguarded(cell) for cell in column], object) for column in grid]
    rows = np.arange(len(grid[0])) + at + 2
    decimal = "." if separator == "," else None
    names = [unguarded(header) for header in headers]
    return Sheet(names, grid, rows, decimal, (note,) if note else ()).tidied()


def _records(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _layout(text: str, table: Table, mapping: Mapping[str, str]) -> tuple[str, int, list[str]]:
    """The separator under which the most headers are known, the header's row, and its cells."""
    start = text[:1_000_000]
    declared = _DECLARED.match(start)
    layouts = []
    for separator in declared[1] if declared else [s for s in _SEPARATORS if s in start] or ",":
        top = list(islice(_records(start, separator), HEADER_ROWS))
        at, score = find_header(top, table, mapping)
        layouts.append((score, separator, at, top))
    _, separator, at, top = max(layouts, key=lambda layout: layout[0])
    # In a list of names under one header, a comma is part of the name.
    if len(top[at]) == 1 and any(any(row[1:]) for row in top[at + 1 :]):
        return _NO_SEPARATOR, at, top[at]
    return separator, at, top[at]


def _grid(text: str, separator: str, at: int, width: int, table: Table) -> list[np.ndarray]:
    """The columns below the header, which is record `at`."""
    check_sheet_size(table.name, text.count("\n"), width)
    records = _records(text, separator) if at else None
    if records is not None:
        list(islice(records, at))
        text = text.split("\n", records.line_num)[-1]
    try:
        frame = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if "EOF" in str(error):
            raise
        return _ragged_grid(text, separator, at, width, table)
    return [column.to_numpy()[1:] for _, column in frame.items()]


def _ragged_grid(text: str, separator: str, at: int, width: int, table: Table) -> list[np.ndarray]:
    """Some rows are longer than the header, which is harmless only if the rest is blank."""
    rows, faults = [], []
    for number, row in enumerate(islice(_records(text, separator), 1, None), start=at + 2):
        if any(map(text_of, row[width:])):
            message = (
                f"has {len(row)} cells, but the header has {width}; put quotes around a name "
                f"or number that contains {separator!r}"
            )
            faults.append(Fault(table.name, number, None, message))
        rows.append(row[:width] + [""] * (width - len(row)))
    if faults:
        raise InputError(faults[:MAX_FAULTS])
    return list(np.array(rows, object).reshape(-1, width).T)


def _fault(table: Table, row: int | None, message: str) -> InputError:
    return InputError([Fault(table.name, row, None, message)])
