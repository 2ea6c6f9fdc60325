"""A network's lines, arranged by item for the dynamic programs."""

from __future__ import annotations

import numpy as np

from invdsl.methods.lagrangian.lot_paths import SOURCE, SUPPLY, Items
from invdsl.methods.lagrangian.master import Master
from invdsl.methods.lagrangian.network import Network
from invdsl.methods.lagrangian.tuning import LOTS


def chain_items(net: Network) -> tuple[Items, np.ndarray]:
    """The items, and each line's item."""
    pack, smallest = _sizes(net)
    due = np.pad(net.demand.cumsum(1), ((0, 0), (1, 0))).astype(np.int64)
    items = Items(
        starts=_starts(net.item, len(due)),
        lines=np.lexsort([net.period, net.item]),
        due=due,
        states=_states(due[:, -1] + 1, due[:, -1], net.item, smallest),
        period=net.period,
        order=net.order,
        pack=pack,
        smallest=smallest,
        lot=np.zeros(0, np.int32),
    )
    return items, net.item


def path_items(master: Master, net: Network) -> tuple[Items, np.ndarray]:
    """The same for a master, or a part of it. Paths that lead to another item are left out."""
    base, graph = master.base, master.reading.graph
    path = net.column[: net.lines]
    lot, node = master.line[path], master.cell_node[master.network.item[path]]
    own = (node < 0) | (graph.item[node] == base.item[lot])
    wanted = np.flatnonzero(graph.amount > 0)
    wanted = wanted[np.argsort(graph.item[wanted], kind="stable")]
    owner, count = graph.item[wanted], len(base.demand)
    place = np.full(len(graph.amount) + 1, -1, np.int32)
    place[wanted] = np.arange(len(wanted)) - _starts(owner, count)[owner]
    due = np.zeros((count, place.max() + 2), np.int64)
    due[owner, place[wanted] + 1] = np.ceil(master.reading.amount[wanted] - 1e-9)
    item = base.item[lot]
    due = due.cumsum(1) * (np.bincount(item, minlength=count) > 0)[:, None]

    pack, smallest = _sizes(base)
    pack[master.reading.line_x < 0], pack[base.supply] = SOURCE, SUPPLY
    smallest[base.supply] = master.reading.line_cap[base.supply] + 1e-9
    beyond = np.zeros(count, np.int64)
    np.maximum.at(beyond, base.item, smallest)
    lines = np.flatnonzero(own)
    bought = np.where(pack == SOURCE, -2, 2 * base.period + (pack != SUPPLY))
    lines = lines[np.lexsort([bought[lot[lines]], item[lines]])]
    total = due[:, -1] + beyond + 1
    items = Items(
        starts=_starts(item[lines], count),
        lines=lines,
        due=due,
        states=np.where(total <= LOTS.states[1], total, 0),
        period=place[node],
        order=net.order,
        pack=pack[lot],
        smallest=smallest[lot].clip(1),
        lot=lot.astype(np.int32),
    )
    return items, item


def _sizes(net: Network) -> tuple[np.ndarray, np.ndarray]:
    pack = net.pack.astype(np.int64)
    return pack, np.maximum(np.ceil(net.least / pack), 1).astype(np.int64) * pack


def _starts(item: np.ndarray, count: int) -> np.ndarray:
    return np.append(0, np.bincount(item, minlength=count).cumsum())


def _states(states: np.ndarray, total: np.ndarray, item: np.ndarray, lot: np.ndarray) -> np.ndarray:
    """These states, or 0 for the items whose lots are too small beside the demand to matter."""
    largest, (usual, most) = np.zeros(len(total), np.int64), LOTS.states
    np.maximum.at(largest, item, lot)
    return np.where(states <= np.where(100 * largest > total, most, usual), states, 0)
