"""The policies that solve the model afresh in every period, and place the orders that are due."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.analysis.pool import Planner
from invdsl.analysis.replay.books import Position
from invdsl.analysis.replay.past import Past
from invdsl.model.formulation import Block, Formulation
from invdsl.model.model import ITEM, Model
from invdsl.model.standard import build


@dataclass(frozen=True)
class Decision:
    """The orders and transfers of the first period, and figures on how the re-plan went."""

    orders: pd.DataFrame | None
    transfers: pd.DataFrame | None
    figures: dict[str, Any]


def replan(past: Past, planner: Planner, job: tuple[str, int, Position]) -> Decision:
    """Plan under a service rule, in a period, from a position."""
    service, period, position = job
    settings = past.problem.settings.updated({"model": {"service": service}})
    stock = past.terms["stocked"].copy(data=position.on_hand.round(9).clip(0))
    problem = replace(past, problem=replace(past.problem, settings=settings)).known(
        period,
        initial_stock=stock.to_series().rename("initial_stock").reset_index(),
        open_orders=_open_orders(past, position),
        budget=_budget(past, position),
    )
    figures: dict[str, Any] = {}
    first = Block("within_reach", partial(_within_reach, figures))
    plan = planner.solve(
        build(problem, Formulation([first, *planner.formulation])), best_effort=True
    )
    orders, transfers = plan.orders, plan.tables.get("transfers")
    return Decision(
        None if orders is None else orders[orders["order_period"] == 1],
        None if transfers is None else transfers[transfers["period"] == 1],
        {"status": plan.status, "gap": plan.gap, **figures},
    )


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
    table = pd.DataFrame(rows, columns=[*ITEM, "quantity", "unpaid"])
    table = table.assign(**{dim: labels[dim][table[dim]] for dim in ITEM[:2]})
    return table.assign(supplier=labels["supplier"][0], payment_period=table["period"])


def _budget(past: Past, position: Position) -> pd.DataFrame | None:
    """Each period's budget, and no less than the bills that are already due in it."""
    if not np.isfinite(past.budget):
        return None
    periods = past.problem.data.sizes["period"]
    limit, bills = np.full(periods, past.budget), np.zeros(periods)
    # The model counts all later payments in its last period, so that gets their budgets too.
    credit = past.terms["payment_term"]
    if past.problem.settings.model.credit_from == "order":
        credit = credit - past.terms["lead_time"]
    limit[-1] *= 1 + max(0, int(credit.max()))
    limit[0] += position.unspent
    for at, amount in position.bills.items():
        bills[min(at, periods - 1)] += amount
    if past.problem.settings.model.budget_carries_over:
        lacking = np.maximum.accumulate((bills - limit).cumsum().clip(0))
        limit += np.diff(lacking, prepend=0)
    else:
        limit = np.maximum(limit, bills)
    return pd.DataFrame({"period": np.arange(1, periods + 1), "budget": limit})


def _within_reach(figures: dict[str, Any], m: Model) -> None:
    """Ask nothing of the plan that is too late to change.

    Until an item's first possible delivery, its requirement and safety stock are cut to the stock
    that there is. The cumulative rule makes up the difference as soon as it can. Stock that is
    already here or on the way may exceed the capacity.
    """
    data = m.data
    required, safety = (
        data[n].transpose(*ITEM).values.copy() for n in ("requirement", "safety_stock")
    )
    incoming = data.get("open_quantity", xr.zeros_like(data["mean"])).values
    wait = _first_delivery(data)
    stock, owed = data["initial_stock"].values.copy(), np.zeros(wait.shape)
    short, volume = np.zeros(wait.shape, bool), np.zeros(required.shape[::2])
    for t in range(required.shape[2]):
        stock += incoming[..., t]
        volume[:, t] = stock @ data["volume"].values
        wanted, too_soon = required[..., t] + owed, t < wait
        covered = np.minimum(wanted, np.floor(stock + 1e-9) if m.settings.integer else stock)
        stock = np.maximum(stock - covered, 0)
        short |= too_soon & ((covered < wanted) | (stock < safety[..., t]))
        required[..., t] = np.where(too_soon, covered, wanted)
        safety[..., t] = np.where(too_soon, np.minimum(safety[..., t], stock), safety[..., t])
        if m.settings.service == "cumulative":
            owed = wanted - required[..., t]
    m.data["requirement"], m.data["safety_stock"] = (ITEM, required), (ITEM, safety)
    figures["out_of_reach"] = int(short.sum())
    excess = np.maximum(volume - data["capacity"].values[:, None], 0)
    if excess.any():
        m.contribute("volume", xr.DataArray(-excess, [data["warehouse"], data["period"]]))


def _first_delivery(data: xr.Dataset) -> np.ndarray:
    """The fewest periods until new stock can reach each item."""
    lead = data["lead_time"].where(data["offered"] & data["stocked"], np.inf).min("supplier")
    if "route" in data:
        # Stock can be sent on no sooner than it can reach the sender, unless it is there already.
        holds = (data["initial_stock"] > 0).rename(warehouse="origin")
        moved = data["transfer_lead_time"] + lead.rename(warehouse="origin").where(~holds, 0)
        moved = moved.where(data["route"], np.inf).min("origin").rename(destination="warehouse")
        lead = xr.where(moved < lead, moved, lead)
    return lead.transpose(*ITEM[:2]).values
