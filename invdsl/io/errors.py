"""Faults in the input, gathered so that the user sees all of them at once."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

SHOWN_PER_COLUMN = 10


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong. `row` is the file's own row number, or a DataFrame's index."""

    table: str | None
    row: int | None
    column: str | None
    message: str

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        column = self.column
        if column and self.table != "settings":
            column = f"column {column}"
        place = ", ".join(part for part in (self.table, row, column) if part)
        return f"{place}: {self.message}" if place else self.message


class InputError(ValueError):
    """The input cannot be used. `faults` holds every cause that was found."""

    def __init__(self, faults: str | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = [Fault(None, None, None, faults)]
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        lines = [f"{len(self.faults)} faults in the input:"]
        totals = Counter((fault.table, fault.column) for fault in self.faults)
        seen: Counter[tuple[str | None, str | None]] = Counter()
        for fault in self.faults:
            place = (fault.table, fault.column)
            seen[place] += 1
            if seen[place] <= SHOWN_PER_COLUMN:
                lines.append(f"  {fault}")
            elif seen[place] == SHOWN_PER_COLUMN + 1:
                more = f"and {totals[place] - SHOWN_PER_COLUMN} more"
                lines.append(f"  {Fault(fault.table, None, fault.column, more)}")
        return "\n".join(lines)


class Findings:
    """The faults and warnings of one load, and how its input was read.

    `notes` are the warnings that reading the cleaned tables again would not bring back. `sources`
    names the file behind a table, where that has another name.
    """

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.readings: list[str] = []
        self.skipped: list[tuple[str, int, str, str]] = []
        self.sources: dict[str, str] = {}

    def source(self, table: str) -> str:
        return self.sources.get(table, table)

    def fault(self, table: str | None, row: Any, column: str | None, message: str) -> None:
        place = table and self.source(table)
        self.faults.append(Fault(place, None if row is None else int(row), column, message))

    def warn(self, table: str, message: str) -> None:
        self.warnings.append(f"{self.source(table)}: {message}")

    def note(self, table: str, message: str) -> None:
        self.warn(table, message)
        self.notes.append(self.warnings[-1])

    def skip(self, table: str, reason: str, rows: Sequence[int], cells: Iterable[str]) -> None:
        """Leave out these rows, and say so."""
        if not len(rows):
            return
        pairs = dict(zip(map(int, rows), cells, strict=True))
        self.skipped += [(self.source(table), row, reason, text) for row, text in pairs.items()]
        count = f"{len(pairs):,} row{'s' * (len(pairs) > 1)}"
        self.note(table, f"skipped {count} ({reason}): row {listed(pairs)}")

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Take in the faults of a step that raises them, and go on."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(dict.fromkeys(self.faults))


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
