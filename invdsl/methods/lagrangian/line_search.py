"""Searches along one direction of the prices, where the climb's steps would be slow."""

from __future__ import annotations

import itertools
import math

import numpy as np

from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.tuning import DUAL


def move_together(dual: Dual) -> None:
    """Move the prices of all limits at once, for as long as that pays.

    They are scaled, and the weightiest are shifted: a total that is short moves all alike.
    """
    net, usable, wanted = dual.network, dual.upper > 0, dual.network.demand > 0
    margin = dual.worth - np.where(wanted, dual.cheapest(usable)[1], 0)
    for shift, step in itertools.product((False, True), DUAL.line_steps):
        for _ in range(DUAL.line_tries):
            way, weight = dual.prices * (net.limit > 0), dual.prices * net.limit
            if shift:
                weighty = weight > 0.02 * weight.max(initial=0)
                way = weighty * way[weighty].max(initial=0)
            trial = dual.at(np.clip(dual.prices + step * way, 0, dual.ceiling))
            best = trial.cheapest(usable)[1] + margin
            trial.measure(np.minimum(best, trial.cheapest(net.lower > 0)[1]))
            if trial.bound() <= dual.bound() + dual.order_scale:
                break
            dual.adopt(trial)


def fill_rate_prices(dual: Dual) -> np.ndarray | None:
    """With a fill rate, a row over most unserved demand, at what keeps it if orders are free.

    Without that price nothing is worth buying, and the dual's scales come out far too small.
    """
    net, twin = dual.network, dual.copy()
    prices, wanted = dual.prices.copy(), net.demand > 0
    unserved = (net.lower[net.order] > 0) & ~net.supply
    width = (net.side[:, np.flatnonzero(unserved)] > 0).sum(axis=1) * (dual.ceiling > 0)
    if 2 * width.max(initial=0) <= unserved.sum() or not dual.servable():
        return None
    row = width.argmax()
    factors = net.side[[row]].toarray()[0]

    def keeps(price: float) -> bool:
        twin.priced = dual.priced + price * factors
        lines = twin.cheapest(twin.upper > 0)[0][wanted]
        return bool(net.demand[wanted] @ factors[lines] <= net.limit[row])

    low, high = 1e-9 * dual.ceiling[row], dual.ceiling[row]
    if keeps(low) or not keeps(high):
        return None
    while high > 1.02 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if keeps(middle) else (middle, high)
    prices[row] = high
    return prices
