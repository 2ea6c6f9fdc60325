"""Choose the reorder rule on the periods before the replay."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from invdsl.analysis.backtest.books import Books
from invdsl.analysis.backtest.reorder_point import REVIEWS, SOURCES, ReorderPoint, Rule

LEVELS = (0.2, 0.35, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.925, 0.95, 0.975, 0.99, 0.997, 0.9995)
COVERS = (0, 1, 2, 4, 8)
WAITS = (0.0, 0.1, 0.3, 0.6, 1.0)
WINDOWS = (91, 182, 364, 728)  # days
FEWEST_PERIODS = 6  # in a window
MOST_ROUNDS = 3

Tick = Callable[[int, int], None]
Trial = Callable[[Rule], pd.Series]


def tuned(baseline: ReorderPoint, target: float | None, tick: Tick) -> tuple[Rule, dict[str, Any]]:
    """The cheapest rule, and a description. With a service `target`, the cheapest that met it."""
    past = baseline.past
    span = past.tuning_periods
    opening = baseline.opening_stock(span.start)

    @cache
    def tried(rule: Rule) -> pd.Series:
        books = Books(past, span, opening)
        for period in span:
            books.run(baseline.orders(rule, period, books.position), [])
        total = pd.DataFrame(books.records).sum()
        total["service_level"] = 1 - total["stockouts"] / max(total["items"], 1)
        return total

    distinct = {baseline.offers(name).supplier.tobytes(): name for name in reversed(SOURCES)}
    minimums = past.terms["min_order_value"].any() or past.terms["min_order_units"].any()
    choices: dict[str, Sequence[Any]] = {
        "source": sorted(distinct.values(), key=SOURCES.index),
        "cover": COVERS,
        "wait": WAITS if minimums else [0.0],
    }
    if target is None:
        choices["review"] = REVIEWS
        windows = [days for days in WINDOWS if days >= FEWEST_PERIODS * past.calendar.days - 1]
        choices["window_days"] = windows[:3] or [None]
        best = _least_cost(choices, tried, tick)
    else:
        best = _least_overhead(choices, target, tried, tick)
    return best, asdict(best) | {
        "target": target,
        "service_level": float(tried(best)["service_level"]),
        "tuned_from": past.day(span.start),
        "tuned_periods": len(span),
        "rules_tried": tried.cache_info().currsize,
    }


def _least_overhead(
    choices: dict[str, Sequence[Any]], target: float, tried: Trial, tick: Tick
) -> Rule:
    """For every combination, the lowest level that meets the target, or else the closest."""

    def service(rule: Rule) -> float:
        return min(tried(rule)["service_level"], target - 1e-9)

    combinations, rules = list(itertools.product(*choices.values())), []
    for done, (source, cover, wait) in enumerate(combinations, 1):
        ladder = [Rule(source, cover, wait, level) for level in LEVELS]
        at = bisect.bisect_left(ladder, target - 1e-9, key=service)
        rules.append(ladder[min(at, len(ladder) - 1)])
        tick(done, len(combinations))
    return min(rules, key=lambda rule: (-service(rule), tried(rule)["overhead"]))


def _least_cost(choices: dict[str, Sequence[Any]], tried: Trial, tick: Tick) -> Rule:
    """Coordinate descent on the cost with lost sales, from each way of choosing suppliers."""

    def cost(rule: Rule) -> float:
        return float(np.round(tried(rule)["cost"], 6))

    sources, rules = choices.pop("source"), []
    choices["level"] = (None, *LEVELS)
    for done, source in enumerate(sources, 1):
        wait, window = (choices[name][len(choices[name]) // 2] for name in ("wait", "window_days"))
        best = Rule(source, 0, wait, None, 1, window)
        for _ in range(MOST_ROUNDS):
            before = best
            for name in ("review", "level", "cover", "wait", "window_days"):
                others = [replace(best, **{name: value}) for value in choices[name]]
                best = min([best, *others], key=cost)
            if best == before:
                break
        rules.append(best)
        tick(done, len(sources))
    return min(rules, key=cost)
