"""Gates, or indicator variables: whole extras without which some lines or orders must be zero.

A row Σx ≤ M·g is weak, as Σx ≤ M·b would be. The cuts give g the strength that b has.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from invdsl.methods.lagrangian.network import Network
from invdsl.model.sparse_rows import entry_rows, picks


@dataclass(frozen=True)
class Gates:
    """Which lines and orders each extra gates. A `wide` gate is a binary over several orders."""

    lines: csr_array
    orders: csr_array
    wide: np.ndarray
    rows: np.ndarray  # the side rows that make the wide gates what they are

    @classmethod
    def of(cls, net: Network) -> Gates:
        rows = np.flatnonzero(
            (np.diff(net.extra_side.indptr) > 0) & (net.limit <= 0) & np.isinf(net.penalty)
        )
        found = net.side[rows]
        negative = _marks(found < 0)
        opens = negative[:, net.extra_columns] @ diags_array(net.extra_whole * 1.0)
        opens = diags_array(1.0 * (negative.sum(1) == 1)) @ opens
        gated = opens.T @ _marks(found > 0)
        orders, member = _marks(gated[:, net.order_columns]), picks(net.order, net.orders)
        lines = _marks(gated[:, : net.lines] + orders @ member.T)
        serving = diags_array((net.demand.sum(1) > 0)[net.item] * 1.0)
        spanned = np.diff(_marks(lines @ serving @ member).indptr)
        wide = (spanned > 1) & (net.extra_upper == 1)
        return cls(lines, orders, np.flatnonzero(wide), rows[opens @ wide > 0])


def with_cuts(net: Network, chain: bool) -> tuple[Network, np.ndarray]:
    """The network with the cuts of its gates, and the rows that those make needless to price.

    The cuts on demand need the network to be a chain.
    """
    if not net.extra_whole.any():
        return net, np.zeros(0, int)
    gates = Gates.of(net)
    cuts, dominated = [_order_cuts(net, gates)], np.zeros(0, int)
    if chain and len(gates.wide):
        cuts += [_share_cuts(net, gates), _cover_cuts(net, gates)]
        dominated = _dominated(net, gates.rows)
    rows, limits = zip(*cuts, strict=True)
    return net.with_rows(vstack(rows, format="csr"), np.concatenate(limits)), dominated


def _dominated(net: Network, rows: np.ndarray) -> np.ndarray:
    """Those of the rows Σx ≤ M·g whose M is so large that the share cuts say more."""
    rows = rows[net.side[rows][:, net.lines :].maximum(0).sum(1) == 0]
    found = net.side[rows][:, : net.lines].tocoo()
    items = len(net.demand)
    pairs, pair = np.unique(found.row * np.int64(items) + net.item[found.col], return_inverse=True)
    weight = np.zeros(len(pairs))
    np.maximum.at(weight, pair, found.data)
    most = np.bincount(pairs // items, weight * net.demand.sum(1)[pairs % items], len(rows))
    return rows[most <= -net.extra_side[rows].sum(1)]


def _order_cuts(net: Network, gates: Gates) -> tuple[csr_array, np.ndarray]:
    """b ≤ g where g gates all the order's lines, if closing an empty order can do no harm."""
    counts = (gates.lines @ picks(net.order, net.orders)).tocoo()
    eased = net.side[:, net.order_columns].minimum(0).tocoo()
    row, order = eased.row[eased.data < 0], eased.col[eased.data < 0]
    found = net.side[row]
    owner = np.concatenate([net.order, np.arange(net.orders), np.full(net.extras, -1)])
    foreign = owner[found.indices] != order[entry_rows(found)]
    harmful = (np.bincount(entry_rows(found), foreign, len(row)) > 0) | (net.limit[row] < 0)
    closable = (net.cost[net.order_columns] >= 0) & (net.lower == 0)
    closable[order[harmful]] = False
    kept = (counts.data == np.diff(net.first)[counts.col]) & closable[counts.col]
    if kept.any():
        kept[kept] = gates.orders[counts.row[kept], counts.col[kept]] == 0
    order, gate = net.lines + counts.col[kept], net.extra_columns.start + counts.row[kept]
    return picks(order, len(net.cost)) - picks(gate, len(net.cost)), np.zeros(len(order))


def _share_cuts(net: Network, gates: Gates) -> tuple[csr_array, np.ndarray]:
    """Without g, an item's other lines bring all its demand D: Σ others + D·g ≥ D."""
    total, of_item = net.demand.sum(1), picks(net.item, len(net.demand))
    pairs = (gates.lines[gates.wide] @ of_item).tocoo()
    kept = total[pairs.col] > 0
    gate, item = gates.wide[pairs.row[kept]], pairs.col[kept]
    others = of_item.T.tocsr()[item]
    if len(item):
        others.data[:] = gates.lines[gate[entry_rows(others)], others.indices] == 0
        others.eliminate_zeros()
    blocks = [others, csr_array((len(item), net.orders)), picks(gate, net.extras, total[item])]
    return -hstack(blocks, format="csr"), -total[item]


def _cover_cuts(net: Network, gates: Gates) -> tuple[csr_array, np.ndarray]:
    """Σg ≥ 1 over the gates of the lines that arrive in time for an item's first demand."""
    gate = np.full(net.lines, -1)
    found = gates.lines[gates.wide].tocoo()
    gate[found.col] = gates.wide[found.row]
    early = (net.period <= (net.demand > 0).argmax(1)[net.item]) & (net.upper[net.order] > 0)
    covered = net.demand.sum(1) > 0
    covered[net.item[early & (gate < 0)]] = False
    early &= covered[net.item]
    entries = net.item[early], net.extra_columns.start + gate[early]
    rows = _marks(csr_array((np.ones(early.sum()), entries), (len(covered), len(net.cost))))
    signature = rows @ np.random.default_rng(0).random(len(net.cost))
    kinds, first = np.unique(signature, return_index=True)
    return -rows[first[kinds > 0]], -np.ones((kinds > 0).sum())


def _marks(matrix: csr_array) -> csr_array:
    """1 at each entry that is not zero."""
    return csr_array(matrix != 0, dtype=float)
