"""Finding a problem's tables and settings in a folder or a workbook."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from invdsl.data.config import read_toml, settings_in
from invdsl.data.limits import check_file_size
from invdsl.data.schema import TABLES, Table
from invdsl.data.settings import Settings
from invdsl.io.csvfile import parse_csv
from invdsl.io.decoding import decode
from invdsl.io.errors import Findings, InputError
from invdsl.io.sheet import Sheet
from invdsl.io.spelling import closest, fold
from invdsl.io.workbook import SUFFIXES, Workbook

CONFIG = "invdsl.toml"
GUIDE = "guide"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")

# None stands for a table that is there, but could not be read.
Sheets = dict[str, Sheet | None]


class Source:
    """A folder or workbook. Its settings are read first, since they say how to read the rest."""

    def __init__(self, path: Path, findings: Findings) -> None:
        self.findings = findings
        self.book: Workbook | None = None
        self.path = path
        if path.is_dir():
            self.places = self._match(self._files(), "file", [*TABLES, "invdsl"])
        elif not path.exists():
            raise InputError(f"{path}: no such folder or workbook")
        elif path.suffix.lower() in SUFFIXES:
            self.book = Workbook(path)
            names = [(name, name) for name in self.book.names]
            self.places = self._match(names, "sheet", [*TABLES, "settings"])
        else:
            raise InputError(f"{path} is not a workbook; give the folder that holds the tables")

    def settings(self) -> dict[str, Any]:
        if self.book and "settings" in self.places:
            return settings_in(self.book.grid(self.places["settings"]))
        return read_toml(self.path / self.places["invdsl"]) if "invdsl" in self.places else {}

    def sheets(self, schema: Mapping[str, Table], settings: Settings) -> Sheets:
        places = {name: place for name, place in self.places.items() if name in schema}
        readers: dict[str, Callable[[], Sheet]]
        if book := self.book:
            readers = {
                name: partial(book.sheet, place, schema[name], settings.columns)
                for name, place in places.items()
            }
        else:
            files = {name: self.path / place for name, place in places.items()}
            readers = file_readers(files, schema, settings)
        sheets: Sheets = dict.fromkeys(readers)
        for name, reader in readers.items():
            with self.findings.gathering():
                sheets[name] = sheet = reader()
                if not self.book and not len(sheet.rows):  # a workbook's template has such sheets
                    self.findings.warn(name, "the file has no rows")
        return sheets

    def _files(self) -> list[tuple[str, str]]:
        """Each file that may be a table or the config: its name without suffixes, and with."""
        try:
            files = sorted(file for file in self.path.iterdir() if not file.is_dir())
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        found = []
        for file in files:
            name = file.name.lower()
            # Windows hides suffixes, so people end up with demand.csv.csv or invdsl.toml.txt.
            stem = Path(name).stem.removesuffix(".csv").removesuffix(".toml")
            if name.startswith((".", "~")) or (name.endswith(".txt") and stem == "readme"):
                continue
            if fold(stem) == "invdsl" and not name.startswith(CONFIG):
                continue
            if name.endswith((*_TEXT_SUFFIXES, *SUFFIXES)) or name == CONFIG:
                found.append((stem, file.name))
            elif name.endswith(".toml") and not any(f.name.lower() == CONFIG for f in files):
                self.findings.warn(file.name, f"ignored; the settings are read from {CONFIG}")
        return found

    def _match(
        self, found: Iterable[tuple[str, str]], kind: str, known: list[str]
    ) -> dict[str, str]:
        by_fold = {fold(name): name for name in known}
        places: dict[str, str] = {}
        strangers = []
        for stem, place in found:
            name = by_fold.get(fold(stem))
            if name is None:
                strangers.append((stem, place))
            elif places.setdefault(name, place) != place:
                message = f"is given twice, as {places[name]!r} and {place!r}; keep one"
                self.findings.fault(name, None, None, message)
        for stem, place in strangers:
            if meant := closest(stem, set(known) - set(places), cutoff=0.85):
                message = f"unknown {kind} {place!r}; did you mean {meant!r}? Rename or remove it"
                self.findings.fault(None, None, None, message)
            elif fold(stem) != GUIDE:
                self.findings.warn(place, f"ignored this {kind}, since no table has its name")
        return places


def file_readers(
    files: Mapping[str, Path], schema: Mapping[str, Table], settings: Settings
) -> dict[str, Callable[[], Sheet]]:
    """For each table, a function that reads it from its own file: text, or a workbook."""

    def from_workbook(name: str) -> Sheet:
        book = Workbook(files[name])
        named = [sheet for sheet in book.names if fold(sheet) == fold(name)] or book.names
        if len(named) != 1:
            raise InputError(f"{files[name]} has several sheets; name one of them {name!r}")
        return book.sheet(named[0], schema[name], settings.columns)

    readers: dict[str, Callable[[], Sheet]] = {}
    contents = {}
    for name, file in files.items():
        try:
            check_file_size(file.name, file.stat().st_size)
            content = b"" if file.suffix.lower() in SUFFIXES else file.read_bytes()
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from None
        if file.suffix.lower() in SUFFIXES or content.startswith(b"PK\x03\x04"):
            readers[name] = partial(from_workbook, name)
        else:
            contents[name] = content
    for name, (text, note) in decode(contents, settings.input.encoding).items():
        readers[name] = partial(parse_csv, text, schema[name], settings.columns, note)
    return readers
