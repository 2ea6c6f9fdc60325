"""Replay sales history on a rolling horizon, under several policies."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from invdsl.analysis.lines import Lines, moves_by_period
from invdsl.analysis.pool import Planner, pool
from invdsl.analysis.replay.books import Books, Breach
from invdsl.analysis.replay.past import LEFT_OUT, Past
from invdsl.analysis.replay.reorder_point import ReorderPoint
from invdsl.analysis.replay.replanning import replan
from invdsl.data.problem import Problem
from invdsl.data.schema import DIMS
from invdsl.io.errors import InputError, listed
from invdsl.io.spelling import suggestion
from invdsl.model.formulation import Formulation
from invdsl.model.standard import STANDARD

BASELINE = "reorder_point"
POLICIES = (BASELINE, "period", "cumulative")
_NO_ORDERS = pd.DataFrame(columns=[*DIMS[:3], "arrival_period", "quantity"])
_SUMMED = ["goods_sold", "overhead", "outlay", "purchase_cost", "order_cost", "holding_cost"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest:
    """`summary` has a row for each policy, and `periods` for each policy and period.

    `orders` are the lines that were placed, `violations` the limits that were broken, and
    `baseline` is the reorder-point rule that tuning chose.
    """

    summary: pd.DataFrame
    periods: pd.DataFrame
    orders: pd.DataFrame
    violations: pd.DataFrame
    baseline: dict[str, Any]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return self.summary.iloc[:, :7].to_string(index=False)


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
    year. The reorder-point policy is tuned before them, to reach `baseline_service` (default: the
    service level). `scheduler` is a Dask address or Client. Other keywords go to each `solve`.
    """
    chosen = _policies(policies)
    if baseline_service is not None and not 0 < baseline_service <= 1:
        raise InputError(f"baseline_service should be between 0 and 1, not {baseline_service!r}")
    planner = Planner.of(problem, formulation, settings)
    problem = problem.with_parameters(planner.formulation.parameters)
    # Sales are lost here, so a plan must not count on making them later.
    blocks = Formulation(block for block in planner.formulation if block.name != "backorders")
    planner = Planner(blocks, planner.backend, planner.settings)
    past = Past.of(problem, frozenset(block.name for block in blocks), _date(start), periods)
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
            levels = past.terms["service_level"].values[past.terms["stocked"].values]
            rule, tuning = baseline.tuned(
                baseline_service or round(float(levels.mean()), 9),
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
                own.run(Lines.of(orders, past.terms), moves.get(1, []))
                own.records[-1] |= decision.figures
                report(sum(len(each.records) for each in books.values()), steps)

    def table(make: Callable[[Books], pd.DataFrame]) -> pd.DataFrame:
        parts = pd.concat({name: make(each) for name, each in books.items()}, names=["policy"])
        return parts.reset_index(level=0).reset_index(drop=True)

    by_period = table(_periods)
    return Backtest(
        summary=table(_summary),
        periods=by_period,
        orders=table(_orders),
        violations=table(_violations),
        baseline=tuning,
        notes=tuple(_notes(past, by_period, tuning)),
    )


def _policies(names: Sequence[str]) -> list[str]:
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in names or [""]:
        if name not in POLICIES:
            hint = suggestion(name, POLICIES) or f"; the choices are {', '.join(POLICIES)}"
            raise InputError(f"there is no policy {name!r}{hint}")
    return names


def _date(day: dt.date | str | None) -> dt.date | None:
    if isinstance(day, dt.datetime):
        return day.date()
    try:
        return day if day is None or isinstance(day, dt.date) else dt.date.fromisoformat(day)
    except (TypeError, ValueError):
        raise InputError(f"start should be a date such as 2026-01-05, not {day!r}") from None


def _check_horizon(past: Past) -> None:
    terms, periods = past.terms, past.problem.data.sizes["period"]
    lead = terms["lead_time"].where(terms["offered"] & terms["stocked"]).min("supplier")
    if lead.max() >= periods:
        raise InputError(
            f"a plan of {periods} periods ends before some products can arrive: for a backtest, "
            f"set [horizon] periods to {int(lead.max()) + 1} or more"
        )


def _is_own_start(past: Past) -> bool:
    calendar = past.problem.calendar
    return calendar is not None and calendar.first_day == past.day(0)


def _opened(past: Past, baseline: ReorderPoint) -> Books:
    """The books on the first day. Only on its own start does the problem's stock hold."""
    span, data = range(past.calendar.periods), past.problem.data
    if not _is_own_start(past):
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


def _dated(table: pd.DataFrame, books: Books) -> pd.DataFrame:
    """With periods from 1, and the date of the first column of them."""
    columns = [str(name) for name in table.columns if str(name).endswith("period")]
    days = [books.past.day(period) for period in table[columns[0]]]
    table.insert(0, columns[0].replace("period", "date"), pd.Series(days, table.index, object))
    return table.assign(**{name: table[name].astype(int) + 1 for name in columns})


def _periods(books: Books) -> pd.DataFrame:
    return _dated(pd.DataFrame(books.records).round(6).reset_index(names="period"), books)


def _violations(books: Books) -> pd.DataFrame:
    return _dated(pd.DataFrame(books.breaches, columns=Breach._fields).round(6), books)


def _orders(books: Books) -> pd.DataFrame:
    labels = books.terms.indexes
    parts = [
        pd.DataFrame(
            {dim: labels[dim][getattr(lines, dim)] for dim in DIMS[:3]}
            | {"order_period": period, "arrival_period": lines.period, "payment_period": due}
            | {"quantity": lines.quantity, "value": value.round(6)}
        )
        for period, lines, value, due in books.placed
    ]
    return _dated(pd.concat(parts, ignore_index=True), books)


def _summary(books: Books) -> pd.DataFrame:
    records = pd.DataFrame(books.records)
    total = records.sum(numeric_only=True)
    pairs = len(_orders(books).drop_duplicates(["supplier", "warehouse"]))
    days = (books.past.day(len(records)) - books.past.day(0)).days
    status = records.get("status", pd.Series([], dtype=object))
    row = {
        "cost": total["cost"],
        "peak_cost": records["outlay"].max(),
        "service_level": 1 - total["stockouts"] / max(total["items"], 1),
        "fill_rate": 1 - total["lost"] / (total["demand"] or 1),
        "orders": int(total["orders"]),
        "days_between_orders": days * pairs / total["orders"] if pairs else np.nan,
        **{name: total[name] for name in (*_SUMMED, "transfer_cost")},
        "closing_stock_value": records["stock_value"].iloc[-1],
        "violations": len(books.breaches),
        "best_effort": int((status == "best_effort").sum()),
        "no_plan": int(status.isin(["infeasible", "no_solution"]).sum()),
    }
    return pd.DataFrame([row]).round(6)


def _notes(past: Past, periods: pd.DataFrame, tuning: dict[str, Any]) -> list[str]:
    problem, terms, notes = past.problem, past.terms, []
    if not _is_own_start(past):
        notes.append("All policies open with the same stock, estimated from the earlier sales.")
    used = ("budget", "open_orders") if _is_own_start(past) else ("budget",)
    if ignored := [name for name in LEFT_OUT if name in problem.rows and name not in used]:
        notes.append(f"Not replayed, since they describe other periods: {listed(ignored)}.")
    if np.isfinite(past.budget) and (problem.data["budget"] != past.budget).any():
        notes.append(f"Every period has the mean of the problem's budgets, {past.budget:,.2f}.")
    if any("period" in problem.data[name].dims for name in ("unit_cost", "order_cost")):
        notes.append("Prices and order costs that change by period keep their first value.")
    if np.isfinite(problem.data["backorder_cost"]).any():
        notes.append("Backorders are not modelled: demand that finds no stock is lost.")
    if np.isfinite(terms["shelf_life"]).any():
        notes.append("Stock expires at its real age, but each decision takes it to be fresh.")
    if tuning and (own := sorted(name for name in past.blocks if name not in STANDARD)):
        notes.append(f"The baseline is neither bound by nor checked against: {listed(own)}.")
    if tuning and tuning["service_level"] < tuning["target"] - 1e-9:
        notes.append(
            f"No reorder-point rule reached {tuning['target']:.1%} on the earlier sales; "
            f"the best reached {tuning['service_level']:.1%}."
        )
    if "status" in periods:
        for statuses, wording in (
            (["best_effort"], "could not meet the whole requirement, and missed the least"),
            (["infeasible", "no_solution"], "found no plan, so nothing was ordered"),
            (["feasible"], "stopped at the time limit, so another run may differ"),
        ):
            for name, count in (
                periods["policy"][periods["status"].isin(statuses)].value_counts().items()
            ):
                notes.append(f"{name}: {count} of {past.calendar.periods} re-plans {wording}.")
    return notes
