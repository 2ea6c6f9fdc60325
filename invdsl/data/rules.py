"""Checks that span the columns of a row, or several tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from invdsl.data.presets import shop_would
from invdsl.data.schema import OWN_DISTRIBUTIONS, TABLES, Table, keyed
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows
from invdsl.io.spelling import fold


def check_presence(
    present: set[str], schema: Mapping[str, Table], settings: Settings, findings: Findings
) -> None:
    """The tables that a problem cannot do without. `present` are those that have rows."""
    missing, shop = "the table is missing, or has no rows", settings.input.recognise
    if "prices" not in present:
        missing_prices = (
            f"{missing}, so no product has a purchase price. Give that of one unit in a column "
            'unit_cost of items, or name its header under [columns]: "your header" = "unit_cost"'
        )
        hint = shop_would("reads prices from a sheet of items")
        findings.fault("prices", None, None, missing_prices if shop else missing + hint)
    if "suppliers" not in present and not shop:
        findings.fault("suppliers", None, None, missing + shop_would("does without it"))
    for name in (name for name in schema if name not in (*TABLES, *present)):
        if any(column.required and not column.key for column in schema[name].columns):
            headers = ", ".join(schema[name].names)
            findings.fault(name, None, None, f"{missing}; a block needs it, with {headers}")
    if not present & {"demand", "sales", *OWN_DISTRIBUTIONS}:
        message = "the table is missing, or has no rows; give it, or a sales table"
        findings.fault("demand", None, None, message)
    elif present & {"demand", "sales"} == {"sales"} and settings.horizon is None:
        message = "a sales table needs the settings [horizon]: start, periods, and period_days"
        findings.fault("sales", None, None, message + " or period" + shop_would("sets them"))
    if shop and not ("prices" in present and present & {"demand", "sales", *OWN_DISTRIBUTIONS}):
        for warning in findings.warnings:  # what is missing may well be among these
            if ": ignored " in warning:
                findings.fault(None, None, None, warning)
    if settings.model.distribution == "empirical" and not ("sales" in present and settings.horizon):
        message = '"empirical" needs a sales table and [horizon]'
        findings.fault("settings", None, "model.distribution", message)


def check_rows(
    tables: Mapping[str, Rows], schema: Mapping[str, Table], settings: Settings, findings: Findings
) -> None:
    def report(name: str, wrong: np.ndarray, column: str, message: str) -> None:
        for row in tables[name].numbers[wrong]:
            findings.fault(name, row, column, message)

    for name, rows in tables.items():
        for column in ("lead_time", "payment_term"):
            days = f"{column}_days"
            if days not in rows:
                continue
            given = ~np.isnan(rows[days])
            both = given & ~np.isnan(rows.get(column))
            undated = "days need the settings [horizon], which say how long a period is"
            if schema[name][days].soft and settings.model.preset == "paper":
                if given.any() and settings.horizon is None:
                    findings.warn(name, f"ignored {days}: {undated}")
                elif both.any():
                    findings.warn(name, f"ignored {column} where {days} is given too")
                continue
            # Without any demand, it is that which is missing: sales would bring a horizon.
            has_demand = bool(tables.keys() & {"demand", "sales", *OWN_DISTRIBUTIONS})
            if given.any() and settings.horizon is None and has_demand:
                findings.fault(name, None, days, undated)
            report(name, both, days, f"give either {column} or {days}, not both")
        # A flat sheet may have left out what a block requires.
        for own in (
            schema[name].columns if settings.input.recognise and name in keyed(schema) else ()
        ):
            if own.required and own.array and not findings.faults:
                report(name, ~rows.filled(own.name), own.name, "is blank, and a block needs it")

    if suppliers := tables.get("suppliers"):
        for measure in ("value", "units"):
            low, high = f"min_order_{measure}", f"max_order_{measure}"
            report("suppliers", suppliers.get(low) > suppliers.get(high), low, f"is above {high}")
    if transfers := tables.get("transfers"):
        same = transfers["origin"] == transfers["destination"]
        report("transfers", same, "destination", "is the same as the origin")
    if (orders := tables.get("open_orders")) and "period" in orders:
        report("open_orders", orders["quantity"] < 0, "quantity", "is negative")
        message = "is before period 1: goods that have arrived belong in initial_stock, and "
        past = (orders["period"] < 1) & (orders["quantity"] > 0)
        message += "overdue ones in the period when they will" + shop_would("expects them at once")
        report("open_orders", past, "period", message)
    if (discounts := tables.get("discounts")) and (prices := tables.get("prices")):
        offers = set(zip(prices["supplier"], prices["product"], strict=True))
        pairs = zip(discounts["supplier"], discounts["product"], strict=True)
        unpriced = np.array([pair not in offers for pair in pairs])
        report("discounts", unpriced, "product", "prices has no row for this supplier and product")


def warn_of_gaps(tables: Mapping[str, Rows], settings: Settings, findings: Findings) -> None:
    """What a shop is unlikely to be without."""
    if settings.model.preset != "shop":
        return
    columns = ("lead_time", "lead_time_days")
    if not any(tables[n].filled(c).any() for n in ("suppliers", "prices") for c in columns):
        findings.warnings.append(
            "no lead time is given, so orders are taken to arrive at once. Give one in a column "
            "lead_time_days, beside each product or in a table suppliers"
        )
    elif untimed := _without_lead_time(tables):
        message = "no lead_time_days, so orders are taken to arrive at once, from"
        findings.warn("suppliers", f"{message} {listed(untimed)}")
    names = pd.Series(pd.unique(tables["prices"]["supplier"]))
    if len(alike := names[names.map(fold).duplicated(keep=False)]):
        message = "taken as different suppliers, though they look alike"
        findings.warn("prices", f"{message}: {listed(map(repr, alike))}")
    if idle := _idle_warehouses(tables):
        message = (
            f"nothing is sold at {listed(idle)}, so the stock there is not used. Give its routes "
            "in a table transfers, or plan all as one warehouse: map the column that names them "
            'to "ignore" under [columns]'
        )
        findings.warn("stock", message)
    if "stock" not in tables or not tables["stock"].filled("initial_stock").any():
        findings.warnings.append(
            "no stock on hand is given, so it is taken as 0. Give it in a column initial_stock"
        )


def _without_lead_time(tables: Mapping[str, Rows]) -> list[str]:
    timed = set()
    for rows in (tables["suppliers"], tables["prices"]):
        timed |= set(rows["supplier"][rows.filled("lead_time") | rows.filled("lead_time_days")])
    return [name for name in pd.unique(tables["prices"]["supplier"]) if name not in timed]


def _idle_warehouses(tables: Mapping[str, Rows]) -> list[str]:
    stock, sold = tables.get("stock"), tables.get("demand") or tables.get("sales")
    if not (stock and sold and "warehouse" in sold) or "transfers" in tables:
        return []
    selling = set(pd.unique(sold["warehouse"]))
    holding = pd.unique(stock["warehouse"][stock.get("initial_stock", 0) > 0])
    return [name for name in holding if name not in selling]
