"""What the forecaster changed in the sales, as warnings and as a table."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from invdsl.data.labels import labels_in
from invdsl.demand.history import STEP_DAYS, History
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows

MOST_NAMED = 5
IN_UNITS = ("cancellation", "one_off")  # the other kinds count steps of the history
# By kind of correction: what was done, and the setting under [history] that turns it off.
WORDING = {
    "cancellation": ("netted cancellations and returns against their sales", "cancellations"),
    "blank": ("took blanks as out of stock", ""),
    "stock_out": ("took a run without sales as out of stock", "stock_outs"),
    "one_off": ("capped a one-off large sale", "outliers"),
    "new": ("left out the time before a new product's first sale", ""),
    "dead": ("dead or out of stock, so little or no demand is forecast", ""),
}
HOW_TO_MARK = (
    "If it was out of stock, give those dates a blank quantity; if it is gone, mark it "
    "discontinued in products"
)


def named(history: History, which: np.ndarray) -> str:
    items = zip(history.products[which], history.warehouses[which], strict=True)
    return listed(f"{product} at {warehouse}" for product, warehouse in items)


def corrections_table(history: History, corrected: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A row for each item and kind of correction."""
    kind, item = np.nonzero(amounts := np.array(list(corrected.values())))
    kinds = np.array(list(corrected))[kind]
    return pd.DataFrame(
        {
            "warehouse": history.warehouses[item],
            "product": history.products[item],
            "correction": kinds,
            "amount": amounts[kind, item].round(3),
            "unit": np.where(np.isin(kinds, IN_UNITS), "units", f"{history.step}s"),
        }
    )


def warn_of_corrections(
    history: History,
    corrected: Mapping[str, np.ndarray],
    start: dt.date,
    tables: Mapping[str, Rows],
    findings: Findings,
) -> None:
    for kind, amounts in corrected.items():
        if not (count := np.count_nonzero(amounts)):
            continue
        done, switch = WORDING[kind]
        unit = "unit" if kind in IN_UNITS else history.step
        items = ", ".join(
            f"{history.products[i]} at {history.warehouses[i]} "
            f"({round(amounts[i], 1):,.10g} {unit}{'' if amounts[i] == 1 else 's'})"
            for i in np.argsort(-amounts, kind="stable")[: min(count, MOST_NAMED)]
        )
        if count > MOST_NAMED:
            items += f" and {count - MOST_NAMED:,} more (see `invdsl estimate --corrections FILE`)"
        cure = f". {switch} = false under [history] turns this off" if switch else ""
        findings.warn("sales", f"{done}: {items}{f'. {HOW_TO_MARK}' if kind == 'dead' else cure}")

    gap = (start - history.edges[-1].item()).days
    if gap >= max(14, STEP_DAYS[history.step] + 1):
        findings.warn(
            "sales",
            f"the history ends on {history.edges[-1] - 1}, {gap:,} days before the plan starts. "
            "It is taken as an old export, and the forecast runs across the gap; if nothing was "
            "sold since, set end under [history]",
        )
    sold = set(history.products)
    if unsold := [p for p in labels_in(tables, "product", "prices") if p not in sold]:
        findings.warn("sales", f"no sales, so no demand is forecast, for {listed(unsold)}")
