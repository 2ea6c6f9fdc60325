"""Reading workbooks: .xlsx, .xlsm, .xlsb, .xls and .ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from invdsl.io.cells import UNCALCULATED
from invdsl.io.errors import InputError
from invdsl.io.limits import check_file_size, check_sheet_size
from invdsl.io.sheet import HEADER_ROWS, HeaderFinder, Merged, Sheet

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FAR_RIGHT = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')
_ZERO = ("0", "0.0")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")


class Workbook:
    """The sheets of one file. Anything unreadable raises InputError."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook

        self.path = path
        with self._reading():
            check_file_size(path.name, path.stat().st_size)
            self._parts, self._stale = _contents(path) if zipfile.is_zipfile(path) else ({}, False)
            with path.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
        self.names: list[str] = self._book.sheet_names
        self._read: dict[str, tuple[np.ndarray, tuple[Merged, ...]]] = {}

    def sheet(self, name: str, find_header: HeaderFinder) -> Sheet:
        if name not in self._read:
            self._read[name] = self._cells(name)
        grid, merged = self._read[name]
        if not grid.size:
            return Sheet([], [], np.array([], int))
        filled = np.flatnonzero((grid != "").any(axis=1))[:HEADER_ROWS]
        at = filled[find_header(grid[filled].tolist())[0]] if len(filled) else 0
        rows = np.arange(at + 2, len(grid) + 1)
        return Sheet(list(grid[at]), list(grid[at + 1 :].T), rows, None, merged=merged).tidied()

    def grid(self, name: str) -> np.ndarray:
        """Every cell from A1 on; a blank is the empty text."""
        return self._cells(name)[0]

    def _cells(self, name: str) -> tuple[np.ndarray, tuple[Merged, ...]]:
        from xlsxwriter.utility import xl_range

        with self._reading():
            unreadable = self._inspect(name)
            sheet = self._book.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            check_sheet_size(name, last_row + 1, last_column + 1)
            grid = np.array(sheet.to_python(skip_empty_area=False), object, ndmin=2)
        height = max([len(grid), *(row + 1 for row, _ in unreadable)])
        width = max([grid.shape[1], *(column + 1 for _, column in unreadable)])
        if (height, width) != grid.shape:
            grown = np.full((height, width), "", object)
            grown[: len(grid), : grid.shape[1]] = grid
            grid = grown
        for place, text in unreadable.items():
            grid[place] = text
        merged = []
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
            if top < height and left < width:  # one label beside several rows
                grid[top : bottom + 1, left] = grid[top, left]
                rows, columns = range(top + 1, bottom + 2), range(left, right + 1)
                merged.append(Merged(xl_range(top, left, bottom, right), rows, columns))
        return grid, tuple(merged)

    def _inspect(self, name: str) -> dict[tuple[int, int], str]:
        """Check a sheet's extent before it is loaded, and find its errors and bare formulas.

        The reader gives those as blanks or zeros, which would silently become defaults.
        """
        if name not in self._parts:
            return {}
        with zipfile.ZipFile(self.path) as archive:
            xml = archive.read(self._parts[name])
        if far := set(_FAR_RIGHT.findall(xml)):
            last = re.compile(rb'<row r="(\d+)"').match(
                xml, xml.rfind(b"<row ", 0, xml.rfind(b"</c>"))
            )
            check_sheet_size(name, int(last[1]) if last else 1, max(map(_column, far)) + 1)
        if b't="e"' in xml or _FORMULA.search(xml):
            return dict(_unreadable(xml, self._stale))
        return {}

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # each layer of a damaged file fails in a way of its own
            raise InputError(
                f"{self.path} cannot be read as a workbook ({error}); "
                "open it in a spreadsheet, and save it as .xlsx without a password"
            ) from None


def _column(letters: bytes) -> int:
    from xlsxwriter.utility import xl_cell_to_rowcol

    return int(xl_cell_to_rowcol(f"{letters.decode()}1")[1])


def _unreadable(xml: bytes, stale: bool) -> Iterator[tuple[tuple[int, int], str]]:
    """The cells with an error, or a formula without a result.

    In a `stale` book, one that asks to be calculated on opening, a result of 0 is a placeholder.
    """
    from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        space, _, tag = element.tag.rpartition("}")
        if tag != "row":
            continue
        row = int(element.get("r", row + 2)) - 1
        for count, cell in enumerate(element):
            kind, formula = cell.get("t"), cell.find(space + "}f")
            if formula is None and kind != "e":
                continue
            place = xl_cell_to_rowcol(cell.attrib["r"]) if "r" in cell.attrib else (row, count)
            result = cell.findtext(space + "}v")
            empty = result is None if kind == "str" else not result and kind != "inlineStr"
            if kind == "e" and result:
                yield place, result
            elif formula is not None and (empty or (stale and kind != "s" and result in _ZERO)):
                yield place, f"{UNCALCULATED}{formula.text or '...'} in {xl_rowcol_to_cell(*place)}"
        element.clear()


def _contents(path: Path) -> tuple[dict[str, str], bool]:
    """Where in an .xlsx archive each sheet lies, and whether it is to be calculated on opening."""
    with zipfile.ZipFile(path) as archive:
        check_file_size(f"{path.name}, unpacked,", sum(i.file_size for i in archive.infolist()))
        members = set(archive.namelist())
        if "xl/workbook.xml" not in members:
            return {}, False
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets: dict[Any, str] = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        part = "xl/" + targets.get(link, "").removeprefix("/xl/")
        if part in members:
            parts[sheet.get("name", "")] = part
    marks = (mark.get("fullCalcOnLoad") for mark in book.iterfind("{*}calcPr"))
    return parts, any(mark in ("1", "true") for mark in marks)
