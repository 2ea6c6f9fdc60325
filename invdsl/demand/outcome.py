"""What to expect if a supply arrives as planned, whatever the demand turns out to be."""

import numpy as np
import xarray as xr

from invdsl.data.problem import Problem
from invdsl.demand.distributions import by_item, per_item
from invdsl.demand.totals import running_totals


def outcome(problem: Problem, supply: xr.DataArray) -> xr.Dataset:
    """Expected values by warehouse, product and period, for these arrivals less withdrawals.

    `demand` is all that is asked for, and `unmet` the part that finds no stock. That part is lost,
    or waits as `backlog` where the item has a backorder cost. `stock` closes the period.
    """
    data, like = problem.data, problem.data["mean"]
    arrived = by_item(supply.reindex_like(like, fill_value=0).transpose(*like.dims)).cumsum(axis=1)
    arrived = arrived + per_item(problem, data["initial_stock"])[:, None]
    waits = np.isfinite(per_item(problem, data["backorder_cost"]))[:, None]
    caps = np.where(waits, np.inf, arrived)
    faced, over, served_late = np.zeros((3, *arrived.shape))
    for items, totals in running_totals(problem, data["stocked"].values.ravel(), caps):
        for t, total in enumerate(totals):
            faced[items, t] = total.mean
            excess = total.excess(arrived[items, t : t + 2])
            over[items, t], served_late[items, t + 1 : t + 2] = excess[:, 0], excess[:, 1:]
    before = np.pad(faced - over * ~waits, ((0, 0), (1, 0)))[:, :-1]
    found = {
        "demand": faced - before,
        "unmet": over - served_late * waits,
        "stock": arrived - faced + over,
        "backlog": over * waits,
    }
    tidy = {name: values.round(7).clip(0).reshape(like.shape) for name, values in found.items()}
    return xr.Dataset({name: like.copy(data=values) for name, values in tidy.items()})
