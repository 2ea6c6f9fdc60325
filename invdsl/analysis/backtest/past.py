"""Sales history cut into periods, and the problem as it looked at the start of each."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.analysis.checks import whole
from invdsl.analysis.editing import ITEM_PERIOD, reloaded, tables_of
from invdsl.analysis.lines import Lines
from invdsl.analysis.world import on_sale, world_of
from invdsl.data.calendar import Calendar
from invdsl.data.offers import lowest_cost, offers
from invdsl.data.problem import Problem
from invdsl.data.schema import DIMS, OWN_DISTRIBUTIONS
from invdsl.demand.estimation import FEWEST_TOTALS, estimate_from, sales_history
from invdsl.io.errors import Findings, InputError
from invdsl.io.sheet import Rows
from invdsl.model.formulation import Formulation
from invdsl.model.model import line_periods
from invdsl.model.standard import build
from invdsl.model.terms import Terms

ITEM = ITEM_PERIOD[:2]
MOST_BY_DEFAULT = 52
FLAT: dict[str, Any] = {"history": {"method": "flat"}}
# These describe the coming periods, and say nothing of past ones.
LEFT_OUT = ("demand", "budget", "open_orders", "closures", *OWN_DISTRIBUTIONS)


@dataclass(frozen=True)
class Past:
    """Periods count from 0, the first that is replayed. `before` whole ones precede it.

    `calendar` starts with period 0 and has as many periods as are replayed.
    """

    problem: Problem
    formulation: Formulation
    calendar: Calendar
    before: int
    history: xr.DataArray

    @classmethod
    def of(
        cls, problem: Problem, formulation: Formulation, start: dt.date | None, periods: int | None
    ) -> Past:
        if "sales" not in problem.rows or problem.calendar is None:
            raise InputError("a backtest needs a sales table, and the settings [horizon]")
        history, calendar = sales_history(problem), problem.calendar
        edges = _edges(history).tolist()
        first, end = edges[0], edges[-1]
        origin = start or (end if calendar.period_days else end.replace(day=1))
        calendar = replace(calendar, first_day=origin)
        before, after = 1 - calendar.first_period_from(first), calendar.period_of(end) - 1
        if periods is not None:
            whole("periods", periods, 1)
        if start is None:
            periods = periods or max(1, min(before // 3, _a_year(calendar)))
            calendar, before = (
                replace(calendar, first_day=calendar.start(1 - periods)),
                before - periods,
            )
        elif (periods := periods or max(after, 1)) > after:
            raise InputError(
                f"the history ends on {end - dt.timedelta(days=1)}, which leaves "
                f"{max(after, 0)} whole periods to replay from {start}, not {periods}"
            )
        if before < FEWEST_TOTALS:
            raise InputError(
                f"the history starts on {first}, which leaves {max(before, 0)} whole periods to "
                f"learn from before {calendar.first_day}; a backtest needs {FEWEST_TOTALS}"
            )
        past = cls(problem, formulation, replace(calendar, periods=periods), before, history)
        if odd := {past.day(k) for k in range(-before, periods + 1)} - set(edges):
            step = history.attrs["step"]
            raise InputError(
                f"the sales are by {step}, and no {step} of theirs starts on {max(odd)}, as a "
                f"period would: choose a period of whole {step}s, and a start where one begins"
            )
        return past

    @cached_property
    def blocks(self) -> frozenset[str]:
        return frozenset(block.name for block in self.formulation)

    @property
    def is_own_start(self) -> bool:
        """Whether the replay starts when the problem's plan does."""
        return self.problem.calendar is not None and self.problem.calendar.first_day == self.day(0)

    def day(self, period: int) -> dt.date:
        return self.calendar.start(period + 1)

    @property
    def tuning_periods(self) -> range:
        """The periods just before the replay, with at least as many again before them."""
        return range(-min(self.before // 2, _a_year(self.calendar)), 0)

    @cached_property
    def terms(self) -> xr.Dataset:
        """The problem's data that holds in every period."""
        data = self.known(0, periods=1, changes=FLAT).data
        data = world_of(replace(self.problem, data=data), self.blocks)
        return data.drop_vars(["mean", "std"]).isel(period=0, drop=True)

    @cached_property
    def offers(self) -> Lines:
        """A line without units for each way to buy an item that is stocked and still sold."""
        listed, stocked = offers(self.terms[["offered"]]), self.terms["stocked"].values
        supplier, product = listed["supplier"].values, listed["product"].values
        live = stocked[:, product] & on_sale(self.terms)[product]
        if "warehouse" in listed.data_vars:
            live &= np.arange(len(stocked))[:, None] == listed["warehouse"].values
        warehouse, at = np.nonzero(live)
        lines = Lines(supplier[at], warehouse, product[at], 0 * at, np.zeros(len(at)))
        return lines[np.lexsort((lines.product, lines.warehouse, lines.supplier))]

    @cached_property
    def soonest(self) -> np.ndarray:
        """By warehouse and product, the shortest lead time; infinite without an offer."""
        lead, lines = np.full(self.terms["stocked"].shape, np.inf), self.offers
        np.minimum.at(lead, (lines.warehouse, lines.product), lines.lead_times(self.terms))
        return lead

    @cached_property
    def lowest_prices(self) -> np.ndarray:
        """Each product's lowest price anywhere, at which stock is valued; 0 without an offer."""
        lowest = lowest_cost(self.terms)
        return lowest.where(lowest > 0).min("warehouse").fillna(0).values

    @cached_property
    def shortage_costs(self) -> np.ndarray:
        """By warehouse and product; NaN where unknown."""
        given = self.terms.get("shortage_cost", self.terms["stocked"] * np.nan).values
        return np.where(np.isfinite(given), given, np.nan)

    def credit(self, lines: Lines) -> np.ndarray:
        """The periods from placing each line to paying for it."""
        return self._credit[lines.supplier, lines.warehouse]

    @cached_property
    def _credit(self) -> np.ndarray:
        """By supplier and warehouse, read from a model that is long enough to hold every bill."""
        terms = self.terms
        lead = max(int(terms["lead_time"].max()), self.offers.lead_times(terms).max(initial=0))
        periods = lead + int(terms["payment_term"].max()) + 1
        changes = FLAT | {"model": {"service": "period", "fill_rate": None}}
        model = build(self.known(0, periods, changes), self.formulation)
        placed, paid = line_periods(model)
        first, at = placed == 1, Terms.of(model.x).index
        credit = np.zeros((terms.sizes["supplier"], terms.sizes["warehouse"]), int)
        credit[at["supplier"][first], at["warehouse"][first]] = np.maximum(paid[first] - 1, 0)
        return credit

    @cached_property
    def budget(self) -> float:
        """The budget of every period: the mean of the problem's."""
        limits = self.problem.data["budget"].values
        limited = np.isfinite(limits).any() and "budget" in self.blocks
        return float(limits[np.isfinite(limits)].mean()) if limited else np.inf

    def sold(self, period: int) -> np.ndarray:
        """What customers bought, by warehouse and product; NaN where that is unknown."""
        days = np.array([self.day(period), self.day(period + 1)], "datetime64[D]")
        first, end = np.searchsorted(self._edges, days)
        return np.maximum(self._units[..., first:end].sum(axis=2), 0)

    @cached_property
    def _edges(self) -> np.ndarray:
        return _edges(self.history)

    @cached_property
    def _units(self) -> np.ndarray:
        return self.history.reindex_like(self.terms["stocked"]).where(self.terms["stocked"]).values

    def known(
        self,
        period: int,
        periods: int | None = None,
        changes: Mapping[str, Any] | None = None,
        **state: pd.DataFrame | None,
    ) -> Problem:
        """The problem at the start of a period, with the sales before it and changed settings.

        `state` has the tables of that day: open_orders, budget, and the items' initial_stock.
        """
        day, problem = self.day(period), self.problem
        periods = periods or problem.data.sizes["period"]
        settings = problem.settings.updated(changes or {}).updated(
            {
                "model": {"pre_horizon": 0},
                "horizon": {"start": day, "periods": periods},
                "history": {"end": day - dt.timedelta(days=1), "step": self.history.attrs["step"]},
            }
        )
        sales = problem.rows["sales"]
        sales = sales.where(sales["date"] < np.datetime64(day))
        tables, steps = dict(self._lasting), pd.DataFrame({"period": np.arange(1, periods + 1)})
        # A flat estimate is quicker made here, and a demand table's other columns need one.
        if settings.history.method == "flat" or "demand" in problem.rows:
            rows = {**problem.rows, "sales": sales}
            if (stock := state.get("initial_stock")) is not None:
                rows["stock"] = Rows({k: stock[k].to_numpy() for k in stock}, stock.index.values)
            estimate = estimate_from(rows, settings, Findings()).rows().frame()
            demand = tables["demand"].merge(steps, "cross").merge(estimate, "left", ITEM_PERIOD)
            tables["demand"] = demand.fillna({"mean": 0, "std": 0})
        else:
            del tables["demand"]
        if "demand" not in tables or settings.model.distribution == "empirical":
            tables["sales"] = pd.DataFrame(sales.columns)
        if (stock := state.pop("initial_stock", None)) is not None:
            tables["stock"] = tables["stock"].merge(stock, "left", ITEM)
        if "budget" in tables:
            budget = state.pop("budget", None)
            tables["budget"] = (steps if budget is None else budget).merge(
                tables["budget"], "cross"
            )
        tables |= {name: table for name, table in state.items() if table is not None}
        return reloaded(problem, tables, settings)

    @cached_property
    def _lasting(self) -> dict[str, pd.DataFrame]:
        """The tables without their periods, as they are in the first one."""
        given = tables_of(self.problem)
        tables = {k: _at_first(t) for k, t in given.items() if k not in (*LEFT_OUT, "sales")}
        stocked = self.problem.data["stocked"].to_series()
        items = stocked[stocked].index.to_frame(index=False)
        estimated = ["mean", "std", "level_error"]
        for name, dropped in (("stock", ["initial_stock"]), ("demand", estimated)):
            table = _at_first(given.get(name, items)).drop(columns=dropped, errors="ignore")
            tables[name] = items.merge(table, "left", ITEM)
        if any(parameter.table == "budget" for parameter in self.problem.parameters):
            table = given.get("budget", pd.DataFrame({"period": [1]}))
            tables["budget"] = _at_first(table).drop(columns="budget", errors="ignore")
        return tables


def _at_first(table: pd.DataFrame) -> pd.DataFrame:
    if "period" not in table:
        return table
    keys = [dim for dim in DIMS[:3] if dim in table]
    table = table[table["period"] >= 1].sort_values("period", kind="stable").drop(columns="period")
    return table.drop_duplicates(keys) if keys else table.iloc[:1]


def _edges(history: xr.DataArray) -> np.ndarray:
    return np.append(history["date"].values, history["until"].values[-1]).astype("datetime64[D]")


def _a_year(calendar: Calendar) -> int:
    return min(MOST_BY_DEFAULT, max(1, round(365.25 / calendar.days)))
