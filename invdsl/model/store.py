"""The columns, rows and costs that have been written so far."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from invdsl.model.grids import Family, Grid, in_words
from invdsl.model.terms import Terms


@dataclass
class Columns:
    """One variable."""

    family: Family
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    binary: bool = False


@dataclass
class Rows:
    """One rule: lower <= matrix · columns <= upper, in these cells of the grid."""

    grid: Grid
    cells: np.ndarray
    matrix: csr_array
    lower: np.ndarray
    upper: np.ndarray


@dataclass
class Store:
    """The program by name. Once `mirror` exists, what linopy holds is what counts."""

    columns: dict[str, Columns] = field(default_factory=dict)
    rows: dict[str, Rows] = field(default_factory=dict)
    objective: list[Terms] = field(default_factory=list)
    finished: bool = False  # all blocks have run
    mirror: Any = None

    @property
    def width(self) -> int:
        return sum(len(each.lower) for each in self.columns.values())

    def add_columns(
        self, name: str, grid: Grid, cells: np.ndarray, limits: Iterable[Any], binary: bool = False
    ) -> Family:
        """A variable in these cells. `limits` are its two bounds, and whether it is whole."""
        if self.mirror:
            self.mirror.read_variables()
        lower, upper, integer = (np.broadcast_to(limit, len(cells)) for limit in limits)
        family = Family(self.width, cells, grid)
        self.columns[name] = Columns(family, lower, upper, integer, binary)
        if self.mirror:
            self.mirror.write_variable(name)
        return family

    def add_rows(self, name: str, rows: Rows) -> None:
        self.drop_rows(name)
        self.rows[name] = rows
        if self.mirror:
            self.mirror.write_rows(name)

    def drop_rows(self, name: str) -> None:
        self.rows.pop(name, None)
        if self.mirror and name in self.mirror.model.constraints:
            self.mirror.model.remove_constraints(name)

    def has_rows(self, name: str) -> bool:
        return name in (self.mirror.model.constraints if self.mirror else self.rows)

    def add_cost(self, terms: Terms) -> None:
        self.objective.append(terms)
        if self.finished:
            self.finish()

    def finish(self) -> None:
        """Give constant costs a column, as linopy and the file formats have no other way."""
        self.finished = True
        if any((terms.labels < 0).any() for terms in self.objective):
            one = self.constant()
            self.objective = [
                Terms({}, {}, np.where(terms.labels < 0, one, terms.labels), terms.coefficients)
                for terms in self.objective
            ]
        if self.mirror:
            self.mirror.write_objective()

    def constant(self) -> int:
        """The column that is fixed at 1."""
        if "constant" not in self.columns:
            self.add_columns("constant", {}, np.zeros(1, np.int64), (1.0, 1.0, False))
        return self.columns["constant"].family.start

    def terms(self, name: str) -> Terms:
        """One term for each column of a variable."""
        family = self.columns[name].family
        labels = np.arange(family.start, family.span.stop, dtype=np.int32)
        return Terms.at(family.grid, family.cells, labels)

    def title(self, column: int) -> str:
        """A column as a modeler would name it."""
        name = next(name for name, each in self.columns.items() if column < each.family.span.stop)
        place = in_words(self.columns[name].family.place(column))
        return f"{name} at {place}" if place else name
