"""The same horizon, cut into another number of periods.

Times are converted through days. A problem without dates needs none: only the ratio of the two
period lengths counts. Rounding is always to the safe side, as it is for days in the input.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from invdsl.analysis.editing import ITEM_PERIOD
from invdsl.data.problem import Problem
from invdsl.data.settings import Settings
from invdsl.io.errors import InputError

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class _Cut:
    old: int
    new: int
    days: float  # of an old period

    def up(self, periods: pd.Series | int) -> np.ndarray:
        """The fewest new periods that last as long as these old ones."""
        return np.ceil(np.asarray(periods) * self.new / self.old - 1e-9)

    def down(self, periods: pd.Series) -> np.ndarray:
        """The most new periods that last no longer."""
        return np.floor(np.asarray(periods) * self.new / self.old + 1e-9)

    def overlaps(self) -> pd.DataFrame:
        """Each old `period` and `new` one that overlap, with the `share` of the old that does."""
        edges = np.union1d(np.arange(self.old + 1) * self.new, np.arange(self.new + 1) * self.old)
        return pd.DataFrame(
            {
                "period": edges[:-1] // self.new + 1,
                "new": edges[:-1] // self.old + 1,
                "share": np.diff(edges) / self.new,
            }
        )

    def at_start(self, table: pd.DataFrame, first: int = 1) -> pd.DataFrame:
        """For each new period, the rows of the old period in which it starts."""
        new = np.arange(first, self.new + 1)
        starts = pd.DataFrame({"new": new, "period": (new - 1) * self.old // self.new + 1})
        return _renumbered(table.merge(starts, on="period"))


def recut(
    problem: Problem, tables: Tables, settings: Settings, periods: int
) -> tuple[Tables, Settings]:
    """The problem's tables, which must hold `demand`, and its settings for that many periods."""
    calendar = problem.calendar
    cut = _Cut(problem.data.sizes["period"], periods, calendar.days if calendar else 1)
    tables = {name: table.copy() for name, table in tables.items()}
    tables["demand"] = _demand(_with_targets(tables, settings), cut)
    if "budget" in tables:
        tables["budget"] = _budget(tables["budget"], cut)
    for name in ("prices", "order_costs"):
        if "period" in tables.get(name, ()):
            tables[name] = cut.at_start(tables[name])
    if "closures" in tables:
        first = int(min(1, cut.down(tables["closures"]["period"] - 1).min()))
        tables["closures"] = cut.at_start(tables["closures"], first)
    for name in tables.keys() & {"suppliers", "transfers"}:
        table = tables[name]
        table["lead_time"] = cut.up(_periods(table, "lead_time", cut))
        if name == "suppliers":
            table["payment_term"] = cut.down(_periods(table, "payment_term", cut))
    prices = tables.get("prices", pd.DataFrame())
    if problem.has("offer_lead_time"):
        given = prices.filter(["lead_time", "lead_time_days"]).notna().any(axis=1)
        prices["lead_time"] = np.where(given, cut.up(_periods(prices, "lead_time", cut)), np.nan)
    for column in ("holding_cost", "backorder_cost"):
        if column in tables.get("stock", ()):
            tables["stock"][column] *= cut.old / cut.new
    if "shelf_life" in tables.get("products", ()):
        tables["products"]["shelf_life"] = cut.down(tables["products"]["shelf_life"]).clip(1)
    if "open_orders" in tables:
        table = tables["open_orders"]
        table["period"] = cut.up(table["period"] - 1) + 1
        if "payment_period" in table:
            table["payment_period"] = cut.down(table["payment_period"] - 1) + 1

    changes = {"model": {"pre_horizon": int(cut.up(settings.model.pre_horizon))}}
    if calendar:
        days = cut.days * cut.old / cut.new
        if not 1 <= days <= 366:
            raise InputError(
                f"cannot cut the horizon into {periods} periods: each would last {days:.3g} days, "
                "and a period has from 1 to 366"
            )
        changes["horizon"] = {"periods": periods, "period_days": round(days)}
    return tables, settings.updated(changes)


def _renumbered(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="period").rename(columns={"new": "period"})


def _periods(table: pd.DataFrame, name: str, cut: _Cut) -> pd.Series:
    """A duration in old periods, unrounded if it was given in days. Takes the days' column out."""
    periods = table[name].fillna(0) if name in table else pd.Series(0.0, table.index)
    if f"{name}_days" in table:
        periods = (table.pop(f"{name}_days") / cut.days).fillna(periods)
    return periods


def _with_targets(tables: Tables, settings: Settings) -> pd.DataFrame:
    """The demand table with what its blank targets stand for, so that they can be compared."""
    table = tables["demand"].fillna({"service_level": settings.model.service_level})
    if "safety_stock" in table and "safety_stock" in tables.get("stock", ()):
        usual = table[ITEM_PERIOD].merge(tables["stock"], "left", ITEM_PERIOD[:2])
        table = table.fillna({"safety_stock": usual["safety_stock"].set_axis(table.index)})
    return table


def _demand(table: pd.DataFrame, cut: _Cut) -> pd.DataFrame:
    """Means and the noise's variances add up. The strictest target holds."""
    parts = table.merge(cut.overlaps(), on="period").sort_values("period", kind="stable")
    share = parts.pop("share")
    noise = (parts["std"] ** 2 - _shared_variance(parts)).clip(lower=0)
    parts = _renumbered(parts).assign(mean=parts["mean"] * share, std=noise * share)
    rules = {"mean": "sum", "std": "sum", "service_level": "max", "safety_stock": "max"}
    how = {name: rules.get(name, "first") for name in parts.columns if name not in ITEM_PERIOD}
    result = parts.groupby(ITEM_PERIOD, as_index=False, sort=False).agg(how)
    result["std"] = (result["std"] + _shared_variance(result)) ** 0.5
    if result["period"].max() < cut.new:  # without dates, the last row sets the horizon
        last = result.iloc[:1].assign(period=cut.new, mean=0.0, std=0.0)
        result = pd.concat([result, last], ignore_index=True)
    return result


def _shared_variance(demand: pd.DataFrame) -> pd.Series:
    """That of the error in the level, which grows with the square of the mean."""
    return ((demand.get("level_error", 0) * demand["mean"]) ** 2).fillna(0)


def _budget(table: pd.DataFrame, cut: _Cut) -> pd.DataFrame:
    """Money is spread evenly over a period. One that overlaps a time without a limit has none."""
    parts = cut.overlaps().merge(table, "left", "period")
    limit = parts["budget"].fillna(np.inf) if "budget" in parts else np.inf
    total = (parts["share"] * limit).groupby(parts["new"]).sum().round(9).replace(np.inf, np.nan)
    result = cut.at_start(table).merge(pd.DataFrame({"period": total.index}), "right", "period")
    result["budget"] = total.to_numpy()
    return pd.concat([table[table["period"] == 0], result], ignore_index=True)
