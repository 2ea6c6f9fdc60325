"""The chance constraint: the units to set aside for a service level, and the reverse."""

import numpy as np
import xarray as xr

from invdsl.data.problem import Problem
from invdsl.demand.distributions import by_item, groups_of
from invdsl.io.errors import InputError


def requirement(problem: Problem, service: str | None = None) -> xr.DataArray:
    """The units to set aside for demand, by warehouse, product and period.

    `service` is "period" or "cumulative"; by default, the problem's setting.
    """
    cumulative = _is_cumulative(problem, service)
    level = by_item(problem.data["service_level"])
    units = np.zeros(level.shape)
    for group in groups_of(problem):
        units[group.items] = group.family.quantile(level[group.items], cumulative)
    if problem.settings.model.integer:
        units = np.ceil(units - 1e-9)
    units = np.where(units > 0, units, 0.0)
    if cumulative:
        units = np.diff(np.maximum.accumulate(units, axis=1), prepend=0)
    return _labelled(problem, units, "requirement")


def promised_service(
    problem: Problem, supplied: xr.DataArray, service: str | None = None
) -> xr.DataArray:
    """The chance of meeting all demand that setting aside `supplied` units promises.

    Under the cumulative rule, it is the chance that all units so far cover all demand so far.
    """
    cumulative = _is_cumulative(problem, service)
    like = problem.data["mean"]
    units = np.nan_to_num(by_item(supplied.reindex_like(like).transpose(*like.dims)))
    if cumulative:
        units = units.cumsum(axis=1)
    chance = np.ones(units.shape)
    for group in groups_of(problem):
        chance[group.items] = group.family.cdf(units[group.items], cumulative)
    return _labelled(problem, chance, "service")


def _is_cumulative(problem: Problem, service: str | None) -> bool:
    if service not in (None, "period", "cumulative"):
        raise InputError(f"service should be 'period' or 'cumulative', not {service!r}")
    return (service or problem.settings.model.service) == "cumulative"


def _labelled(problem: Problem, values: np.ndarray, name: str) -> xr.DataArray:
    like = problem.data["mean"]
    return like.copy(data=values.reshape(like.shape)).rename(name)
