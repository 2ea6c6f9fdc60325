"""What a table and a column of the schema are."""

from dataclasses import dataclass, replace
from typing import Any, Literal

IGNORE = "ignore"  # in place of a column's name
# Which period a date stands for: the one that it starts, lies within, or is ready for.
DateRule = Literal["starts", "within", "ready"]
Kind = Literal["number", "share", "flag", "label", "text", "period", "date", "object"]


@dataclass(frozen=True)
class Column:
    """One column. `default` is a number, or words for a fall-back, or None if it is required.

    A `soft` column may be somebody's own notes under that name. So under the paper preset its
    faults are only warnings, and a block's Parameter of its name, or its `array`'s, replaces it.
    """

    name: str
    description: str
    default: float | str | None = None
    kind: Kind = "number"
    minimum: float | None = 0
    maximum: float | None = None
    whole: bool = False
    key: bool = False
    percent: bool = False
    dates: DateRule = "starts"
    soft: bool = False
    additive: bool = False  # an amount of which several rows hold a part each
    array: str = ""  # its name in `Problem.data`, if that is another

    @property
    def required(self) -> bool:
        return self.default is None


@dataclass(frozen=True)
class Table:
    """One table. `across` names the value that is given when periods run across the columns."""

    name: str
    description: str
    columns: tuple[Column, ...]
    across: str | None = None
    adds_up: bool = False  # rows with the same keys are no duplicates
    strict: bool = True  # a header that resembles an optional column is a fault

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def keys(self) -> list[str]:
        return [column.name for column in self.columns if column.key]

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def changed(self, name: str, **changes: Any) -> "Table":
        """The table with one column changed, if it has that."""
        columns = (replace(c, **changes) if c.name == name else c for c in self.columns)
        return replace(self, columns=tuple(columns))
