"""A table in memory: as it was found (`Sheet`), and once cleaned (`Rows`)."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from invdsl.io.cells import Cells, factorized, text_of, texts_of
from invdsl.io.spelling import fold

HEADER_ROWS = 50
# Which of the first rows holds the headers, and a score to compare ways of splitting them by.
HeaderFinder = Callable[[Sequence[Sequence[Any]]], tuple[int, tuple[int, int]]]


class Merged(NamedTuple):
    """Merged cells: their name, such as F2:F4, their row numbers, and their columns' positions."""

    name: str
    rows: range
    columns: range


@dataclass(frozen=True)
class Sheet:
    """Cells under their headers, with each row's number in its file.

    `decimal` is the decimal mark that the file's form implies, if it implies one, and `notes`
    are warnings about how it was read. `named` gives the columns, by position, whose meaning is
    settled whatever their headers say. `source` is the file's name.
    """

    headers: list[Any]
    cells: list[np.ndarray]
    rows: np.ndarray
    decimal: str | None = "."
    notes: tuple[str, ...] = ()
    merged: tuple[Merged, ...] = ()
    named: Mapping[int, str] = field(default_factory=dict)
    source: str = ""

    @classmethod
    def of(cls, frame: pd.DataFrame, source: str = "") -> "Sheet":
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        numbered = frame.index.dtype.kind == "i"
        rows = frame.index.to_numpy() if numbered else np.arange(len(frame))
        cells = [column.to_numpy(copy=True) for _, column in frame.items()]
        return cls(list(frame.columns), cells, rows, source=source).tidied()

    def tidied(self) -> "Sheet":
        """Without empty rows, a pasted code fence, or the headers again in joined exports."""
        keep = np.full(len(self.rows), bool(self.headers))
        drop = np.flatnonzero(keep)
        for header, column in zip(self.headers, self.cells, strict=True):
            cells, void = Cells(column[drop]), {"", "```", text_of(header)}
            if not isinstance(header, str) or header[:1].isdigit():
                void = {""}  # under period 1, a 1 is a value
            drop = drop[cells.spread(np.array([text_of(x) in void for x in cells.values], bool))]
            if not len(drop):
                return self
        keep[drop] = False
        return self.where(keep)

    def where(self, keep: np.ndarray) -> "Sheet":
        return replace(self, cells=[column[keep] for column in self.cells], rows=self.rows[keep])


@dataclass(frozen=True)
class Rows:
    """Columns by their canonical names. Once parsed, a blank number is NaN.

    `extra` holds the columns that the schema does not know, untouched. `under` is the header
    that each row's value stood under, if the periods ran across the columns. `spare` holds, by
    their headers, the untouched cells of columns that were renamed or set aside; `ignored` names
    the latter.
    """

    columns: dict[str, np.ndarray]
    numbers: np.ndarray
    extra: dict[str, np.ndarray] = field(default_factory=dict)
    decimal: str | None = "."
    under: np.ndarray | None = None
    spare: dict[str, np.ndarray] = field(default_factory=dict)
    ignored: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.numbers)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def get(self, name: str, default: float | np.ndarray = np.nan) -> np.ndarray:
        """A numeric column, with `default` in its blanks or in its place."""
        values = self.columns.get(name, np.full(len(self), np.nan))
        return np.where(np.isnan(values), default, values)

    def filled(self, name: str) -> np.ndarray:
        """Which rows have a value in a parsed column, which may be absent."""
        return pd.notna(self[name]) if name in self else np.zeros(len(self), bool)

    def text(self, name: str) -> np.ndarray:
        """A column of text, with the empty text in its blanks or in its place."""
        return np.where(self.filled(name), self.columns.get(name, ""), "").astype(object)

    def groups(self, keys: list[str]) -> np.ndarray:
        """Number the distinct keys from 0, in order of appearance."""
        return groups_of((self[key] for key in keys), len(self))

    def where(self, keep: np.ndarray) -> "Rows":
        return replace(
            self,
            columns={name: values[keep] for name, values in self.columns.items()},
            numbers=self.numbers[keep],
            extra={name: values[keep] for name, values in self.extra.items()},
            spare={name: values[keep] for name, values in self.spare.items()},
            under=None if self.under is None else self.under[keep],
        )

    def with_columns(self, **columns: np.ndarray) -> "Rows":
        return replace(self, columns=self.columns | columns)

    def without(self, *names: str) -> "Rows":
        return replace(self, columns={k: v for k, v in self.columns.items() if k not in names})

    def lines(self) -> list[str]:
        """Each row's cells as one text, to show in a list of skipped rows."""
        return lines_of((self.columns | self.extra).items(), len(self))

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns | self.extra, copy=True)

    def sheet(self, recalled: Collection[str] = ()) -> Sheet:
        """The table to be read again, with the `recalled` columns as they were found."""
        wanted = set(map(fold, recalled))
        back = {name: cells for name, cells in self.spare.items() if fold(name) in wanted}
        replaced = set(map(fold, back))
        own = {name: cells for name, cells in self.columns.items() if fold(name) not in replaced}
        every = own | self.extra | back
        named = dict(enumerate(own))
        return Sheet(list(every), list(every.values()), self.numbers, self.decimal, named=named)


def groups_of(columns: Iterable[np.ndarray], count: int) -> np.ndarray:
    """Number the distinct rows of these columns from 0, in order of appearance."""
    group = np.zeros(count, np.int64)
    for column in columns:
        codes, labels = factorized(column)
        group = pd.factorize(group * len(labels) + codes)[0]
    return group


def lines_of(columns: Iterable[tuple[Any, np.ndarray]], count: int) -> list[str]:
    """For each row, its filled cells after their headers."""
    named = [
        [text and f"{text_of(header)}: {text[:80]}" for text in texts_of(cells)]
        for header, cells in columns
    ]
    return ["; ".join(filter(None, row)) for row in zip(*named, strict=True)] or [""] * count


def taken(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The values at these positions, and a blank for -1."""
    if (at >= 0).all():
        return np.asarray(values[at])
    return np.asarray(pd.api.extensions.take(values, at, allow_fill=True))


def stacked(parts: Sequence[Rows]) -> Rows:
    """One table below the other. A column that some lack is blank there."""

    def joined(tables: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        samples = {name: cells[:0] for table in tables for name, cells in table.items()}
        return {
            name: np.concatenate(
                [
                    table[name] if name in table else taken(sample, np.full(len(part), -1))
                    for table, part in zip(tables, parts, strict=True)
                ]
            )
            for name, sample in samples.items()
        }

    def mixed(tables: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        return joined([{k: v.astype(object) for k, v in table.items()} for table in tables])

    if len(parts) == 1:
        return parts[0]
    return Rows(
        joined([part.columns for part in parts]),
        np.concatenate([part.numbers for part in parts]),
        mixed([part.extra for part in parts]),
        parts[0].decimal,
        spare=mixed([part.spare for part in parts]),
        ignored=tuple(dict.fromkeys(name for part in parts for name in part.ignored)),
    )
