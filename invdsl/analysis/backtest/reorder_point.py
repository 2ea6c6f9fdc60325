"""Today's practice: reorder an item when it runs low, always from the same supplier."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from invdsl.analysis.backtest.books import Position
from invdsl.analysis.backtest.past import FLAT, Past
from invdsl.analysis.lines import Lines
from invdsl.data.problem import Problem
from invdsl.demand.distributions import groups_of

SOURCES = ("cheapest", "fastest", "lowest_minimum", "fewest")
REVIEWS = (1, 2, 3, 4)
MOST_TOP_UP = 1024  # periods of demand
_SIZES = ("value", "units")


@dataclass(frozen=True)
class Rule:
    """The reorder point is the `level` quantile of demand until the delivery after this one.

    An item below it is filled up to it, plus `cover` periods of mean demand. An order waits until
    it reaches the share `wait` of the supplier's minimum, and is then topped up to that minimum.
    `source` says how each item's supplier is chosen. Stock is looked at every `review` periods,
    and demand is its average over `window_days`. Without a level, each item has its own.
    """

    source: str
    cover: float
    wait: float
    level: float | None
    review: int = 1
    window_days: int | None = None


class ReorderPoint:
    """A moving average of sales, with the model's distributions and supplier terms."""

    def __init__(self, past: Past) -> None:
        self.past, self.terms = past, past.terms
        self._known = cache(self._estimated)
        self._quantiles = cache(self._cumulative_quantiles)
        self.offers = cache(self._chosen_offers)
        self._tariff = cache(lambda source: self.offers(source).tariff(self.terms))
        self.longest_review = max(REVIEWS) if np.isfinite(past.shortage_costs).any() else 1

    def opening_stock(self, period: int) -> np.ndarray:
        """Enough for the service level until an order from the cheapest supplier is in."""
        offers, stock = self.offers("cheapest"), np.zeros(self.terms["stocked"].shape)
        problem = self._known(period, None)[0]
        demand = _quantiles(problem, problem.data["service_level"].values)
        stock[offers.warehouse, offers.product] = self._points(offers, demand, 1)
        return stock

    def orders(self, rule: Rule, period: int, position: Position) -> Lines:
        """What the rule orders at the start of a period."""
        offers = self.offers(rule.source)
        if period % rule.review:
            return offers[np.zeros(0, int)]
        items = offers.warehouse, offers.product
        have = (position.on_hand + sum(position.incoming.values()))[items]
        rate = self._known(period, rule.window_days)[1][items]
        demand = self._quantiles(
            period, rule.window_days, rule.level, rule.review * (not rule.level)
        )
        point = self._points(offers, demand, rule.review)
        up, down = (partial(self._rounded, offers, way) for way in (1, -1))
        low = have < point - 1e-9
        base = np.where(low, point + down(rule.cover * rate), np.minimum(point, have)) - have
        orders, order = offers.deliveries()
        least, most = (
            np.array([self._limit(orders, f"{end}_order_{measure}") for measure in _SIZES])
            for end in ("min", "max")
        )
        tariff = self._tariff(rule.source)
        pack, smallest = tariff.usual_lot

        def lots(extra: np.ndarray | float) -> np.ndarray:
            """The lines, with that many more periods of demand for every item."""
            units = base + down(extra * rate)
            units = np.where(units > 1e-9, np.maximum(units, smallest), 0)
            return np.where(pack != 1, np.ceil(units / pack - 1e-9) * pack, up(units))

        def sizes(units: np.ndarray) -> np.ndarray:
            value = tariff.value(units)
            return np.array([np.bincount(order, each, least.shape[1]) for each in (value, units)])

        units = lots(0)
        needed = sizes(units)
        placed = (needed[1] > 0) & (needed >= rule.wait * least - 1e-9).all(axis=0)
        if (small := placed & (needed < least - 1e-9).any(axis=0)).any():
            short, enough = np.zeros(len(small)), small * float(MOST_TOP_UP)
            for _ in range(18):
                middle = (short + enough) / 2
                reached = (sizes(lots(middle[order])) >= least - 1e-9).all(axis=0)
                short, enough = np.where(reached, short, middle), np.where(reached, middle, enough)
            units = lots(enough[order])
        for at in np.flatnonzero(placed & (sizes(units) > most + 1e-9).any(axis=0)):
            lines = np.flatnonzero((order == at) & (units > 0))
            lines = lines[np.argsort(have[lines] / np.maximum(point[lines], 1e-9), kind="stable")]
            price = tariff.value(pack) / pack
            room = most[:, at].copy()
            for line in lines:  # the most urgent first
                fits = min(units[line], room[0] / max(price[line], 1e-12), room[1])
                if pack[line] != 1 or self.past.problem.settings.model.integer:
                    fits = np.floor(fits / pack[line] + 1e-9) * pack[line]
                units[line] = fits if fits >= smallest[line] else 0
                room = np.maximum(room - (units[line] * price[line], units[line]), 0)
        keep = (placed & (sizes(units) >= least - 1e-9).all(axis=0))[order] & (units > 0)
        return replace(offers, quantity=units)[keep]

    def _rounded(self, offers: Lines, way: int, units: np.ndarray) -> np.ndarray:
        """Up (1) or down (-1), to the steps in which each product is counted."""
        if not self.past.problem.settings.model.integer:
            return units
        step = offers.pick(self.terms, "unit_step") if "unit_step" in self.terms else 1
        return way * np.ceil(way * units / step - 1e-9) * step

    def _limit(self, lines: Lines, name: str) -> np.ndarray:
        if "order_size" in self.past.blocks:
            return lines.pick(self.terms, name)
        return np.full(len(lines.quantity), 0.0 if name.startswith("min") else np.inf)

    def _points(self, offers: Lines, demand: np.ndarray, review: int) -> np.ndarray:
        until = offers.lead_times(self.terms) + review - 1
        safety = offers.pick(self.terms, "safety_stock")
        return self._rounded(offers, 1, demand[offers.warehouse, offers.product, until] + safety)

    def _estimated(self, period: int, window_days: int | None) -> tuple[Problem, np.ndarray]:
        """The problem as a moving average sees it, and its demand in one period."""
        periods = self.past.offers.lead_times(self.terms).max(initial=0) + self.longest_review
        history = FLAT["history"] | ({"window_days": window_days} if window_days else {})
        problem = self.past.known(period, int(periods), {"history": history})
        return problem, problem.data["mean"].values[..., 0]

    def _cumulative_quantiles(
        self, period: int, window_days: int | None, level: float | None, review: int
    ) -> np.ndarray:
        """At one level, or else at each item's critical ratio, or its service level."""
        problem = self._known(period, window_days)[0]
        levels = problem.data["service_level"].values
        if level:
            return _quantiles(problem, np.full(levels.shape, level))
        under = self.past.shortage_costs
        ratio = under / np.maximum(under + review * self.terms["holding_cost"].values, 1e-12)
        ratio = ratio.clip(0.01, 0.9999)[..., None]
        return _quantiles(problem, np.where(np.isnan(ratio), levels, ratio))

    def _chosen_offers(self, source: str) -> Lines:
        """One supplier for each item that has any."""
        offers = self.past.offers
        item = offers.warehouse * self.terms.sizes["product"] + offers.product
        price, lead = offers.pick(self.terms, "unit_cost"), offers.lead_times(self.terms)
        if source == "fewest":
            first = _cover_ranks(offers.deliveries()[1], item)
        elif source == "lowest_minimum":
            value, units = (self._limit(offers, f"min_order_{measure}") for measure in _SIZES)
            first = np.maximum(value, units * price)
        else:
            first = lead if source == "fastest" else price
        ranked = np.lexsort((lead, price, first, item))
        best = ranked[np.unique(item[ranked], return_index=True)[1]]
        return offers[best]


def _quantiles(problem: Problem, levels: np.ndarray) -> np.ndarray:
    """Of the demand up to each period, by warehouse, product and period."""
    by_item = levels.reshape(-1, levels.shape[2])
    units = np.zeros(by_item.shape)
    for group in groups_of(problem):
        units[group.items] = group.family.quantile(by_item[group.items], True)
    return units.clip(0).reshape(levels.shape)


def _cover_ranks(seller: np.ndarray, item: np.ndarray) -> np.ndarray:
    """0 for the offers of a small set of sellers that has every item, chosen greedily; else 1."""
    ranks, open_offers = np.ones(len(item)), np.ones(len(item), bool)
    while open_offers.any():
        chosen = seller == np.bincount(seller[open_offers]).argmax()
        ranks[chosen] = 0
        open_offers &= ~np.isin(item, item[chosen])
    return ranks
