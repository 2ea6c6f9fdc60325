"""Proofs that a network has no plan: prices under which the dual is unbounded (Farkas)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from invdsl.methods.lagrangian.allocate import allocate
from invdsl.methods.lagrangian.choices import Relaxed
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.network import BANNED
from invdsl.methods.search import Session


def is_certificate(dual: Dual, prices: np.ndarray | None = None) -> bool:
    """Whether the dual's prices, or these, prove that no plan keeps the hard rows at any cost."""
    net = dual.network
    prices = np.where(np.isinf(net.penalty), dual.prices if prices is None else prices, 0)
    if not (prices > 0.01 * dual.ceiling).any():
        return False
    ray = dual.at(prices, replace(net, cost=BANNED * (net.cost == BANNED), constant=0.0))
    for worth in (ray.cheapest(dual.upper > 0)[1], dual.worth):
        ray.measure(worth)
        if ray.bound() > 1e-6 * dual.artificial_cost:
            return True
    return False


def finds_certificate(root: Dual, session: Session) -> bool:
    """Whether a linear program finds such prices, with every order open and no minimum."""
    net = root.network
    minimums = net.side[:, net.order_columns].maximum(0) @ net.upper > 0
    easy = Dual(replace(net, limit=np.where(minimums, 1e30, net.limit)))

    def decides(relaxed: Relaxed) -> bool:
        return relaxed.feasible or is_certificate(root, relaxed.prices)

    found = allocate(easy.at(root.prices * ~minimums), session, decides)
    return found is not None and is_certificate(root, found[1].prices)
