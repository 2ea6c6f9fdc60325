"""Checks that span the columns of a row, or several tables."""

from collections.abc import Mapping

import numpy as np

from invdsl.data.schema import OWN_DISTRIBUTIONS
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings
from invdsl.io.sheet import Rows


def check_presence(present: set[str], settings: Settings, findings: Findings) -> None:
    """The tables that a problem cannot do without. `present` are those that have rows."""
    for name in ("suppliers", "prices"):
        if name not in present:
            findings.fault(name, None, None, "the table is missing, or has no rows")
    if not present & {"demand", "sales", *OWN_DISTRIBUTIONS}:
        message = "the table is missing, or has no rows; give it, or a sales table"
        findings.fault("demand", None, None, message)
    elif present & {"demand", "sales"} == {"sales"} and settings.horizon is None:
        message = "a sales table needs the settings [horizon]: start, periods, and period_days"
        findings.fault("sales", None, None, message + " or period")
    if settings.model.distribution == "empirical" and not ("sales" in present and settings.horizon):
        message = '"empirical" needs a sales table and [horizon]'
        findings.fault("settings", None, "model.distribution", message)


def check_rows(tables: Mapping[str, Rows], settings: Settings, findings: Findings) -> None:
    def report(name: str, wrong: np.ndarray, column: str, message: str) -> None:
        for row in tables[name].numbers[wrong]:
            findings.fault(name, row, column, message)

    for name, rows in tables.items():
        for column in ("lead_time", "payment_term"):
            days = f"{column}_days"
            if days not in rows:
                continue
            given = ~np.isnan(rows[days])
            if given.any() and settings.horizon is None:
                message = "days need the settings [horizon], which say how long a period is"
                findings.fault(name, None, days, message)
            both = given & ~np.isnan(rows.get(column))
            report(name, both, days, f"give either {column} or {days}, not both")

    if suppliers := tables.get("suppliers"):
        for measure in ("value", "units"):
            low, high = f"min_order_{measure}", f"max_order_{measure}"
            report("suppliers", suppliers.get(low) > suppliers.get(high), low, f"is above {high}")
    if transfers := tables.get("transfers"):
        same = transfers["origin"] == transfers["destination"]
        report("transfers", same, "destination", "is the same as the origin")
    if orders := tables.get("open_orders"):
        message = "is before period 1: goods that have arrived belong in initial_stock, and "
        past = (orders["period"] < 1) & (orders["quantity"] > 0)
        report("open_orders", past, "period", message + "overdue ones in the period when they will")
    if (discounts := tables.get("discounts")) and (prices := tables.get("prices")):
        offers = set(zip(prices["supplier"], prices["product"], strict=True))
        pairs = zip(discounts["supplier"], discounts["product"], strict=True)
        unpriced = np.array([pair not in offers for pair in pairs])
        report("discounts", unpriced, "product", "prices has no row for this supplier and product")
