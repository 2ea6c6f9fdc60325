"""Substitute i and d out of a model, by its balance and service rows."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, eye_array, kron, vstack

from invdsl.methods.lagrangian.network import batches
from invdsl.methods.lagrangian.reading.errors import NotCovered
from invdsl.model.flows import Flows
from invdsl.model.sparse_rows import compact, entry_rows, picks


class Elimination:
    """All columns as an affine function of the free ones, which lie within `lower` and `upper`.

    Where a service row says that d is at least something, d's column stands for the excess.
    A `plain` elimination takes the standard balance, whatever the model's is.
    """

    def __init__(self, flows: Flows, plain: bool) -> None:
        self.flows, program = flows, flows.matrix.program
        width, cells = len(program.cost), flows.demand.size
        self.lower, self.upper = flows.lower.copy(), flows.upper.copy()
        self.closing, self.demand = flows.stock[:, 1:].ravel(), flows.demand.ravel()
        self.rows = flows.matrix.row_mask("balance")  # those that hold by construction
        self._define_demand()
        self.upper[flows.stock] = self.lower[flows.stock] = 0

        lines = np.arange(flows.lines.stop)
        slots = flows.line_item.astype(np.int64) * flows.periods + flows.line_period
        arrivals = csr_array((np.ones(len(lines)), (slots, lines)), (cells, width))
        self._inflow = compact(arrivals - picks(self.demand, width))
        if not plain:
            self._inflow = compact(self._inflow - self._other_flows())

    def _other_flows(self) -> csr_array:
        flows, opening = self.flows, self.flows.stock[:, 0]
        if (
            flows.balance is None
            or (flows.balance.nonzero()[1] < flows.foreign.start).any()
            or (flows.lower[opening] != flows.upper[opening]).any()
            or flows.matrix.program.integer[flows.stock].any()
        ):
            raise NotCovered("the stock balance is not the standard one")
        return flows.balance

    def _define_demand(self) -> None:
        """Find the rows d = level + a·v, or d ≥ level + a·v, with v among the foreign columns."""
        flows, program = self.flows, self.flows.matrix.program
        rows = np.flatnonzero(
            flows.matrix.row_mask("service_level", "demand_served") & ~flows.single
        )
        found = program.matrix[rows]
        found.sort_indices()
        rows, found = rows[np.diff(found.indptr) > 1], found[np.diff(found.indptr) > 1]
        column, sign = found.indices[found.indptr[:-1]], found.data[found.indptr[:-1]]
        low, high = np.sort([program.row_lower[rows] / sign, program.row_upper[rows] / sign], 0)
        fits = (
            (column >= flows.foreign.start - flows.demand.size)
            & (column < flows.foreign.start)
            & (found.indices[found.indptr[:-1] + 1] >= flows.foreign.start)
            & np.isfinite(low)
            & ((high == low) | np.isinf(high))
        )
        self.defined, once = np.unique(column[fits], return_index=True)
        kept = np.flatnonzero(fits)[once]
        self.rows[rows[kept]], self._level = True, low[kept]
        self._terms = found[kept]
        self._terms.data /= -np.repeat(sign[kept], np.diff(self._terms.indptr))
        own = self._terms.indices == self.defined[entry_rows(self._terms)]
        self._terms.data[own] = 1.0
        self.lower[self.defined], self.upper[self.defined] = 0, high[kept] - low[kept]

    def complete(self, free: np.ndarray) -> np.ndarray:
        """The values of all columns."""
        flows, values = self.flows, free.copy()
        values[self.defined] = self._level + self._terms @ free
        changes = flows.inflow + (self._inflow @ values).reshape(flows.demand.shape)
        opening = flows.lower[flows.stock[:, 0]]
        values[flows.stock] = np.column_stack([opening, changes]).cumsum(1)
        return values

    def direct(self, rows: csr_array) -> csr_array:
        """The rows with d substituted out."""
        if not len(self.defined):
            return rows
        own = picks(self.defined, rows.shape[1])
        return rows + rows[:, self.defined] @ (self._terms - own)

    @property
    def inflow(self) -> csr_array:
        """What each free column adds to the stock of each item and period."""
        return self.direct(self._inflow)

    def pull(self, rows: csr_array, spread: csr_array) -> csr_array:
        """The rows in new variables w, where the free columns change by spread·w."""
        flows, held = self.flows, rows[:, self.closing]
        if not held.nnz:
            return compact(self.direct(rows) @ spread)
        since = np.tril(np.ones((flows.periods, flows.periods)))
        until_the_end = kron(eye_array(len(flows.stock)), csr_array(since), format="csr")
        inflow = compact(self.inflow @ spread)
        pulled = [
            compact(self.direct(rows[run]) @ spread + (held[run] @ until_the_end) @ inflow)
            for run in batches(rows)
        ]
        return compact(vstack(pulled, format="csr"))

    def pull_cost(self, cost: np.ndarray) -> np.ndarray:
        """What one more unit of each free column costs."""
        total = cost + self.flows.held(cost).ravel() @ self._inflow
        defined, total[self.defined] = total[self.defined], 0
        return total + defined @ self._terms
