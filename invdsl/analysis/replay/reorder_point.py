"""Today's practice: reorder an item when it runs low, always from the same supplier."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from invdsl.analysis.lines import Lines
from invdsl.analysis.replay.books import Books, Position
from invdsl.analysis.replay.past import Past
from invdsl.data.problem import Problem
from invdsl.data.schema import DIMS
from invdsl.demand.distributions import groups_of

# The choices that tuning tries.
LEVELS = (0.2, 0.35, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.925, 0.95, 0.975, 0.99, 0.997, 0.9995)
COVERS = (0, 1, 2, 4, 8)
WAITS = (0.0, 0.1, 0.3, 0.6, 1.0)
SOURCES = ("cheapest", "fastest", "lowest_minimum", "fewest")
MOST_TOP_UP = 1024  # periods of demand
_SIZES = ("value", "units")


@dataclass(frozen=True)
class Rule:
    """The reorder point is the `level` quantile of demand until the delivery after this one.

    An item below it is filled up to it, plus `cover` periods of mean demand. An order waits until
    it reaches the share `wait` of the supplier's minimum, and is then topped up to that minimum.
    `source` says how each item's supplier is chosen.
    """

    source: str
    cover: float
    wait: float
    level: float


class ReorderPoint:
    """Uses the same estimates, distributions and supplier terms as the model does."""

    def __init__(self, past: Past) -> None:
        self.past, self.terms = past, past.terms
        self._known = cache(self._estimated)
        self._quantiles = cache(self._cumulative_quantiles)
        self._offers = cache(self._chosen_offers)

    def opening_stock(self, period: int) -> np.ndarray:
        """Enough for the service level until an order from the cheapest supplier is in."""
        offers, stock = self._offers("cheapest"), np.zeros(self.terms["stocked"].shape)
        stock[offers.warehouse, offers.product] = self._points(offers, period, None)
        return stock

    def tuned(self, target: float, tick: Callable[[int, int], None]) -> tuple[Rule, dict[str, Any]]:
        """The cheapest rule that met the target before the replay, or else the closest to it."""
        span = self.past.tuning_periods
        opening = self.opening_stock(span.start)

        @cache
        def tried(rule: Rule) -> tuple[float, float]:
            books = Books(self.past, span, opening)
            for period in span:
                books.run(self.orders(rule, period, books.position), [])
            total = pd.DataFrame(books.records).sum()
            return 1 - total["stockouts"] / max(total["items"], 1), total["overhead"]

        sources = {self._offers(name).supplier.tobytes(): name for name in reversed(SOURCES)}
        minimums = any(self.terms[f"min_order_{measure}"].any() for measure in _SIZES)
        choices = list(
            itertools.product(
                sorted(sources.values(), key=SOURCES.index), COVERS, WAITS if minimums else [0.0]
            )
        )
        rules = []
        for done, choice in enumerate(choices, 1):
            ladder = [Rule(*choice, level) for level in LEVELS]
            at = bisect.bisect_left(ladder, True, key=lambda rule: tried(rule)[0] >= target - 1e-9)
            rules.append(ladder[min(at, len(ladder) - 1)])
            tick(done, len(choices))
        best = min(rules, key=lambda rule: (-min(tried(rule)[0], target - 1e-9), tried(rule)[1]))
        return best, asdict(best) | {
            "target": target,
            "service_level": float(tried(best)[0]),
            "tuned_from": self.past.day(span.start),
            "tuned_periods": len(span),
            "rules_tried": tried.cache_info().currsize,
        }

    def orders(self, rule: Rule, period: int, position: Position) -> Lines:
        """What the rule orders at the start of a period."""
        offers = self._offers(rule.source)
        items = offers.warehouse, offers.product
        have = (position.on_hand + sum(position.incoming.values()))[items]
        rate = self._known(period).data.variables["mean"].values[..., 0][items]
        point = self._points(offers, period, rule.level)
        low = have < point - 1e-9
        base = np.where(low, point + self._down(rule.cover * rate), np.minimum(point, have)) - have
        orders, order = offers.orders()
        least, most = (
            np.array([self._limit(orders, f"{end}_order_{measure}") for measure in _SIZES])
            for end in ("min", "max")
        )
        pack, smallest = (offers.pick(self.terms, name) for name in ("pack_size", "min_quantity"))

        def lots(extra: np.ndarray | float) -> np.ndarray:
            """The lines, with that many more periods of demand for every item."""
            units = base + self._down(extra * rate)
            units = np.where(units > 1e-9, np.maximum(units, smallest), 0)
            return np.where(pack > 1, np.ceil(units / pack - 1e-9) * pack, self._up(units))

        def sizes(units: np.ndarray) -> np.ndarray:
            value = replace(offers, quantity=units).values(self.terms)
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
            price = replace(offers, quantity=np.ones(len(units))).values(self.terms)
            room = most[:, at].copy()
            for line in lines:  # the most urgent first
                fits = min(units[line], room[0] / max(price[line], 1e-12), room[1])
                fits = fits // pack[line] * pack[line] if pack[line] > 1 else self._down(fits)
                units[line] = fits if fits >= smallest[line] else 0
                room = np.maximum(room - (units[line] * price[line], units[line]), 0)
        keep = (placed & (sizes(units) >= least - 1e-9).all(axis=0))[order] & (units > 0)
        return Lines(*(array[keep] for array in vars(replace(offers, quantity=units)).values()))

    def _up(self, units: np.ndarray) -> np.ndarray:
        return np.ceil(units - 1e-9) if self.past.problem.settings.model.integer else units

    def _down(self, units: np.ndarray) -> np.ndarray:
        return np.floor(units + 1e-9) if self.past.problem.settings.model.integer else units

    def _limit(self, lines: Lines, name: str) -> np.ndarray:
        if "order_size" in self.past.blocks:
            return lines.pick(self.terms, name)
        return np.full(len(lines.quantity), 0.0 if name.startswith("min") else np.inf)

    def _points(self, offers: Lines, period: int, level: float | None) -> np.ndarray:
        lead = offers.pick(self.terms, "lead_time")
        demand = self._quantiles(period, level)[offers.warehouse, offers.product, lead]
        return self._up(demand + offers.pick(self.terms, "safety_stock"))

    def _estimated(self, period: int) -> Problem:
        return self.past.known(period, periods=int(self.terms["lead_time"].max()) + 1)

    def _cumulative_quantiles(self, period: int, level: float | None) -> np.ndarray:
        problem = self._known(period)
        own = problem.data["service_level"].values
        levels = (own if level is None else np.full(own.shape, level)).reshape(-1, own.shape[2])
        units = np.zeros(levels.shape)
        for group in groups_of(problem):
            units[group.items] = group.family.quantile(levels[group.items], True)
        return units.clip(0).reshape(own.shape)

    def _chosen_offers(self, source: str) -> Lines:
        """One supplier for each item that has any."""
        live = (self.terms["offered"] & self.terms["stocked"]).transpose(*DIMS[:3]).values
        supplier, warehouse, product = np.nonzero(live)
        none = np.zeros(len(supplier))
        offers = Lines(supplier, warehouse, product, none.astype(int), none)
        item = np.ravel_multi_index((warehouse, product), live.shape[1:])
        price, lead = (offers.pick(self.terms, name) for name in ("unit_cost", "lead_time"))
        if source == "fewest":
            first = _cover_ranks(offers.orders()[1], item)
        elif source == "lowest_minimum":
            value, units = (self._limit(offers, f"min_order_{measure}") for measure in _SIZES)
            first = np.maximum(value, units * price)
        else:
            first = lead if source == "fastest" else price
        ranked = np.lexsort((lead, price, first, item))
        best = ranked[np.unique(item[ranked], return_index=True)[1]]
        return Lines(*(array[best] for array in vars(offers).values()))


def _cover_ranks(seller: np.ndarray, item: np.ndarray) -> np.ndarray:
    """0 for the offers of a small set of sellers that has every item, chosen greedily; else 1."""
    ranks, open_offers = np.ones(len(item)), np.ones(len(item), bool)
    while open_offers.any():
        chosen = seller == np.bincount(seller[open_offers]).argmax()
        ranks[chosen] = 0
        open_offers &= ~np.isin(item, item[chosen])
    return ranks
