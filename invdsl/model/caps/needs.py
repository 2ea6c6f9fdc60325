"""How many units of a line the network can hold on to."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from invdsl.model.caps.arcs import Arcs
from invdsl.model.caps.propagation import least
from invdsl.model.flows import Flows


def total_demand(flows: Flows, upper: np.ndarray) -> np.ndarray:
    """By item: a bound on Σ d from the sum of its service rows, in which backorders cancel."""
    program, (items, periods) = flows.matrix.program, flows.demand.shape
    plain = upper[flows.demand].sum(1)
    rows = flows.matrix.row_mask("service_level") & ~flows.single & np.isfinite(program.row_upper)
    if not rows.any() or not items:
        return plain
    found, first = program.matrix[rows], flows.demand[0, 0]
    entries = found[:, first : first + flows.demand.size].tocoo()
    weights = np.maximum(entries.data, 0)
    summing = csr_array((weights, (entries.col // periods, entries.row)), (items, found.shape[0]))
    at = (np.repeat(np.arange(items), periods), flows.demand.ravel())
    others = summing @ found - csr_array((np.ones(flows.demand.size), at), (items, len(upper)))
    others.eliminate_zeros()
    return np.minimum(plain, summing @ program.row_upper[rows] - least(others, flows.lower, upper))


def gross(
    arcs: Arcs, kept: np.ndarray, upper: np.ndarray, demand: np.ndarray, batches: np.ndarray
) -> np.ndarray:
    """By node: all that the arcs within its reach keep, which is `kept` on each.

    This holds however the flow is divided into paths, so also for the items in `batches`, whose
    stock is used oldest first.
    """
    flows, count = arcs.flows, arcs.flows.demand.size

    def onward(values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        return combine.accumulate(values[:, ::-1], axis=1)[:, ::-1]

    taken = np.maximum(arcs.fixed_range(flows.lower, upper)[1] + np.maximum(flows.inflow, 0), 0)
    taken += arcs.by_node(arcs.exit_node[count:], (arcs.weight * kept[arcs.exits])[count:])
    taken += arcs.by_node(arcs.tail, kept[arcs.links])
    stock, tangled = kept[flows.stock[:, 1:]], arcs.linked | batches
    need = onward(taken) + np.minimum(onward(kept[flows.demand]), demand[:, None])
    need += np.where(tangled[:, None], onward(stock), onward(stock, np.maximum))
    need = np.where(arcs.backward[:, None], need[:, :1], need)
    with np.errstate(over="ignore"):
        return arcs.pooled(need / np.maximum(arcs.carry.prod(1, keepdims=True), 1e-300))


def net(arcs: Arcs, kept: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The same for an item on its own, less the stock that is sure to be there."""
    flows, carry = arcs.flows, arcs.carry
    fixed = arcs.fixed_range(flows.lower, upper)[1]
    need = fixed + arcs.by_node(arcs.exit_node, arcs.weight * kept[arcs.exits])
    most_out = fixed + arcs.by_node(arcs.exit_node, arcs.weight * upper[arcs.exits])
    later = np.zeros(len(need))
    for t in reversed(range(flows.periods)):
        need[:, t] += np.maximum(kept[flows.stock[:, t + 1]], later)
        later = need[:, t] / carry[:, t]
    stock = np.zeros(len(need))
    for t in range(flows.periods):
        stock = carry[:, t] * np.maximum(stock, flows.lower[flows.stock[:, t]])
        need[:, t] -= stock
        stock = stock - most_out[:, t]
    return np.maximum(need, 0)
