"""The proof by trimming: units that no row holds and no reward pays for can be taken out.

From any plan, take such units out along their paths through the stock, until none are left. The
plan stays feasible and costs no more, and what is left of each line is at most its cap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from invdsl.model.caps import needs
from invdsl.model.caps.arcs import Arcs
from invdsl.model.caps.floors import Floors
from invdsl.model.caps.propagation import least, most
from invdsl.model.flows import Flows


@dataclass(frozen=True)
class Caps:
    """The most of each column, and the most units in each order. Infinite where none is proven."""

    column: np.ndarray
    order: np.ndarray


@dataclass(frozen=True)
class Guess:
    """Instead of a proof: ignore whatever asks for more than `limit`, and buy the requirement."""

    limit: float
    required: np.ndarray


class Trimming:
    """What can be taken out of a plan of this model, in which steps, and what holds it."""

    def __init__(
        self,
        flows: Flows,
        rules: np.ndarray,
        gated: csr_array,
        pinned: np.ndarray,
        batches: np.ndarray,
    ) -> None:
        """Trimming must keep the `rules` and `gated`·v ≤ 0, and leave `pinned` columns alone.

        The items that the columns `batches` leave are trimmed batch by batch, oldest first.
        """
        program = flows.matrix.program
        self.flows, self.arcs = flows, (arcs := Arcs(flows, pinned))
        self.floors = floors = Floors(flows, arcs, rules, gated)
        self.batches = arcs.any_in_group(arcs.column_item[batches[arcs.columns]])
        lossy = arcs.any_in_group(np.flatnonzero((arcs.carry < 1).any(1)))
        self.opaque = arcs.any_in_group(
            np.flatnonzero(arcs.opaque | (lossy & (arcs.linked | self.batches)))
        )
        self.cost = np.append(program.cost, program.offset) @ floors.meaning
        self.integer = np.append(program.integer, False)
        self.frozen = ~floors.movable
        self._find_steps()
        self._freeze_rewards()

    def _find_steps(self) -> None:
        """Whole arcs are lowered by whole units, so the lines that feed them must be too."""
        flows, arcs, whole = self.flows, self.arcs, self.integer[:-1].copy()
        self.step = self.floors.steps(whole)
        step, inner = self.step[arcs.columns], arcs.columns
        odd = (step > 0) & ((step != 1) | arcs.unlike_units()[arcs.column_item])
        self.frozen[inner[odd]] = True
        moving = (step > 0) & ~self.frozen[inner] & (flows.lower[inner] < flows.upper[inner])
        self.stepped = arcs.any_in_group(arcs.column_item[moving])
        if (self.stepped[flows.line_item] & ~whole[flows.lines]).any():
            whole[flows.lines] |= self.stepped[flows.line_item]
            self.step = self.floors.steps(whole)
        self.frozen |= np.isinf(self.step)
        self.step[self.frozen] = 0

    def _freeze_rewards(self) -> None:
        """Leave rewarded arcs alone wherever a path through them would earn more than it costs."""
        arcs, floors, cost = self.arcs, self.floors, self.cost
        rewarded = (cost < 0) & ~self.frozen
        if not rewarded.any():
            return
        inner, sources, line = arcs.columns, floors.sources, floors.source_line
        self.frozen[arcs.links] |= rewarded[arcs.links]
        self.frozen[inner] |= rewarded[inner] & arcs.backward[arcs.column_item]

        def paying() -> np.ndarray:
            onward = arcs.cheapest_exit(np.where(self.frozen, np.inf, cost))[arcs.line_node[line]]
            path = cost[sources] + floors.units * arcs.gain[line] * onward
            return ~self.frozen[sources] & (path < -1e-12 * (1 + abs(cost[sources])))

        for candidates in (np.isfinite(self.flows.upper[inner]), True):
            if not (pays := paying()).any():
                return
            affected = arcs.any_in_group(self.flows.line_item[line[pays]])[arcs.column_item]
            self.frozen[inner] |= rewarded[inner] & candidates & affected
        self.frozen[sources] |= paying()

    def caps(self, upper: np.ndarray, allowance: np.ndarray, guess: Guess | None = None) -> Caps:
        """The caps, given upper bounds that the plans in question keep."""
        flows, arcs, floors = self.flows, self.arcs, self.floors
        lines, orders = flows.lines.stop, flows.orders.stop - flows.orders.start
        demand, upper = needs.total_demand(flows, upper), upper.copy()
        upper[flows.demand] = np.minimum(upper[flows.demand], demand[:, None])
        upper = np.maximum(upper, flows.lower)
        top, lower = floors.bounds(upper), floors.lower
        base = np.where(self.frozen, top, lower)
        row, column, rise = self._rises(top)
        if guess is not None:
            base = np.where(base > guess.limit, lower, base)
            rise[rise > guess.limit] = 0
            base[flows.demand] = np.maximum(base[flows.demand], guess.required)
        kept = base.copy()
        np.maximum.at(kept, column, lower[column] + rise)
        kept[arcs.columns] += self.stepped[arcs.column_item] & (self.step[arcs.columns] == 0)
        kept = np.minimum(np.where(self.step == 1, _ceil(kept), kept), top)
        gross, need = self._needs(kept, upper, demand, guess)

        # A source is stuck below its floor plus one step. A line is trimmed unless all are stuck.
        sources, line, units = floors.sources, floors.source_line, floors.units
        whole, short = self.integer[:lines], np.maximum(self.step - self.integer, 0)
        step = np.zeros(lines)
        np.maximum.at(step, line, units * self.step[sources])
        need = need.ravel()[arcs.line_node] / arcs.gain
        need = np.where(whole, _ceil(need), need)
        need += np.maximum(np.where(whole, np.maximum(_ceil(step) - 1, 0), step), allowance)

        def stuck(floor: np.ndarray) -> np.ndarray:
            level = np.where(self.integer[sources], _ceil(floor[sources]), floor[sources])
            return np.bincount(
                line, units * np.minimum(level + short[sources], top[sources]), lines
            )

        line_of, units_of = np.full(len(top), -1), np.zeros(len(top))
        line_of[sources], units_of[sources] = line, units
        row, column, rise = (each[line_of[column] >= 0] for each in (row, column, rise))
        pushed = units_of[column] * np.minimum(rise + self.step[column], top[column])
        held, own = stuck(kept), stuck(base)
        if len(sources) > lines:
            held = np.minimum(held, own + sum_of_maxima(line_of[column], row, pushed, lines))
        cap = np.minimum(np.maximum(need, held), upper[:lines])
        order = np.bincount(flows.line_order, np.minimum(np.maximum(need, own), cap), orders)
        order = order + sum_of_maxima(flows.line_order[line_of[column]], row, pushed, orders)
        order = np.minimum(order, np.bincount(flows.line_order, cap, orders))

        upper[sources] = np.minimum(upper[sources], cap[line] / units)
        self._cap_arcs(upper, gross, np.maximum(held + step, allowance))
        return Caps(upper, order)

    def _rises(self, top: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row and column that helps it: the rise with which that column alone keeps it."""
        lacking = -least(self.floors.rows, self.floors.lower, top)
        entries = self.floors.rows.tocoo()
        helps = (entries.data > 0) & ~self.frozen[entries.col] & (lacking[entries.row] > 0)
        row = entries.row[helps]
        return row, entries.col[helps], lacking[row] / entries.data[helps]

    def _needs(
        self, kept: np.ndarray, upper: np.ndarray, demand: np.ndarray, guess: Guess | None
    ) -> tuple[np.ndarray, np.ndarray]:
        arcs, alone = self.arcs, ~(self.arcs.linked | self.batches)
        if guess is not None:
            upper = np.where(upper > guess.limit, kept[:-1].clip(0), upper)
        gross = needs.gross(arcs, kept, upper, demand, self.batches)
        if guess is not None:
            return gross, gross
        need = np.where(alone[:, None], np.minimum(needs.net(arcs, kept, upper), gross), gross)
        gross[self.opaque] = need[self.opaque] = np.inf
        return gross, need

    def _cap_arcs(self, upper: np.ndarray, gross: np.ndarray, stuck: np.ndarray) -> None:
        """No arc carries more than all that enters its group, and what cycles must keep."""
        flows, arcs, items = self.flows, self.arcs, len(gross)
        bought, held = (
            arcs.pooled(np.bincount(flows.line_item, arcs.gain * units, items).astype(float))
            for units in (upper[flows.lines], stuck)
        )
        given = np.maximum(-arcs.fixed_range(flows.lower, upper)[0], 0).sum(1)
        supply = arcs.pooled(given + upper[flows.stock[:, 0]])
        supply += np.minimum(bought, gross[:, 0] + held) + np.where(arcs.linked, gross[:, 0], 0)
        supply[self.opaque] = np.inf
        limit = supply[arcs.column_item]
        limit[: len(arcs.exits)] /= arcs.weight
        upper[arcs.columns] = np.minimum(upper[arcs.columns], limit)

    def affordable(self, upper: np.ndarray, cutoff: float) -> np.ndarray:
        """Upper bounds for the plans that cost no more than the cutoff.

        Adding the balance rows, at each group's lowest price, charges the demand at that price
        and shows what is left to spend on surplus.
        """
        flows, arcs, floors = self.flows, self.arcs, self.floors
        cost, line = self.cost, floors.source_line
        rows = [cost]
        if flows.balance is not None:
            open_ = floors.bounds(upper)[floors.sources] > 0
            price = np.full(len(arcs.group), np.inf)
            each = cost[floors.sources] / (floors.units * arcs.gain[line])
            np.minimum.at(price, arcs.group[flows.line_item[line[open_]]], each[open_])
            price = np.where(np.isfinite(price), price, 0).clip(0)[arcs.group]
            by_node = np.repeat(price, flows.periods)
            added = np.append(by_node @ flows.balance, -by_node @ flows.inflow.ravel())
            added[flows.lines] -= price[flows.line_item]
            added[flows.demand] += price[:, None]
            added[flows.stock[:, -1]] += price
            added[flows.stock[:, 0]] -= price
            charged = cost + added @ floors.meaning
            rows.append(np.where(abs(charged) > 1e-12 * abs(cost), charged, 0))
        top, lower = floors.bounds(upper), floors.lower
        for row in rows:
            left = cutoff + 1e-7 * (1 + abs(cutoff)) - least(csr_array(row[None]), lower, top)[0]
            dear = (row > 0) & np.isfinite(lower)
            top[dear] = np.minimum(top[dear], lower[dear] + max(left, 0) / row[dear])
        return np.minimum(upper, most(floors.meaning, lower, top)[:-1])


def _ceil(values: np.ndarray) -> np.ndarray:
    return np.ceil(values - 1e-9)


def sum_of_maxima(owner: np.ndarray, row: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """By owner: the sum, over rows, of the largest of its values in that row."""
    if not len(row):
        return np.zeros(size)
    key = row.astype(np.int64) * size + owner
    order = np.argsort(key, kind="stable")
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    return np.bincount(owner[order[first]], np.maximum.reduceat(values[order], first), size)
