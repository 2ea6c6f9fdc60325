"""The policies that solve the model afresh in every period, and place the orders that are due."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from invdsl.analysis.backtest.books import Position
from invdsl.analysis.backtest.past import Past
from invdsl.analysis.editing import ITEM_PERIOD
from invdsl.analysis.pool import Planner
from invdsl.plan.plan import Plan


@dataclass(frozen=True)
class Decision:
    """The orders and transfers of the first period, and figures on how the re-plan went."""

    orders: pd.DataFrame | None
    transfers: pd.DataFrame | None
    figures: dict[str, Any]


def replan(past: Past, planner: Planner, job: tuple[str, int, Position]) -> Decision:
    """Plan under a service rule, in a period, from a position."""
    service, period, position = job
    # A shop has to order something, whatever can no longer be helped.
    model: dict[str, Any] = {"service": service, "unreachable": "list", "best_effort": True}
    if service != "cost":
        model["fill_rate"] = None
    stock = past.terms["stocked"].copy(data=position.on_hand.round(9).clip(0))
    problem = past.known(
        period,
        changes={"model": model},
        initial_stock=stock.to_series().rename("initial_stock").reset_index(),
        open_orders=_open_orders(past, position),
        budget=_budget(past, position),
    )
    plan = planner.solve(problem)
    orders, transfers = plan.orders, plan.tables.get("transfers")
    return Decision(
        None if orders is None else orders[orders["order_period"] == 1],
        None if transfers is None else transfers[transfers["period"] == 1],
        {"status": plan.status, "gap": plan.gap, "out_of_reach": _out_of_reach(past, plan)},
    )


def _out_of_reach(past: Past, plan: Plan) -> int:
    """How many items run short before any order can arrive."""
    if (short := plan.shortfalls) is None:
        return 0
    wait, labels = past.soonest, past.terms.indexes
    item = tuple(labels[dim].get_indexer(short[dim]) for dim in ITEM_PERIOD[:2])
    return len(short[short["period"] <= wait[item]].drop_duplicates(ITEM_PERIOD[:2]))


def _open_orders(past: Past, position: Position) -> pd.DataFrame | None:
    """Goods on the way and bills, as rows of their own. The model does not ask whose they are."""
    labels = past.terms.indexes
    first = np.argwhere(past.terms["stocked"].values)[:1].tolist()
    rows = [
        (w, p, at + 1, units[w, p], 0.0)
        for at, units in position.incoming.items()
        for w, p in np.argwhere(units > 0)
    ] + [(w, p, at + 1, 0.0, amount) for at, amount in position.bills.items() for w, p in first]
    if not rows:
        return None
    table = pd.DataFrame(rows, columns=[*ITEM_PERIOD, "quantity", "unpaid"])
    table = table.assign(**{dim: labels[dim][table[dim]] for dim in ITEM_PERIOD[:2]})
    return table.assign(supplier=labels["supplier"][0], payment_period=table["period"])


def _budget(past: Past, position: Position) -> pd.DataFrame | None:
    """Each period's budget, and no less than the bills that are already due in it."""
    if not np.isfinite(past.budget):
        return None
    periods = past.problem.data.sizes["period"]
    limit, bills = np.full(periods, past.budget), np.zeros(periods)
    # The model counts all later payments in its last period, so that gets their budgets too.
    after_arrival = past.credit(past.offers) - past.offers.lead_times(past.terms)
    limit[-1] *= 1 + after_arrival.max(initial=0)
    limit[0] += position.unspent
    for at, amount in position.bills.items():
        bills[min(at, periods - 1)] += amount
    if past.problem.settings.model.budget_carries_over:
        lacking = np.maximum.accumulate((bills - limit).cumsum().clip(0))
        limit += np.diff(lacking, prepend=0)
    else:
        limit = np.maximum(limit, bills)
    return pd.DataFrame({"period": np.arange(1, periods + 1), "budget": limit})
