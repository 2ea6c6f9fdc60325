"""A table in memory: as it was found (`Sheet`), and once cleaned (`Rows`)."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from invdsl.io.cells import Cells, text_of


@dataclass(frozen=True)
class Sheet:
    """Cells under their headers, with each row's number in its file.

    `decimal` is the decimal mark that the file's form implies, if it implies one, and `notes`
    are warnings about how it was read.
    """

    headers: list[Any]
    cells: list[np.ndarray]
    rows: np.ndarray
    decimal: str | None = "."
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Sheet":
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        numbered = frame.index.dtype.kind == "i"
        rows = frame.index.to_numpy() if numbered else np.arange(len(frame))
        cells = [column.to_numpy(copy=True) for _, column in frame.items()]
        return cls(list(frame.columns), cells, rows).tidied()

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
        return replace(self, cells=[column[keep] for column in self.cells], rows=self.rows[keep])


@dataclass(frozen=True)
class Rows:
    """Columns by their canonical names. Once parsed, a blank number is NaN.

    `extra` holds the columns that the schema does not know, untouched. `under` is the header
    that each row's value stood under, if the periods ran across the columns.
    """

    columns: dict[str, np.ndarray]
    numbers: np.ndarray
    extra: dict[str, np.ndarray] = field(default_factory=dict)
    decimal: str | None = "."
    notes: tuple[str, ...] = ()
    under: np.ndarray | None = None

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
        group = np.zeros(len(self), np.int64)
        for key in keys:
            codes, labels = pd.factorize(self[key], use_na_sentinel=False)
            group = pd.factorize(group * len(labels) + codes)[0]
        return group

    def where(self, keep: np.ndarray) -> "Rows":
        return replace(
            self,
            columns={name: values[keep] for name, values in self.columns.items()},
            numbers=self.numbers[keep],
            extra={name: values[keep] for name, values in self.extra.items()},
            under=None if self.under is None else self.under[keep],
        )

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns | self.extra, copy=True)

    def sheet(self) -> Sheet:
        every = self.columns | self.extra
        return Sheet(list(every), list(every.values()), self.numbers, self.decimal, self.notes)
