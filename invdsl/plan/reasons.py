"""Why each order line has its supplier and its quantity.

An optimum has no single reason, so each phrase states a fact about the plan that bears on the
line. docs/plans.md lists the phrases with their facts.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from invdsl.data.offers import positions
from invdsl.data.tariff import Tariff, ships_free
from invdsl.plan.limits import MINIMA, Limits, in_words
from invdsl.plan.point import TINY, Point, least_of

_MINIMUM, _FREE = "fills the minimum order", "reaches free shipping"


class _Phrases:
    """The first phrase that applies to each line."""

    def __init__(self, count: int) -> None:
        self.texts, self.code = [""], np.zeros(count, np.int64)

    def add(self, applies: np.ndarray | bool, phrase: str, *fields: np.ndarray) -> None:
        """Each {} in the phrase takes the line's entry of a field."""
        lines = np.flatnonzero(applies & (self.code == 0))
        key = np.zeros(len(lines), np.int64)
        for field in fields:
            codes, distinct = pd.factorize(field[lines])
            key = key * len(distinct) + codes
        _, first, code = np.unique(key, return_index=True, return_inverse=True)
        self.code[lines] = len(self.texts) + code
        self.texts += [phrase.format(*(field[k] for field in fields)) for k in lines[first]]


def why(point: Point, limits: Limits) -> np.ndarray:
    """A few words for each line bought: on its supplier, then on its quantity."""
    if not len(point.bought):
        return np.array([], object)
    supplier, quantity = _supplier(point, limits), _quantity(point, limits)
    code, pairs = pd.factorize(supplier.code * len(quantity.texts) + quantity.code)
    parts = (divmod(pair, len(quantity.texts)) for pair in pairs.tolist())
    texts = ["; ".join(dict.fromkeys((supplier.texts[s], quantity.texts[q]))) for s, q in parts]
    return np.array(texts, object)[code]


def _supplier(point: Point, limits: Limits) -> _Phrases:
    lines, index = point.bought, point.line_index
    units, period = point.of("x")[lines], index["period"][lines]
    paid = point.bought_value / units * (1 - 1e-9)
    lowest, instead = _lowest_of_others(point), _alternatives(point, point.list_price)
    at_best = point.tariff().lowest_price
    best = _alternatives(point, at_best) if point.model.problem.has("tier_from") else instead
    lowest_in_time = np.append(at_best, np.inf)[best]
    dearer = (instead >= 0) & (point.list_price[instead] < paid)

    found = _Phrases(len(lines))
    found.add(np.isinf(lowest), "only supplier")
    found.add(paid <= lowest, "cheapest")
    found.add(paid <= lowest_in_time, "cheapest that arrives by period {}", period + 1)
    found.add(~dearer, "no list price in time is lower")

    name = point.model.data.supplier.values[index["supplier"][instead]]
    order, other = point.matrix.line_order[lines], point.matrix.line_order[instead]
    shared = dearer & (point.lines_in_order[order] > 1)
    found.add(np.isin(_trial(limits, shared, (lines, -units)), MINIMA), _MINIMUM)
    found.add(shared & _needed_for_free_shipping(point, point.bought_value), _FREE)
    found.add(units < _smallest_lot(point, instead) - TINY, "cheaper {} sells larger lots", name)
    plain = dearer & (index["period"][instead] == period)
    plain &= ~point.tariff(instead).has_several_prices
    rule = _trial(limits, plain, (lines, -units), (instead, units))
    found.add(np.isin(rule, MINIMA), "too little for the minimum order of cheaper {}", name)
    found.add(rule == "closures", "cheaper {} is closed", name)
    found.add(rule != "", "cheaper {} is ruled out by the {}", name, _in_words(rule))
    fee = point.matrix.program.cost[point.matrix.columns["b"].span][other]
    found.add(
        (point.lines_in_order[other] == 0) & (fee > 0), "saves an order from cheaper {}", name
    )
    found.add(True, "dearer than {}, for the sake of the whole plan", name)
    return found


def _quantity(point: Point, limits: Limits) -> _Phrases:
    lines = point.bought
    item, period = point.line_item[lines], point.line_index["period"][lines]
    units, step = point.of("x")[lines], point.step(lines)
    spare = point.stock[:, 1:] - point.by_item(point.model.data.safety_stock)
    # The line serves until the item's next delivery. Working back, find that and the least spare.
    delivered = np.zeros(spare.shape, bool)
    delivered[item, period] = True
    last, least = np.full(spare.shape, point.periods), spare.copy()
    for t in reversed(range(point.periods - 1)):
        last[:, t] = np.where(delivered[:, t + 1], t + 1, last[:, t + 1])
        least[:, t] = np.minimum(
            spare[:, t], np.where(delivered[:, t + 1], np.inf, least[:, t + 1])
        )
    last, least, spare = last[item, period], least[item, period], spare[item, period]

    found, early, fewer = _Phrases(len(lines)), spare >= step - TINY, units - step
    if point.model.problem.has("tier_from"):
        reached = point.tariff(lines).tier(units + TINY)[0]
        lower = point.bought_value < units * point.list_price[lines] * (1 - 1e-9)
        just = fewer < reached - TINY
        found.add(early & lower & just, "reaches the price break at {:.10g}", reached)
    lowest = point.by_line("min_quantity", lines)
    found.add((spare > TINY) & (lowest > step) & (fewer < lowest - TINY), "the minimum quantity")
    found.add(np.isin(_trial(limits, early, (lines, -step)), MINIMA), _MINIMUM)
    found.add(early & _needed_for_free_shipping(point, point.bought_value * step / units), _FREE)
    unserved = point.by_item(point.model.data.requirement).sum(1)
    unserved -= point.of("d").reshape(-1, point.periods).sum(1)
    wanting = ((unserved > TINY) | point.priced)[item] | (least < -TINY)
    rule = _trial(limits, wanting, (lines, step))
    found.add((rule != "") & ~np.isin(rule, MINIMA), "all that fits the {}", _in_words(rule))

    rounded = (step != 1) & (least > TINY) & (least < step - TINY) & ~point.priced[item]
    rounded &= ~point.tariff(lines).has_several_prices
    for applies, ending in ((rounded, ", rounded up to packs of {2:.10g}"), (True, "")):
        found.add(applies & (last == period + 1), "for period {0}" + ending, period + 1, last, step)
        found.add(applies, "for periods {0} to {1}" + ending, period + 1, last, step)
    return found


def _trial(limits: Limits, wanted: np.ndarray, *changes: tuple[np.ndarray, ...]) -> np.ndarray:
    """The rule that the changes break, for the lines wanted."""
    found = np.full(len(wanted), "", object)
    found[wanted] = limits.broken_by(*((lines[wanted], by[wanted]) for lines, by in changes))
    return found


def _in_words(rules: np.ndarray) -> np.ndarray:
    codes, names = pd.factorize(rules)
    return np.array([*map(in_words, names)], object)[codes]


def _alternatives(point: Point, price: np.ndarray) -> np.ndarray:
    """For each line bought, another supplier's cheapest line that arrives no later, or -1."""
    supplier, period = (point.line_index[dim] for dim in ("supplier", "period"))
    slot, slots = point.line_item * point.periods + period, len(point.items) * point.periods
    first, others = least_of(slot, price, slots), price.astype(float)
    others[first[first >= 0]] = np.nan
    keep = np.flatnonzero(~np.isnan(others))
    second = np.append(keep, -1)[least_of(slot[keep], others[keep], slots)]

    lines, price = point.bought, np.append(price, np.inf)
    own, found = supplier[lines], np.full(len(lines), -1)
    problem = point.model.problem  # otherwise, what can arrive earlier can arrive then too
    varies = "period" in problem.data["offered"].dims or problem.has("offer_lead_time")
    for back in range(point.periods if varies else 1):
        at = slot[lines] - np.minimum(back, period[lines])
        line = np.where(supplier[first[at]] == own, second[at], first[at])
        found = np.where(price[line] < price[found], line, found)
    return found


def _lowest_of_others(point: Point) -> np.ndarray:
    """For each line bought, the other suppliers' lowest price, at any quantity and time."""
    data, index = point.model.problem.data, point.line_index
    at, products = positions(data), data.sizes["product"]
    price = Tariff(data, at).lowest_price
    group, wanted = at["product"], index["product"][point.bought]
    if "warehouse" in at:
        group = group + products * at["warehouse"]
        wanted = wanted + products * index["warehouse"][point.bought]
    supplier, groups = at["supplier"], products * data.sizes["warehouse"]
    first = least_of(group, price, groups)
    others = np.flatnonzero(supplier != supplier[first[group]])
    second = np.append(others, -1)[least_of(group[others], price[others], groups)]
    own = supplier[first[wanted]] == index["supplier"][point.bought]
    return np.append(price, np.inf)[np.where(own, second[wanted], first[wanted])]


def _smallest_lot(point: Point, lines: np.ndarray) -> np.ndarray:
    return np.maximum(
        point.step(lines) * (point.step(lines) != 1), point.by_line("min_quantity", lines)
    )


def _needed_for_free_shipping(point: Point, amount: np.ndarray) -> np.ndarray:
    """Whether each line's order ships free, and would not if it were smaller by this amount."""
    order = point.matrix.line_order[point.bought]
    value = np.bincount(order, point.bought_value)[order]
    terms = [point.by_line(name, point.bought, np.inf) for name in ("order_cost", "free_from")]
    return ships_free(value + TINY, *terms) & ~ships_free(value - amount + TINY, *terms)
