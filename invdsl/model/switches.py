"""The rows of `only_if`, units ≤ M·on, and their big-Ms."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from invdsl.model.caps.propagation import implied, most
from invdsl.model.caps.trimming import Caps, Guess, Trimming, sum_of_maxima
from invdsl.model.flows import Flows
from invdsl.model.grids import located
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model, add_rows
from invdsl.model.terms import Terms, on_grid

# Rows of the built-in shelf life, which trimming keeps because it takes a unit out of one batch.
_BY_BATCH = ("shelf_life", "oldest_first", "sent_fresh")
_LARGE = 1e6  # a big-M beyond this lets units through an `on` that the solver takes for 0
_LOOSE = 1e3  # how many times the guess a proven big-M may be, and still be used at once


class BigMs(NamedTuple):
    """A big-M for each row, and whether it is proven to leave a best plan in."""

    size: np.ndarray
    proven: np.ndarray


class Switches:
    """All rows of `only_if`, as `units` and `on` over the columns and a last, constant one."""

    def __init__(self, model: Model, flows: Flows) -> None:
        self.model, self.flows, matrix = model, flows, flows.matrix
        width = len(matrix.program.cost) + 1
        self.cells: dict[str, np.ndarray] = {}
        units, ons = [csr_array((0, width))], [csr_array((0, width))]
        for name, counted, on in model.ledger.switches:
            family = matrix.rows.get(name)
            self.cells[name] = np.unique(counted.cells()) if family is None else family.cells
            units.append(_as_rows(counted, self.cells[name], matrix))
            ons.append(_as_rows(on.onto(counted.grid), self.cells[name], matrix))
        self.units, self.on = vstack(units, format="csr"), vstack(ons, format="csr")
        self.names = np.repeat(np.arange(len(self.cells)), [len(c) for c in self.cells.values()])
        # Each one's row in the program, or -1 before it is written.
        self.rows = np.full(len(self.names), -1)
        for number, name in enumerate(self.cells):
            if name in matrix.rows:
                span = matrix.rows[name].span
                self.rows[self.names == number] = np.arange(span.start, span.stop)
        self._rules = ~matrix.row_mask(*self.cells)

    def first(self) -> BigMs:
        """The big-Ms to begin with: proven ones, or guesses where those are far too large."""
        if not len(self.rows):
            return BigMs(np.zeros(0), np.ones(0, bool))
        size = self._sizes(self._trimming.caps(self._free.upper, self._allowance))
        if size.max() > _LARGE:
            size = np.minimum(size, self.proven())
            guess = self.guessed()
            usable = size <= np.maximum(guess, np.minimum(_LOOSE * guess, _LARGE))
            return BigMs(np.where(usable, size, guess), usable)
        return BigMs(size, np.ones(len(size), bool))

    def proven(self, cutoff: float = np.inf, upper: np.ndarray | None = None) -> np.ndarray:
        """Big-Ms that leave in a best plan, if it costs at most the cutoff and keeps `upper`."""
        bounds = self._implied if upper is None else self._tightened(upper)
        if cutoff < np.inf:
            bounds = self._tightened(self._trimming.affordable(bounds, cutoff))
        caps = self._trimming.caps(bounds, self._allowance)
        if np.isinf(size := self._sizes(caps)).any() and np.isfinite(caps.order).any():
            size = self._sizes(Caps(self._tightened(caps.column), caps.order))
        return size

    def guessed(self) -> np.ndarray:
        """Big-Ms that hold the requirement, and what the rows plainly ask for."""
        flows, d = self._free, self.flows.matrix.columns["d"]
        required = on_grid(self.model.data.requirement, d.grid).ravel()[d.cells]
        required = required.reshape(flows.demand.shape)
        guess = Guess(max(_LARGE, _LOOSE * required.sum(1).max(initial=0)), required)
        caps = self._trimming.caps(flows.upper, self._allowance, guess)
        stand_in = max(caps.order.max(initial=1), 1)
        return self._sizes(Caps(np.where(caps.column > 1e15, stand_in, caps.column), caps.order))

    def fitted(self, size: np.ndarray) -> Flows:
        """The flows with these big-Ms in their rows. A row whose M is infinite is freed."""
        program, written = self.flows.matrix.program, self.rows >= 0
        rows, size = self.rows[written], size[written]
        new = self.units[written] - diags_array(np.where(size < np.inf, size, 0)) @ self.on[written]
        limit = np.where(size < np.inf, -new[:, [-1]].toarray().ravel(), np.inf)
        new = new[:, :-1]
        if not (new - program.matrix[rows]).nnz and (limit == program.row_upper[rows]).all():
            return self.flows
        order, row_upper = np.arange(len(program.row_upper)), program.row_upper.copy()
        order[rows], row_upper[rows] = len(order) + np.arange(len(rows)), limit
        matrix = vstack([program.matrix, new], format="csr")[order]
        matrix.sort_indices()
        return Flows(
            self.flows.matrix.altered(replace(program, matrix=matrix, row_upper=row_upper))
        )

    def at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's units, and its `on`, at a point."""
        point = np.append(values, 1)
        return self.units @ point, self.on @ point

    def excess(self, values: np.ndarray) -> np.ndarray:
        """By how much a point breaks each row of the program. A big-M itself is no rule."""
        excess = self.flows.matrix.excess(values)
        excess[self.rows[(self.rows >= 0) & (self.at(values)[1] > 0.5)]] = 0
        return excess

    def name(self, number: int) -> str:
        return list(self.cells)[self.names[number]]

    @cached_property
    def _free(self) -> Flows:
        """The flows with no big-M among their bounds."""
        if not self.flows.single[~self._rules].any():
            return self.flows
        return self.fitted(np.full(len(self.rows), np.inf))

    @cached_property
    def _trimming(self) -> Trimming:
        flows, matrix, ledger = self._free, self.flows.matrix, self.model.ledger
        pinned = matrix.program.integer & (flows.upper - flows.lower <= 1)
        pinned[flows.lines] = False
        pinned |= flows.lower == flows.upper
        pinned[self.on.indices[self.on.indices < len(pinned)]] = True
        pinned[matrix.width :] = True
        batches, rules, gated = np.zeros(len(pinned), bool), self._rules, self.units
        block, used = ledger.blocks.get("shelf_life", (None, False))
        if used and block and getattr(block.rule, "__module__", "") == "invdsl.model.blocks.stock":
            own = [
                r for r in _BY_BATCH if r in ledger.rules and ledger.rules[r].block == block.name
            ]
            batches[matrix.columns["waste"].span] = True
            rules = rules & ~matrix.row_mask(*own)
            gated = gated[~np.array([name in own for name in self.cells])[self.names]]
        return Trimming(flows, rules, gated, pinned, batches)

    @cached_property
    def _allowance(self) -> np.ndarray:
        return np.broadcast_to(self.model.ledger.allowance, self.flows.lines.stop)

    @cached_property
    def _implied(self) -> np.ndarray:
        return self._tightened(self._free.upper)

    def _tightened(self, upper: np.ndarray) -> np.ndarray:
        flows = self._free
        rows, upper = self._rules & ~flows.single, np.minimum(upper, flows.upper)
        return implied(flows.matrix.program, rows, flows.lower, upper, 3 * flows.periods + 10)

    def _sizes(self, caps: Caps) -> np.ndarray:
        """The most that each row's units come to, line by line or order by order."""
        flows, count = self._free, len(self.rows)
        lines, lower, upper = flows.lines.stop, np.append(flows.lower, 1), np.append(caps.column, 1)
        bought, rest = self.units[:, :lines], self.units[:, lines:]
        size = most(bought, lower[:lines], upper[:lines])
        several = np.diff(bought.indptr) > 1
        if several.any() and (lower[:lines] >= 0).all():
            entries = bought[several].tocoo()
            up = entries.data > 0
            order = flows.line_order[entries.col[up]]
            whole_orders = sum_of_maxima(
                entries.row[up], order, entries.data[up] * caps.order[order], count
            )
            size[several] = np.minimum(size[several], whole_orders[: several.sum()])
        size = size + most(rest, lower[lines:], upper[lines:])
        return np.where(np.isnan(size), np.inf, np.maximum(np.ceil(size), 1))


def _as_rows(terms: Terms, cells: np.ndarray, matrix: Matrix) -> csr_array:
    """The terms in these cells as rows, with the constants in a last column."""
    row, width = located(terms.cells(), cells), len(matrix.program.cost)
    terms, row = terms.keeping(row >= 0), row[row >= 0]
    column = np.where(terms.labels < 0, width, terms.labels)
    rows = csr_array((terms.coefficients, (row, column)), (len(cells), width + 1))
    rows.eliminate_zeros()
    return rows


def add_switches(model: Model) -> None:
    """Write the rules of `only_if`, now that every row that bears on a big-M is known."""
    ledger = model.ledger
    ledger.proven = False
    if not ledger.switches:
        return
    switches = Switches(model, Flows(Matrix(model)))
    sizes, proven = switches.first()
    for number, (name, units, on) in enumerate(ledger.switches):
        with ledger.blamed_on(ledger.rules[name].block, model.data):
            on = on.onto(units.grid)
            row = located(on.cells(), switches.cells[name])
            on, size = on.keeping(row >= 0), sizes[switches.names == number][row[row >= 0]]
            add_rows(model, name, units + replace(on, coefficients=-size * on.coefficients))
    ledger.proven = bool(proven.all())
