"""A horizon for a shop that sets none: the longest lead time, and two order cycles."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from invdsl.data.calendar import Calendar, in_periods
from invdsl.data.columns import Table
from invdsl.data.costs import YEAR_DAYS
from invdsl.data.currencies import exchange_rates
from invdsl.data.limits import MAX_PERIODS
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings
from invdsl.io.sheet import Rows

LONGEST_CYCLE_DAYS = 182  # beyond it, a supplier of next to nothing would stretch every plan
_EVERY_MONTH = 48  # periods in which months of every length follow each other


def provisional(given: Mapping[str, Any], step: str, today: dt.date) -> dict[str, Any]:
    """The horizon's start and length of period, which is enough to read the tables by."""
    horizon: dict[str, Any] = {"start": today, "periods": _EVERY_MONTH}
    if not given.keys() & {"period", "period_days"}:
        horizon["period"] = "month" if step == "month" else "week"
    return horizon | dict(given)


def settled(
    tables: Mapping[str, Rows],
    schema: Mapping[str, Table],
    settings: Settings,
    given: Mapping[str, Any],
    findings: Findings,
) -> Settings:
    """The settings with the number of periods, in place of their provisional horizon."""
    prices = tables["prices"]
    rate = exchange_rates(prices, schema["prices"], settings, Findings())
    tables = {**tables, "prices": prices.with_columns(unit_cost=prices["unit_cost"] * rate)}
    if "periods" not in given:
        settings = settings.updated({"horizon": {"periods": _periods_needed(tables, settings)}})
    horizon = settings.horizon
    assert horizon is not None
    unit = horizon.period or "period"
    findings.readings.append(
        f"Planning {horizon.periods} {unit}{'s' * (horizon.periods > 1)} from {horizon.start}. "
        "[horizon] changes that."
    )
    chosen = given.keys() & {"period", "period_days"}
    if not chosen and any((tables[n].get("lead_time") > 0).any() for n in ("suppliers", "prices")):
        message = (
            f"lead_time is read as a number of {unit}s. If it is in days, call the column "
            'lead_time_days, or say under [columns]: "lead_time" = "lead_time_days"'
        )
        findings.note("suppliers", message)
    return settings


def _periods_needed(tables: Mapping[str, Rows], settings: Settings) -> int:
    calendar = Calendar.of(settings.horizon)
    assert calendar is not None
    if "demand" in tables:
        return int(tables["demand"]["period"].max())
    lead = max(
        in_periods(tables[name], "lead_time", calendar).max() for name in ("suppliers", "prices")
    )
    return int(min(lead + 2 * _longest_cycle(tables, settings, calendar), MAX_PERIODS))


def _longest_cycle(tables: Mapping[str, Rows], settings: Settings, calendar: Calendar) -> int:
    """The longest economic order interval, sqrt(2 K / Σ h d), in whole periods.

    Each supplier is taken to deliver the products for which it is the cheapest.
    """
    if not {"order_costs", "sales"} <= tables.keys():
        return 1
    prices, costs = tables["prices"], tables["order_costs"]
    offers = pd.DataFrame(
        {"supplier": prices["supplier"], "price": prices["unit_cost"]}, prices["product"]
    )
    offers = offers.sort_values("price", kind="stable")
    offers = offers[~offers.index.duplicated()]
    offers["holding"] = offers["price"] * settings.model.holding_rate * calendar.days / YEAR_DAYS
    if stock := tables.get("stock"):
        given = pd.Series(stock.get("holding_cost")).groupby(stock["product"]).mean()
        offers["holding"] = given.reindex(offers.index).fillna(offers["holding"])
    items = _rates(tables["sales"], calendar).join(offers, "product", how="inner")
    items = items[items["rate"] > 0]
    held = (items["rate"] * items["holding"]).groupby([items["supplier"], items["warehouse"]]).sum()
    fixed = pd.Series(costs.get("order_cost", 0)).groupby(costs["supplier"]).mean()
    fixed = fixed.reindex(held.index.get_level_values(0), fill_value=0).to_numpy()
    cycles = np.sqrt(2 * fixed / np.maximum(held.to_numpy(), 1e-12))
    longest = min(cycles.max(initial=0), LONGEST_CYCLE_DAYS / calendar.days)
    return max(1, math.ceil(longest - 1e-9))


def _rates(sales: Rows, calendar: Calendar) -> pd.DataFrame:
    """Each item's mean sales in a period, over the last year of the history."""
    days = sales["date"].astype("datetime64[D]").astype(np.int64)
    recent = days > days.max() - YEAR_DAYS
    dates = np.unique(days[recent])
    span = np.ptp(dates) + (np.diff(dates).min() if len(dates) > 1 else calendar.days)
    sales = sales.where(recent)
    item = sales.groups([key for key in ("warehouse", "product") if key in sales])
    first = sales.where(np.unique(item, return_index=True)[1])
    rate = np.bincount(item, sales.get("quantity", 0)) * calendar.days / span
    return pd.DataFrame(
        {"warehouse": first.text("warehouse"), "product": first["product"], "rate": rate}
    )
