"""The multipliers of a network, and the bound that they prove.

With a worth w for each demand D, prices λ ≥ 0 on the side rows A·v ≤ a, and c̄ = c + Aᵀλ:

    L(w, λ) = constant + Σ D·w - λ·a + Σ_orders min over b of gain·b + Σ_extras min over y of c̄·y
    gain    = c̄ of the order + Σ_its arcs D·min(0, c̄ of the line - w) + Σ_its lines U·min(0, c̄)

U is a line's surplus cap. This is the dual of the facility-location form of lot sizing (Krarup
and Bilde), with the demand rows relaxed as Erlenkotter does. In the code w is `worth`, λ is
`prices`, c̄ is `priced`, and the estimates of b and y are `opened` and `extra`.
"""

from __future__ import annotations

import copy

import numpy as np

from invdsl.methods.lagrangian import ascent, working_set
from invdsl.methods.lagrangian.network import BANNED, Network, price_caps
from invdsl.methods.lagrangian.tuning import DUAL, Climb


class Dual:
    """Multipliers with their primal estimate. Steps look only at arcs and rows that may matter.

    Any multipliers prove a bound, since `bound` goes over all arcs without smoothing.

    The working set is the arcs in `keys`, each with the estimated share of its demand in `shares`,
    and the `active` rows. It is `stale` once a row outside it is `violated`, a demand's worth has
    `outgrown` its arcs, or the arcs outside it take more than a small `pricing_gap` off the bound.
    """

    def __init__(
        self, network: Network, prices: np.ndarray | None = None, unpriced: np.ndarray | None = None
    ) -> None:
        self.network, demand = network, network.demand
        self.lower, self.upper = network.lower.copy(), network.upper.copy()
        self.prices = np.zeros(len(network.limit)) if prices is None else prices
        self.priced = network.priced(self.prices)
        self.opened = self.lower.copy()
        self.extra_lower, self.extra = np.zeros((2, network.extras))
        self.extra_upper = network.extra_upper.copy()
        self.keys, self.shares = np.zeros(0, np.int64), np.zeros(0)
        self.working: working_set.WorkingSet | None = None

        # Money scales: what an order costs, and its share for each demand that it might serve.
        fixed = np.maximum(network.cost[network.order_columns], 0)
        chosen, best = self.cheapest(self.upper > 0)
        served = (demand > 0) & (chosen >= 0)
        spend = abs(demand[served] * best[served]).sum()
        count, used = max(served.sum(), 1), max(len(np.unique(network.order[chosen[served]])), 1)
        self.order_scale = (
            max(fixed.mean() if len(fixed) else 0, DUAL.least_order * spend / used) or 1.0
        )
        # Where demand may go unserved, prices on rows rise until buying costs as much as that.
        without = self.cheapest(network.lower > 0)[1]
        optional = served & np.isfinite(without)
        self.order_scale *= max(1, demand[optional] @ without[optional] / (spend or np.inf))
        self.arc_scale = self.order_scale * used / count
        self.worth = np.where(served, best + self.arc_scale / np.maximum(demand, 1e-9), 0)
        # The cost of breaking a hard row. Holding prices below it keeps the sums accurate.
        dearest = abs(network.cost[: network.lines]).max(initial=0)
        self.artificial_cost = DUAL.artificial * (dearest + self.order_scale)
        self.ceiling = np.minimum(price_caps(network), self.artificial_cost / network.units)
        if unpriced is not None:
            self.ceiling[unpriced] = 0
        self.active = self.violated = (np.diff(network.extra_side.indptr) > 0) & (self.ceiling > 0)
        self.turnover = float(abs(self.worth * demand).sum())
        self.width, self.outgrown, self.pricing_gap = 1.0, served, 0.0
        self.boxed = self.at_box = False
        self.measure()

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
        free = DUAL.cheap_surplus * abs(net.cost[: net.lines])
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

    def at(self, prices: np.ndarray, network: Network | None = None) -> Dual:
        """The dual at other prices, or costs. It shares the rest, and has yet to be measured."""
        twin = copy.copy(self)
        twin.network = network or self.network
        twin.prices, twin.priced = prices, twin.network.priced(prices)
        return twin

    def measure(self, worth: np.ndarray | None = None) -> None:
        """Find `gains`, what opening each order adds to the bound: at this worth, if given."""
        net = self.network
        if worth is not None:
            self.worth = np.where(net.demand > 0, worth, 0)
        self.gains = ascent.order_gains(
            net.first, net.item, net.period, net.surplus, net.demand, self.priced, self.worth
        )

    def bound(self) -> float:
        """A lower bound on the cost of any plan whose orders lie between `lower` and `upper`."""
        net = self.network
        return self.value(net.demand * self.worth, self.gains, self.priced[net.extra_columns])

    def value(self, worth: np.ndarray, gains: np.ndarray, extras: np.ndarray) -> float:
        """L, given each demand's whole worth, each order's gain and each extra's priced cost."""
        net, charges = self.network, self.prices * self.network.limit
        best = (gains * np.where(gains < 0, self.upper, self.lower))[self.upper > 0].sum()
        best += extras @ np.where(extras < 0, self.extra_upper, self.extra_lower)
        rounding = 1e-14 * (abs(worth).sum() + abs(charges).sum() + abs(best))
        return float(net.constant + worth.sum() - charges.sum() + best - rounding)

    def refresh(self, margin: float) -> None:
        """Choose the arcs within `margin` arc scales of paying, and the rows that may bind."""
        keys, anchor, reach = working_set.choose(self, margin)
        self.keys, self.shares = keys, working_set.carried(self, keys)
        self.outgrown = np.zeros(self.network.demand.shape, bool)
        self.active = self.active | self.violated | (self.prices > 0)
        self.working = working_set.WorkingSet.of(self, anchor, reach)

    def climb(self, effort: Climb) -> None:
        """Improve the multipliers on the chosen arcs and rows.

        Prices run away if those arcs allow no plan. That climb is undone, and from then on a
        price may at most double between two choices of arcs: the boxstep method.
        """
        former, bound = self.copy(), self.bound()
        self._climb(effort.rounds, effort.steps)
        if not self.boxed and self.bound() < bound - DUAL.runaway * max(abs(bound), self.turnover):
            self.adopt(former)
            self.opened, self.shares, self.extra = former.opened, former.shares, former.extra
            self.outgrown, self.violated, self.pricing_gap = former.outgrown, former.violated, 0.0
            self.boxed = True

    def adopt(self, other: Dual) -> None:
        """Take over its multipliers, for which arcs have yet to be chosen."""
        self.prices, self.priced, self.worth = other.prices, other.priced, other.worth
        self.gains, self.working = other.gains, None

    def _climb(self, rounds: int, steps: int) -> None:
        assert self.working is not None
        net, (arcs, columns, wanted, rows, norms) = self.network, self.working
        margin = self.worth.ravel()[wanted] - self.priced[columns[arcs.anchor]]
        at = np.concatenate([arcs.need * margin, self.prices[rows] * norms, [0.0]])
        estimate = np.append(self.opened, self.extra)
        lower, upper = (
            np.append(self.lower, self.extra_lower),
            np.append(self.upper, self.extra_upper),
        )
        width = self.width * DUAL.arc_width * self.arc_scale
        worth, units, seen = ascent.climb(
            arcs, at, self.shares, estimate, lower, upper, width, rounds, steps
        )
        self.opened, self.extra = estimate[: net.orders], estimate[net.orders :]
        self.prices, self.worth = np.zeros(len(net.limit)), np.zeros(net.demand.shape)
        self.prices[rows] = np.minimum(at[len(wanted) : -1] / norms, net.penalty[rows])
        self.at_box = self.boxed and bool((at[len(wanted) : -1] >= arcs.ceiling).any())
        self.worth.ravel()[wanted] = worth[:-1] / arcs.need
        self.outgrown = np.zeros(net.demand.shape, bool)
        self.outgrown.ravel()[wanted] = at[: len(wanted)] > arcs.roof
        self._reprice()
        point = np.zeros(len(net.cost))
        point[columns] = units
        self.violated = (net.side @ point > net.limit + 1e-9) & (self.ceiling > 0)
        self.measure()
        both = np.array([seen[: net.orders], self.gains])[:, self.upper > 0]
        taken = np.where(both < 0, 1, self.lower[self.upper > 0])
        self.pricing_gap = float(np.subtract(*(both * taken).sum(1)))

    def _reprice(self) -> None:
        """Find `priced`, after lowering any prices that would make an unbounded extra pay."""
        net = self.network
        self.priced = net.priced(self.prices)
        for _ in range(3):
            priced = self.priced[net.extra_columns]
            paying = np.flatnonzero((priced < 0) & np.isinf(self.extra_upper))
            if not len(paying):
                return
            eased = net.extra_side[:, paying].minimum(0)
            share = 1 - (1 + 1e-9) * priced[paying] / np.minimum(self.prices @ eased, -1e-300)
            rows, extras = eased.nonzero()
            factor = np.ones(len(net.limit))
            np.minimum.at(factor, rows, share[extras].clip(0))
            self.prices = self.prices * factor
            self.priced = net.priced(self.prices)

    def advance(self, effort: Climb) -> None:
        """Climb, after choosing arcs and rows afresh if the last choice no longer serves."""
        if self.stale:
            self.refresh(effort.margin)
        self.climb(effort)

    @property
    def stale(self) -> bool:
        """Whether the multipliers have outgrown the arcs and rows that were chosen for them."""
        return (
            self.working is None
            or self.at_box
            or self.pricing_gap > DUAL.pricing_gap * self.arc_scale
            or bool(self.outgrown.any() or (self.violated & ~self.active).any())
        )

    @property
    def extras_infeasible(self) -> bool:
        """Whether the extras' estimate still breaks their own rows. Prices then have far to go,
        however little the bound has moved.
        """
        net = self.network
        counts = np.diff(net.extra_side.indptr)
        own = (counts > 0) & (counts == np.diff(net.side.indptr)) & np.isinf(net.penalty)
        excess = (net.extra_side @ self.extra - net.limit)[own].clip(0)
        return bool(excess.sum() > 0.1 + 1e-3 * len(excess))

    def fractionality(self) -> np.ndarray:
        """How far each free order's estimate is from 0 and from 1."""
        return np.where(self.lower < self.upper, np.minimum(self.opened, 1 - self.opened), 0)

    def fix(self, orders: np.ndarray | int, side: np.ndarray | int) -> None:
        self.lower[orders] = self.upper[orders] = self.opened[orders] = side

    def fix_extras(self, extras: np.ndarray, values: np.ndarray) -> None:
        self.extra = self.extra.copy()
        self.extra_lower[extras] = self.extra_upper[extras] = self.extra[extras] = values

    def ban(self, lines: np.ndarray) -> None:
        """Do without these lines, and without the orders that have no others."""
        self.network = net = self.network.without(lines)
        left = np.bincount(net.order, net.cost[: net.lines] < BANNED, net.orders)
        self.fix((left == 0) & (self.lower == 0), 0)
        self.priced, self.working = net.priced(self.prices), None
        self.measure()

    def servable(self) -> bool:
        """Whether every demand has a line among the orders that may open."""
        return bool((self.cheapest(self.upper > 0)[0][self.network.demand > 0] >= 0).all())

    def copy(self) -> Dual:
        """Multipliers that can move on without changing these."""
        twin = copy.copy(self)
        for name in ("lower", "upper", "opened", "shares", "extra_lower", "extra_upper"):
            setattr(twin, name, getattr(self, name).copy())
        return twin
