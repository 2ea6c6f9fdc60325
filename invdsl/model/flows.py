"""The stock flows of a built model, read back from its rows.

Big-Ms and the Lagrangian bound both rest on how much must be bought by when. Reading that from the
rows, not from the tables, keeps it true whatever blocks were added, replaced or removed.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from invdsl.model.matrix import Matrix


class Flows:
    """Items are the stocked (warehouse, product) pairs; lines and orders are x's and b's columns.

    x, b, i and d are the program's first columns, in that order; the rest are `foreign`.
    """

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, program = matrix, matrix.program
        x, b, i, d = (matrix.columns[name] for name in "xbid")
        _, warehouses, products, self.periods = x.shape
        self.lines, self.orders, self.foreign = (
            x.span,
            b.span,
            slice(d.span.stop, len(program.cost)),
        )
        self.stock = np.arange(i.start, i.span.stop).reshape(-1, self.periods + 1)
        self.demand = np.arange(d.start, d.span.stop).reshape(-1, self.periods)
        self.item_cell = d.cells[:: self.periods] // self.periods
        self.item_warehouse = self.item_cell // products
        self.order_warehouse = b.index()[1]

        _, warehouse, product, period = x.index()
        item_at = np.zeros(warehouses * products, np.int32)
        item_at[self.item_cell] = np.arange(len(self.item_cell))
        self.line_item = item_at[warehouse * products + product]
        self.line_order = matrix.line_order
        self.line_period = period.astype(np.int32)
        self.whole = bool(program.integer[self.lines].all())

        self.single = np.diff(program.matrix.indptr) == 1
        self.lower, self.upper = self._bounds()
        self.inflow = np.zeros(self.demand.shape)
        self.balance = self._read_balance()

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Column bounds, with rows of one variable folded in."""
        program, rows = self.matrix.program, np.flatnonzero(self.single)
        entry = program.matrix.indptr[rows]
        column, factor = program.matrix.indices[entry], program.matrix.data[entry]
        ends = np.sort([program.row_lower[rows] / factor, program.row_upper[rows] / factor], axis=0)
        lower, upper = program.lower.copy(), program.upper.copy()
        np.maximum.at(lower, column, ends[0])
        np.minimum.at(upper, column, ends[1])
        whole = program.integer
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-9), np.floor(upper[whole] + 1e-9)
        return lower, upper

    def _read_balance(self) -> csr_array | None:
        """What the balance rows hold beyond i[t] + d[t] - i[t-1] - Σx = inflow, if they exist."""
        program, d = self.matrix.program, self.matrix.columns["d"]
        family = self.matrix.rows.get("balance")
        if family is None or set(family.grid) != set(d.grid) or not len(d.cells):
            return None
        if not all(family.grid[dim].equals(labels) for dim, labels in d.grid.items()):
            return None
        index = dict(zip(family.grid, family.index(), strict=True))
        cells = np.ravel_multi_index([index[dim] for dim in d.grid], d.shape)
        order = np.argsort(cells, kind="stable")
        rows = family.start + order
        if not np.array_equal(cells[order], d.cells):
            return None
        found, count = program.matrix[rows], len(rows)
        own = np.arange(count)
        sign = np.asarray(found[own, self.stock[:, 1:].ravel()]).ravel()
        if not sign.all() or (program.row_lower[rows] != program.row_upper[rows]).any():
            return None
        found.data /= np.repeat(sign, np.diff(found.indptr))
        self.inflow = (program.row_lower[rows] / sign).reshape(self.demand.shape)
        lines = np.arange(self.lines.stop)
        at = np.concatenate([own, own, own, self.line_item * self.periods + self.line_period])
        columns = [
            self.stock[:, 1:].ravel(),
            self.demand.ravel(),
            self.stock[:, :-1].ravel(),
            lines,
        ]
        factors = np.repeat([1.0, -1.0], [2 * count, count + len(lines)])
        return found - csr_array((factors, (at, np.concatenate(columns))), shape=found.shape)

    def unordered(self, demand: np.ndarray) -> np.ndarray:
        """Closing stock by item and period (0..n) if nothing is bought. It may be negative."""
        changes = np.column_stack([self.lower[self.stock[:, 0]], self.inflow - demand])
        return changes.cumsum(1)

    def net(self, demand: np.ndarray) -> np.ndarray:
        """The least that must be bought for each item and period, and may be bought earlier."""
        return self.lacking(self.lower[self.stock], self.unordered(demand))

    def lacking(self, least: np.ndarray, stock: np.ndarray) -> np.ndarray:
        """The units to add in each period, if this stock is never to fall below `least`."""
        total = np.maximum.accumulate(np.maximum(least - stock, 0)[:, 1:], axis=1)
        total = np.ceil(total - 1e-9) if self.whole else np.where(total > 1e-9, total, 0)
        return np.diff(total, axis=1, prepend=0) + 0.0

    def held(self, cost: np.ndarray) -> np.ndarray:
        """By item and period, what it costs to hold a unit from then to the end."""
        return cost[self.stock[:, :0:-1]].cumsum(1)[:, ::-1]

    def point(self, x: np.ndarray, demand: np.ndarray | None = None) -> np.ndarray:
        """The values of all columns that follow from x, with foreign ones at their lower bounds."""
        demand = self.lower[self.demand] if demand is None else demand
        values = np.where(np.isfinite(self.lower), self.lower, np.minimum(0, self.upper))
        values[self.lines] = x
        used = np.bincount(self.line_order, x, self.orders.stop - self.orders.start) > 0
        values[self.orders] = np.maximum(used, self.lower[self.orders])
        stock = self.unordered(demand)
        stock[:, 1:] += self.arrivals(x).cumsum(1)
        values[self.stock], values[self.demand] = stock, demand
        return values

    def arrivals(self, x: np.ndarray) -> np.ndarray:
        """Units bought, by item and period."""
        slots = self.line_item * self.periods + self.line_period
        return np.bincount(slots, x, self.demand.size).reshape(self.demand.shape)
