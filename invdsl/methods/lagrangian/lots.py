"""Bounds and plans when lines come in packs or have a minimum quantity.

Lots break the facility-location form, but not the split by item: once side rows are priced and
each order's cost is shared out over its lines, every item can be planned exactly on its own.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, hstack

from invdsl.methods.lagrangian import lot_kernels
from invdsl.methods.lagrangian.anneal import minimums, successors
from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.network import Network
from invdsl.methods.search import Session

_PULL = 0.5  # how fast a line in use draws its order's cost to itself
_SPREAD = 0.003  # the share that is spread evenly again at each step, so that none dies out
_WARM_UP = 25  # price steps, whose item plans are the first columns
_FINE = 0.1  # for falling short of an order's minimum, as a share of the value missing


def _items(net: Network) -> lot_kernels.Items:
    pack = net.pack.astype(np.int64)
    return lot_kernels.Items(
        starts=np.append(0, np.bincount(net.item, minlength=len(net.demand)).cumsum()),
        lines=np.lexsort([net.period, net.item]),
        due=np.pad(net.demand.cumsum(1), ((0, 0), (1, 0))).astype(np.int64),
        period=net.period,
        order=net.order,
        pack=pack,
        smallest=np.maximum(np.ceil(net.least / pack), 1).astype(np.int64) * pack,
    )


class Lots:
    """Multipliers for the split by item, which start from those of the root without lots."""

    def __init__(self, root: Dual, session: Session) -> None:
        net = self.network = root.network
        self.root, self.session, self.items = root, session, _items(net)
        self.prices, self.steps = root.prices.copy(), 0
        self.opened = root.opened.copy()
        later = np.arange(net.demand.shape[1]) >= net.period[:, None]
        margins = (root.worth[net.item] - root.priced[: net.lines, None]).clip(0)
        self.shares = (net.demand[net.item] * margins * later).sum(1)
        self._normalise(0.0)
        self._normalise(0.1)
        self._most = net.surplus + self.items.due[net.item, -1]
        self._stride = 1e-3 * abs(net.cost[: net.lines]).mean() / net.units
        self._trend, self._spread = np.zeros((2, len(net.limit)))

    def _normalise(self, even: float) -> None:
        """Make each order's shares add up to 1, with this part spread evenly."""
        net = self.network
        self.shares += even / np.diff(net.first)[net.order] + 1e-12
        self.shares /= np.bincount(net.order, self.shares)[net.order]

    def plan(
        self, priced: np.ndarray, setup: np.ndarray, is_open: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each line's units and each item's cost. A negative price counts as zero."""
        x, costs = np.zeros(self.network.lines), np.zeros(len(self.items.due))
        price = priced[: len(x)].clip(0)
        edges = np.linspace(0, len(costs), 1 + min(8, 1 + len(x) // 10_000)).astype(int)

        def work(k: int) -> None:
            lot_kernels.plan_items(
                self.items, edges[k], edges[k + 1], price, setup, is_open, x, costs
            )

        self.session.map(work, range(len(edges) - 1))
        return x, costs

    def _reprice(self, prices: np.ndarray, point: np.ndarray, pace: float) -> np.ndarray:
        """Prices after one step up the slope at this point, of the same size for every row."""
        net = self.network
        slope = net.side @ point - net.limit
        slope[(prices == 0) & (slope < 0)] = 0
        self._trend += 0.5 * (slope - self._trend)
        self._spread += 0.1 * (slope**2 - self._spread)
        step = (self._stride + 0.1 * prices) * pace * self._trend / np.sqrt(self._spread + 1e-300)
        return np.clip(prices + step, 0, self.root.ceiling)

    def climb(self) -> float:
        """The bound at the present multipliers, which then take a step of mirror ascent."""
        net, priced = self.network, self.network.priced(self.prices)
        fixed, cheap = priced[net.lines :], priced[: net.lines].clip(max=0)
        paid = (net.lower > 0) | (fixed < 0) & (net.upper > 0)
        setup = np.where(paid, 0, fixed.clip(0))[net.order] * self.shares
        x, costs = self.plan(priced, setup, net.upper > 0)
        bound = net.constant + costs.sum() + fixed[paid].sum() + (cheap * self._most).sum()
        bound -= (self.prices * net.limit).sum()

        self.steps += 1
        pace, used = (1 + self.steps / 10) ** -0.75, x > 0
        opened = np.where(paid, 1, np.bincount(net.order, self.shares * used, net.orders))
        self.opened += 0.1 * (opened - self.opened)
        self.prices = self._reprice(
            self.prices, np.concatenate([x + (cheap < 0) * net.surplus, opened]), pace
        )
        self.shares[used] *= np.exp(_PULL * pace)
        self._normalise(_SPREAD * pace)
        return float(bound - 1e-13 * abs(costs).sum())

    def allocate(
        self, is_open: np.ndarray, stop: Callable[[], bool]
    ) -> tuple[Choices, Relaxed] | None:
        """The best mix of item plans with these orders, by column generation."""
        net, prices, none = self.network, self.prices, np.zeros(self.network.lines)
        plans, memory = [], (self._trend.copy(), self._spread.copy())
        for step in range(_WARM_UP):
            x, costs = self.plan(net.priced(prices), none, is_open)
            if not np.isfinite(costs).all() or stop():
                return None
            plans.append(x)
            prices = self._reprice(prices, np.concatenate([x, is_open]), 2 / (1 + step / 10))
        self._trend, self._spread = memory
        pool = _Pool(net, plans[-1], is_open, self.items.smallest)
        for x in plans[-15:-1]:
            pool.add(x, np.ones(len(costs), bool))
        for _ in range(20):
            choices = pool.choices(self.root.arc_scale)
            relaxed = choices.relax(self.session, self.root.fine)
            if relaxed is None:
                return None
            priced = net.priced(relaxed.prices)
            x, costs = self.plan(priced, none, is_open)
            mixed = choices.plan(relaxed.amounts * (pool.groups < len(costs)))
            gains = np.bincount(net.item, (mixed - x) * priced[: net.lines], len(costs)).clip(0)
            added = pool.add(x, gains > 1e-6 * self.root.arc_scale)
            added += pool.add_spares(np.flatnonzero(priced[: net.lines] < 0))
            if not added or (relaxed.feasible and gains.sum() < 1e-5 * abs(relaxed.value)):
                break
        if not (relaxed and relaxed.feasible):
            return None if relaxed is None else (choices, relaxed)
        self._widen(pool, relaxed.prices, choices.rows)
        choices = pool.choices(self.root.arc_scale)
        relaxed = choices.relax(self.session, self.root.fine)
        return None if relaxed is None else (choices, relaxed)

    def _widen(self, pool: _Pool, prices: np.ndarray, tight: np.ndarray) -> None:
        """Give rounding room in the tight rows: item plans that ease them, and small spare lots."""
        net, none = self.network, np.zeros(self.network.lines)
        for factor in (1.2, 1.6, 3, 8):
            higher = prices.copy()
            higher[tight] = factor * prices[tight] + (factor - 1) * self._stride[tight]
            x, _ = self.plan(net.priced(higher), none, pool.is_open)
            pool.add(x, np.ones(len(net.demand), bool))
        concerned = np.zeros(net.orders, bool)
        concerned[net.side[tight][:, net.lines :].indices] = True
        lines = np.flatnonzero(concerned[net.order] & (net.surplus > 0))
        lines = lines[np.lexsort([(net.cost[: net.lines] * pool.lot)[lines], net.order[lines]])]
        rank = np.arange(len(lines)) - np.searchsorted(net.order[lines], net.order[lines])
        pool.add_spares(lines[rank < 4])


def search_orders(
    dual: Dual, prices: np.ndarray, is_open: np.ndarray, heat: float, rng: np.random.Generator
) -> np.ndarray:
    """The orders after one sweep of flips and shifts, each judged by replanning its items."""
    net, is_open = dual.network, is_open.copy()
    items, (rows, weight, minimum) = _items(net), minimums(net)
    priced = net.priced(np.where(np.isin(np.arange(len(prices)), rows), 0, prices))
    price, x, costs = priced[: net.lines].clip(0), np.zeros(net.lines), np.zeros(len(net.demand))
    lot_kernels.plan_items(items, 0, len(costs), price, np.zeros(net.lines), is_open, x, costs)
    if not np.isfinite(costs).all():
        return is_open
    total = np.bincount(net.order, weight, net.orders)
    rate = (
        _FINE * np.bincount(net.order, price * (weight > 0), net.orders) / np.maximum(total, 1e-300)
    )
    free, following = np.flatnonzero(net.lower < net.upper), successors(net)
    shifts = free[np.isin(following[free], free)]
    moves = np.column_stack(
        [np.append(free, shifts), np.append(np.full(len(free), -1), following[shifts])]
    )
    moves, heats = (
        rng.permutation(moves),
        heat * dual.order_scale * rng.exponential(size=len(moves)) - 1e-9,
    )
    fixed = priced[net.lines :]
    lot_kernels.improve(
        items,
        net.item,
        net.first,
        price,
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


class _Pool:
    """Other plans for items, and spare lots, as changes to a base plan."""

    def __init__(
        self, net: Network, base: np.ndarray, is_open: np.ndarray, lot: np.ndarray
    ) -> None:
        self.net, self.base, self.is_open, self.lot = net, base, is_open, lot
        self.changes = csr_array((len(net.cost), 0))
        self.groups, self.spares = np.zeros(0, int), np.zeros(0, int)
        self._marks = np.random.default_rng(0).random(net.lines)
        self._known = np.zeros(1)

    def add(self, x: np.ndarray, wanted: np.ndarray) -> int:
        """Add these items' plans in x, unless they are known. Says how many were new."""
        net, change = self.net, x - self.base
        marks = np.bincount(net.item, change * self._marks, len(wanted))
        new = wanted & ~np.isin(marks, self._known)
        lines, items = np.flatnonzero((change != 0) & new[net.item]), np.flatnonzero(new)
        self._known = np.append(self._known, marks[new])
        return self._append(change[lines], lines, np.searchsorted(items, net.item[lines]), items)

    def add_spares(self, lines: np.ndarray) -> int:
        """Add lots of these lines beyond the demand, where their order is open."""
        net = self.net
        lines = np.setdiff1d(lines[self.is_open[net.order[lines]]], self.spares)
        groups = len(net.demand) + len(self.spares) + np.arange(len(lines))
        self.spares = np.append(self.spares, lines)
        return self._append(self.lot[lines] * 1.0, lines, np.arange(len(lines)), groups)

    def _append(
        self, units: np.ndarray, lines: np.ndarray, columns: np.ndarray, groups: np.ndarray
    ) -> int:
        block = csr_array((units, (lines, columns)), (len(self.net.cost), len(groups)))
        self.changes, self.groups = (
            hstack([self.changes, block], format="csr"),
            np.append(self.groups, groups),
        )
        return len(groups)

    def choices(self, money: float) -> Choices:
        net = self.net
        size = np.append(
            np.ones(len(net.demand)), np.ceil(net.surplus[self.spares] / self.lot[self.spares])
        )
        return Choices(
            net, np.append(self.base, self.is_open), self.changes, self.groups, size, money
        )
