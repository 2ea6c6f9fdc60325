"""Choose which orders to place by following the multipliers' own estimate of them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.tuning import DIVE, TREE

Stop = Callable[[], bool]


def dive(
    root: Dual, stop: Stop, rng: np.random.Generator, pace: float = DIVE.pace, noise: float = 0
) -> np.ndarray:
    """Orders found by opening the likeliest ones, a share at a time, and climbing again.

    A step that costs far more than its orders do is halved, or for one order tried the other way.
    """
    node, bound, most = root.copy(), root.bound(), root.network.orders

    def step(orders: np.ndarray, side: int) -> tuple[float, Dual]:
        child = node.copy()
        child.fix(orders, side)
        if not side and not child.servable():
            return math.inf, child
        for _ in range(DIVE.climbs):
            child.advance(DIVE.climb)
            if (
                child.outgrown.mean() < 0.01
                and not (child.violated & ~child.active).any()
                and child.pricing_gap < 0.1 * root.order_scale
            ):
                break
        return child.bound(), child

    while not stop() and len(undecided := np.flatnonzero(node.fractionality() > 2 * TREE.decided)):
        likely = node.opened[undecided] + jitter(rng, len(undecided), noise, *DIVE.noise)
        count = min(most, math.ceil(pace * len(undecided)))
        chosen = undecided[np.argsort(-likely, kind="stable")][:count]
        leading = np.arange(len(chosen)) <= len(chosen) // DIVE.few
        chosen = chosen[(node.opened[chosen] > DIVE.sure) | leading]
        found, child = step(chosen, 1)
        if found - bound > root.order_scale * (DIVE.setback[0] + DIVE.setback[1] * len(chosen)):
            if len(chosen) > 1:
                most = len(chosen) // 2
                continue
            found, child = min((found, child), step(chosen, 0), key=lambda tried: tried[0])
        bound, node, most = max(bound, found), child, 2 * most
    return node.opened > 0.5


def jitter(
    rng: np.random.Generator, count: int, times: float, each: float, most: float
) -> np.ndarray:
    """Noise for an estimate, which grows with the dives that went before."""
    return min(each * times, most) * rng.standard_normal(count)


def crossover(
    root: Dual, first: np.ndarray, second: np.ndarray, stop: Stop, rng: np.random.Generator
) -> np.ndarray:
    """Dive among the orders on which two plans differ."""
    return _between(root, first & second, first | second, stop, rng)


def fix_and_optimise(
    root: Dual, is_open: np.ndarray, stop: Stop, rng: np.random.Generator
) -> np.ndarray:
    """Dive among the orders of a few periods in a row, and keep the rest."""
    net = root.network
    since = net.order_period - rng.integers(-1, net.order_period.max(initial=0))
    free = (since >= 0) & (since < DIVE.window) & (root.lower < root.upper)
    return _between(
        root, is_open & ~free, is_open | free & (root.opened > 2 * TREE.decided), stop, rng
    )


def repaired(root: Dual, is_open: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Orders that allow no plan, with the flips that the fines on their broken rows call for.

    Flips in one warehouse and period tend to be substitutes, so only the best of them is made.
    """
    net, fined = root.network, root.at(prices)
    fined.measure(fined.cheapest(is_open)[1])
    saving = np.where(is_open, fined.gains, -fined.gains) * (root.lower < root.upper)
    flips = np.flatnonzero(saving > DIVE.flip * root.order_scale)
    flips = flips[np.argsort(-saving[flips], kind="stable")]
    slots = net.warehouse[flips] * (net.order_period.max() + 1) + net.order_period[flips]
    changed = is_open.copy()
    changed[flips[np.unique(slots, return_index=True)[1]]] ^= True
    lost = (root.cheapest(changed)[0] < 0) & (net.demand > 0)
    changed[net.order[root.cheapest(is_open)[0][lost]]] = True
    return changed


def _between(
    root: Dual, lower: np.ndarray, upper: np.ndarray, stop: Stop, rng: np.random.Generator
) -> np.ndarray:
    node = root.copy()
    node.lower, node.upper, node.working = lower * 1.0, upper * 1.0, None
    node.opened = node.opened.clip(node.lower, node.upper)
    if (lower == upper).all() or not node.servable():
        return upper
    for _ in range(DIVE.first_climbs):
        node.advance(DIVE.climb)
    return dive(node, stop, rng)
