"""Given the orders, decide the quantities: a linear program over the few arcs in doubt."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.tuning import QUANTITIES
from invdsl.methods.search import Session
from invdsl.model.sparse_rows import narrow


def estimate(node: Dual, is_open: np.ndarray) -> tuple[float, Dual]:
    """About the cost of a plan with exactly these orders, from below, and its multipliers."""
    dual, net = node.copy(), node.network
    dual.lower, dual.upper, dual.opened = (is_open.astype(float) for _ in range(3))
    if not dual.servable():
        return np.inf, dual
    dual.worth = np.where(net.demand > 0, dual.cheapest(is_open)[1], 0)
    dual.working, dual.pricing_gap, best = None, 0.0, -np.inf
    if not len(net.limit) and not net.extras:
        dual.keys, dual.shares = node.keys[:0], node.shares[:0]
        dual.measure()
        return dual.bound(), dual
    for done in range(QUANTITIES.climbs):
        dual.advance(QUANTITIES.climb)
        last, best = best, max(best, dual.bound())
        if done >= 2 and best - last < 1e-3 * node.order_scale and not dual.stale:
            break
    return best, dual


def allocate(
    dual: Dual, session: Session, enough: Callable[[Relaxed], bool] = lambda _: False
) -> tuple[Choices, Relaxed] | None:
    """The best fractional plan with the orders that `dual` has fixed, by column generation.

    If there is none, it is the plan that breaks the side rows least.
    """
    net, dual, is_open = dual.network, dual.copy(), dual.upper > 0
    wanted = net.demand > 0
    anchor = dual.cheapest(is_open)[0]
    unit = dual.arc_scale / (net.demand[wanted].mean() if wanted.any() else 1)
    used = dual.keys[dual.shares > 1e-3]
    used = used[is_open[net.order[used // (net.demand.shape[1] + 1)]]]
    keys = np.union1d(used, _nearest(dual, anchor, unit))
    for _ in range(QUANTITIES.pricings):
        choices = _choices(dual, anchor, keys, unit)
        relaxed = choices.relax(session, dual.artificial_cost)
        if relaxed is None:
            return None
        dual.prices, dual.priced = relaxed.prices, net.priced(relaxed.prices)
        # What each demand pays now is its cheapest arc among those on offer.
        line, period = np.divmod(keys, net.demand.shape[1] + 1)
        paid, real = dual.priced[anchor], period < net.demand.shape[1]
        np.minimum.at(paid, (net.item[line[real]], period[real]), dual.priced[line[real]])
        chosen, best = dual.cheapest(is_open)
        item, period = np.nonzero(wanted & (best < paid - 1e-6 * unit))
        extra = np.flatnonzero(
            (dual.priced[: net.lines] < -1e-6 * unit) & is_open[net.order] & (net.surplus > 0)
        )
        new = np.concatenate(
            [dual.key(chosen[item, period], period), dual.key(extra, net.demand.shape[1])]
        )
        if np.isin(new, keys).all() or enough(relaxed):
            break
        keys = np.union1d(keys, new)
    return None if relaxed is None else (choices, relaxed)


def _nearest(dual: Dual, anchor: np.ndarray, unit: float) -> np.ndarray:
    """Arcs that rounding may need: the cheapest detours overall, and some for every tight order."""
    net, is_open = dual.network, dual.upper > 0
    periods = net.demand.shape[1]
    ranked = dual.ranked(is_open, QUANTITIES.depth)
    item, period, rank = np.nonzero(
        (ranked >= 0) & (net.demand > 0)[..., None] & (np.arange(QUANTITIES.depth) > 0)
    )
    line, base = ranked[item, period, rank], anchor[item, period]
    regret = dual.priced[line] - dual.priced[base]
    cheapest = np.argsort(regret, kind="stable")
    keep = np.zeros(len(line), bool)
    keep[cheapest[: QUANTITIES.detours]] = True
    tight = np.zeros(net.orders, bool)
    tight[net.side[np.flatnonzero(dual.active)][:, net.order_columns].indices] = True
    for end in (line, base):
        order = net.order[end[cheapest]]
        by_order = np.argsort(order, kind="stable")
        place = ranks(order[by_order])
        keep[cheapest[by_order[(place < QUANTITIES.detours_each) & tight[order[by_order]]]]] = True
    spare = np.flatnonzero(is_open[net.order] & tight[net.order] & (net.surplus > 0))
    spare = spare[np.lexsort([dual.priced[spare], net.order[spare]])]
    spare = spare[ranks(net.order[spare]) < QUANTITIES.spares_each]
    return np.concatenate([dual.key(line[keep], period[keep]), dual.key(spare, periods)])


def ranks(groups: np.ndarray) -> np.ndarray:
    """Each member's place in its group, for groups in ascending order."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def _choices(dual: Dual, anchor: np.ndarray, keys: np.ndarray, unit: float) -> Choices:
    """Each demand goes to its anchor line; a change moves a unit elsewhere, or buys a spare."""
    net, periods = dual.network, dual.network.demand.shape[1]
    line, period = np.divmod(keys, periods + 1)
    cell = net.item[line] * periods + np.minimum(period, periods - 1)
    source = np.where(period < periods, anchor.ravel()[cell], -1)
    line, cell, source = (a[line != source] for a in (line, cell, source))
    moves, count = np.flatnonzero(source >= 0), len(line)
    entries = (np.concatenate([line, source[moves]]), np.concatenate([np.arange(count), moves]))
    factors = np.repeat([1.0, -1.0], [count, len(moves)])
    changes = narrow(csr_array((factors, entries), (net.extra_columns.start, count)))
    wanted = net.demand > 0
    base = np.concatenate([np.bincount(anchor[wanted], net.demand[wanted], net.lines), dual.upper])
    group = np.where(source >= 0, cell, net.demand.size + np.arange(count))
    return Choices(
        dual, base, changes, group, np.concatenate([net.demand.ravel(), net.surplus[line]]), unit
    )
