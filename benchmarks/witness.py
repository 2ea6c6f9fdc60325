"""A plain plan for any problem, and limits that leave room for it: a proof of feasibility."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

import invdsl
from benchmarks.instance import Instance
from invdsl.demand.requirement import requirement

_LINE = ("supplier", "product", "period")


@dataclass(frozen=True)
class Witness:
    """What the plan needs. `value` is by supplier, warehouse and period of arrival."""

    problem: invdsl.Problem
    value: np.ndarray
    arrivals: np.ndarray  # by warehouse, product and period, as are the next two
    closing: np.ndarray
    required: np.ndarray

    @property
    def payments(self) -> np.ndarray:
        """By period, from 1."""
        data, periods = self.problem.data, self.value.shape[2]
        delay = data.payment_term
        if self.problem.settings.model.credit_from == "order":
            delay = delay - data.lead_time
        due = _dense(data.period + delay, data, ("supplier", "warehouse", "period"))
        paid = np.bincount(due.clip(1, periods).ravel() - 1, self.value.ravel(), periods)
        if "unpaid" in data:
            paid += np.bincount(data.payment_period.values.clip(1) - 1, data.unpaid.values, periods)
        return paid

    @property
    def peak_volume(self) -> np.ndarray:
        """By warehouse."""
        held = self.closing + self.required
        return np.einsum("wpt,p->wt", held, self.problem.data.volume.values).max(1)


def _dense(array: xr.DataArray, data: xr.Dataset, dims: tuple[str, ...]) -> np.ndarray:
    return array.variable.set_dims({dim: data.sizes[dim] for dim in dims}).transpose(*dims).values


def witness(instance: Instance, handicap: np.ndarray | float = 1.0) -> Witness:
    """Buy each need as late as can be, from the cheapest supplier who can deliver by then.

    `handicap`, by supplier and product, scales the prices that this choice sees.
    """
    problem = instance.problem()
    item = ("warehouse", "product", "period")
    data, required = problem.data, _dense(requirement(problem), problem.data, item)
    coming = _dense(data.get("open_quantity", xr.DataArray(0.0)), data, item)
    unordered = _dense(data.initial_stock.fillna(0), data, item) + (coming - required).cumsum(2)
    lacking = np.ceil(_dense(data.safety_stock, data, item) - unordered).clip(0)
    lacking = np.maximum.accumulate(lacking * _dense(data.stocked, data, item), axis=2)

    placed = data.period - data.lead_time
    possible = data.offered & (placed >= 1 - problem.settings.model.pre_horizon)
    if "closed" in data:
        possible = possible & ~(data.closed & (data.order_period == placed)).any("order_period")
    offers = data.assign(possible=possible, price=data.unit_cost.where(possible, 0))
    offers["lowest"] = offers.price
    if "tier_cost" in data:
        best = data.tier_cost.where(data.tier_from < np.inf, np.inf).min("tier")
        offers["lowest"] = np.minimum(offers.price, best)

    parts = [
        _buy(offers.isel(warehouse=w), lacking[w], np.asarray(handicap)[..., None])
        for w in range(data.sizes["warehouse"])
    ]
    value, bought = np.stack([p[0] for p in parts], 1), np.stack([p[1] for p in parts])
    return Witness(problem, value, bought + coming, unordered + bought.cumsum(2), required)


def _buy(
    data: xr.Dataset, lacking: np.ndarray, handicap: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One warehouse's order values and units bought, given its running shortage."""
    possible, price, lowest, pack, least = (
        _dense(data[name], data, _LINE)
        for name in ("possible", "price", "lowest", "pack_size", "min_quantity")
    )
    minimum = _dense(data.min_order_value, data, ("supplier",))
    source = np.where(possible, price * handicap, np.inf).argmin(0)
    available, periods = possible.any(0), lacking.shape[1]
    for t in reversed(range(1, periods)):  # what cannot come in time has to come earlier
        lacking[:, t - 1] = np.where(available[:, t], lacking[:, t - 1], lacking[:, t])

    value, bought = np.zeros((len(price), periods)), np.zeros(lacking.shape)
    for t in range(periods):
        open_need = (lacking[:, t:] - bought.sum(1, keepdims=True)).clip(0) * available[:, [t]]
        for s in np.unique(source[open_need[:, 0] > 0, t]):
            mine = np.flatnonzero(source[:, t] == s)
            packs, floor, worth = pack[s, mine, t], least[s, mine, t], lowest[s, mine, t]
            # Below the minimum order, buy for later periods too, and as a last resort a surplus.
            for wanted in open_need[mine].T:
                if wanted @ worth >= minimum[s]:
                    break
            wanted = wanted * max(1, minimum[s] / max(wanted @ worth, 1e-9))
            units = np.where(wanted > 0, np.ceil(np.maximum(wanted, floor) / packs) * packs, 0)
            bought[mine, t], value[s, t] = units, units @ price[s, mine, t]
    return value, bought


def with_room(instance: Instance, plan: Witness, margin: float = 1.03) -> Instance:
    """The instance with each limit raised, where it has to be, to `margin` times the plan's use."""
    data = plan.problem.data
    uses = {
        ("budget", "budget", "period"): plan.payments,
        ("warehouses", "capacity", "warehouse"): plan.peak_volume,
        ("suppliers", "max_order_value", "supplier"): plan.value.max((1, 2)),
    }
    for (name, column, key), use in uses.items():
        table = instance.tables.get(name)
        if table is not None and column in table:
            needed = table[key].map(pd.Series(np.ceil(100 * margin * use) / 100, data[key].values))
            raised = table[column].mask(table[column] < needed, needed)
            instance = instance.with_columns(name, **{column: raised})
    return instance
