"""A backtest's tables and notes, from the books of its policies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from invdsl.analysis.backtest.books import Books, Breach
from invdsl.analysis.backtest.past import LEFT_OUT, Past
from invdsl.analysis.world import on_sale
from invdsl.data.schema import DIMS
from invdsl.io.errors import listed
from invdsl.model.standard import STANDARD

BASELINE = "reorder_point"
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


def result_of(past: Past, books: Mapping[str, Books], tuning: dict[str, Any]) -> Backtest:
    def table(make: Callable[[Books], pd.DataFrame]) -> pd.DataFrame:
        parts = pd.concat({name: make(each) for name, each in books.items()}, names=["policy"])
        return parts.reset_index(level=0).reset_index(drop=True)

    by_period, summary = table(_periods), table(_summary)
    rule = summary["cost"][summary["policy"] == BASELINE]
    comparable = len(rule) and np.isfinite(past.shortage_costs).any()
    summary["saving"] = rule.iloc[0] - summary["cost"] if comparable else np.nan
    return Backtest(
        summary=summary,
        periods=by_period,
        orders=table(_orders),
        violations=table(_violations),
        baseline=tuning,
        notes=tuple(_notes(past, by_period, tuning)),
    )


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
        **{name: total[name] for name in ("lost_sales", "lost_margin")},
    }
    return pd.DataFrame([row]).round(6)


def _notes(past: Past, periods: pd.DataFrame, tuning: dict[str, Any]) -> list[str]:
    problem, terms, notes = past.problem, past.terms, []
    if not past.is_own_start:
        notes.append("All policies open with the same stock, estimated from the earlier sales.")
    used = ("budget", "open_orders") if past.is_own_start else ("budget",)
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
    known = np.isfinite(past.shortage_costs)
    if known.any() and (count := (terms["stocked"].values & on_sale(terms) & ~known).sum()):
        notes.append(f"Lost sales cost nothing for the items without a shortage cost: {count:,}.")
    if tuning.get("target") and tuning["service_level"] < tuning["target"] - 1e-9:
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
