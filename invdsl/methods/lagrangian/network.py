"""The model in facility-location form: each net demand is served by a line that arrives in time.

Stock is substituted out, so a line's cost includes holding its units to the end of the horizon,
and every row beyond the core is a `side` row in lines and orders alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array


@dataclass(frozen=True)
class Network:
    """Minimise constant + cost·(lines, orders), with side·(lines, orders) ≤ limit.

    Lines are sorted by order, and orders by warehouse. Exceeding a side row costs `penalty` a
    unit, which is infinite unless the row is soft.
    """

    demand: np.ndarray  # by item and period
    item: np.ndarray  # by line, as are the next four
    period: np.ndarray
    surplus: np.ndarray  # the most that a best plan buys beyond the demand
    pack: np.ndarray
    least: np.ndarray
    first: np.ndarray  # each order's first line, and the number of lines
    warehouse: np.ndarray  # by order, as are the next two
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray  # by line, then by order
    column: np.ndarray  # the same, as columns of the whole network
    side: csr_array
    limit: np.ndarray
    penalty: np.ndarray
    constant: float
    whole: bool

    @property
    def lines(self) -> int:
        return len(self.item)

    @property
    def orders(self) -> int:
        return len(self.lower)

    @cached_property
    def order(self) -> np.ndarray:
        """Each line's order."""
        return np.repeat(np.arange(self.orders, dtype=np.int32), np.diff(self.first))

    @cached_property
    def order_period(self) -> np.ndarray:
        """When each order arrives. One without lines takes its neighbour's period."""
        return np.append(self.period, 0)[self.first[:-1]]

    @cached_property
    def lots(self) -> bool:
        """Whether any line comes in packs or has a minimum quantity."""
        return bool((self.pack != 1).any() or (self.least > 0).any())

    @cached_property
    def units(self) -> np.ndarray:
        """What one typical unit counts for in each side row."""
        counted = np.arange(len(self.cost)) < self.lines
        total, count = abs(self.side) @ counted, (self.side != 0) @ counted.astype(float)
        return np.where(count > 0, total / np.maximum(count, 1), 1.0)

    def priced(self, prices: np.ndarray) -> np.ndarray:
        """The cost of each line and order, with side rows charged at these prices."""
        if self.side.nnz < 50_000:  # picking out the rows would take longer than the product
            return self.cost + prices @ self.side
        charged = np.flatnonzero(prices)
        return self.cost + self.side[charged].T @ prices[charged]


@dataclass(frozen=True)
class Part:
    """Where one warehouse lies in a network, and the side rows that concern it alone."""

    items: slice
    lines: slice
    orders: slice
    rows: np.ndarray

    def of(self, network: Network, cost: np.ndarray) -> Network:
        """The warehouse as a network of its own, with these costs (the shared rows priced in)."""
        lines, orders = self.lines, self.orders
        column = np.r_[lines, network.lines + orders.start : network.lines + orders.stop]
        rows = network.side[self.rows]
        shift = np.where(
            rows.indices < network.lines,
            lines.start,
            network.lines + orders.start - (lines.stop - lines.start),
        )
        indices = (rows.indices - shift).astype(np.int32)
        return replace(
            network,
            demand=network.demand[self.items],
            item=network.item[lines] - np.int32(self.items.start),
            period=network.period[lines],
            surplus=network.surplus[lines],
            pack=network.pack[lines],
            least=network.least[lines],
            first=network.first[orders.start : orders.stop + 1] - lines.start,
            warehouse=network.warehouse[orders],
            lower=network.lower[orders],
            upper=network.upper[orders],
            cost=cost[column],
            column=column,
            side=csr_array((rows.data, indices, rows.indptr), (len(self.rows), len(column))),
            limit=network.limit[self.rows],
            penalty=network.penalty[self.rows],
            constant=0.0,
        )


def split(network: Network, item_warehouse: np.ndarray) -> tuple[list[Part], np.ndarray]:
    """The warehouses, and a mask of the rows that they share."""
    warehouse = network.warehouse
    owner = np.concatenate([warehouse[network.order], warehouse]).astype(np.int32)
    side, home = network.side, np.full(len(network.limit), -1)
    filled = np.flatnonzero(np.diff(side.indptr))
    if len(filled):
        owners, starts = owner[side.indices], side.indptr[filled]
        low, high = np.minimum.reduceat(owners, starts), np.maximum.reduceat(owners, starts)
        home[filled] = np.where(low == high, low, -1)
    parts = []
    for w in np.unique(item_warehouse):
        items, orders = (
            slice(*np.searchsorted(a, [w, w + 1])) for a in (item_warehouse, warehouse)
        )
        lines = slice(network.first[orders.start], network.first[orders.stop])
        parts.append(Part(items, lines, orders, np.flatnonzero(home == w)))
    return parts, home < 0
