"""Compiled kernels that climb the Lagrangian dual.

An arc is a line serving one demand. The multipliers are `worth`, what serving each demand is
worth, and `prices` on the side rows. Both min(0, ·) terms of the dual, by arc and by order, are
smoothed by a quadratic centred on the last primal estimate. Moving that centre is the proximal
point method, so the smoothing need not vanish for the multipliers to converge.
"""

from typing import NamedTuple

import numpy as np

from invdsl.methods.lagrangian.compiled import Array, inner, kernel
from invdsl.methods.lagrangian.network import BANNED

MEMORY = 6  # steps that L-BFGS remembers


class Arcs(NamedTuple):
    """The arcs and side rows worth looking at, with lines and demands numbered afresh.

    Surplus arcs serve one last demand, whose worth is zero. A demand's worth is measured from the
    priced cost of its `anchor` line, so that it follows a change of prices at once.
    """

    first: np.ndarray  # each order's first arc. Extras follow, as orders without any
    line: np.ndarray
    demand: np.ndarray
    size: np.ndarray
    anchor: np.ndarray
    need: np.ndarray
    roof: np.ndarray  # the worth beyond which arcs that were left out would pay
    cost: np.ndarray  # by line, then by order
    width: np.ndarray  # of each order's smoothing, as a multiple of an arc's
    starts: np.ndarray  # the side rows, each divided by its norm
    columns: np.ndarray
    factors: np.ndarray
    limit: np.ndarray
    ceiling: np.ndarray  # on each price


@inner
def _smoothed(
    arcs: Arcs,
    at: Array,
    z: Array,
    y: Array,
    lower: Array,
    upper: Array,
    width: float,
    slope: Array,
    priced: Array,
    worth: Array,
    units: Array,
    recentre: bool,
) -> float:
    """Minus the smoothed dual at the multipliers `at`. Fills in its slope."""
    demands, orders = len(arcs.need), len(y)
    lines = len(arcs.cost) - orders
    for c in range(len(priced)):
        priced[c], units[c] = arcs.cost[c], 0.0
    total = 0.0
    for r in range(len(arcs.limit)):
        price = at[demands + r]
        if price > 0:
            total -= price * arcs.limit[r]
            for k in range(arcs.starts[r], arcs.starts[r + 1]):
                priced[arcs.columns[k]] += price * arcs.factors[k]
    for n in range(demands):
        worth[n] = at[n] + arcs.need[n] * priced[arcs.anchor[n]]
        over = max(0.0, at[n] - arcs.roof[n]) / width
        total += worth[n] - 0.5 * width * over * over
        slope[n] = over - 1.0
    spare = slope[demands] if len(slope) > demands else 0.0
    for o in range(orders):
        if upper[o] == 0:
            y[o] = 0.0 if recentre else y[o]
            continue
        gain = priced[lines + o]
        for a in range(arcs.first[o], arcs.first[o + 1]):
            reduced = arcs.size[a] * priced[arcs.line[a]] - worth[arcs.demand[a]]
            share = min(1.0, max(0.0, z[a] - reduced / width))
            gain += reduced * share + 0.5 * width * (share - z[a]) ** 2
        wide = arcs.width[o] * width
        used = min(upper[o], max(lower[o], y[o] - gain / wide))
        total += gain * used + 0.5 * wide * (used - y[o]) ** 2
        units[lines + o] = used
        if used > 0 or recentre:
            for a in range(arcs.first[o], arcs.first[o + 1]):
                reduced = arcs.size[a] * priced[arcs.line[a]] - worth[arcs.demand[a]]
                share = min(1.0, max(0.0, z[a] - reduced / width))
                slope[arcs.demand[a]] += used * share
                units[arcs.line[a]] += used * share * arcs.size[a]
                if recentre:
                    z[a] = share
        if recentre:
            y[o] = used
    for n in range(demands):
        over = max(0.0, at[n] - arcs.roof[n]) / width
        units[arcs.anchor[n]] += (over - slope[n]) * arcs.need[n]
    slope[demands] = spare
    for r in range(len(arcs.limit)):
        room = arcs.limit[r]
        for k in range(arcs.starts[r], arcs.starts[r + 1]):
            room -= arcs.factors[k] * units[arcs.columns[k]]
        slope[demands + r] = room
    return -total


@inner
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inner
def _add(a: Array, factor: float, b: Array) -> None:
    for k in range(len(a)):
        a[k] += factor * b[k]


@kernel
def climb(
    arcs: Arcs,
    at: Array,
    z: Array,
    y: Array,
    lower: Array,
    upper: Array,
    width: float,
    rounds: int,
    steps: int,
) -> tuple[Array, Array, Array]:
    """Take rounds of projected L-BFGS steps on `at`, moving the centres z and y after each.

    `at` holds the demands' worths, then the prices, then one idle entry. Returns the worths,
    the estimate of each line and order, and each order's unsmoothed gain on these arcs alone.
    """
    size, demands, rows = len(at), len(arcs.need), len(arcs.limit)
    priced, units, worth = np.empty(len(arcs.cost)), np.empty(len(arcs.cost)), np.zeros(demands + 1)
    slope, new_slope, trial = np.zeros(size), np.zeros(size), np.empty(size)
    way = np.empty(size, np.float32)
    moves, changes = np.empty((MEMORY, size), np.float32), np.empty((MEMORY, size), np.float32)
    curvature, weights, held = np.empty(MEMORY), np.empty(MEMORY), np.zeros(rows, np.bool_)
    kept, scale = 0, 0.5
    for _ in range(rounds):
        value = _smoothed(
            arcs, at, z, y, lower, upper, width, slope, priced, worth, units, rounds < 0
        )
        for _ in range(steps):
            for k in range(size):
                way[k] = -slope[k]
            for r in range(rows):
                k = demands + r
                held[r] = (at[k] <= 0 and slope[k] >= 0) or (
                    at[k] >= arcs.ceiling[r] and slope[k] <= 0
                )
                way[k] = 0.0 if held[r] else way[k]
            if _dot(way, way) < 1e-14:
                break
            oldest = max(0, kept - MEMORY)
            for h in range(kept - 1, oldest - 1, -1):
                weights[h % MEMORY] = _dot(moves[h % MEMORY], way) / curvature[h % MEMORY]
                _add(way, np.float32(-weights[h % MEMORY]), changes[h % MEMORY])
            _add(way, np.float32(scale * width - 1), way)
            for h in range(oldest, kept):
                back = _dot(changes[h % MEMORY], way) / curvature[h % MEMORY]
                _add(way, np.float32(weights[h % MEMORY] - back), moves[h % MEMORY])
            length, new_value = 1.0, value
            for _ in range(12):
                expected = 0.0
                for k in range(demands):
                    trial[k] = at[k] + length * way[k]
                    expected += slope[k] * (trial[k] - at[k])
                for r in range(rows):
                    k = demands + r
                    trial[k] = (
                        at[k]
                        if held[r]
                        else min(arcs.ceiling[r], max(0.0, at[k] + length * way[k]))
                    )
                    expected += slope[k] * (trial[k] - at[k])
                new_value = _smoothed(
                    arcs,
                    trial,
                    z,
                    y,
                    lower,
                    upper,
                    width,
                    new_slope,
                    priced,
                    worth,
                    units,
                    rounds < 0,
                )
                if new_value < value + 1e-4 * min(expected, 0.0):
                    break
                length *= min(
                    0.5, max(0.05, -expected / (2 * (new_value - value - expected) + 1e-300))
                )
            if not new_value < value:
                if kept == 0:
                    break
                kept, scale = 0, 0.5
                continue
            move, change = moves[kept % MEMORY], changes[kept % MEMORY]
            for k in range(size - 1):
                move[k], change[k] = trial[k] - at[k], new_slope[k] - slope[k]
                at[k], slope[k] = trial[k], new_slope[k]
            move[size - 1] = change[size - 1] = 0.0
            for r in range(rows):
                if move[demands + r] == 0:
                    change[demands + r] = 0.0
            value, bend, norm = new_value, _dot(move, change), _dot(change, change)
            if norm > 0 and bend > 1e-10 * norm * width:
                curvature[kept % MEMORY] = bend
                kept, scale = kept + 1, min(bend / norm / width, 1e3)
            else:
                kept, scale = 0, min(2 * scale + 1, 1e3)
        _smoothed(arcs, at, z, y, lower, upper, width, slope, priced, worth, units, rounds > 0)
    gains = priced[len(priced) - len(y) :]
    for o in range(len(y)):
        for a in range(arcs.first[o], arcs.first[o + 1]):
            gains[o] += min(0.0, arcs.size[a] * priced[arcs.line[a]] - worth[arcs.demand[a]])
    return worth, units, gains


@kernel
def order_gains(
    first: Array,
    item: Array,
    period: Array,
    surplus: Array,
    demand: Array,
    priced: Array,
    worth: Array,
) -> Array:
    """The exact, unsmoothed value of opening each order. `worth` is by item, period and unit."""
    lines, periods = len(item), demand.shape[1]
    gains = priced[lines : lines + len(first) - 1].copy()
    for o in range(len(gains)):
        total = 0.0
        for line in range(first[o], first[o + 1]):
            k, cost = item[line], priced[line]
            if cost < 0:
                total += surplus[line] * cost
            for t in range(period[line], periods):
                total += demand[k, t] * min(0.0, cost - worth[k, t])
        gains[o] += total
    return gains


@kernel
def cheapest(
    first: Array,
    item: Array,
    period: Array,
    demand: Array,
    priced: Array,
    usable: Array,
    depth: int,
) -> Array:
    """Each demand's `depth` cheapest lines among the usable orders, in order; -1 if too few."""
    items, periods = demand.shape
    chosen = np.full((items, periods, depth), -1, np.int32)
    for o in range(len(usable)):
        if usable[o]:
            for line in range(first[o], first[o + 1]):
                if priced[line] < 0.1 * BANNED:
                    _insert(chosen[item[line], period[line]], np.int32(line), priced)
    for k in range(items):
        for t in range(1, periods):
            for line in chosen[k, t - 1]:
                if line >= 0:
                    _insert(chosen[k, t], line, priced)
    return chosen


@inner
def _insert(ranked: Array, line: int, priced: Array) -> None:
    place = len(ranked)
    while place > 0 and (ranked[place - 1] < 0 or priced[line] < priced[ranked[place - 1]]):
        place -= 1
        if place + 1 < len(ranked):
            ranked[place + 1] = ranked[place]
    if place < len(ranked):
        ranked[place] = line


@kernel
def near(
    first: Array,
    item: Array,
    period: Array,
    surplus: Array,
    demand: Array,
    priced: Array,
    reach: Array,
    free: Array,
    usable: Array,
) -> Array:
    """The arcs whose line costs at most their demand's `reach`, as line·(periods + 1) + period.

    The period after the last stands for surplus, which is near if it costs at most `free`.
    """
    periods, count = demand.shape[1], 0
    found = np.empty(0, np.int64)
    for _ in range(2):
        found, count = np.empty(count, np.int64), 0
        for o in range(len(usable)):
            if usable[o]:
                for line in range(first[o], first[o + 1]):
                    k = item[line]
                    for t in range(period[line], periods + 1):
                        if t < periods:
                            close = priced[line] <= reach[k, t] and demand[k, t] > 0
                        else:
                            close = (
                                priced[line] <= min(free[line], 0.1 * BANNED) and surplus[line] > 0
                            )
                        if close and len(found):
                            found[count] = line * (periods + 1) + t
                        count += close
    return found
