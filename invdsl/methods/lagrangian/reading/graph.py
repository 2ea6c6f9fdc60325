"""The moves of stock as a flow graph: backorders, transfers, waste, and priced service's layers.

A node is an item in a period, or a row of an item's layers. A column that takes a unit from one
node, brings one to another, or both, is a move. Holding stock is an edge without a column.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from invdsl.methods.lagrangian.reading.elimination import Elimination
from invdsl.methods.lagrangian.reading.errors import NotCovered
from invdsl.model.flows import Flows
from invdsl.model.matrix import Family

OUTSIDE = -1  # the tail of a source, and the head of a sink
_NOT_A_FLOW = "a block moves stock other than unit for unit"


@dataclass(frozen=True)
class Graph:
    """Each node takes in `amount` more than it gives out, so a supply is negative."""

    amount: np.ndarray  # by node, as is the next
    item: np.ndarray
    line_node: np.ndarray  # by x
    tail: np.ndarray  # by move, as are the next two
    head: np.ndarray
    column: np.ndarray
    holds: np.ndarray  # the nodes from which stock can be held to the next, or past the last period
    layered: np.ndarray  # by item, as is the next: whether its nodes are its layers' rows
    unchecked: np.ndarray  # whether its layers alone vouch for its i and d


def read_graph(
    elimination: Elimination, base: np.ndarray, free: np.ndarray, sign: np.ndarray, plain: bool
) -> Graph:
    """The graph of the `free` columns, each counted from its value in `base` by its `sign`."""
    flows, periods = elimination.flows, elimination.flows.periods
    layers, needed, owner = _layers(flows, base, plain)
    layered = np.bincount(owner, minlength=len(flows.stock)) > 0
    in_stock = np.repeat(~layered, periods)
    inflow = elimination.inflow
    incidence = vstack([diags_array(in_stock * 1.0) @ inflow, layers]) if len(owner) else inflow
    incidence = (incidence @ diags_array(sign * free)).tocsc()
    incidence.eliminate_zeros()
    column = np.repeat(np.arange(len(free)), np.diff(incidence.indptr))
    head, tail = np.full((2, len(free)), OUTSIDE)
    for end, factor in ((head, 1), (tail, -1)):
        end[column[incidence.data == factor]] = incidence.indices[incidence.data == factor]
    bought = free[flows.lines]
    if (
        (head >= 0).sum() + (tail >= 0).sum() != incidence.nnz
        or (head[flows.lines][bought] < 0).any()
        or (tail[: flows.orders.stop] >= 0).any()
        or (head[flows.orders] >= 0).any()
    ):
        raise NotCovered(_NOT_A_FLOW)
    moves = flows.orders.stop + np.flatnonzero(((head >= 0) | (tail >= 0))[flows.orders.stop :])

    floor = flows.lower[flows.stock]
    if np.isinf(floor).any() and not plain:
        raise NotCovered("stock may be negative")
    above_floor = base[flows.stock] - np.where(np.isinf(floor), 0, floor)
    above_floor[:, 0] = 0
    amount = np.append(-np.diff(above_floor).ravel() * in_stock, needed)
    _push_forced(amount[: len(in_stock)].reshape(-1, periods), tail[moves], head[moves])
    outside = free & (abs(layers).sum(0) == 0) if len(owner) else free & False
    return Graph(
        amount=np.where(abs(amount) > 1e-9, amount, 0),
        item=np.append(np.arange(len(in_stock)) // periods, owner),
        line_node=head[flows.lines],
        tail=tail[moves],
        head=head[moves],
        column=moves,
        holds=np.flatnonzero(in_stock),
        layered=layered,
        unchecked=layered & ((abs(inflow) @ outside).reshape(-1, periods).sum(1) == 0),
    )


def common_steps(graph: Graph, step: np.ndarray) -> np.ndarray:
    """Each item's step, made fine enough for all the items with which it exchanges stock."""
    if (step == 1).all():
        return step
    from scipy.sparse.csgraph import connected_components

    inner = (graph.tail != OUTSIDE) & (graph.head != OUTSIDE)
    ends = graph.item[graph.tail[inner]], graph.item[graph.head[inner]]
    links = csr_array((np.ones(inner.sum()), ends), (len(step), len(step)))
    count, group = connected_components(links, directed=False)
    parts = np.ones(count, np.int64)
    np.lcm.at(parts, group, np.rint(1 / step).astype(np.int64))
    return 1 / parts[group]


def layer_rows(flows: Flows) -> np.ndarray:
    return flows.matrix.row_mask("layer_supply", "layer_size")


def _layers(
    flows: Flows, base: np.ndarray, plain: bool
) -> tuple[csr_array, np.ndarray, np.ndarray]:
    """The layers' rows as inflow less outflow, what each still needs at `base`, and its item."""
    program, rules = flows.matrix.program, flows.matrix.rows
    families = [rules.get(name) for name in ("layer_supply", "layer_size")]
    supply, size = families
    if plain or supply is None or size is None or not layer_rows(flows).any():
        return csr_array((0, len(base))), np.zeros(0), np.zeros(0, int)
    rows = np.r_[supply.span, size.span]
    found = program.matrix[rows]
    if (program.row_lower[rows] != program.row_upper[rows]).any() or (
        found.indices[found.indices >= flows.orders.stop] < flows.foreign.start
    ).any():
        raise NotCovered(_NOT_A_FLOW)
    turned = [program.matrix[supply.span][:, flows.lines].sum(), program.row_lower[size.span].sum()]
    sign = np.repeat([-1.0 if t < 0 else 1.0 for t in turned], [len(supply.cells), len(size.cells)])
    needed = sign * (program.row_lower[rows] - found @ base)
    return diags_array(sign) @ found, needed, np.append(_items(flows, supply), _items(flows, size))


def _items(flows: Flows, family: Family) -> np.ndarray:
    """The item of each of a rule's rows."""
    grid, dims = flows.matrix.columns["d"].grid, ("warehouse", "product")
    if not all(dim in family.grid and family.grid[dim].equals(grid[dim]) for dim in dims):
        raise NotCovered(_NOT_A_FLOW)
    index = dict(zip(family.grid, family.index(), strict=True))
    cell = index["warehouse"] * len(grid["product"]) + index["product"]
    return np.searchsorted(flows.item_cell, cell).clip(max=len(flows.item_cell) - 1)


def _push_forced(amount: np.ndarray, tail: np.ndarray, head: np.ndarray) -> None:
    """Net each supply against later demand, as long as holding it is its only way forward."""
    periods, own = amount.shape[1], (tail >= 0) & (tail < amount.size)
    tail, head = tail[own], head[own]
    backward = (head < tail) & (head // periods == tail // periods)
    away, back = (
        np.bincount(tail[which], minlength=amount.size).reshape(amount.shape) > 0
        for which in (~backward, backward)
    )
    dead_end = np.ones(len(amount), bool)  # going back leads nowhere
    for t in range(periods):
        forced = np.minimum(amount[:, t], 0) * (~away[:, t] & (dead_end | ~back[:, t]))
        amount[:, t] -= forced
        if t + 1 < periods:
            amount[:, t + 1] += forced
        dead_end &= ~away[:, t] & (amount[:, t] <= 1e-9)
