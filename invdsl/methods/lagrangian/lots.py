"""Bounds and plans when lines come in packs or have a minimum quantity.

Lots break the facility-location form, but not the split by item: once side rows are priced and
each order's cost is shared out over its lines, every item can be planned exactly on its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from invdsl.methods.lagrangian import lot_kernels
from invdsl.methods.lagrangian.allocate import ranks
from invdsl.methods.lagrangian.anneal import minimums, successors
from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.lot_items import chain_items, path_items
from invdsl.methods.lagrangian.lot_paths import Items
from invdsl.methods.lagrangian.lot_pool import Pool
from invdsl.methods.lagrangian.master import Master
from invdsl.methods.lagrangian.network import BANNED, Network
from invdsl.methods.lagrangian.tuning import LOTS
from invdsl.methods.search import Session


def arranged(net: Network, master: Master | None) -> tuple[Items, np.ndarray, np.ndarray]:
    """The items of a network or a part of one, each line's item, and each line's fee."""
    if master is None:
        return *chain_items(net), np.array(net.setup)
    items, item = path_items(master, net)
    return items, item, master.base.setup[items.lot]


class Lots:
    """Multipliers for the split by item, which start from those of the root without lots."""

    def __init__(self, root: Dual, master: Master | None, session: Session) -> None:
        net = self.network = root.network
        self.root, self.session, self.chain = root, session, master is None
        self.items, self.item, self.fees = arranged(net, master)
        self.prices, self.steps = root.prices.copy(), 0
        self.opened = root.opened.copy()
        cost = net.cost[: net.lines]
        self._stride = 1e-3 * abs(cost[cost < BANNED]).mean() / net.units
        self._trend, self._spread = np.zeros((2, len(net.limit)))
        # The prices of rows with extras stay, as only the root's dual balances them.
        self._moving = np.diff(net.extra_side.indptr) == 0
        if not self.chain:
            return
        self._bounding = self.items
        if (net.own_least < net.least).any():
            self._bounding = chain_items(replace(net, least=net.own_least))[0]
        # The tiers of one x exclude each other, so they carry one share of the order's cost.
        self._x, heads = (~net.tier).cumsum() - 1, np.flatnonzero(~net.tier)
        later = np.arange(net.demand.shape[1]) >= net.period[:, None]
        margins = (root.worth[net.item] - root.priced[: net.lines, None]).clip(0)
        self.shares = np.maximum.reduceat((net.demand[net.item] * margins * later).sum(1), heads)
        self._order = net.order[heads]
        self._normalise(0.0)
        self._normalise(LOTS.first_even_share)
        self._most = net.surplus + self.items.due[net.item, -1]

    def _normalise(self, even: float) -> None:
        """Make each order's shares add up to 1, with this part spread evenly."""
        self.shares += even / np.bincount(self._order)[self._order] + 1e-12
        self.shares /= np.bincount(self._order, self.shares)[self._order]

    def plan(
        self,
        priced: np.ndarray,
        is_open: np.ndarray,
        setup: np.ndarray | float = 0.0,
        items: Items | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each line's units and each item's cost. In a chain, a negative price counts as zero."""
        x, costs = np.zeros(self.network.lines), np.zeros(len(self.items.due))
        price, setup = priced[: len(x)].clip(0 if self.chain else None, np.inf), setup + self.fees
        edges = np.linspace(0, len(costs), 1 + min(8, 1 + len(x) // 10_000)).astype(int)

        def work(k: int) -> None:
            lot_kernels.plan_items(
                items or self.items, edges[k], edges[k + 1], price, setup, is_open, x, costs
            )

        self.session.map(work, range(len(edges) - 1))
        return x, costs

    def _reprice(self, prices: np.ndarray, point: np.ndarray, pace: float) -> np.ndarray:
        """Prices after one step up the slope at this point, of the same size for every row."""
        net = self.network
        slope = (net.side @ np.append(point, self.root.extra) - net.limit) * self._moving
        slope[(prices == 0) & (slope < 0)] = 0
        self._trend += 0.5 * (slope - self._trend)
        self._spread += 0.1 * (slope**2 - self._spread)
        step = (self._stride + 0.1 * prices) * pace * self._trend / np.sqrt(self._spread + 1e-300)
        return np.clip(prices + step, 0, self.root.ceiling)

    def climb(self) -> float:
        """The bound at the present multipliers, which then take a step of mirror ascent."""
        net, priced = self.network, self.network.priced(self.prices)
        fixed, cheap = priced[net.order_columns], priced[: net.lines].clip(max=0)
        root, extras = self.root, priced[net.extra_columns]
        paid = (root.lower > 0) | (fixed < 0) & (root.upper > 0)
        setup = np.where(paid, 0, fixed.clip(0))[self._order] * self.shares
        x, costs = self.plan(priced, root.upper > 0, setup[self._x], self._bounding)
        bound = net.constant + costs.sum() + fixed[paid].sum() - (self.prices * net.limit).sum()
        bound += cheap[cheap < 0] @ self._most[cheap < 0]
        bound += extras @ np.where(extras < 0, root.extra_upper, root.extra_lower)

        self.steps += 1
        pace, used = (1 + self.steps / 10) ** -0.75, np.bincount(self._x, x) > 0
        opened = np.where(paid, 1, np.bincount(self._order, self.shares * used, net.orders))
        self.opened += 0.1 * (opened - self.opened)
        self.prices = self._reprice(
            self.prices, np.concatenate([x + np.where(cheap < 0, net.surplus, 0), opened]), pace
        )
        self.shares[used] *= np.exp(LOTS.pull * pace)
        self._normalise(LOTS.even_share * pace)
        return float(bound - 1e-13 * abs(costs).sum())

    def allocate(
        self, node: Dual, is_open: np.ndarray, stop: Callable[[], bool]
    ) -> tuple[Choices, Relaxed] | None:
        """The best mix of item plans with these orders, by column generation."""
        net, prices = self.network, self.prices
        plans, memory = [], (self._trend.copy(), self._spread.copy())
        for step in range(LOTS.warm_up):
            x, costs = self.plan(net.priced(prices), is_open)
            if not np.isfinite(costs).all() or stop():
                return None
            plans.append(x)
            prices = self._reprice(prices, np.concatenate([x, is_open]), 2 / (1 + step / 10))
        self._trend, self._spread = memory
        pool = Pool(node, self.item, self.fees, plans[-1], is_open, self.items)
        for x in plans[-LOTS.first_columns : -1]:
            pool.add(x, np.ones(len(costs), bool))
        for _ in range(LOTS.pricings):
            choices = pool.choices(self.root.arc_scale)
            relaxed = choices.relax(self.session, self.root.artificial_cost)
            if relaxed is None:
                return None
            priced = net.priced(relaxed.prices)
            x, costs = self.plan(priced, is_open)
            gains = pool.gains(x, priced, relaxed.amounts)
            added = pool.add(x, gains > 1e-6 * self.root.arc_scale)
            added += pool.add_spares(np.flatnonzero((priced[: net.lines] < 0) & (net.surplus > 0)))
            enough = 1e-5 * abs(relaxed.value) if relaxed.feasible else 0.5 * relaxed.fines
            if not added or gains.sum() < enough:
                break
        if not (relaxed and relaxed.feasible):
            return None if relaxed is None else (choices, relaxed)
        self._widen(pool, relaxed.prices, choices.rows)
        self._last = pool, relaxed.prices
        return self._relaxed(pool)

    def with_escapes(
        self, choices: Choices, rng: np.random.Generator
    ) -> tuple[Choices, Relaxed] | None:
        """The last mix, with item plans that stay clear of random halves of its tight rows."""
        pool, prices = self._last
        for _ in range(LOTS.escapes):
            higher, rows = prices.copy(), choices.rows[rng.random(len(choices.rows)) < 0.5]
            higher[rows] += LOTS.escape_price * self._stride[rows] * (prices[rows] > 0)
            x, costs = self.plan(self.network.priced(higher), pool.is_open)
            pool.add(x, np.isfinite(costs))
        return self._relaxed(pool)

    def _relaxed(self, pool: Pool) -> tuple[Choices, Relaxed] | None:
        choices = pool.choices(self.root.arc_scale)
        relaxed = choices.relax(self.session, self.root.artificial_cost)
        return None if relaxed is None else (choices, relaxed)

    def _widen(self, pool: Pool, prices: np.ndarray, tight: np.ndarray) -> None:
        """Give rounding room in the tight rows: item plans that ease them, and small spare lots."""
        net = self.network
        for factor in LOTS.raises:
            higher = prices.copy()
            higher[tight] = factor * prices[tight] + (factor - 1) * self._stride[tight]
            x, costs = self.plan(net.priced(higher), pool.is_open)
            pool.add(x, np.isfinite(costs))
        concerned = np.zeros(net.orders, bool)
        concerned[net.side[tight][:, net.order_columns].indices] = True
        lines = np.flatnonzero(concerned[net.order] & (net.surplus > 0))
        lines = lines[np.lexsort([(net.cost[: net.lines] * pool.lot)[lines], net.order[lines]])]
        pool.add_spares(lines[ranks(net.order[lines]) < LOTS.spares_each])


def search_orders(
    dual: Dual,
    arrangement: tuple[Items, np.ndarray, np.ndarray],
    prices: np.ndarray,
    is_open: np.ndarray,
    heat: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The orders after one sweep of flips and shifts, each judged by replanning its items."""
    net, is_open = dual.network, is_open.copy()
    (items, item, fees), (rows, weight, minimum) = arrangement, minimums(net)
    priced = net.priced(np.where(np.isin(np.arange(len(prices)), rows), 0, prices))
    price = priced[: net.lines].clip(None if len(items.lot) else 0, np.inf)
    x, costs = np.zeros(net.lines), np.zeros(len(items.due))
    lot_kernels.plan_items(items, 0, len(costs), price, fees, is_open, x, costs)
    if not np.isfinite(costs).all():
        return is_open
    total = np.bincount(net.order, weight, net.orders)
    rate = (
        LOTS.fine
        * np.bincount(net.order, abs(price) * ((weight > 0) & (price < 0.1 * BANNED)), net.orders)
        / np.maximum(total, 1e-300)
    )
    free, following = np.flatnonzero(dual.lower < dual.upper), successors(net)
    shifts = free[np.isin(following[free], free)]
    moves = np.column_stack(
        [np.append(free, shifts), np.append(np.full(len(free), -1), following[shifts])]
    )
    moves, heats = (
        rng.permutation(moves),
        heat * dual.order_scale * rng.exponential(size=len(moves)) - 1e-9,
    )
    fixed = priced[net.order_columns]
    lot_kernels.improve(
        items,
        item,
        net.first,
        price,
        fees,
        fixed,
        weight,
        minimum,
        rate,
        is_open,
        x,
        costs,
        moves,
        heats,
    )
    return is_open
