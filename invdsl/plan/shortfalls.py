"""What a plan leaves uncovered, and the cause."""

from __future__ import annotations

import numpy as np
import pandas as pd

from invdsl.data.offers import supplied
from invdsl.plan import cover
from invdsl.plan.frames import dated, frame
from invdsl.plan.limits import Limits, in_words
from invdsl.plan.point import TINY, Point


def shortfalls(point: Point, limits: Limits) -> pd.DataFrame:
    """Units of the requirement and of the safety stock that are lacking, by item and period."""
    excess, data = point.matrix.excess(point.values), point.model.data
    demand, safety = (_lacking(point, excess, rule) for rule in ("service_level", "safety_stock"))
    # An item that has run out rebuilds its buffer, and so sets aside early what is due later.
    ahead = np.zeros(len(demand))
    for t in range(point.periods):
        demand[:, t], ahead = (demand[:, t] - ahead).clip(0), (ahead - demand[:, t]).clip(0)
    demand[demand < TINY] = 0
    if point.priced.any():
        unmet = cover.run(point, point.by_item(data.requirement))[1]
        demand = np.where(point.priced[:, None], unmet * (unmet > TINY), demand)
    item, period = np.nonzero(demand + safety)
    columns = {"demand_short": demand[item, period], "safety_stock_short": safety[item, period]}
    table = frame(point.item_grid, point.items[item] * point.periods + period, columns)
    table = dated(table, point.model.problem.calendar)
    table["cause"] = _causes(point, limits, item, period)
    if point.model.problem.has("product_name"):
        table["product_name"] = data.product_name.values[point.items[item] % data.sizes["product"]]
    return table


def _lacking(point: Point, excess: np.ndarray, rule: str) -> np.ndarray:
    family, found = point.matrix.rows.get(rule), np.zeros(point.model.data["mean"].shape)
    if family is not None and family.grid.keys() == point.item_grid.keys():
        at = dict(zip(family.grid, family.index(), strict=True))
        found[tuple(at[dim] for dim in point.item_grid)] = -excess[family.span]
    return found.reshape(-1, point.periods)[point.items]


def _causes(point: Point, limits: Limits, item: np.ndarray, period: np.ndarray) -> np.ndarray:
    """What stands in the way of one more lot, in the latest period that is still in time."""
    if not len(item):
        return np.array([], object)
    cheapest, placed = point.cheapest(), point.lines_in_order[point.matrix.line_order] > 0
    possible = np.where(cheapest >= 0, np.arange(point.periods), -1)
    latest = np.maximum.accumulate(possible, axis=1)[item, period]
    causes = _out_of_reach(point, possible)[item]

    reached = latest >= 0
    item, latest = item[reached], latest[reached]
    joining = point.cheapest(placed)[item, latest]
    line = np.where(joining >= 0, joining, cheapest[item, latest])
    step, has_units = point.step(line), point.of("x")[line] > TINY
    least = np.ceil(point.by_line("min_quantity", line) / step - TINY) * step
    codes, rules = pd.factorize(limits.broken_by((line, np.maximum(step, least * ~has_units))))
    words = ["the supplier is closed" if r == "closures" else in_words(r) for r in rules]
    rule = np.array(words, object)[codes]
    unworthy = np.where(has_units, "not worth a larger order", "not worth an order")
    free = np.where(point.priced[item], unworthy, "the limits together")
    causes[reached] = np.where(rule == "", free, rule)
    return causes


def _out_of_reach(point: Point, possible: np.ndarray) -> np.ndarray:
    """For each item, why nothing can arrive before its first possible delivery."""
    data = point.model.problem.data
    by_period = "period" in data["offered"].dims
    lead = "the prices' periods or the lead time" if by_period else "lead time"
    texts = [
        f"{lead}: the first delivery can arrive in period {t + 1}" for t in range(point.periods)
    ]
    texts += [f"{lead}: no delivery can arrive within the plan", "no supplier offers it"]
    first = np.where(possible >= 0, possible, point.periods).min(1)
    return np.array(texts, object)[np.where(supplied(data).ravel()[point.items], first, -1)]
