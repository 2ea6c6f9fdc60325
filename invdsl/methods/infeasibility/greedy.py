"""A greedy knapsack for problems so large that the Lagrangian method would take minutes.

Each need takes units from its item's best line for as long as every ceiling has room. The needs
that use least of the scarce limits go first. Order costs are not weighed, and nothing is proven.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from invdsl.methods.infeasibility.elastic import DEMAND, SAFETY
from invdsl.methods.infeasibility.obstacles import plain_items, usable_lines
from invdsl.methods.starts import topped_up
from invdsl.model.flows import Flows
from invdsl.model.model import Model
from invdsl.model.sparse_rows import ceilings

_LARGE = 150_000  # lines, up to which the Lagrangian method answers in seconds
_TRIES = 8  # of closing the orders that fall short of a minimum


def is_huge(flows: Flows) -> bool:
    return flows.lines.stop > _LARGE


class Greedy:
    """Plans a model that has only ceilings and floors on the standard variables."""

    def __init__(self, flows: Flows) -> None:
        matrix, program = flows.matrix, flows.matrix.program
        self.flows, self.wanted = flows, flows.lower[flows.demand]
        limits = ~matrix.row_mask("balance", "initial_stock", "ordering", DEMAND, SAFETY)
        rows, limit, origin = ceilings(program, limits)
        on_flow = np.ones(rows.shape[1])
        on_flow[flows.orders] = 0
        ceiling, floor = rows.maximum(0) @ on_flow > 0, rows.minimum(0) @ on_flow < 0
        self.mixed = (ceiling & floor).any()  # as a share is, whose room grows with the rest
        self.ceilings, self.origin = rows[ceiling].tocsc(), abs(origin[ceiling]) - 1
        self.limit, self.usable = limit[ceiling], usable_lines(flows)

    @classmethod
    def of(cls, model: Model, flows: Flows) -> Greedy | None:
        """None unless the model is of that kind."""
        own = (flows.lower[flows.foreign] < flows.upper[flows.foreign]).any()
        if not flows.lines.stop or own or not plain_items(flows).all():
            return None
        if "ordering" not in model.ledger.switched:
            return None
        if not flows.single[flows.matrix.row_mask(DEMAND, SAFETY)].all():
            return None
        return None if (greedy := cls(flows)).mixed else greedy

    def least_beyond(self, rule: str) -> np.ndarray | None:
        """A point that meets all demand and keeps every other rule, and breaks this one little."""
        flows, matrix, free = self.flows, self.flows.matrix, self.flows.matrix.row_mask(rule)
        needs, stock = self._needs(flows.lower[flows.stock])
        soft = free[self.origin]

        def plan(lines: np.ndarray, within: bool) -> np.ndarray | None:
            x, left, room = np.zeros(flows.lines.stop), needs.copy(), self._room(stock)
            if within:
                self._fill(x, left, room, lines)
            self._fill(x, left, np.where(soft, np.inf, room), lines)
            return None if left.any() else flows.point(x)

        found = []
        for within in (False, True):
            found += self._tried(partial(plan, within=within), free)
            if not found:
                return None
        return min(found, key=lambda point: abs(matrix.excess(point)[free]).sum())

    def least_short(self) -> np.ndarray | None:
        """A point that keeps every limit, and serves demand before it builds safety stock."""
        flows = self.flows
        needs, stock = self._needs(np.zeros(flows.stock.shape))

        def plan(lines: np.ndarray) -> np.ndarray:
            x = np.zeros(flows.lines.stop)
            self._fill(x, needs.copy(), self._room(stock), lines)
            held = flows.point(x, served(flows, x))[flows.stock]
            lacking = flows.lacking(flows.lower[flows.stock], held)
            self._fill(x, lacking, self._room(held, x), lines, kept=True)
            return flows.point(x, served(flows, x))

        found = self._tried(plan, flows.matrix.row_mask(DEMAND, SAFETY))
        return max(found, key=lambda point: point[flows.demand].sum(), default=None)

    def _tried(
        self, plan: Callable[[np.ndarray], np.ndarray | None], free: np.ndarray
    ) -> list[np.ndarray]:
        """The plan for each ranking of the lines, less the orders that miss a minimum."""
        flows, matrix, found = self.flows, self.flows.matrix, []
        program, free = matrix.program, free | matrix.row_mask("ordering")  # a big-M is no rule
        for lines in self._rankings:
            for tried in range(_TRIES):
                if (point := plan(lines)) is None:
                    break
                excess = abs(matrix.excess(point)) * ~free
                broken = np.flatnonzero(excess)
                if not len(broken):
                    whole = (point[program.integer] % 1 == 0).all()
                    if whole and (point == point.clip(program.lower - 1e-9, program.upper)).all():
                        found.append(point)
                    break
                if tried < _TRIES // 2:  # the worse half first: their lines may fill the others
                    broken = broken[np.argsort(excess[broken])[len(broken) // 2 :]]
                small = np.isin(
                    flows.orders.start + flows.line_order[lines], program.matrix[broken].indices
                )
                if not small.any():
                    break
                lines = lines[~small]
        return found

    @cached_property
    def _use(self) -> np.ndarray:
        """By line: what a unit takes of the rules that buying just in time breaks, or its cost."""
        flows, matrix = self.flows, self.flows.matrix
        excess = matrix.excess(flows.point(topped_up(flows, np.zeros(flows.lines.stop))))
        weight = np.zeros(len(self.limit))
        for name, family in matrix.rows.items():
            own = matrix.row_mask(name)[self.origin]
            if excess[family.span].any() and (total := self.limit[own].sum()) > 0:
                weight[own] = 1 / total
        return (weight @ self.ceilings if weight.any() else matrix.program.cost)[flows.lines]

    @cached_property
    def _rankings(self) -> list[np.ndarray]:
        """Each item's lines: the thriftiest first, and the latest first."""
        flows, lines = self.flows, np.flatnonzero(self.usable)
        cost, item, late = flows.matrix.program.cost[lines], flows.line_item, -flows.line_period
        orders = ((late[lines], cost, self._use[lines]), (cost, self._use[lines], late[lines]))
        return [lines[np.lexsort([*keys, item[lines]])] for keys in orders]

    def _needs(self, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The units to buy by item and period, and the stock if they come just in time."""
        stock = self.flows.unordered(self.wanted)
        needs = self.flows.lacking(least, stock)
        stock[:, 1:] += needs.cumsum(1)
        return needs, stock

    def _room(self, stock: np.ndarray, x: np.ndarray | float = 0) -> np.ndarray:
        """What each ceiling leaves, if every order that may be placed is."""
        flows = self.flows
        point = flows.lower.copy()
        point[flows.lines], point[flows.orders] = x, flows.upper[flows.orders]
        point[flows.stock] = stock
        return self.limit - self.ceilings @ point

    def _fill(
        self,
        x: np.ndarray,
        needs: np.ndarray,
        room: np.ndarray,
        lines: np.ndarray,
        kept: bool = False,
    ) -> None:
        """Move units from `needs` to x while there is room. Those `kept` stay to the end."""
        from invdsl.methods.infeasibility.packing import pack

        flows, columns = self.flows, self.ceilings
        first = np.searchsorted(flows.line_item[lines], np.arange(len(needs) + 1))
        use = np.full(needs.shape, np.inf)
        np.minimum.at(use, (flows.line_item[lines], flows.line_period[lines]), self._use[lines])
        turn = np.argsort(np.minimum.accumulate(use, axis=1), axis=None, kind="stable")
        if kept:
            turn = turn[np.argsort(turn % flows.periods, kind="stable")]
        pack(
            *(x, needs, room, turn, lines, first, flows.line_period, flows.stock),
            *(columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data),
            *(kept, flows.whole),
        )


def served(flows: Flows, x: np.ndarray) -> np.ndarray:
    """Each period's requirement, as far as the stock reaches."""
    wanted = flows.lower[flows.demand]
    stock = flows.unordered(wanted)[:, 1:] + flows.arrivals(x).cumsum(1)
    lost = np.maximum.accumulate(np.maximum(-stock, 0), axis=1)
    return wanted - np.diff(lost, axis=1, prepend=0)
