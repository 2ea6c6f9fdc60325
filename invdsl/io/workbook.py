"""Reading workbooks: .xlsx, .xlsm, .xlsb, .xls and .ods."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from invdsl.data.headers import HEADER_ROWS, find_header
from invdsl.data.limits import check_file_size, check_sheet_size
from invdsl.data.schema import Table
from invdsl.io.errors import InputError
from invdsl.io.sheet import Sheet

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FAR_RIGHT = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')
_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f.*?)??<v>([^<]*)')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*>(?:([^<]*)</f>)?(?:<v ?/>|<v></v>)?</c>'
)


class Workbook:
    """The sheets of one file. Anything unreadable raises InputError."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook

        self.path = path
        with self._reading():
            check_file_size(path.name, path.stat().st_size)
            self._parts = _sheet_parts(path) if zipfile.is_zipfile(path) else {}
            with path.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
        self.names: list[str] = self._book.sheet_names

    def sheet(self, name: str, table: Table, mapping: Mapping[str, str]) -> Sheet:
        grid = self.grid(name)
        if not grid.size:
            return Sheet([], [], np.array([], int))
        filled = np.flatnonzero((grid != "").any(axis=1))[:HEADER_ROWS]
        at = filled[find_header(grid[filled].tolist(), table, mapping)[0]] if len(filled) else 0
        rows = np.arange(at + 2, len(grid) + 1)
        return Sheet(list(grid[at]), list(grid[at + 1 :].T), rows, decimal=None).tidied()

    def grid(self, name: str) -> np.ndarray:
        """Every cell from A1 on; a blank is the empty text."""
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
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            if top < height and left < width:  # one label beside several rows
                grid[top : bottom + 1, left] = grid[top, left]
        return grid

    def _inspect(self, name: str) -> dict[tuple[int, int], str]:
        """Check a sheet's extent before it is loaded, and find its errors and bare formulas.

        The reader gives those as blanks, which would silently become defaults.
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
        found = _ERROR.findall(xml) if b't="e"' in xml else []
        for letters, row, formula in _UNCALCULATED.findall(xml) if b"<f" in xml else []:
            found.append((letters, row, b"#UNCALCULATED =" + formula))
        return {(int(row) - 1, _column(letters)): text.decode() for letters, row, text in found}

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
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters))) - 1


def _sheet_parts(path: Path) -> dict[str, str]:
    """Where in an .xlsx archive each sheet lies."""
    with zipfile.ZipFile(path) as archive:
        check_file_size(f"{path.name}, unpacked,", sum(i.file_size for i in archive.infolist()))
        members = set(archive.namelist())
        if "xl/workbook.xml" not in members:
            return {}
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets: dict[Any, str] = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        part = "xl/" + targets.get(link, "").removeprefix("/xl/")
        if part in members:
            parts[sheet.get("name", "")] = part
    return parts
