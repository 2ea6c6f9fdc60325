"""The stock balance as a network with a node for each item and period."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from invdsl.model.caps.propagation import least, most
from invdsl.model.flows import Flows


class Arcs:
    """What each column of the balance is to the network.

    A line brings `gain` units to its node, and the share `carry` of the stock reaches the next.
    An exit (d, waste, a sale) takes `weight` units out, and a link (a transfer) moves one unit.
    Any other term is `fixed`: the proof never moves its column. `opaque` items have a balance
    that cannot be read so, and items that links connect form one `group`.
    """

    def __init__(self, flows: Flows, pinned: np.ndarray) -> None:
        self.flows, shape, width = flows, flows.demand.shape, len(pinned)
        balance = flows.balance
        extra = (csr_array((flows.demand.size, width)) if balance is None else balance).tocoo()
        node, column, factor = extra.row, extra.col, extra.data
        count, total = np.bincount(column, minlength=width), np.bincount(column, factor, width)
        self.line_node = flows.line_item.astype(np.int64) * flows.periods + flows.line_period
        self.in_balance = count > 0

        on_line = column < flows.lines.stop
        own_node = self.line_node[column[on_line]] == node[on_line]
        on_line[on_line] = own_node & (count[column[on_line]] == 1) & (factor[on_line] < 1)
        self.gain = np.ones(flows.lines.stop)
        self.gain[column[on_line]] -= factor[on_line]

        on_stock = (column == flows.stock[:, :-1].ravel()[node]) & (factor > 0) & (factor < 1)
        self.carry = np.ones(shape)
        self.carry.ravel()[node[on_stock]] -= factor[on_stock]

        free = (column >= flows.foreign.start) & ~pinned[column] & (flows.lower[column] >= 0)
        exits = free & (count[column] == 1) & (factor > 0)
        links = free & (count[column] == 2) & (total[column] == 0) & (abs(factor) == 1)
        self.exits = np.concatenate([flows.demand.ravel(), column[exits]])
        self.exit_node = np.concatenate([np.arange(flows.demand.size), node[exits]])
        self.weight = np.concatenate([np.ones(flows.demand.size), factor[exits]])
        ends = np.flatnonzero(links)[np.lexsort([-factor[links], column[links]])]
        self.links, self.tail, self.head = column[ends[::2]], node[ends[::2]], node[ends[1::2]]

        rest = ~(on_line | on_stock | exits | links)
        self.fixed = csr_array((factor[rest], (node[rest], column[rest])), extra.shape)
        self.pinned = pinned | (flows.lower < 0)
        self.pinned[column[rest]] = self.pinned[flows.stock[:, 0]] = True
        self.opaque = (flows.lower[flows.stock] < 0).any(1) | (balance is None)
        self.group = self._groups()
        self.linked = np.bincount(self.group)[self.group] > 1
        self.linked[self.tail // flows.periods] = True
        self.backward = self.any_in_group(
            self.tail[self.head % flows.periods < self.tail % flows.periods] // flows.periods
        )
        self.columns = np.concatenate([self.exits, self.links, flows.stock[:, 1:].ravel()])
        self.column_node = np.concatenate([self.exit_node, self.tail, np.arange(flows.demand.size)])
        self.column_item = self.column_node // flows.periods

    def _groups(self) -> np.ndarray:
        items, periods = self.flows.demand.shape
        if not len(self.links):
            return np.arange(items)
        from scipy.sparse.csgraph import connected_components

        ends = (self.tail // periods, self.head // periods)
        return connected_components(
            csr_array((np.ones(len(self.links)), ends), (items, items)), directed=False
        )[1]

    def any_in_group(self, items: np.ndarray) -> np.ndarray:
        """By item: whether its group has one of these items."""
        found = np.zeros(len(self.group), bool)
        found[self.group[items]] = True
        return found[self.group]

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """By item: the sum over its group."""
        if not len(self.links):
            return values
        totals = np.zeros(values.shape)
        np.add.at(totals, self.group, values)
        return totals[self.group]

    def by_node(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        shape = self.flows.demand.shape
        return np.bincount(nodes, values, shape[0] * shape[1]).astype(float).reshape(shape)

    def unlike_units(self) -> np.ndarray:
        """By item: whether a unit can become more or less than a unit somewhere in its group."""
        flows = self.flows
        uneven = [
            flows.line_item[self.gain != 1],
            np.flatnonzero((self.carry != 1).any(1)),
            self.exit_node[self.weight != 1] // flows.periods,
        ]
        return self.any_in_group(np.concatenate(uneven))

    def fixed_range(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By node: the least and the most that the fixed terms and constants take out."""
        inflow = self.flows.inflow
        return (
            least(self.fixed, lower, upper).reshape(inflow.shape) - inflow,
            most(self.fixed, lower, upper).reshape(inflow.shape) - inflow,
        )

    def cheapest_exit(self, cost: np.ndarray) -> np.ndarray:
        """By node: the least cost of carrying one unit out of the network. No cycle may pay."""
        flows = self.flows
        best = np.full(flows.demand.shape, np.inf)
        np.minimum.at(best.ravel(), self.exit_node, cost[self.exits] / self.weight)
        holding = cost[flows.stock[:, 1:]]
        best[:, -1] = np.minimum(best[:, -1], holding[:, -1])
        while True:
            for t in reversed(range(flows.periods - 1)):
                onward = holding[:, t] + self.carry[:, t + 1] * best[:, t + 1]
                best[:, t] = np.minimum(best[:, t], onward)
            moved = cost[self.links] + best.ravel()[self.head]
            better = moved + 1e-12 < best.ravel()[self.tail]
            if not better.any():
                return best.ravel()
            np.minimum.at(best.ravel(), self.tail[better], moved[better])
