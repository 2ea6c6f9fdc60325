"""Replay sales history on a rolling horizon, under several policies."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from invdsl.analysis.backtest.books import Books
from invdsl.analysis.backtest.past import Past
from invdsl.analysis.backtest.reorder_point import ReorderPoint
from invdsl.analysis.backtest.replanning import replan
from invdsl.analysis.backtest.results import BASELINE, Backtest, result_of
from invdsl.analysis.backtest.tuning import tuned
from invdsl.analysis.lines import Lines, moves_by_period
from invdsl.analysis.pool import Planner, pool
from invdsl.data.problem import Problem
from invdsl.data.schema import DIMS
from invdsl.io.errors import InputError
from invdsl.io.spelling import suggestion
from invdsl.model.formulation import Formulation

POLICIES = (BASELINE, "period", "cumulative")
PRICED = "cost"
_NO_ORDERS = pd.DataFrame(columns=[*DIMS[:3], "arrival_period", "quantity", "value"])


def backtest(
    problem: Problem,
    formulation: Formulation | None = None,
    *,
    start: dt.date | str | None = None,
    periods: int | None = None,
    policies: Sequence[str] = POLICIES,
    baseline_service: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Backtest:
    """Replay a problem's sales: estimate from the past only, plan, order what is due, repeat.

    It replays `periods` periods from `start`; by default the last third of the history, at most a
    year. Unless `policies` are given, a problem with priced service compares "cost" with the
    reorder-point rule. That is tuned before the replay: to reach `baseline_service`, or else for
    the least cost if shortages are priced, or else to the service level. `scheduler` is a Dask
    address or Client. Other keywords go to each `solve`.
    """
    settled = problem.settings.model
    if policies is POLICIES and (settled.service == PRICED or settled.fill_rate is not None):
        policies = (BASELINE, PRICED)
    chosen = _policies(policies)
    if baseline_service is not None and not 0 < baseline_service <= 1:
        raise InputError(f"baseline_service should be between 0 and 1, not {baseline_service!r}")
    planner = Planner.of(problem, formulation, settings)
    problem = problem.with_parameters(planner.formulation.parameters)
    # Sales are lost here, so a plan must not count on making them later.
    blocks = Formulation(block for block in planner.formulation if block.name != "backorders")
    planner = Planner(blocks, planner.backend, planner.settings)
    past = Past.of(problem, blocks, _date(start), periods)
    rules = [name for name in chosen if name != BASELINE]
    if rules:
        _check_horizon(past)

    span, baseline = range(past.calendar.periods), ReorderPoint(past)
    books = {name: _opened(past, baseline) for name in chosen}
    steps = len(span) * (len(rules) + (BASELINE in books))
    report = progress or (lambda *_: None)
    tuning: dict[str, Any] = {}
    with pool(partial(replan, past, planner), planner, len(rules), workers, scheduler) as run:
        if BASELINE in books:
            rule, tuning = tuned(
                baseline,
                baseline_service or _target(past, PRICED in chosen),
                lambda done, total: report((len(span) * done - 1) // total, steps),
            )
            for period in span:
                books[BASELINE].run(baseline.orders(rule, period, books[BASELINE].position), [])
            report(len(span), steps)
        for period in span:
            for at, decision in run([(name, period, books[name].position) for name in rules]):
                own = books[rules[at]]
                orders = _NO_ORDERS if decision.orders is None else decision.orders
                moves = moves_by_period(decision.transfers, past.terms.assign_coords(period=[1]))
                own.run(
                    Lines.of(orders, past.terms), moves.get(1, []), orders["value"].to_numpy(float)
                )
                own.records[-1] |= decision.figures
                report(sum(len(each.records) for each in books.values()), steps)

    return result_of(past, books, tuning)


def _policies(names: Sequence[str]) -> list[str]:
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    known = (*POLICIES, PRICED)
    for name in names or [""]:
        if name not in known:
            hint = suggestion(name, known) or f"; the choices are {', '.join(known)}"
            raise InputError(f"there is no policy {name!r}{hint}")
    return names


def _target(past: Past, priced: bool) -> float | None:
    """The service that the rule has to reach; None if most lost sales have a cost instead."""
    stocked = past.terms["stocked"].values
    costed = np.isfinite(past.shortage_costs[stocked])
    if (priced or past.problem.settings.model.service == PRICED) and costed.mean() > 0.5:
        return None
    return round(float(past.terms["service_level"].values[stocked].mean()), 9)


def _date(day: dt.date | str | None) -> dt.date | None:
    if isinstance(day, dt.datetime):
        return day.date()
    try:
        return day if day is None or isinstance(day, dt.date) else dt.date.fromisoformat(day)
    except (TypeError, ValueError):
        raise InputError(f"start should be a date such as 2026-01-05, not {day!r}") from None


def _check_horizon(past: Past) -> None:
    lead, periods = np.nan_to_num(past.soonest, posinf=0), past.problem.data.sizes["period"]
    if lead.max() >= periods:
        raise InputError(
            f"a plan of {periods} periods ends before some products can arrive: for a backtest, "
            f"set [horizon] periods to {int(lead.max()) + 1} or more"
        )


def _opened(past: Past, baseline: ReorderPoint) -> Books:
    """The books on the first day. Only on its own start does the problem's stock hold."""
    span, data = range(past.calendar.periods), past.problem.data
    if not past.is_own_start:
        return Books(past, span, baseline.opening_stock(0))
    labels = past.terms.indexes
    opening = data["initial_stock"].reindex_like(past.terms["stocked"], fill_value=0)
    books = Books(past, span, opening.values)
    if "open_quantity" in data and "open_orders" in past.blocks:
        rows = past.problem.rows["open_orders"]
        w, p = (labels[dim].get_indexer(rows[dim]) for dim in DIMS[1:3])
        for at in np.flatnonzero((rows["quantity"] > 0) & (w >= 0) & (p >= 0)):
            books.incoming[int(rows["period"][at]) - 1][w[at], p[at]] += rows["quantity"][at]
        for period, amount in enumerate(data["unpaid"].values):
            books.bills[max(period - 1, 0)] += amount
    return books
