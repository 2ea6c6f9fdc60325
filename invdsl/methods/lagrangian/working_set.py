"""The arcs and side rows that a climb looks at: those that are near to paying, or to binding."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from invdsl.methods.lagrangian.ascent import Arcs
from invdsl.methods.lagrangian.tuning import DUAL

if TYPE_CHECKING:
    from invdsl.methods.lagrangian.dual import Dual


def choose(dual: Dual, margin: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arcs' keys, and for each demand its anchor line and the cost that its arcs reach."""
    net, usable = dual.network, dual.upper > 0
    anchor, best = dual.cheapest(usable)
    likely, cost = dual.cheapest(usable & (dual.opened > DUAL.likely))
    # A demand that has outgrown its arcs gets room in proportion to how far it has come.
    step = margin * dual.arc_scale / np.maximum(net.demand, 1e-9)
    best = np.where(net.demand > 0, best, 0)
    reach = np.maximum(dual.worth, best) + step + dual.outgrown * np.maximum(dual.worth - best, 0)
    keys = dual.near(reach, usable)
    if (certain := net.lower > 0).any():
        # Going without is such an order. Prices swing between it and buying unless both show.
        buying = dual.cheapest(usable & ~certain)[1]
        lines = np.flatnonzero(certain[net.order])
        lines = lines[net.demand[net.item[lines], net.period[lines]] > 0]
        nearest = dual.near(np.nan_to_num(buying, posinf=0) + step, usable & ~certain)
        keys = _union(keys, nearest, dual.key(lines, net.period[lines]))
    if dual.pricing_gap > DUAL.pricing_gap * dual.arc_scale:
        # Dropping arcs that are in use could now go round in circles.
        keys = _union(keys, dual.keys[dual.shares > 0])
    return keys, np.where(cost <= reach, likely, anchor), reach


def carried(dual: Dual, keys: np.ndarray) -> np.ndarray:
    """The dual's shares for these arcs, 0 for those that are new."""
    shares = np.zeros(len(keys))
    if len(dual.keys) and len(keys):
        at = np.searchsorted(keys, dual.keys).clip(max=len(keys) - 1)
        still = keys[at] == dual.keys
        shares[at[still]] = dual.shares[still]
    return shares


class WorkingSet(NamedTuple):
    """The kernels' arrays, and where their columns, demands and rows lie in the network."""

    arcs: Arcs
    columns: np.ndarray
    wanted: np.ndarray
    rows: np.ndarray
    norms: np.ndarray  # by which each row was divided

    @classmethod
    def of(cls, dual: Dual, anchor: np.ndarray, reach: np.ndarray) -> WorkingSet:
        """The dual's chosen arcs and active rows, numbered afresh."""
        net = dual.network
        periods, wanted = net.demand.shape[1], np.flatnonzero(net.demand)
        line, period = np.divmod(dual.keys, periods + 1)
        fresh = np.diff(line, prepend=-1) > 0
        lines, local = line[fresh], (fresh.cumsum() - 1).astype(np.uint32)
        number = np.full(net.demand.size, len(wanted), np.uint32)
        number[wanted] = np.arange(len(wanted))
        spare, cell = period == periods, net.item[line] * periods + np.minimum(period, periods - 1)
        size = np.where(spare, net.surplus[line].clip(max=1e9), net.demand.ravel()[cell])

        columns = np.concatenate([lines, net.lines + np.arange(net.orders + net.extras)])
        rows = np.flatnonzero(dual.active)
        side = net.side[rows][:, columns]
        norms, width = _scales(dual, side, np.bincount(local, (size * ~spare) ** 2, len(lines)))
        ceiling = dual.ceiling
        if dual.boxed:
            ceiling = np.minimum(
                ceiling, 2 * dual.prices + DUAL.box * dual.artificial_cost / net.units
            )
        first = np.pad(np.searchsorted(line, net.first), (0, net.extras), "edge")
        arcs = Arcs(
            first=first.astype(np.uint32),
            line=local,
            demand=np.where(spare, np.uint32(len(wanted)), number[cell]),
            size=size,
            anchor=np.searchsorted(lines, anchor.ravel()[wanted]).astype(np.uint32),
            need=net.demand.ravel()[wanted],
            roof=(net.demand * (reach - dual.priced[anchor])).ravel()[wanted],
            cost=net.cost[columns],
            width=width,
            starts=side.indptr.astype(np.uint32),
            columns=side.indices.astype(np.uint32),
            factors=side.data / np.repeat(norms, np.diff(side.indptr)),
            limit=net.limit[rows] / norms,
            ceiling=ceiling[rows] * norms,
        )
        return cls(arcs, columns, wanted, rows, norms)


def _scales(dual: Dual, side: csr_array, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's norm, and the width of each order's and extra's smoothing, in an arc's.

    They give all multipliers about the same curvature, whatever unit an extra is counted in.
    """
    net, squares = dual.network, side.power(2)
    wide = dual.order_scale / (DUAL.arc_width * dual.arc_scale)
    none = np.zeros(net.orders + net.extras)
    norms = squares @ np.concatenate([weight, np.ones(net.orders), np.zeros(net.extras)])
    norms *= DUAL.row_norm**2
    width = np.full(len(none), wide)
    if net.extras:
        on_extras = squares[:, len(weight) + net.orders :]
        lineless = (squares @ np.append(weight, none) == 0) & (np.diff(on_extras.indptr) > 0)
        norms[lineless] /= wide * DUAL.row_norm**2
        needed = np.divide(1, norms, np.zeros(len(norms)), where=norms > 0) @ on_extras
        width[net.orders :] = np.where(needed > 0, needed, wide / net.extra_upper.clip(1, 1e3) ** 2)
        norms += on_extras @ (1 / width[net.orders :])
    return np.sqrt(np.where(norms > 0, norms, 1)), width


def _union(*runs: np.ndarray) -> np.ndarray:
    """Merge sorted keys, which is many times quicker than np.unique."""
    keys = np.sort(np.concatenate(runs), kind="stable")
    return keys[np.diff(keys, prepend=-1) > 0]
