"""Finding a problem's tables and settings in a folder or a workbook."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from invdsl.data.config import read_toml, settings_in
from invdsl.data.places import Place, Reader
from invdsl.data.presets import shop_would
from invdsl.data.schema import TABLES, Table
from invdsl.data.settings import Settings
from invdsl.data.shop.flat import ITEMS, items_table
from invdsl.data.shop.recognition import is_of_a_plan, table_of
from invdsl.io.errors import Findings, InputError
from invdsl.io.sheet import Sheet
from invdsl.io.spelling import closest, fold
from invdsl.io.workbook import SUFFIXES

CONFIG = "invdsl.toml"
GUIDE = "guide"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_GLANCE_BYTES = 2_000_000  # a larger workbook is not opened merely to word a warning


@dataclass
class Input:
    """What was found. In `named`, None stands for a table that is there but cannot be read.

    `strangers` are known by their headers only. `unused` may yet be a block's own table.
    """

    named: dict[str, Sheet | None] = field(default_factory=dict)
    strangers: list[Sheet] = field(default_factory=list)
    unused: dict[str, Place | Sheet] = field(default_factory=dict)


class Source:
    """A folder or workbook. Its settings are read first, since they say how to read the rest."""

    def __init__(self, path: Path, findings: Findings) -> None:
        self.path, self.findings, self.reader = path, findings, Reader()
        if path.is_dir():
            self.kind, self.places = "file", self._files()
        elif not path.exists():
            raise InputError(f"{path}: no such folder or workbook")
        elif path.suffix.lower() in SUFFIXES:
            self.kind = "sheet"
            self.places = [Place(name, path, name) for name in self.reader.book(path).names]
        else:
            raise InputError(f"{path} is not a workbook; give the folder that holds the tables")
        self._config = "invdsl" if path.is_dir() else "settings"

    def settings(self) -> dict[str, Any]:
        if not (place := self._place(self._config)):
            return {}
        if place.sheet is None:
            return read_toml(place.file)
        return settings_in(self.reader.book(place.file).grid(place.sheet))

    def has_rows(self, name: str, settings: Settings) -> bool:
        """Whether a file or sheet is named after this table, and is not empty."""
        place = self._place(name)
        with suppress(InputError):
            return bool(place and len(self.reader.peek(place, TABLES[name], settings).rows))
        return True

    def read(self, schema: Mapping[str, Table], settings: Settings) -> Input:
        tables = dict(schema)
        if settings.input.recognise:
            tables[ITEMS] = items_table(schema)
        found, chosen = Input(), self._named([*tables, self._config])
        names = {place: name for name, place in chosen.items() if name in tables}
        wanted = {place: tables[name] for place, name in names.items()}
        for place in self.places:
            if fold(place.stem) not in map(fold, (*chosen, GUIDE)):
                known = self._recognised(place, settings)
                if known and settings.input.recognise:
                    wanted |= {part: tables[name] for part, name in known.items()}
                else:
                    self._ignore(place, {*TABLES, self._config} - set(chosen), known, settings)
                    found.unused[fold(place.stem)] = place
        found.named = dict.fromkeys(names.values())
        for place, reader in self.reader.readers(wanted, settings).items():
            with self.findings.gathering():
                sheet = reader()
                if place not in names:
                    found.strangers.append(sheet)
                    continue
                found.named[names[place]] = sheet
                if self.kind == "file" and not len(sheet.rows):  # a workbook's template has such
                    self.findings.note(names[place], "the file has no rows")
        return found

    def _place(self, name: str) -> Place | None:
        return next((place for place in self.places if fold(place.stem) == fold(name)), None)

    def _files(self) -> list[Place]:
        """Each file that may be a table or the config."""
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
                found.append(Place(stem, file))
            elif name.endswith(".toml") and not any(f.name.lower() == CONFIG for f in files):
                self.findings.note(file.name, f"ignored; the settings are read from {CONFIG}")
        return found

    def _named(self, names: list[str]) -> dict[str, Place]:
        by_fold = {fold(name): name for name in names}
        chosen: dict[str, Place] = {}
        for place in self.places:
            name = by_fold.get(fold(place.stem))
            if name and chosen.setdefault(name, place) != place:
                message = f"is given twice, as {chosen[name].label!r} and {place.label!r}; keep one"
                self.findings.fault(name, None, None, message)
        return chosen

    def _recognised(self, place: Place, settings: Settings) -> dict[Place, str]:
        """The tables that a file of another name holds, by its headers."""
        lenient, parts = settings.updated({"input": {"recognise": True}}), [place]
        with suppress(InputError, OSError):
            if place.sheet is None and place.is_workbook():
                if not settings.input.recognise and place.file.stat().st_size > _GLANCE_BYTES:
                    return {}
                names = self.reader.book(place.file).names
                parts = [Place(name, place.file, name, within=True) for name in names]
            tops = {part: self.reader.peek(part, items_table(TABLES), lenient) for part in parts}
            if not any(map(is_of_a_plan, tops.values())):
                kinds = {part: table_of(top, settings.columns) for part, top in tops.items()}
                return {part: kind for part, kind in kinds.items() if kind and len(tops[part].rows)}
        return {}

    def _ignore(
        self, place: Place, absent: set[str], known: dict[Place, str], settings: Settings
    ) -> None:
        if fold(place.stem) == ITEMS:
            known = known or {place: ITEMS}
        hint = shop_would(f"reads it as {next(iter(known.values()))}") if known else ""
        if meant := closest(place.stem, absent, cutoff=0.85):
            message = f"unknown {self.kind} {place.label!r}; did you mean {meant!r}?"
            self.findings.fault(None, None, None, f"{message} Rename or remove it{hint}")
            return
        cause = f"no table has its name{hint}"
        if settings.input.recognise:
            cause = "neither its name nor its headers say which table it is; name it after one"
        self.findings.note(place.label, f"ignored this {self.kind}, since {cause}")


def file_readers(
    files: Mapping[str, Path], schema: Mapping[str, Table], settings: Settings
) -> dict[str, Callable[[], Sheet]]:
    """For each table, a function that reads it from its own file: text, or a workbook."""
    places = {Place(name, file): schema[name] for name, file in files.items()}
    return {place.stem: read for place, read in Reader().readers(places, settings).items()}
