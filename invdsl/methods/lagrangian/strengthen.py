"""What is left for the solver: the model with orders and lines fixed, and tighter linking.

The arcs that pay under the multipliers get variables z ≤ demand·b. The rest of each line joins a
pool after its last such arc. Every plan fits this program, and its relaxation is at least as
strong as the Lagrangian bound, at a fraction of the size of the full facility-location form.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.reading import Reading
from invdsl_backends import Program


def strengthen(
    reading: Reading, dual: Dual, orders: tuple[np.ndarray, np.ndarray], best: np.ndarray | None
) -> tuple[Program, np.ndarray | None]:
    """The program, with `orders` as the bounds on b, and the best plan as a point of it.

    Fixing may cut off any plan that is no cheaper than `best`, except `best` itself.
    """
    program, net, flows = reading.program, dual.network, reading.flows
    lower, upper = flows.lower.copy(), flows.upper.copy()
    real = reading.order_number >= 0
    order_column = flows.orders.start + reading.order_number
    lower[order_column[real]], upper[order_column[real]] = orders[0][real], orders[1][real]
    linear = reading.chain and not net.lots and (reading.step == 1).all()
    if best is not None and linear:
        dear = _too_dear(dual, program.objective(best)) & (reading.line_x >= 0)
        upper[reading.line_x[dear]] = 0
    if best is not None:
        lower, upper = np.minimum(lower, best), np.maximum(upper, best)
    program = replace(program, lower=lower, upper=upper)
    undecided = real & (lower[order_column] < upper[order_column])
    one_form = (np.diff(reading.line_x) != 0).all() and (reading.step == 1).all()
    if not (undecided.any() and real.all() and reading.chain and one_form):
        return program, best

    periods, width = flows.periods, len(program.cost)
    reach = dual.worth + 0.1 * dual.arc_scale / np.maximum(net.demand, 1e-9)
    line, period = np.divmod(dual.near(reach, undecided), periods + 1)
    last = net.period - 1
    np.maximum.at(last, line[period < periods], period[period < periods].astype(last.dtype))
    spans = last - net.period + 1
    line = np.repeat(np.arange(net.lines), spans)
    period = np.arange(len(line)) - np.repeat(spans.cumsum() - spans, spans) + net.period[line]
    cell = net.item[line] * periods + period
    line, cell = line[net.demand.ravel()[cell] > 0], cell[net.demand.ravel()[cell] > 0]
    arcs, cells, size = len(line), net.demand.size, net.demand.ravel()[cell]
    z, pool = width + np.arange(arcs), width + arcs + np.arange(cells)
    split, rest = np.unique(line, return_inverse=True)
    joins, pooled = net.item * periods + last + 1, last + 1 < periods
    carried = np.flatnonzero(np.arange(cells) % periods)

    def rows(count: int, *entries: tuple[np.ndarray, np.ndarray, np.ndarray | float]) -> csr_array:
        at, columns, factors = (
            np.concatenate([np.broadcast_to(e[k], len(e[0])) for e in entries]) for k in range(3)
        )
        return csr_array((factors, (at, columns)), (count, width + arcs + cells))

    each, x = np.arange(arcs), reading.line_x
    linking = rows(arcs, (each, z, 1.0), (each, order_column[net.order[line]], -size))
    within = rows(len(split), (rest, z, 1.0), (np.arange(len(split)), x[split], -1.0))
    serving = rows(
        cells,
        (cell, z, 1.0),
        (joins[pooled], x[pooled], 1.0),
        (joins[line[pooled[line]]], z[pooled[line]], -1.0),
        (carried, pool[carried - 1], 1.0),
        (np.arange(cells), pool, -1.0),
    )
    added, demand = arcs + cells, net.demand.ravel()
    widened = hstack([program.matrix, csr_array((program.matrix.shape[0], added))])
    stronger = Program(
        np.append(program.cost, np.zeros(added)),
        vstack([widened, linking, within, serving], format="csr"),
        np.concatenate([program.row_lower, np.full(arcs + len(split), -np.inf), demand]),
        np.concatenate([program.row_upper, np.zeros(arcs + len(split)), demand]),
        np.append(lower, np.zeros(added)),
        np.concatenate([upper, size, np.full(cells, np.inf)]),
        np.append(program.integer, np.zeros(added, bool)),
    )
    if best is None:
        return stronger, None
    # Serve the demands first in, first out: an arc carries the overlap of its line and its demand.
    ranked = np.lexsort([net.period, net.item])
    ends = np.empty(net.lines)
    ends[ranked] = best[x][ranked].cumsum()
    ends -= np.append(0, np.bincount(net.item, best[x], len(net.demand)).cumsum())[net.item]
    due = net.demand.cumsum(1).ravel()[cell]
    shares = (
        np.minimum(ends[line], due) - np.maximum(ends[line] - best[x[line]], due - size)
    ).clip(0)
    start = np.concatenate([best, shares, np.zeros(cells)])
    start[pool] = (serving @ start - demand).reshape(net.demand.shape).cumsum(1).ravel().clip(0)
    return stronger, start


def _too_dear(dual: Dual, cutoff: float) -> np.ndarray:
    """Lines of which one whole unit would lift the bound past the cutoff."""
    net, gains = dual.network, dual.gains
    worth = np.where(net.demand > 0, dual.worth, 0).clip(0)
    most = np.maximum.accumulate(worth[:, ::-1], axis=1)[:, ::-1][net.item, net.period]
    opening = np.where(dual.lower > 0, 0, np.maximum(gains, 0))
    least = dual.bound() + opening[net.order] + np.maximum(dual.priced[: net.lines] - most, 0)
    return (least > cutoff + 1e-9 * abs(cutoff)) & net.whole
