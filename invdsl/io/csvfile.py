"""Delimited text: find the separator and the header row, and read the cells as text."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from invdsl.io.cells import text_of, unguarded
from invdsl.io.errors import Fault, InputError
from invdsl.io.limits import MAX_FAULTS, check_sheet_size
from invdsl.io.sheet import HEADER_ROWS, HeaderFinder, Sheet

_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\x1f"
_DECLARED = re.compile(r'"?sep=(.)"?[,;]*[\r\n]', re.IGNORECASE)
_GUARD = re.compile(r"'[=+\-@]|=\"")
START_BYTES = 1_000_000
PIECE_BYTES = 8_000_000
MANY_CELLS = 10_000_000


@dataclass(frozen=True)
class _Layout:
    """The header is record `at`, and starts on line `line`; both count from 0."""

    separator: str
    at: int
    line: int
    headers: list[str]
    below: list[list[str]]


def parse_csv(
    content: bytes,
    name: str,
    find_header: HeaderFinder,
    note: str | None = None,
    needed: Callable[[str], bool] | None = None,
) -> Sheet:
    """The table in UTF-8 text. Raises InputError if it cannot be split into cells.

    A large table is read without the columns whose headers are not `needed`.
    """
    content = _plain_lines(content, name)
    if not content or content.isspace():
        return Sheet([], [], np.array([], int))
    try:
        layout = _layout(content, find_header)
        headers, lines = [unguarded(header) for header in layout.headers], content.count(b"\n")
        kept = list(range(len(headers)))
        if needed and lines * len(headers) > MANY_CELLS:
            kept = [at for at in kept if needed(headers[at])] or kept
        check_sheet_size(name, lines, len(kept))
        grid = _grid(content, layout, kept, name)
    except (csv.Error, pd.errors.ParserError):
        numbered = enumerate(io.BytesIO(content), start=1)
        row = next((number for number, line in numbered if line.count(b'"') % 2), None)
        raise _fault(name, row, 'a quotation mark (") is opened and never closed') from None
    rows = np.arange(len(grid[0])) + layout.at + 2
    decimal = "." if layout.separator == "," else None
    cells = list(map(_unguarded, grid))
    return Sheet(
        [headers[at] for at in kept], cells, rows, decimal, (note,) if note else ()
    ).tidied()


def peek_csv(content: bytes, name: str, find_header: HeaderFinder) -> Sheet:
    """The headers and the first few rows, whatever faults the rest may have."""
    content = _plain_lines(content, name)
    if not content.strip():
        return Sheet([], [], np.array([], int))
    try:
        layout = _layout(content, find_header)
    except csv.Error as error:
        raise _fault(name, None, str(error)) from None
    width = len(layout.headers)
    rows = np.array([(row + [""] * width)[:width] for row in layout.below], object)
    cells = list(rows.reshape(len(rows), width).T)
    return Sheet(layout.headers, cells, np.arange(len(rows)) + layout.at + 2).tidied()


def _plain_lines(content: bytes, name: str) -> bytes:
    content = content.rstrip(b"\x00\x1a")
    if b"\x00" in content:
        raise _fault(name, None, "the file is not text; save it as CSV")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _unguarded(column: np.ndarray) -> np.ndarray:
    text = "\n".join(column)
    if not (("'" in text or "=" in text) and _GUARD.search(text)):
        return column
    return np.array([unguarded(cell) for cell in column], object)


def _records(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _layout(content: bytes, find_header: HeaderFinder) -> _Layout:
    """The separator under which the most headers are known, and the header's row."""
    start = content[:START_BYTES].decode(errors="ignore")
    declared = _DECLARED.match(start)
    layouts = []
    for separator in declared[1] if declared else [s for s in _SEPARATORS if s in start] or ",":
        top = list(islice(_records(start, separator), HEADER_ROWS))
        at, score = find_header(top)
        layouts.append((score, separator, at, top))
    _, separator, at, top = max(layouts, key=lambda layout: layout[0])
    records = _records(start, separator)
    list(islice(records, at))
    line = records.line_num
    # In a list of names under one header, a comma is part of the name.
    if len(top[at]) == 1 and any(any(row[1:]) for row in top[at + 1 :]):
        separator = _NO_SEPARATOR
    return _Layout(separator, at, line, top[at], list(islice(records, 1, 10 * HEADER_ROWS)))


def _grid(content: bytes, layout: _Layout, kept: list[int], name: str) -> list[np.ndarray]:
    """The `kept` columns below the header."""
    start = 0
    for _ in range(layout.line):
        start = content.index(b"\n", start) + 1
    try:
        pieces = list(_pieces(content, start, layout, kept))
    except pd.errors.ParserError as error:
        if "EOF" in str(error):
            raise
        return _ragged_grid(content, start, layout, kept, name)
    return [np.concatenate(parts)[1:] for parts in zip(*pieces, strict=True)]


def _pieces(
    content: bytes, start: int, layout: _Layout, kept: list[int]
) -> Iterator[list[np.ndarray]]:
    """Parse a few megabytes at a time, each under a row that sets the number of cells."""
    width, size = len(layout.headers), PIECE_BYTES
    ruler = (layout.separator.join("x" * max(width, 1)) + "\n").encode()
    kinds: dict[Any, Any] = dict.fromkeys(range(width), "S1") | dict.fromkeys(kept, object)
    while start < len(content):
        end = content.find(b"\n", start + size) + 1 or len(content)
        try:
            frame = pd.read_csv(
                io.BytesIO(ruler + content[start:end]),
                sep=layout.separator,
                header=None,
                dtype=kinds,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except pd.errors.ParserError as error:
            if "EOF" not in str(error) or end == len(content):
                raise
            size += size // 4 + 1  # the piece ended inside a quoted cell
            continue
        yield [frame[at].to_numpy()[1:] for at in kept]
        start, size = end, PIECE_BYTES


def _ragged_grid(
    content: bytes, start: int, layout: _Layout, kept: list[int], name: str
) -> list[np.ndarray]:
    """Some rows are longer than the header, which is harmless only if the rest is blank."""
    rows, width = [], len(layout.headers)
    faults: list[Fault] = []
    file = io.BytesIO(content)
    file.seek(start)
    records = csv.reader(map(bytes.decode, file), delimiter=layout.separator, skipinitialspace=True)
    for number, row in enumerate(islice(records, 1, None), start=layout.at + 2):
        if any(map(text_of, row[width:])) and len(faults) < MAX_FAULTS:
            message = (
                f"has {len(row)} cells, but the header has {width}; put quotes around a name "
                f"or number that contains {layout.separator!r}"
            )
            faults.append(Fault(name, number, None, message))
        rows.append([row[at] if at < len(row) else "" for at in kept])
    if faults:
        raise InputError(faults)
    return list(np.array(rows, object).reshape(-1, len(kept)).T)


def _fault(name: str, row: int | None, message: str) -> InputError:
    return InputError([Fault(name, row, None, message)])
