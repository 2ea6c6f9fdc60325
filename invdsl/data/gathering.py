"""From the sheets that were found to one clean table of each kind."""

from collections.abc import Mapping, Sequence

from invdsl.data.cleaning import clean
from invdsl.data.columns import Table
from invdsl.data.files import Input
from invdsl.data.repeats import without_repeats
from invdsl.data.settings import Settings
from invdsl.data.shop.combining import combined
from invdsl.data.shop.flat import ITEMS, items_table
from invdsl.data.shop.mending import lenient, mended
from invdsl.data.shop.recognition import Found, recognised
from invdsl.data.shop.warehouses import Part
from invdsl.io.cells import text_of
from invdsl.io.decoding import NOT_UTF8
from invdsl.io.errors import Findings
from invdsl.io.sheet import Rows


class Gathering:
    """The sheets of one load. `unusable` are the tables that are there, but beyond checking."""

    def __init__(
        self,
        given: Input,
        schema: Mapping[str, Table],
        settings: Settings,
        findings: Findings,
        periods_given: bool = True,
    ) -> None:
        self.schema, self.findings = lenient(schema, settings), findings
        self.unusable = {name for name, sheet in given.named.items() if sheet is None}
        named = {
            name: sheet
            for name in (*schema, ITEMS)
            if (sheet := given.named.get(name)) and len(sheet.rows)
        }
        self.found = [Found(name, sheet, name) for name, sheet in named.items()]
        if settings.input.recognise:
            self.found = recognised(
                named, given.strangers, self.schema, settings.columns, findings, periods_given
            )
        self._parts: dict[int, Part | None] = {}

    def parts(self, settings: Settings, only: str | None = None) -> list[Part]:
        """Each sheet cleaned by itself, or `only` those of one table."""
        chosen = [at for at, one in enumerate(self.found) if only in (None, one.table)]
        for at in chosen:
            if at not in self._parts:
                self._parts[at] = self._cleaned(self.found[at], settings)
        return [part for at in chosen if (part := self._parts[at])]

    def tables(self, settings: Settings) -> dict[str, Rows]:
        parts = self.parts(settings)
        if not settings.input.recognise:
            tables = {
                p.table: without_repeats(p.rows, self.schema[p.table], settings, self.findings)
                for p in parts
            }
        else:
            if self.findings.faults:  # sheets are joined by their values, which must be sound
                self.raise_faults()
            tables = combined(parts, self.schema, settings, self.findings)
        tables = mended(tables, settings, self.findings)
        return {name: tables[name] for name in self.schema if name in tables}

    def raise_faults(self) -> None:
        """Raise the faults, with any guess at a code page that may well be their cause."""
        faulty = {fault.table for fault in self.findings.faults}
        for one in self.found:
            for note in _guesses(one.sheet.notes) if one.label in faulty else ():
                self.findings.fault(one.label, None, None, note)
        self.findings.raise_faults()

    def _cleaned(self, found: Found, settings: Settings) -> Part | None:
        table = items_table(self.schema) if found.table == ITEMS else self.schema[found.table]
        findings, faults = self.findings, len(self.findings.faults)
        findings.sources[table.name] = found.label
        rows = clean(found.sheet, table, settings, findings)
        del findings.sources[table.name]
        if not rows:
            if len(findings.faults) > faults:
                self.unusable.add(table.name)
            return None
        places = [at for at, name in found.sheet.named.items() if name == "warehouse"]
        header = text_of(found.sheet.headers[places[0]]) if places else ""
        return Part(table.name, found.label, rows, header)


def _guesses(notes: Sequence[str]) -> list[str]:
    return [note for note in notes if note.startswith(NOT_UTF8)]
