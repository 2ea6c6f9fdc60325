"""Which items have a price on their shortages in place of a service level, and what it is."""

import numpy as np
import xarray as xr

from invdsl.data.offers import lowest_cost
from invdsl.data.problem import Problem


def priced_items(problem: Problem, service: str | None = None) -> xr.DataArray:
    """By warehouse and product: whether the plan weighs the item's shortages against its costs.

    Under a fill rate that is every item, and otherwise those whose shortage cost is used.
    """
    priced = problem.data["stocked"]
    if problem.settings.model.fill_rate is None:
        priced = priced & _shortage_cost(problem, service).notnull()
    if problem.has("discontinued"):
        priced = priced & ~problem.data["discontinued"]
    return priced.rename("priced")


def prices(problem: Problem) -> xr.Dataset:
    """`priced`, `shortage_cost` (0 where none is used) and `lowest_cost`, by item."""
    priced = priced_items(problem)
    lowest = lowest_cost(problem.data).broadcast_like(priced).transpose(*priced.dims)
    shortage = _shortage_cost(problem).where(priced).fillna(0).transpose(*priced.dims)
    return xr.Dataset({"priced": priced, "shortage_cost": shortage, "lowest_cost": lowest})


def _shortage_cost(problem: Problem, service: str | None = None) -> xr.DataArray:
    if (service or problem.settings.model.service) == "cost" and problem.has("shortage_cost"):
        cost = problem.data["shortage_cost"]
        return cost.where(np.isfinite(cost))
    return xr.DataArray(np.nan)
