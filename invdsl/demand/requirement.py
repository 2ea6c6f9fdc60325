"""The chance constraint: the units to set aside for a service level, and the reverse."""

import numpy as np
import xarray as xr

from invdsl.data.problem import Problem
from invdsl.demand.distributions import by_item, groups_of, per_item, unit_step
from invdsl.demand.pricing import priced_items
from invdsl.io.errors import InputError


def requirement(
    problem: Problem, service: str | None = None, since: xr.DataArray | None = None
) -> xr.DataArray:
    """The units to set aside for demand, by warehouse, product and period.

    `service` is "period", "cumulative" or "cost"; by default, the problem's setting, under which
    a priced item's requirement is its mean demand. `since` gives, by warehouse and product, the
    first period whose demand counts.
    """
    cumulative = _is_cumulative(problem, service)
    level, mean = by_item(problem.data["service_level"]), by_item(problem.data["mean"])
    priced = np.zeros(len(level), bool)
    if service in (None, "cost"):
        priced = per_item(problem, priced_items(problem, service))
    counts = np.ones(level.shape, bool)
    if since is not None:
        counts = problem.data["period"].values >= per_item(problem, since)[:, None]
    units = np.zeros(level.shape)
    for group in groups_of(problem):
        if not priced[group.items].all():
            family = group.family
            if cumulative and not counts[group.items].all():
                family = family.within(counts[group.items])
            units[group.items] = family.quantile(level[group.items], cumulative)
    # Demand by weight is met in any fraction. Only what is bought comes in steps.
    whole = problem.settings.model.integer & (unit_step(problem) % 1 == 0)[:, None]
    units = np.where(whole, np.ceil(units - 1e-9), units)
    units = np.where((units > 0) & counts, units, 0.0)
    if cumulative:
        units = np.diff(np.maximum.accumulate(units, axis=1), prepend=0)
    total = (mean * counts).cumsum(axis=1)
    usual = np.diff(np.where(whole, np.floor(total + 0.5), total), prepend=0)
    return _labelled(problem, np.where(priced[:, None], usual, units), "requirement")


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
    if service not in (None, "period", "cumulative", "cost"):
        raise InputError(f"service should be 'period' or 'cumulative' or 'cost', not {service!r}")
    return (service or problem.settings.model.service) != "period"


def _labelled(problem: Problem, values: np.ndarray, name: str) -> xr.DataArray:
    like = problem.data["mean"]
    return like.copy(data=values.reshape(like.shape)).rename(name)
