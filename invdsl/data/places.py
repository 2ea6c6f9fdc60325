"""Reading a table from where it lies: a file of text, or a sheet of a workbook."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from invdsl.data.columns import Table
from invdsl.data.headers import find_header, is_known
from invdsl.data.settings import Settings
from invdsl.io.csvfile import START_BYTES, parse_csv, peek_csv
from invdsl.io.dates import read_date
from invdsl.io.decoding import decode
from invdsl.io.errors import InputError
from invdsl.io.limits import check_file_size
from invdsl.io.sheet import HeaderFinder, Sheet
from invdsl.io.spelling import fold
from invdsl.io.workbook import SUFFIXES, Workbook


@dataclass(frozen=True)
class Place:
    """A file, or one `sheet` of it. `within` marks a workbook that is one file of a folder."""

    stem: str
    file: Path
    sheet: str | None = None
    within: bool = False

    @property
    def label(self) -> str:
        if self.within:
            return f"{self.file.name} [{self.sheet}]"
        return self.sheet or self.file.name

    def content(self, most: int = -1) -> bytes:
        try:
            check_file_size(self.file.name, self.file.stat().st_size)
            with self.file.open("rb") as file:
                return file.read(most)
        except OSError as error:
            raise InputError(f"{self.file}: {error.strerror}") from None

    def is_workbook(self) -> bool:
        return self.content(4) == b"PK\x03\x04" or self.file.suffix.lower() in SUFFIXES


class Reader:
    """Opens each workbook once."""

    def __init__(self) -> None:
        self._books: dict[Path, Workbook] = {}

    def book(self, file: Path) -> Workbook:
        if file not in self._books:
            self._books[file] = Workbook(file)
        return self._books[file]

    def peek(self, place: Place, table: Table, settings: Settings) -> Sheet:
        """The headers, and at least the first rows."""
        if place.is_workbook():
            return self._sheet(place, table, settings)
        start = place.content(START_BYTES)
        if len(start) == START_BYTES and b"\x00" not in start[:200]:
            start = start[: start.rfind(b"\n") + 1] or start
        content, _ = decode({"": start}, settings.input.encoding)[""]
        return replace(peek_csv(content, table.name, _finder(table, settings)), source=place.label)

    def readers(
        self, tables: Mapping[Place, Table], settings: Settings
    ) -> dict[Place, Callable[[], Sheet]]:
        """For each place, a function that reads its table, once. Text files share a code page."""
        texts = {place: place.content() for place in tables if not place.is_workbook()}
        decoded = decode(texts, settings.input.encoding)

        def from_text(place: Place, table: Table) -> Sheet:
            def needed(header: str) -> bool:
                return is_known(header, table, settings) or bool(read_date(header))

            content, note = decoded.pop(place)
            name = table.name if fold(table.name) == fold(place.stem) else place.label
            some = needed if table.name == "sales" else None
            sheet = parse_csv(content, name, _finder(table, settings), note, some)
            return replace(sheet, source=place.label)

        return {
            place: partial(from_text, place, table)
            if place in texts
            else partial(self._sheet, place, table, settings)
            for place, table in tables.items()
        }

    def _sheet(self, place: Place, table: Table, settings: Settings) -> Sheet:
        book = self.book(place.file)
        names = [name for name in book.names if fold(name) == fold(table.name)] or book.names
        if place.sheet is None and len(names) > 1:
            names = [name for name in names if book.grid(name).size]
        if place.sheet is None and len(names) != 1:
            raise InputError(f"{place.file} has several sheets; name one of them {table.name!r}")
        sheet = book.sheet(place.sheet or names[0], _finder(table, settings))
        return replace(sheet, source=place.label)


def _finder(table: Table, settings: Settings) -> HeaderFinder:
    return partial(find_header, table=table, settings=settings)
