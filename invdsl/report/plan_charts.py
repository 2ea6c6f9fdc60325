"""What the report's charts show. The page draws them, with templates/charts.js."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from invdsl.report import wording

Chart = dict[str, Any]
_MOST_LINES = 8


def _series(kind: str, name: object, values: Iterable[float]) -> dict[str, Any]:
    known = [float(value) if np.isfinite(value) else None for value in values]
    return {"kind": kind, "name": str(name), "values": known}


def _by_period(title: str, periods: Iterable[int], series: list[Any], **more: Any) -> Chart:
    return {"title": title, "labels": [str(t) for t in periods], "series": series, **more}


def costs(terms: list[tuple[str, float, float | None]]) -> Chart:
    """A bar for each term."""
    bars = _series("bars", "cost", [cost for _, cost, _ in terms])
    return {"title": "Cost by term", "rows": [name for name, *_ in terms], "series": [bars]}


def payments(table: pd.DataFrame) -> Chart:
    """Payments as bars, under a mark for each period's `limit`."""
    series = [_series("bars", "payments", table["payments"])]
    if table["limit"].notna().any():
        name = "available" if "available" in table else "budget"
        series.append(_series("marks", name, table["limit"]))
    return _by_period("Payments against the budget, by period", table["period"], series)


def storage(levels: pd.DataFrame, as_share: bool) -> Chart:
    """A line for each warehouse (a column of `levels`), or their range if there are many."""
    if len(levels.columns) > _MOST_LINES:
        levels = levels.agg(["max", "median", "min"], axis=1)
        levels.columns = ["fullest warehouse", "median", "emptiest"]
    series = [_series("line", name, column) for name, column in levels.items()]
    if as_share:
        series.append(_series("limit", "capacity", np.ones(len(levels))))
    title = "Stored volume by period" + ", as a share of capacity" * as_share
    return _by_period(title, levels.index, series, percent=as_share)


def service(table: pd.DataFrame, target: float | None) -> Chart:
    """The mean and the lowest promised service in each period."""
    series = [_series("line", f"{name} item", table[name]) for name in ("mean", "lowest")]
    if target is not None:
        name = f"default target, {wording.number(100 * target)}%"
        series.append(_series("limit", name, np.full(len(table), target)))
    lowest = float(min(table["lowest"].min(), target or 1, 0.98))
    return _by_period("Promised service", table["period"], series, percent=True, lowest=lowest)
