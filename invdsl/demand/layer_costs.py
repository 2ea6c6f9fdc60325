"""The expected cost of each thing that can be done with a unit of a layer."""

from dataclasses import dataclass

import numpy as np

from invdsl.demand.layers import Layers, Position

TOO_LATE = 0.9  # no arrival serves a layer that is this likely to be lost already
TOO_LATE_IF_COARSE = 0.5


@dataclass(frozen=True)
class Rates:
    """By item: the lowest unit cost c, the shortage cost p, and the costs per unit and period."""

    unit: np.ndarray
    shortage: np.ndarray
    holding: np.ndarray
    backorder: np.ndarray


@dataclass(frozen=True)
class Use:
    """For each of the `live` cells in order: a unit's costs, and its chance of a missed sale."""

    live: np.ndarray
    costs: dict[str, np.ndarray]
    missed: np.ndarray


def uses(
    found: Layers, position: Position, rates: Rates, arriving: np.ndarray, averted: np.ndarray
) -> tuple[Use, Use, Use]:
    """To serve a layer from a period's arrivals, to leave it unserved, and to hold a surplus.

    Later plans avert the share `averted` of an item's unlikely shortages, and no certain ones.
    """
    serving, leaving = _serve(found, position, rates, arriving), _leave(found, rates)
    for use in (serving, leaving):
        saved = (averted * rates.shortage)[use.live.nonzero()[0]]
        use.costs["replanning"] = -saved * use.missed * (1 - use.missed)
    return serving, leaving, _hoard(rates, arriving)


def standing(found: Layers, position: Position, rates: Rates, wanted: np.ndarray) -> Use:
    """What no order changes: the stock that is there, and the demand outside the layers."""
    unmet = np.einsum("ik,ikt->it", found.size, found.asked) + found.beyond + found.gone
    stock = (position.supply - found.demand + unmet).clip(0)
    lost = found.gone[:, -1] + found.beyond[:, -1]
    costs = {
        "holding": rates.holding * stock.sum(axis=1),
        "shortage": (rates.shortage + rates.unit) * lost,
        "closing_stock": -rates.unit * stock[:, -1],
    }
    if position.waits[wanted].any():
        costs["backorder"] = rates.backorder * found.beyond[:, :-1].sum(axis=1)
    return Use(wanted, {name: cost[wanted].sum() for name, cost in costs.items()}, lost[wanted])


def _serve(found: Layers, position: Position, rates: Rates, arriving: np.ndarray) -> Use:
    asked = found.asked
    before = np.pad(asked, ((0, 0), (0, 0), (1, 0)))[..., :-1]
    limit = TOO_LATE_IF_COARSE if found.coarse else TOO_LATE
    in_time = (before < limit) | position.waits[:, None, None]
    live = (found.size > 0)[..., None] & arriving[:, None] & in_time
    item, layer, _ = live.nonzero()
    unit, holding, waits = rates.unit[item], rates.holding[item], position.waits[item]
    lost = before[live] * ~waits
    left = 1 - asked[item, layer, -1]
    costs = {
        "holding": holding * _from_then_on(1 - asked)[live],
        "shortage": (rates.shortage[item] + unit) * lost,
        "backorder": rates.backorder[item] * before.cumsum(axis=2)[live],
        "closing_stock": -unit * (left + lost),
        "surplus": left * np.minimum(unit, holding * found.outlasts[item, layer]),
    }
    return Use(live, costs, before[live])


def _leave(found: Layers, rates: Rates) -> Use:
    live = found.size > 0
    item, asked = live.nonzero()[0], found.asked[live]
    costs = {
        "shortage": (rates.shortage + rates.unit)[item] * asked[:, -1],
        "backorder": rates.backorder[item] * asked[:, :-1].sum(axis=1),
    }
    return Use(live, costs, asked[:, -1])


def _hoard(rates: Rates, arriving: np.ndarray) -> Use:
    item, arrival = arriving.nonzero()
    costs = {
        "holding": rates.holding[item] * (arriving.shape[1] - arrival),
        "closing_stock": -rates.unit[item],
        "surplus": rates.unit[item],
    }
    return Use(arriving, costs, np.zeros(len(item)))


def _from_then_on(values: np.ndarray) -> np.ndarray:
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]
