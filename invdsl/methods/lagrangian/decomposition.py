"""A network split by warehouse. With the rows that they share priced in, the bounds add up."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.network import Network


@dataclass(frozen=True)
class Part:
    """Where one warehouse lies in a network, and the side rows that concern it alone."""

    items: slice
    lines: slice
    orders: slice
    extras: np.ndarray
    rows: np.ndarray

    def columns(self, network: Network) -> np.ndarray:
        return np.r_[
            self.lines,
            network.lines + self.orders.start : network.lines + self.orders.stop,
            network.extra_columns.start + self.extras,
        ]

    def dual(self, whole: Dual, cost: np.ndarray) -> Dual:
        """The multipliers on the warehouse's own network, whose costs have the shared rows in."""
        own, first = copy.copy(whole), whole.key(np.array([self.lines.start, self.lines.stop]), 0)
        own.network, own.working, own.turnover = self._network(whole.network, cost), None, 0.0
        arcs = slice(*np.searchsorted(whole.keys, first))
        own.keys, own.shares = whole.keys[arcs] - first[0], whole.shares[arcs].copy()
        own.worth, own.outgrown = whole.worth[self.items], whole.outgrown[self.items]
        own.lower, own.upper, own.opened, own.gains = (
            each[self.orders].copy()
            for each in (whole.lower, whole.upper, whole.opened, whole.gains)
        )
        own.extra_lower, own.extra_upper, own.extra = (
            each[self.extras] for each in (whole.extra_lower, whole.extra_upper, whole.extra)
        )
        own.prices, own.ceiling, own.active, own.violated = (
            each[self.rows] for each in (whole.prices, whole.ceiling, whole.active, whole.violated)
        )
        own.priced = whole.priced[self.columns(whole.network)]
        return own

    def _network(self, network: Network, cost: np.ndarray) -> Network:
        lines, orders, column = self.lines, self.orders, self.columns(network)
        rows, place = network.side[self.rows], np.empty(len(cost), np.int32)
        place[column] = np.arange(len(column))
        return replace(
            network,
            demand=network.demand[self.items],
            item=network.item[lines] - np.int32(self.items.start),
            **network.by_line(lines),
            first=network.first[orders.start : orders.stop + 1] - lines.start,
            warehouse=network.warehouse[orders],
            order_period=network.order_period[orders],
            lower=network.lower[orders],
            upper=network.upper[orders],
            extra_upper=network.extra_upper[self.extras],
            extra_whole=network.extra_whole[self.extras],
            cost=cost[column],
            column=network.column[column],
            side=csr_array(
                (rows.data, place[rows.indices], rows.indptr), (len(self.rows), len(column))
            ),
            limit=network.limit[self.rows],
            penalty=network.penalty[self.rows],
            constant=0.0,
        )


def split(network: Network, item_warehouse: np.ndarray) -> tuple[list[Part], np.ndarray]:
    """The warehouses, and a mask of the rows that they share.

    An extra goes to the warehouse of one of its rows. Any choice gives valid bounds.
    """
    warehouse, side = network.warehouse, network.side
    names = np.union1d(item_warehouse, warehouse)
    extra = np.full(network.extras, names[0] if len(names) else 0)
    owner = np.concatenate([warehouse[network.order], warehouse, extra]).astype(np.int32)
    home, filled = np.full(len(network.limit), -1), np.flatnonzero(np.diff(side.indptr))
    if network.extras:
        rows, extras = network.extra_side.nonzero()
        leading = side.indices[side.indptr[rows]]
        known = leading < network.extra_columns.start
        extra[extras[known]] = owner[leading[known]]
        owner[network.extra_columns] = extra
    if len(filled):
        owners, starts = owner[side.indices], side.indptr[filled]
        low, high = np.minimum.reduceat(owners, starts), np.maximum.reduceat(owners, starts)
        home[filled] = np.where(low == high, low, -1)
    parts = []
    for w in names:
        items, orders = (
            slice(*np.searchsorted(a, [w, w + 1])) for a in (item_warehouse, warehouse)
        )
        lines = slice(network.first[orders.start], network.first[orders.stop])
        own = np.flatnonzero(extra == w)
        parts.append(Part(items, lines, orders, own, np.flatnonzero(home == w)))
    return parts, home < 0
