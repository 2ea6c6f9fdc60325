"""A table in memory: as it was found (`Sheet`), and once cleaned (`Rows`)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Sheet:
    """Cells under their headers, with each row's number in its file.

    `decimal` is the decimal mark that the file's form implies, if it implies one.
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
        return cls(list(frame.columns), cells, rows)


@dataclass(frozen=True)
class Rows:
    """Parsed columns by their canonical names; a blank number is NaN.

    `extra` holds the columns that the schema does not know, untouched.
    """

    columns: dict[str, np.ndarray]
    numbers: np.ndarray
    extra: dict[str, np.ndarray] = field(default_factory=dict)
    decimal: str | None = "."
    notes: tuple[str, ...] = ()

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

    def where(self, keep: np.ndarray) -> "Rows":
        return Rows(
            {name: values[keep] for name, values in self.columns.items()},
            self.numbers[keep],
            {name: values[keep] for name, values in self.extra.items()},
            self.decimal,
            self.notes,
        )

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns | self.extra, copy=True)

    def sheet(self) -> Sheet:
        every = self.columns | self.extra
        return Sheet(list(every), list(every.values()), self.numbers, self.decimal, self.notes)
