"""Take a problem apart into tables, and make a new one from them."""

from collections.abc import Mapping

import pandas as pd

from invdsl.data.problem import Problem
from invdsl.data.settings import Settings
from invdsl.demand.estimation import estimate
from invdsl.loading import from_frames

ITEM_PERIOD = ["warehouse", "product", "period"]


def tables_of(problem: Problem) -> dict[str, pd.DataFrame]:
    """Copies of the tables, with the columns that are in use."""
    return {name: pd.DataFrame(rows.columns, copy=True) for name, rows in problem.rows.items()}


def demand_table(problem: Problem) -> pd.DataFrame:
    """The demand table with a mean and a std, also where the sales provide them."""
    if "demand" not in problem.rows:
        return estimate(problem)
    table = pd.DataFrame(problem.rows["demand"].columns, copy=True)
    if "std" not in table and problem.settings.model.distribution == "empirical":
        table = table.merge(estimate(problem).drop(columns="mean"), "left", ITEM_PERIOD)
    return table.assign(std=table["std"].fillna(0) if "std" in table else 0.0)


def reloaded(problem: Problem, tables: Mapping[str, pd.DataFrame], settings: Settings) -> Problem:
    """A problem with these tables and settings, and the same block parameters."""
    # The tables have their standard headers by now.
    settings = settings.model_copy(update={"columns": {}})
    return from_frames(tables, settings=settings, parameters=problem.parameters)
