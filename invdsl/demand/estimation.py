"""From sales history to the demand of each period."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.calendar import Calendar
from invdsl.data.limits import MAX_STOCK_CELLS
from invdsl.data.problem import Problem
from invdsl.data.settings import Settings
from invdsl.demand.forecast.notes import named, warn_of_corrections
from invdsl.demand.forecast.periods import PeriodForecast, forecast_periods
from invdsl.demand.history import STEP_DAYS, History, history_of
from invdsl.io.errors import Findings, InputError
from invdsl.io.sheet import Rows

FEWEST_TOTALS = 4
STALE_DAYS = 62


@dataclass(frozen=True)
class Estimate:
    """Mean and std by item and period, and each item's `observed` totals (NaN for none)."""

    history: History
    mean: np.ndarray
    std: np.ndarray
    observed: np.ndarray
    forecast: PeriodForecast | None = None  # under the method "auto"

    def rows(self) -> Rows:
        """As a demand table."""
        items, periods = self.mean.shape
        columns = {
            "warehouse": np.repeat(self.history.warehouses, periods),
            "product": np.repeat(self.history.products, periods),
            "period": np.tile(np.arange(1, periods + 1), items),
            "mean": self.mean.ravel(),
            "std": self.std.ravel(),
        }
        if self.forecast:
            columns["level_error"] = np.repeat(self.forecast.level_error, periods)
        return Rows(columns, np.arange(items * periods))


def estimate(problem: Problem, before: dt.date | None = None) -> pd.DataFrame:
    """The demand table that the sales before a day give; by default, before the plan starts."""
    return estimate_from(problem.rows, problem.settings, Findings(), before).rows().frame()


def sales_history(problem: Problem) -> xr.DataArray:
    """All units sold, by warehouse, product and date, whatever the window and the horizon.

    Each entry covers one day, week or month (`attrs["step"]`), from `date` to the day before the
    coordinate `until`. NaN is unknown: a blank, or the time before the item's first row.
    """
    if "sales" not in problem.rows:
        raise InputError("the problem has no sales table")
    history = history_of(problem.rows, problem.settings.history, Findings())
    coords = {dim: problem.data.indexes[dim] for dim in ("warehouse", "product")}
    edges = history.edges.astype("datetime64[s]")
    units = on_grid(problem.data, history, history.units)
    return xr.DataArray(
        units.reshape(*map(len, coords.values()), -1),
        coords | {"date": edges[:-1], "until": ("date", edges[1:])},
        (*coords, "date"),
        name="sales",
        attrs={"step": history.step},
    )


def on_grid(data: xr.Dataset, history: History, values: np.ndarray) -> np.ndarray:
    """From one row per item with sales to one per warehouse and product, NaN for the rest."""
    warehouses, products = data.indexes["warehouse"], data.indexes["product"]
    w, p = warehouses.get_indexer(history.warehouses), products.get_indexer(history.products)
    inside = (w >= 0) & (p >= 0)
    grid = np.full((len(warehouses) * len(products), values.shape[1]), np.nan)
    grid[(w * len(products) + p)[inside]] = values[inside]
    return grid


def estimate_from(
    tables: Mapping[str, Rows],
    settings: Settings,
    findings: Findings,
    before: dt.date | None = None,
) -> Estimate:
    calendar = Calendar.of(settings.horizon)
    if "sales" not in tables or calendar is None:
        raise InputError("estimating demand needs a sales table, and the settings [horizon]")
    before = before or calendar.first_day
    history = history_of(tables, settings.history, findings, before, settings.history.window_days)
    if len(history.units) * calendar.periods > MAX_STOCK_CELLS:
        raise InputError(
            f"the problem is too large: {len(history.units):,} items x {calendar.periods:,} "
            f"periods; the limit is {MAX_STOCK_CELLS:,}"
        )
    observed, span = _observations(history, calendar)

    count = (~np.isnan(observed)).sum(axis=1)
    if settings.history.method == "auto":
        edges = period_edges(calendar)
        _warn(history, tables["sales"], count, None, findings)
        sold_out = _sold_out(tables, history)
        result = forecast_periods(history, settings.history, sold_out, edges)
        warn_of_corrections(history, result.corrected, before, tables, findings)
        return Estimate(history, result.mean, result.std, observed, result)
    _warn(history, tables["sales"], count, before, findings)
    return Estimate(history, *_flat(observed, span, _period_steps(history, calendar)), observed)


def flat_moments(history: History, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """Mean and std by item and period, if demand goes on as it was on average."""
    return _flat(*_observations(history, calendar), _period_steps(history, calendar))


def period_edges(calendar: Calendar) -> np.ndarray:
    """The first day of each period, and the day after the last."""
    return np.array([calendar.start(t) for t in range(1, calendar.periods + 2)], "datetime64[D]")


def _sold_out(tables: Mapping[str, Rows], history: History) -> np.ndarray:
    """Whether each item of the history has nothing on hand."""
    stock = tables.get("stock")
    if stock is None:
        return np.ones(len(history.units), bool)
    held = stock.where(stock.get("initial_stock", 0) > 0)
    labels = {"warehouse": history.warehouses, "product": history.products}
    keys = [key for key in labels if key in held]
    if not keys:
        return np.full(len(history.units), not len(held))
    items = pd.MultiIndex.from_arrays([labels[key] for key in keys])
    return ~items.isin(list(zip(*(held[key] for key in keys), strict=True)))


def _flat(
    observed: np.ndarray, span: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count = (~np.isnan(observed)).sum(axis=1)
    mean = np.nansum(observed, axis=1) / np.maximum(count, 1)
    variance = np.nansum((observed - mean[:, None]) ** 2, axis=1) / np.maximum(count - 1, 1)
    # One observation shows no spread, so take that of customers who come at random.
    variance = np.where(count == 1, mean, variance) * (mean > 0)
    share = steps / span[:, None]
    return np.maximum(mean, 0)[:, None] * share, np.sqrt(variance[:, None] * share)


def _period_steps(history: History, calendar: Calendar) -> np.ndarray:
    """The length of each period, in steps of the history."""
    if history.step == "month" and calendar.period_days is None:
        return np.ones(calendar.periods)
    return np.diff(period_edges(calendar)).astype(int) / STEP_DAYS[history.step]


def _observations(history: History, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """Each item's totals over about one period, counted back from the end, and their steps.

    Totals take in the weekly pattern and runs of good days, which scaling up single steps would
    not. An item with too few complete totals falls back on its single steps.
    """
    units = history.units
    items, steps = units.shape
    span = max(1, round(calendar.days / STEP_DAYS[history.step]))
    totals = units[:, steps % span :].reshape(items, steps // span, span).sum(axis=2)
    complete = (~np.isnan(totals)).sum(axis=1)
    known = (~np.isnan(units)).sum(axis=1)
    enough = (complete >= FEWEST_TOTALS) & (2 * complete * span >= known)
    if enough.all():
        return totals, np.full(items, span)
    observed = np.where(enough[:, None], np.nan, units)
    observed[enough, : totals.shape[1]] = totals[enough]
    return observed, np.where(enough, span, 1)


def _warn(
    history: History, sales: Rows, count: np.ndarray, before: dt.date | None, findings: Findings
) -> None:
    end = history.edges[-1]
    if later := int((sales["date"] >= end).sum()):
        rows = "the row" if later == 1 else f"the {later:,} rows"
        findings.warn("sales", f"the estimate leaves out {rows} from {end} on")
    if before and (before - end.item()).days > STALE_DAYS:
        findings.warn("sales", f"the history ends on {end - 1}, long before the plan starts")
    for which, outcome in (
        (count == 0, "no known sales in the window, so no demand, for"),
        ((count > 0) & (count < FEWEST_TOTALS), "very little history for"),
    ):
        if which.any():
            findings.warn("sales", f"{outcome} {named(history, which)}")
