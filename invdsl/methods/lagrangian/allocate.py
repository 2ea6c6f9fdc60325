"""Given the orders, decide the quantities: a linear program over the few arcs in doubt."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.tuning import TUNING
from invdsl.methods.search import Session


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
    for _ in range(30):
        choices = _choices(dual, anchor, keys, unit)
        relaxed = choices.relax(session, dual.fine)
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


def refuted(root: Dual, session: Session) -> bool:
    """Whether the side rows provably allow no plan, even with every order open and no minimum."""
    net = root.network
    minimums = net.side[:, net.order_columns].maximum(0) @ net.upper > 0
    easy = Dual(replace(net, limit=np.where(minimums, 1e30, net.limit)))
    easy.prices = root.prices * ~minimums
    easy.priced = net.priced(easy.prices)

    def proves(relaxed: Relaxed) -> bool:
        judge = root.copy()
        judge.prices = relaxed.prices
        return judge.refutes()

    found = allocate(easy, session, lambda relaxed: relaxed.feasible or proves(relaxed))
    return found is not None and proves(found[1])


def _nearest(dual: Dual, anchor: np.ndarray, unit: float) -> np.ndarray:
    """Arcs that rounding may need: the cheapest detours overall, and some for every tight order."""
    net, is_open = dual.network, dual.upper > 0
    periods = net.demand.shape[1]
    ranked = dual.ranked(is_open, 3)
    item, period, rank = np.nonzero(
        (ranked >= 0) & (net.demand > 0)[..., None] & (np.arange(3) > 0)
    )
    line, base = ranked[item, period, rank], anchor[item, period]
    regret = dual.priced[line] - dual.priced[base]
    cheapest = np.argsort(regret, kind="stable")
    keep = np.zeros(len(line), bool)
    keep[cheapest[: TUNING.detours]] = True
    tight = np.zeros(net.orders, bool)
    tight[net.side[np.flatnonzero(dual.watched)][:, net.order_columns].indices] = True
    for end in (line, base):
        order = net.order[end[cheapest]]
        by_order = np.argsort(order, kind="stable")
        place = np.arange(len(order)) - np.searchsorted(order[by_order], order[by_order])
        keep[cheapest[by_order[(place < 6) & tight[order[by_order]]]]] = True
    spare = np.flatnonzero(is_open[net.order] & tight[net.order] & (net.surplus > 0))
    spare = spare[np.lexsort([dual.priced[spare], net.order[spare]])]
    spare = spare[np.arange(len(spare)) - np.searchsorted(net.order[spare], net.order[spare]) < 3]
    return np.concatenate([dual.key(line[keep], period[keep]), dual.key(spare, periods)])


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
    changes = csr_array((factors, entries), (net.extra_columns.start, count))
    changes.indices, changes.indptr = (
        changes.indices.astype(np.int32),
        changes.indptr.astype(np.int32),
    )
    wanted = net.demand > 0
    base = np.concatenate([np.bincount(anchor[wanted], net.demand[wanted], net.lines), dual.upper])
    group = np.where(source >= 0, cell, net.demand.size + np.arange(count))
    return Choices(
        dual, base, changes, group, np.concatenate([net.demand.ravel(), net.surplus[line]]), unit
    )
