"""Mend, improve and bound the plans of any model, giving the solver a few products at a time.

Only the labels of rows and columns are used, so this works whatever the blocks do.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack

from invdsl.methods.search import Search, Session
from invdsl.model.flows import Flows
from invdsl.model.matrix import Family
from invdsl_backends import Program

_LINES = 500  # that the solver gets at a time
_TO_BOUND = 5000  # columns
_SWEEPS = 20
_PASSES = 3  # of mending with the yes-or-no choices kept


def assist(search: Search) -> None:
    """Give the search a first bound, and improve its plan if it has one."""
    search.proved(_bound_apart(search))
    if search.values is not None and not search.done:
        Replanner(search, search.session, search.values).improve()


def _bound_apart(search: Search) -> float:
    """The bound of the linear relaxation, without the rows that tie groups of products together."""
    flows, program, x = search.flows, search.program, search.matrix.columns["x"]
    product = np.concatenate(
        [_positions(f, x, ["product"]) for f in search.matrix.columns.values()]
    )
    group = np.append(np.bincount(product[product >= 0]).cumsum() // _TO_BOUND, -1)[product]
    rows = np.flatnonzero(np.diff(program.matrix.indptr))
    owners, starts = group[program.matrix.indices], program.matrix.indptr[rows]
    low, high = np.minimum.reduceat(owners, starts), np.maximum.reduceat(owners, starts)
    loose = (group < 0) & (program.cost != 0)
    bound = (
        program.offset
        + program.cost[loose] @ np.where(program.cost > 0, flows.lower, flows.upper)[loose]
    )
    for k in np.unique(group[group >= 0]):
        own, columns = rows[(low == k) & (high == k)], np.flatnonzero(group == k)
        part = _part(flows, program.matrix[own][:, columns], own, columns, 0.0)
        result = search.session.solve(
            replace(part, integer=np.zeros(len(columns), bool)), threads=1
        )
        if result.status != "optimal":
            return -np.inf
        bound += result.bound
    return float(bound)


def _part(
    flows: Flows, matrix: csr_array, rows: np.ndarray, columns: np.ndarray, rest: np.ndarray | float
) -> Program:
    """The program on these rows and columns, to which the other columns add `rest`."""
    whole = flows.matrix.program
    return Program(
        whole.cost[columns],
        matrix,
        whole.row_lower[rows] - rest,
        whole.row_upper[rows] - rest,
        flows.lower[columns],
        flows.upper[columns],
        whole.integer[columns],
    )


class Replanner:
    """Holds one point of the search's model. Each point that keeps all rows is offered."""

    def __init__(self, search: Search, session: Session, values: np.ndarray) -> None:
        self.search, self.session, flows = search, session, search.flows
        self.flows, self.matrix, self.program = flows, flows.matrix, flows.matrix.program
        self.values = values.clip(flows.lower, flows.upper)
        self.by_column = self.program.matrix.tocsc()
        x = self.matrix.columns["x"]
        self.product, self.line = np.full((2, len(values)), -1)
        for family in self.matrix.columns.values():
            self.product[family.span] = _positions(family, x, ["product"])
            cells = _positions(family, x, list(x.grid))
            self.line[family.span] = np.where(
                np.isin(cells, x.cells), np.searchsorted(x.cells, cells), -1
            )
        self.products = len(x.grid["product"])
        across = [name for name, rows in self.matrix.rows.items() if "product" not in rows.grid]
        self.shared = self.matrix.row_mask(*across) & ~self.matrix.row_mask("ordering")
        # For each typical unit by which such a row breaks: well above any cost.
        self.fines = np.full(len(self.shared), 20 * abs(self.program.cost).max() + 1)

    def mend(self) -> bool:
        """Free more and more until all rows hold: all but x, then all but the yes-or-no choices,
        then all but the orders, and then those too.

        A row that stays broken is fined more, until it is mended at the cost of another row,
        which other products may be able to mend.
        """
        x, orders = np.zeros((2, len(self.values)), bool)
        x[self.flows.lines] = orders[self.flows.orders] = True
        choices = self.program.integer & (self.program.upper <= 1) & ~x
        found = self._replan(np.arange(self.products), self.values[x] > 0, x | orders, soft=True)
        self.values = self.values if found is None else found
        for kept in (*[choices] * _PASSES, orders, np.zeros_like(x)):
            lines = self._open_lines() | ~kept.any()
            for group in self._groups(self._troubled(), lines, _LINES):
                if self.search.offer(self.values) or self.session.over:
                    break
                if np.isin(group, self._troubled()).any():
                    found = self._replan(group, lines, kept, soft=True)
                    self.values = self.values if found is None else found
            self.fines[self.matrix.excess(self.values) != 0] *= 5
        return self.search.offer(self.values)

    def improve(self) -> None:
        """Sweep over the products with the orders as they are, while that pays."""
        search, rng = self.search, np.random.default_rng(self.session.options.seed)
        for _ in range(_SWEEPS):
            before, lines = search.objective, self._open_lines()
            groups = self._groups(rng.permutation(self.products), lines, _LINES)
            threads = self.session.options.threads
            for first in range(0, len(groups), threads):
                if search.closed or self.session.over:
                    return
                self._together(groups[first : first + threads], lines)
            if before - search.objective <= 1e-6 * abs(before):
                return

    def _together(self, groups: list[np.ndarray], lines: np.ndarray) -> None:
        """Replan the groups side by side, and keep each change that fits with those before it."""
        base, orders = self.values, self.flows.orders
        for found in self.session.map(lambda group: self._replan(group, lines, orders), groups):
            if found is not None and self.program.cost @ (found - base) < 0:
                merged = np.where(found != base, found, self.values)
                if self.search.offer(merged):
                    self.values = merged

    def _open_lines(self) -> np.ndarray:
        return self.values[self.flows.orders][self.flows.line_order] > 0.5

    def _troubled(self) -> np.ndarray:
        """The products that have a part in a broken row."""
        broken = np.flatnonzero(self.matrix.excess(self.values))
        columns, own = self.program.matrix[broken].indices, broken[~self.shared[broken]]
        involved = np.append(columns[self.values[columns] != 0], self.program.matrix[own].indices)
        return np.setdiff1d(self.product[involved], [-1])

    def _groups(self, products: np.ndarray, lines: np.ndarray, size: int) -> list[np.ndarray]:
        counts = np.bincount(self.product[self.flows.lines][lines], minlength=self.products)
        number = counts[products].cumsum() // size
        return [products[number == k] for k in np.unique(number)]

    def _replan(
        self,
        products: np.ndarray,
        lines: np.ndarray,
        kept: np.ndarray | slice,
        soft: bool = False,
    ) -> np.ndarray | None:
        """The point with these lines of these products chosen anew, and all that goes with them
        but the columns that are kept.
        """
        flows, whole = self.flows, self.program
        free = np.isin(self.product, np.append(products, -1)) & np.append(lines, True)[self.line]
        free[kept] = False
        columns = np.flatnonzero(free & (flows.lower < flows.upper))
        part = self.by_column[:, columns].tocsr()
        rows = np.flatnonzero(np.diff(part.indptr))
        part, now = part[rows], self.values[columns]
        rest = whole.matrix[rows] @ self.values - part @ now
        program = _part(flows, part, rows, columns, rest)
        if soft:
            shared = np.flatnonzero(self.shared[rows])
            program = _softened(program, shared, self.fines[rows[shared]])
        gap = 1e-2 if soft else 1e-4
        start = None if soft else now
        found = self.session.solve(program, start, gap=gap, node_limit=1, threads=1).values
        if found is None:
            return None
        values, found = self.values.copy(), found[: len(columns)]
        values[columns] = np.where(whole.integer[columns], np.rint(found), found)
        return values


def _positions(family: Family, x: Family, dims: list) -> np.ndarray:
    """Each member's place in x's grid over these dimensions, or -1 if it has none."""
    if not all(dim in family.grid for dim in dims):
        return np.full(len(family.cells), -1)
    index = dict(zip(family.grid, family.index(), strict=True))
    at = [x.grid[dim].get_indexer(family.grid[dim])[index[dim]] for dim in dims]
    flat = np.ravel_multi_index(at, [len(x.grid[dim]) for dim in dims], mode="clip")
    return np.where(np.min(at, axis=0) >= 0, flat, -1)


def _softened(program: Program, rows: np.ndarray, fines: np.ndarray) -> Program:
    """These rows may break, at these fines for each typical unit."""
    picked = abs(program.matrix[rows])
    unit = np.tile(picked.sum(1) / np.diff(picked.indptr), 2)
    count = len(unit)
    entries = (np.tile(rows, 2), np.arange(count))
    slacks = csr_array(
        (unit * np.repeat([1, -1], len(rows)), entries), (len(program.row_lower), count)
    )
    return replace(
        program,
        cost=np.append(program.cost, np.tile(fines, 2)),
        matrix=hstack([program.matrix, slacks], format="csr"),
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        integer=np.append(program.integer, np.zeros(count, bool)),
    )
