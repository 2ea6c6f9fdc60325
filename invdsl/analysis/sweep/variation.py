"""A problem with one thing changed: what a sweep can vary."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from invdsl.analysis.editing import demand_table, reloaded, tables_of
from invdsl.analysis.sweep.recut import recut
from invdsl.data.limits import MAX_PERIODS
from invdsl.data.problem import Problem
from invdsl.data.schema import OWN_DISTRIBUTIONS
from invdsl.demand.distributions import distribution_names
from invdsl.demand.pricing import priced_items
from invdsl.io.errors import InputError
from invdsl.io.spelling import suggestion

_MULTIPLIER = (lambda v: v >= 0, "a multiplier of 0 or more")
NAMES: dict[str, tuple[Callable[[float], bool], str]] = {
    **dict.fromkeys(("service_level", "fill_rate"), (lambda v: 0 < v < 1, "between 0 and 1")),
    "periods": (lambda v: v % 1 == 0 and 1 <= v <= MAX_PERIODS, f"whole, from 1 to {MAX_PERIODS}"),
    **dict.fromkeys(("budget", "capacity", "prices", "variability"), _MULTIPLIER),
}
_SCALED = {
    "budget": [("budget", "budget")],
    "capacity": [("warehouses", "capacity")],
    "prices": [("prices", "unit_cost"), ("discounts", "unit_cost")],
    "variability": [("demand", "std"), ("demand", "level_error")],
}


def checked(problem: Problem, vary: Mapping[str, Iterable[Any]]) -> dict[str, list[float]]:
    """The values as numbers without repeats, if each name can be varied in this problem."""
    if not vary:
        raise InputError(f"say what to vary: {', '.join(NAMES)}")
    grid = {}
    for name, values in vary.items():
        if name not in NAMES:
            hint = suggestion(name, NAMES) or f"; the choices are {', '.join(NAMES)}"
            raise InputError(f"cannot vary {name!r}{hint}")
        if reason := _obstacle(problem, name):
            raise InputError(f"cannot vary {name}: {reason}")
        given = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        grid[name] = list(dict.fromkeys(_number(name, value) for value in given))
        if not grid[name]:
            raise InputError(f"{name} has no values")
    return grid


def _number(name: str, value: Any) -> float:
    allowed, wording = NAMES[name]
    try:
        percent = isinstance(value, str) and value.strip().endswith("%")
        number = float(value.strip()[:-1]) / 100 if percent else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number) or not allowed(number):
        raise InputError(f"each value of {name} should be {wording}, not {value!r}")
    return int(number) if name == "periods" else round(number, 12)


def _obstacle(problem: Problem, name: str) -> str | None:
    data = problem.data
    if name in ("periods", "variability") and problem.rows.keys() & OWN_DISTRIBUTIONS:
        return "your own distributions are given for these periods, with their own spread"
    if name == "budget" and not np.isfinite([*data["budget"].values, data["budget_before"]]).any():
        return "the problem has no budget"
    if name == "capacity" and not np.isfinite(data["capacity"]).any():
        return "no warehouse has a capacity"
    if name == "variability" and problem.settings.model.distribution == "poisson":
        return 'the spread of Poisson demand follows from its mean; use "negative_binomial"'
    if name == "variability" and not demand_table(problem)["std"].any():
        return "demand has no std"
    return None


def notes_on(problem: Problem, names: Iterable[str]) -> list[str]:
    """Where varying these does something that may surprise."""
    notes, names = [], set(names)
    demand = problem.rows.get("demand")
    if "service_level" in names and demand and np.isfinite(demand.get("service_level")).any():
        notes.append("The varied service level also replaces those in the demand table.")
    if "service_level" in names and priced_items(problem).any():
        notes.append("The service level does not apply to priced items; vary fill_rate for those.")
    if "variability" in names and (
        distribution_names(problem).isin(["poisson", "negative_binomial"]).any()
    ):
        notes.append("Demand in counts never varies less than Poisson, whatever the multiplier.")
    if "periods" in names and problem.parameters:
        own = ", ".join(parameter.name for parameter in problem.parameters)
        notes.append(f"These parameters are not converted to the length of a period: {own}.")
    return notes


def varied(problem: Problem, point: Mapping[str, float]) -> Problem:
    """The problem at one point of a sweep."""
    tables, settings = tables_of(problem), problem.settings
    periods = int(point.get("periods", problem.data.sizes["period"]))
    other_periods = periods != problem.data.sizes["period"]
    if "variability" in point or other_periods:
        tables["demand"] = demand_table(problem)
    if "service_level" in point:
        settings = settings.updated({"model": {"service_level": point["service_level"]}})
        if "demand" in tables:
            tables["demand"] = tables["demand"].drop(columns="service_level", errors="ignore")
    if "fill_rate" in point:
        settings = settings.updated({"model": {"fill_rate": point["fill_rate"]}})
    for name in point.keys() & _SCALED:
        for table, column in _SCALED[name]:
            if column in tables.get(table, pd.DataFrame()):
                values = tables[table][column]
                tables[table][column] = values.where(np.isinf(values), values * point[name])
    if other_periods:
        tables, settings = recut(problem, tables, settings, periods)
    return reloaded(problem, tables, settings)
