"""The multipliers of a network, and the bound that they prove."""

from __future__ import annotations

import copy
import itertools
from dataclasses import replace

import numpy as np

from invdsl.methods.lagrangian import ascent
from invdsl.methods.lagrangian.network import Network, Part

_ROW_NORM = 0.5  # shrinks each side row's norm, so that its price moves faster
_ARC_WIDTH = 0.2  # of an arc's smoothing, in arc scales; an order's is one order scale
_MISSED = 0.02  # arc scales that arcs left out may cost the bound before they are chosen afresh
_LEASH = 2e-6  # of the fine: the first step of a price on a leash


class Dual:
    """Multipliers with their primal estimate. Steps look only at arcs and rows that may matter.

    Any multipliers prove a bound, since `bound` goes over all arcs without smoothing.
    """

    def __init__(self, network: Network) -> None:
        self.network, demand = network, network.demand
        self.lower, self.upper = network.lower.copy(), network.upper.copy()
        self.prices, self.priced = np.zeros(len(network.limit)), network.cost
        self.opened = self.lower.copy()
        self.keys, self.shares = np.zeros(0, np.int64), np.zeros(0)
        self.watched = self.pressed = np.zeros(len(network.limit), bool)
        self.arcs: ascent.Arcs | None = None

        # Money scales: what an order costs, and its share for each demand that it might serve.
        fixed = np.maximum(network.cost[network.lines :], 0)
        chosen, best = self.cheapest(self.upper > 0)
        served = (demand > 0) & (chosen >= 0)
        spend = abs(demand[served] * best[served]).sum()
        count, used = max(served.sum(), 1), max(len(np.unique(network.order[chosen[served]])), 1)
        self.order_scale = max(fixed.mean() if len(fixed) else 0, 2e-3 * spend / used) or 1.0
        # Where demand may go unserved, prices on rows rise until buying costs as much as that.
        without = self.cheapest(network.lower > 0)[1]
        optional = served & np.isfinite(without)
        self.order_scale *= max(1, demand[optional] @ without[optional] / (spend or np.inf))
        self.arc_scale = self.order_scale * used / count
        self.worth = np.where(served, best + self.arc_scale / np.maximum(demand, 1e-9), 0)
        # No unit is worth this much. Holding prices below it keeps the sums accurate.
        self.fine = 1e3 * (abs(network.cost[: network.lines]).max(initial=0) + self.order_scale)
        self.ceiling = np.minimum(network.penalty, self.fine / network.units)
        self.width, self.cramped, self.missed = 1.0, served, 0.0
        self.leashed = self.straining = False
        self._measure()

    def cheapest(self, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each demand's cheapest line among these orders, and its priced cost a unit."""
        line = self.ranked(usable, 1)[..., 0]
        return line, np.where(line >= 0, self.priced[line], np.inf)

    def ranked(self, usable: np.ndarray, depth: int) -> np.ndarray:
        """Each demand's cheapest few lines among these orders, padded with -1."""
        net = self.network
        return ascent.cheapest(
            net.first, net.item, net.period, net.demand, self.priced, usable, depth
        )

    def key(self, line: np.ndarray, period: np.ndarray | int) -> np.ndarray:
        """The number of the arc from a line to a period's demand, or past the last to surplus."""
        return line.astype(np.int64) * (self.network.demand.shape[1] + 1) + period

    def near(self, reach: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """The keys of the arcs of these orders that cost at most `reach` a unit."""
        net = self.network
        free = 0.2 * abs(net.cost[: net.lines])
        return ascent.near(
            net.first,
            net.item,
            net.period,
            net.surplus,
            net.demand,
            self.priced,
            reach,
            free,
            usable,
        )

    def _measure(self) -> None:
        """Find `gains`: what opening each order adds to the bound, negative if it pays."""
        net = self.network
        self.gains = ascent.order_gains(
            net.first, net.item, net.period, net.surplus, net.demand, self.priced, self.worth
        )

    def bound(self) -> float:
        """A lower bound on the cost of any plan whose orders lie between `lower` and `upper`."""
        net, gains = self.network, self.gains
        orders = np.minimum(gains * self.lower, gains * self.upper).sum()
        worth, charges = net.demand * self.worth, self.prices * net.limit
        rounding = 1e-14 * (abs(worth).sum() + abs(charges).sum() + abs(orders))
        return float(net.constant + worth.sum() - charges.sum() + orders - rounding)

    def refresh(self, margin: float) -> None:
        """Choose the arcs within `margin` arc scales of paying, and the rows that may bind."""
        net, usable = self.network, self.upper > 0
        periods, wanted = net.demand.shape[1], np.flatnonzero(net.demand)
        anchor, best = self.cheapest(usable)
        likely, cost = self.cheapest(usable & (self.opened > 0.3))
        # A demand that has outgrown its arcs gets room in proportion to how far it has come.
        step = margin * self.arc_scale / np.maximum(net.demand, 1e-9)
        best = np.where(net.demand > 0, best, 0)
        reach = (
            np.maximum(self.worth, best) + step + self.cramped * np.maximum(self.worth - best, 0)
        )
        self.cramped = np.zeros(net.demand.shape, bool)
        anchor = np.where(cost <= reach, likely, anchor)
        keys = self.near(reach, usable)
        if (certain := net.lower > 0).any():
            # Going without is such an order. Prices swing between it and buying unless both show.
            buying = self.cheapest(usable & ~certain)[1]
            lines = np.flatnonzero(certain[net.order])
            lines = lines[net.demand[net.item[lines], net.period[lines]] > 0]
            nearest = self.near(np.nan_to_num(buying, posinf=0) + step, usable & ~certain)
            keys = _union(keys, nearest, self.key(lines, net.period[lines]))
        if self.missed > _MISSED * self.arc_scale:
            # Dropping arcs that are in use could now go round in circles.
            keys = _union(keys, self.keys[self.shares > 0])
        shares = np.zeros(len(keys))
        if len(self.keys) and len(keys):
            at = np.searchsorted(keys, self.keys).clip(max=len(keys) - 1)
            still = keys[at] == self.keys
            shares[at[still]] = self.shares[still]
        line, period = np.divmod(keys, periods + 1)
        fresh = np.diff(line, prepend=-1) > 0
        lines, local = line[fresh], (fresh.cumsum() - 1).astype(np.uint32)
        number = np.full(net.demand.size, len(wanted), np.uint32)
        number[wanted] = np.arange(len(wanted))
        extra, cell = period == periods, net.item[line] * periods + np.minimum(period, periods - 1)
        size = np.where(extra, net.surplus[line], net.demand.ravel()[cell])

        self.columns = np.concatenate([lines, net.lines + np.arange(net.orders)])
        self.watched = self.watched | self.pressed | (self.prices > 0)
        self.rows = np.flatnonzero(self.watched)
        side = net.side[self.rows][:, self.columns]
        weight = np.bincount(local[~extra], size[~extra] ** 2, len(lines))
        self.norms = (
            np.sqrt(side.power(2) @ np.concatenate([weight, np.ones(net.orders)])) * _ROW_NORM
        )
        self.norms[self.norms == 0] = 1
        self.keys, self.shares, self.wanted = keys, shares, wanted
        ceiling = self.ceiling
        if self.leashed:
            ceiling = np.minimum(ceiling, 2 * self.prices + _LEASH * self.fine / net.units)
        self.arcs = ascent.Arcs(
            first=np.searchsorted(line, net.first).astype(np.uint32),
            line=local,
            demand=np.where(extra, np.uint32(len(wanted)), number[cell]),
            size=size,
            anchor=np.searchsorted(lines, anchor.ravel()[wanted]).astype(np.uint32),
            need=net.demand.ravel()[wanted],
            roof=(net.demand * (reach - self.priced[anchor])).ravel()[wanted],
            cost=net.cost[self.columns],
            starts=side.indptr.astype(np.uint32),
            columns=side.indices.astype(np.uint32),
            factors=side.data / np.repeat(self.norms, np.diff(side.indptr)),
            limit=net.limit[self.rows] / self.norms,
            ceiling=ceiling[self.rows] * self.norms,
        )

    def climb(self, rounds: int, steps: int) -> None:
        """Improve the multipliers on the chosen arcs and rows.

        Prices run away if those arcs allow no plan. That climb is undone, and from then on a
        price may at most double between two choices of arcs.
        """
        former, bound = self.copy(), self.bound()
        self._climb(rounds, steps)
        if not self.leashed and self.bound() < bound - 0.05 * abs(bound):
            vars(self).update(vars(former), arcs=None, leashed=True)

    def _climb(self, rounds: int, steps: int) -> None:
        net, arcs = self.network, self.arcs
        assert arcs is not None
        margin = self.worth.ravel()[self.wanted] - self.priced[self.columns[arcs.anchor]]
        at = np.concatenate([arcs.need * margin, self.prices[self.rows] * self.norms, [0.0]])
        widths = self.width * np.array([_ARC_WIDTH * self.arc_scale, self.order_scale])
        worth, units, seen = ascent.climb(
            arcs, at, self.shares, self.opened, self.lower, self.upper, widths, rounds, steps
        )
        self.prices, self.worth = np.zeros(len(net.limit)), np.zeros(net.demand.shape)
        self.prices[self.rows] = np.minimum(
            at[len(self.wanted) : -1] / self.norms, net.penalty[self.rows]
        )
        self.straining = self.leashed and bool((at[len(self.wanted) : -1] >= arcs.ceiling).any())
        self.worth.ravel()[self.wanted] = worth[:-1] / arcs.need
        self.cramped = np.zeros(net.demand.shape, bool)
        self.cramped.ravel()[self.wanted] = at[: len(self.wanted)] > arcs.roof
        self.priced = net.priced(self.prices)
        point = np.zeros(len(net.cost))
        point[self.columns] = units
        self.pressed = net.side @ point > net.limit + 1e-9
        self._measure()
        self.missed = seen - np.minimum(self.gains * self.lower, self.gains * self.upper).sum()

    def stretch(self) -> None:
        """Move the prices of all limits together while that pays, which steps do only slowly.

        They are scaled, and the weightiest are shifted: a total that is short moves all alike.
        """
        net, usable, wanted = self.network, self.upper > 0, self.network.demand > 0
        margin = self.worth - np.where(wanted, self.cheapest(usable)[1], 0)
        for shift, step in itertools.product((False, True), (1, 0.25, -0.2)):
            for _ in range(10):
                way, weight = self.prices * (net.limit > 0), self.prices * net.limit
                if shift:
                    weighty = weight > 0.02 * weight.max(initial=0)
                    way = weighty * way[weighty].max(initial=0)
                twin = copy.copy(self)
                twin.prices = np.clip(self.prices + step * way, 0, self.ceiling)
                twin.priced = net.priced(twin.prices)
                best = twin.cheapest(usable)[1] + margin
                twin.worth = np.where(wanted, np.minimum(best, twin.cheapest(net.lower > 0)[1]), 0)
                twin._measure()
                if twin.bound() <= self.bound() + self.order_scale:
                    break
                vars(self).update(vars(twin), arcs=None)

    def advance(self, rounds: int, steps: int, margin: float = 1) -> None:
        """Climb, after choosing arcs and rows afresh if the last choice no longer serves."""
        if self.stale:
            self.refresh(margin)
        self.climb(rounds, steps)

    @property
    def stale(self) -> bool:
        """Whether the multipliers have outgrown the arcs and rows that were chosen for them."""
        return (
            self.arcs is None
            or self.straining
            or self.missed > _MISSED * self.arc_scale
            or bool(self.cramped.any() or (self.pressed & ~self.watched).any())
        )

    def doubt(self) -> np.ndarray:
        """How far each free order's estimate is from 0 and from 1."""
        return np.where(self.lower < self.upper, np.minimum(self.opened, 1 - self.opened), 0)

    def fix(self, orders: np.ndarray | int, side: np.ndarray | int) -> None:
        self.lower[orders] = self.upper[orders] = self.opened[orders] = side

    def refutes(self) -> bool:
        """Whether the prices prove that no plan keeps the hard rows, whatever it may cost."""
        net = self.network
        prices = np.where(np.isinf(net.penalty), self.prices, 0)
        if not (prices > 0.01 * self.ceiling).any():
            return False
        twin = copy.copy(self)
        twin.network = replace(net, cost=np.zeros(len(net.cost)), constant=0.0)
        twin.prices, twin.priced = prices, twin.network.priced(prices)
        cheapest = np.where(net.demand > 0, twin.cheapest(self.upper > 0)[1], 0)
        for worth in (cheapest, self.worth):
            twin.worth = worth
            twin._measure()
            if twin.bound() > 1e-6 * self.fine:
                return True
        return False

    def servable(self) -> bool:
        """Whether every demand has a line among the orders that may open."""
        return bool((self.cheapest(self.upper > 0)[0][self.network.demand > 0] >= 0).all())

    def fixed(self, is_open: np.ndarray, rounds: int = 8) -> tuple[float, Dual]:
        """About the cost of a plan with exactly these orders, from below, and its multipliers."""
        twin = self.copy()
        twin.lower, twin.upper, twin.opened = (is_open.astype(float) for _ in range(3))
        if not twin.servable():
            return np.inf, twin
        twin.worth = np.where(self.network.demand > 0, twin.cheapest(is_open)[1], 0)
        twin.arcs, best = None, -np.inf
        for done in range(4 * rounds):
            twin.advance(2, 10, 0.5)
            last, best = best, max(best, twin.bound())
            if done >= 2 and best - last < 1e-3 * self.order_scale and not twin.stale:
                break
        return best, twin

    def gains_at(self, prices: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """Each order's gain at these prices, if a demand is worth its cheapest open line."""
        twin = copy.copy(self)
        twin.priced = self.network.priced(prices)
        twin.worth = np.where(self.network.demand > 0, twin.cheapest(is_open)[1], 0)
        twin._measure()
        return twin.gains

    def copy(self) -> Dual:
        """Multipliers that can move on without changing these."""
        twin = copy.copy(self)
        for name in ("lower", "upper", "opened", "shares"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def slim(self) -> Dual:
        """These multipliers without the chosen arcs, which take most of the memory."""
        twin, used = copy.copy(self), self.shares > 0
        twin.keys, twin.shares, twin.arcs = self.keys[used], self.shares[used], None
        twin.priced = np.zeros(0)
        del twin.columns, twin.wanted
        return twin

    def revive(self) -> None:
        """Make slim multipliers fit for use."""
        self.priced = self.network.priced(self.prices)
        self.refresh(1)

    def within(self, part: Part, network: Network) -> Dual:
        """These multipliers on one warehouse's own network."""
        twin, stride = copy.copy(self), network.demand.shape[1] + 1
        arcs = slice(
            *np.searchsorted(self.keys, [part.lines.start * stride, part.lines.stop * stride])
        )
        twin.network, twin.arcs = network, None
        twin.lower, twin.upper = network.lower.copy(), network.upper.copy()
        twin.cramped, twin.ceiling = self.cramped[part.items], self.ceiling[part.rows]
        twin.worth, twin.opened = self.worth[part.items], self.opened[part.orders].copy()
        twin.prices, twin.priced = self.prices[part.rows], self.priced[network.column]
        twin.keys, twin.shares = (
            self.keys[arcs] - part.lines.start * stride,
            self.shares[arcs].copy(),
        )
        twin.gains = self.gains[part.orders]
        twin.watched, twin.pressed = self.watched[part.rows], self.pressed[part.rows]
        return twin


def _union(*runs: np.ndarray) -> np.ndarray:
    """Merge sorted keys, which is many times quicker than np.unique."""
    keys = np.sort(np.concatenate(runs), kind="stable")
    return keys[np.diff(keys, prepend=-1) > 0]
