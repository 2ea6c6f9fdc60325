"""The model in facility-location form: each net demand is served by a line that arrives in time.

Stock is substituted out, so a line's cost includes holding its units to the end of the horizon,
and every row beyond the core is a `side` row. The columns are the lines, then the orders, and
then the `extras`: the side columns, such as a modeler's own variables.
"""

from __future__ import annotations

import copy
import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from invdsl.model.sparse_rows import compact

BANNED = 1e30  # the cost of a line that may not be used

_BATCH = 500_000  # entries
_BY_LINE = ("period", "surplus", "pack", "least", "own_least", "setup", "supply", "tier")


@dataclass(frozen=True)
class Network:
    """Minimise constant + cost·columns, with side·columns ≤ limit.

    Lines are sorted by order, and orders by warehouse. Exceeding a side row costs `penalty` a
    unit, which is infinite unless the row is soft.
    """

    demand: np.ndarray  # by item and period
    item: np.ndarray  # by line, as are the next eight
    period: np.ndarray
    surplus: np.ndarray  # the most that a best plan buys beyond the demand
    pack: np.ndarray
    least: np.ndarray
    own_least: np.ndarray  # less, where other pack sizes can help to reach the least
    setup: np.ndarray  # what using the line at all costs
    supply: np.ndarray  # whether it is stock on hand, which a side row rations
    tier: np.ndarray  # whether it is the line before it, at another price
    first: np.ndarray  # each order's first line, and the number of lines
    warehouse: np.ndarray  # by order, as are the next three
    order_period: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    extra_upper: np.ndarray  # by extra, as is the next; each starts from 0
    extra_whole: np.ndarray
    cost: np.ndarray  # by column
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

    @property
    def extras(self) -> int:
        return len(self.extra_upper)

    @property
    def order_columns(self) -> slice:
        return slice(self.lines, self.lines + self.orders)

    @property
    def extra_columns(self) -> slice:
        return slice(self.lines + self.orders, len(self.cost))

    @cached_property
    def order(self) -> np.ndarray:
        """Each line's order."""
        return np.repeat(np.arange(self.orders, dtype=np.int32), np.diff(self.first))

    @cached_property
    def lots(self) -> bool:
        """Whether any line's cost is other than linear in its units."""
        return bool((self.pack != 1).any() or (self.least > 0).any() or self.setup.any())

    @cached_property
    def units(self) -> np.ndarray:
        """What one typical unit counts for in each side row."""
        total, count = np.zeros((2, len(self.limit)))
        for rows in batches(self.side):
            on_lines = abs(self.side[rows, : self.lines])
            total[rows], count[rows] = on_lines.sum(1), np.diff(on_lines.indptr)
        return np.where(total > 0, total / np.maximum(count, 1), 1.0)

    @cached_property
    def extra_side(self) -> csr_array:
        """The extras' entries in the side rows."""
        if not self.extras:
            return csr_array((len(self.limit), 0))
        return self.side[:, self.extra_columns]

    def priced(self, prices: np.ndarray) -> np.ndarray:
        """The cost of each column, with side rows charged at these prices."""
        if self.side.nnz < 50_000:  # picking out the rows would take longer than the product
            return self.cost + prices @ self.side
        charged = np.flatnonzero(prices)
        return self.cost + self.side[charged].T @ prices[charged]

    def without(self, lines: np.ndarray) -> Network:
        """The same network with these lines banned."""
        twin, cost = copy.copy(self), self.cost.copy()
        cost[: self.lines][lines] = BANNED
        object.__setattr__(twin, "cost", cost)
        return twin

    def with_rows(self, rows: csr_array, limit: np.ndarray) -> Network:
        """The same network with more hard side rows."""
        return replace(
            self,
            side=compact(vstack([self.side, rows], format="csr")),
            limit=np.append(self.limit, limit),
            penalty=np.append(self.penalty, np.full(len(limit), np.inf)),
        )

    def by_line(self, lines: np.ndarray | slice) -> dict[str, Any]:
        """What is known of these lines, as fields of a network."""
        return {name: getattr(self, name)[lines] for name in _BY_LINE}


def batches(matrix: csr_array) -> list[slice]:
    """Runs of rows with few enough entries that a working copy of one costs little memory."""
    starts = np.searchsorted(matrix.indptr, np.arange(0, max(matrix.nnz, 1), _BATCH))
    return [slice(*run) for run in itertools.pairwise(np.union1d(starts, [matrix.shape[0]]))]


def surplus_caps(network: Network) -> np.ndarray:
    """The most of each line that a best plan buys beyond the demand.

    A lot that no demand needs is worth buying only while some row would break without it. If that
    row has no line on its other side, the row's own level bounds the line.
    """
    lines = network.lines
    surplus = np.where(network.cost[:lines] < 0, np.inf, 0)
    most = np.concatenate([np.full(lines, np.inf), network.upper, network.extra_upper])
    for rows in batches(network.side):
        side = network.side[rows]
        negative = np.flatnonzero((side.data < 0) & (side.indices < lines))
        counts = np.diff(np.searchsorted(negative, side.indptr))
        against = side[np.flatnonzero(counts)].maximum(0)
        against.eliminate_zeros()
        level = against @ most - network.limit[rows][counts > 0]
        units = np.ceil(np.repeat(level, counts[counts > 0]) / -side.data[negative])
        np.maximum.at(surplus, side.indices[negative], units)
    in_lots = (network.pack > 1) | (network.least > 1)
    return surplus + np.where(in_lots, network.pack + network.least, 0)


def price_caps(net: Network) -> np.ndarray:
    """No row is worth more than its penalty, or than an unbounded extra that eases it alone."""
    caps, entries = net.penalty.copy(), net.extra_side.tocoo()
    alone = (np.bincount(entries.col, minlength=net.extras) == 1) & np.isinf(net.extra_upper)
    eases = alone[entries.col] & (entries.data < 0)
    cost = net.cost[net.extra_columns][entries.col[eases]].clip(0)
    np.minimum.at(caps, entries.row[eases], (1 - 1e-12) * cost / -entries.data[eases])
    return caps
