"""A point of a model, read by live line and by item, so that no work grows with the whole grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from invdsl.data.offers import pick
from invdsl.data.tariff import Tariff
from invdsl.model.matrix import TOLERANCE, Matrix
from invdsl.model.model import ITEM, LINE, Model, Total, total_terms
from invdsl.model.terms import Grid, Terms, on_grid

TINY = 1e-6
NOISE = 1.01 * TOLERANCE  # the units that a solver may leave on a line which it does not use


@dataclass(frozen=True, eq=False)
class Point:
    """Lines are numbered as x's columns, orders as b's, and items as the stocked pairs."""

    model: Model
    matrix: Matrix
    values: np.ndarray

    @cached_property
    def solution(self) -> np.ndarray:
        """The values by label, as Terms take them."""
        return self.matrix.by_label(self.values)

    def of(self, variable: str) -> np.ndarray:
        return self.values[self.matrix.columns[variable].span]

    def total(self, name: Total) -> xr.DataArray:
        return total_terms(self.model, name).evaluate(self.solution)

    def amounts(self, terms: Terms, cells: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """Cells of the terms' grid (by default those with a term in use), and their values."""
        terms = terms.keeping(self.solution[terms.labels] != 0)
        at, amounts = terms.cells(), terms.coefficients * self.solution[terms.labels]
        cells = np.unique(at) if cells is None else cells
        slot = np.searchsorted(cells, at)
        wanted = np.append(cells, -1)[slot] == at
        return cells, np.bincount(slot[wanted], amounts[wanted], len(cells)).astype(float)

    # Items: arrays by item and period

    @cached_property
    def item_grid(self) -> Grid:
        return {dim: self.model.data.get_index(dim) for dim in ITEM}

    @cached_property
    def items(self) -> np.ndarray:
        """Each item's position in warehouse by product."""
        return np.flatnonzero(self.model.data.stocked.values)

    @property
    def periods(self) -> int:
        return self.model.data.sizes["period"]

    def by_item(self, array: xr.DataArray) -> np.ndarray:
        at = np.divmod(self.items, self.model.data.sizes["product"])
        return on_grid(array, self.item_grid)[at]

    @cached_property
    def stock(self) -> np.ndarray:
        """Planned stock, from the opening stock on."""
        return self.of("i").reshape(-1, self.periods + 1)

    @cached_property
    def arrivals(self) -> xr.DataArray:
        return self.total("arrivals")

    @cached_property
    def supply(self) -> xr.DataArray:
        """What comes in, less what is sent away or wasted."""
        return self.arrivals - self.total("withdrawals")

    @cached_property
    def priced(self) -> np.ndarray:
        """Which items have a price on their shortage, in place of a service level."""
        if "priced_service" not in self.model.ledger.used or "priced" not in self.model.data:
            return np.zeros(len(self.items), bool)
        return self.by_item(self.model.data.priced)[:, 0]

    # Lines

    @cached_property
    def line_index(self) -> dict[str, np.ndarray]:
        return dict(zip(LINE, self.matrix.columns["x"].index(), strict=True))

    @cached_property
    def line_item(self) -> np.ndarray:
        stocked, at = self.model.data.stocked.values, self.line_index
        return (stocked.cumsum().reshape(stocked.shape) - 1)[at["warehouse"], at["product"]]

    def tariff(self, lines: np.ndarray | slice = slice(None)) -> Tariff:
        return Tariff(self.model.data, {dim: axis[lines] for dim, axis in self.line_index.items()})

    @cached_property
    def list_price(self) -> np.ndarray:
        return self.tariff().list_price

    def by_line(self, name: str, lines: np.ndarray, absent: float = 0.0) -> np.ndarray:
        """A standard array of the data at these lines. Tiers and packs are a second axis."""
        if not self.model.problem.has(name):
            return np.full(len(lines), absent)
        at = {dim: axis[lines] for dim, axis in self.line_index.items()}
        return pick(self.model.data.variables[name], at)

    def step(self, lines: np.ndarray) -> np.ndarray:
        """The least by which each line can change: a pack, or a unit."""
        return self.by_line("pack_size", lines)

    @cached_property
    def bought(self) -> np.ndarray:
        """The lines that the plan orders."""
        return np.flatnonzero(self.of("x") > NOISE)

    @cached_property
    def bought_value(self) -> np.ndarray:
        x = self.matrix.columns["x"]
        return self.amounts(total_terms(self.model, "value").onto(x.grid), x.cells[self.bought])[1]

    @cached_property
    def lines_in_order(self) -> np.ndarray:
        return np.bincount(self.matrix.line_order[self.bought], minlength=len(self.of("b")))

    def cheapest(self, among: np.ndarray | None = None) -> np.ndarray:
        """By item and period, the line with the lowest list price (of those marked), or -1."""
        lines = np.arange(len(self.line_item)) if among is None else np.flatnonzero(among)
        slot = self.line_item[lines] * self.periods + self.line_index["period"][lines]
        found = least_of(slot, self.list_price[lines], len(self.items) * self.periods)
        return np.append(lines, -1)[found].reshape(-1, self.periods)


def least_of(group: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """For each group, the position of a member with the least value, or -1."""
    least, found = np.full(groups, np.inf), np.full(groups, -1)
    np.minimum.at(least, group, values)
    best = np.flatnonzero(values == least[group])
    np.maximum.at(found, group[best], best)
    return found
