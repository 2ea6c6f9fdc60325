"""Priced service: each layer of demand is served by one period's arrivals, or by none."""

from dataclasses import replace

import numpy as np
import xarray as xr

from invdsl.demand.distributions import by_item, per_item, unit_step
from invdsl.demand.layer_costs import Rates, Use, standing, uses
from invdsl.demand.layers import Layers, Position, layers
from invdsl.demand.pricing import priced_items, prices
from invdsl.demand.replanning import averted_share
from invdsl.model.formulation import block
from invdsl.model.model import ITEM, Model
from invdsl.model.terms import Terms, grid_of

LAYER = ("warehouse", "product", "layer")
ARC = (*LAYER, "period")
VARIABLES = ("layer_served", "layer_unserved", "layer_surplus", "layer_carried")


@block(late=True, when=lambda m: priced_items(m.problem).any())
def priced_service(m: Model) -> None:
    """Weigh the expected cost of shortages against that of stock, or meet a fill rate."""
    priced, rates = priced_items(m.problem), _rates(m)
    wanted = per_item(m.problem, priced)
    supply, position, pooled = _position(m, wanted, rates)
    found = layers(m.problem, wanted, position)
    m.data.coords["layer"] = np.arange(1, found.size.shape[1] + 1)
    m.data["priced"], m.data["layer_size"] = priced, _array(m, found.size, LAYER)
    size = m.data.layer_size

    # Stock that blocks take out may have come in any earlier period, so it is carried along.
    arriving = (_cells(supply, position.mean.shape) | pooled[:, None]) & wanted[:, None]
    averted = averted_share(m.problem, position)
    serving, leaving, hoarding = uses(found, position, rates, arriving, averted)
    served = m.variable("layer_served", ARC, where=_array(m, serving.live, ARC), upper=size)
    unserved = m.variable("layer_unserved", LAYER, where=size > 0, upper=size)
    surplus = m.variable("layer_surplus", ITEM, where=_array(m, arriving, ITEM))
    used = Terms.of(served).sum(["layer"]) + Terms.of(surplus)
    if pooled.any():
        onward = _array(m, pooled, ITEM[:2]) & (m.data.period < m.data.period[-1])
        carried = m.variable("layer_carried", ITEM, where=onward)
        used += Terms.of(carried) + Terms.of(m.lag(carried)).times(-1)
        m.cost("holding", m.sum(carried, weight=m.data.holding_cost))
    unused = m.sum(supply + used.times(-1), [])
    m.constrain("layer_supply", unused == 0, where=priced, definition=True, allow_empty=True)
    shares = m.sum(Terms.of(served).sum(["period"]) + Terms.of(unserved), [])
    m.constrain("layer_size", shares == size, where=size > 0, definition=True, allow_empty=True)
    m.allow(size.sum("layer"))

    choices = [(Terms.of(served), serving), (Terms.of(unserved), leaving)]
    choices.append((Terms.of(surplus), hoarding))
    fixed = standing(found, position, rates, wanted)
    m.data["standing_cost"] = float(sum(fixed.costs.values()))
    for name, amount in fixed.costs.items():
        m.cost(name, amount.item())
    for terms, use in choices:
        for name, cost in use.costs.items():
            if cost.any() or name in fixed.costs:
                m.cost(name, _weighted(terms, cost))
    unmet = _unmet(m, choices[0][0], choices[1][0], found, position, wanted)
    met = m.sum(Terms.of(m.d) + unmet + Terms.of(m.total("requirement")).times(-1), [])
    exact = m.settings.delivery == "exact"
    m.constrain("demand_served", met == 0 if exact else met >= 0, where=priced, definition=True)
    if m.settings.fill_rate is not None:
        _fill_rate(m, choices[:2], found, position, wanted)


def _rates(m: Model) -> Rates:
    given, late = prices(m.problem), per_item(m.problem, m.data.backorder_cost)
    return Rates(
        per_item(m.problem, given.lowest_cost),
        per_item(m.problem, given.shortage_cost),
        per_item(m.problem, m.data.holding_cost),
        np.where(np.isfinite(late), late, 0),
    )


def _position(m: Model, wanted: np.ndarray, rates: Rates) -> tuple[Terms, Position, np.ndarray]:
    """What feeds the layers, where each item stands, and which items have withdrawals.

    The stock and the open orders are netted off the demand, unless a block can take stock away.
    Then they feed the layers like any purchase.
    """
    data, mean = m.data, by_item(m.data.requirement)
    grid = grid_of(data.requirement)
    taken = sum(m.ledger.contributions.get("requirement", []), Terms.of(m.total("withdrawals")))
    opening = Terms.of(data.initial_stock * (data.period == 1))
    supply = (Terms.of(m.total("arrivals")) + opening + taken.times(-1)).onto(grid)
    supply = supply.keeping(wanted[supply.cells() // mean.shape[1]] & (supply.coefficients != 0))
    pooled = _cells(supply.keeping(supply.coefficients < 0), mean.shape).sum(axis=1) > 0
    netted = (supply.labels < 0) & ~pooled[supply.cells() // mean.shape[1]]
    held = by_item(supply.keeping(netted).evaluate(np.ones(1))).cumsum(axis=1)
    supply = supply.keeping(~netted)
    reached = _cells(supply.keeping(supply.coefficients > 0), mean.shape)
    under = rates.shortage + rates.backorder * (mean.shape[1] - 1)
    position = Position(
        supply=held,
        mean=mean.cumsum(axis=1),
        first=(~np.logical_or.accumulate(reached, axis=1)).sum(axis=1),
        waits=np.isfinite(per_item(m.problem, data.backorder_cost)),
        whole=m.settings.integer,
        step=unit_step(m.problem),
        ratio=under / np.maximum(under + rates.holding, 1e-300),
        reserve=by_item(data.safety_stock.broadcast_like(data.requirement))[:, -1],
        keeps=rates.unit / np.where(rates.holding > 0, rates.holding, np.nan),
    )
    return supply, position, pooled


def _unmet(
    m: Model, served: Terms, unserved: Terms, found: Layers, position: Position, wanted: np.ndarray
) -> Terms:
    """By item and period, the mean demand that is not met in it, less what is made up for."""
    grid, periods = grid_of(m.data.requirement), position.mean.shape[1]
    gone, rest = position.lacking()
    never = (position.first == periods)[:, None]  # no order can reach it, so it has no layers
    total = Terms.of(_array(m, np.diff(gone + rest * never, prepend=0) * wanted[:, None], ITEM))
    layer, arrival = np.divmod(served.cells(), periods)
    due = found.due.reshape(-1, periods)
    late = np.where(due.any(axis=1), due.argmax(axis=1), periods)[layer] < arrival
    waits = position.waits[layer[late] // found.size.shape[1]]
    for terms, layer_of, until in (
        (served.keeping(late), layer[late], np.where(waits, arrival[late], periods)),
        (unserved, unserved.cells(), np.full(len(unserved.labels), periods)),
    ):
        change = np.diff((due[layer_of] & (np.arange(periods) < until[:, None])) * 1, prepend=0)
        term, period = change.nonzero()
        index = {dim: period if dim == "period" else terms.index[dim][term] for dim in grid}
        total += Terms(grid, index, terms.labels[term], change[term, period] * 1.0)
    return total


def _fill_rate(
    m: Model,
    choices: list[tuple[Terms, Use]],
    found: Layers,
    position: Position,
    wanted: np.ndarray,
) -> None:
    assert m.settings.fill_rate is not None
    counted = wanted & (position.first < position.mean.shape[1])
    early = np.pad(found.demand, ((0, 0), (1, 0)))[np.arange(len(wanted)), position.first]
    reachable = (found.demand[:, -1] - early)[counted].sum()
    allowed = (1 - m.settings.fill_rate) * reachable - found.beyond[counted, -1].sum()
    missed = [_weighted(terms, use.missed) for terms, use in choices]
    m.constrain(
        "fill_rate",
        m.sum(missed[0]) + m.sum(missed[1]) <= max(allowed, 0),
        wording="the fill rate is {amount} units of expected sales short",
        allow_empty=True,
    )


def _array(m: Model, values: np.ndarray, dims: tuple[str, ...]) -> xr.DataArray:
    """Labelled, from an array with a row per item."""
    coords = {dim: m.data.get_index(dim) for dim in dims}
    return xr.DataArray(values.reshape([len(c) for c in coords.values()]), coords, dims)


def _cells(terms: Terms, shape: tuple[int, ...]) -> np.ndarray:
    """Which cells have a term."""
    return np.bincount(terms.cells(), minlength=np.prod(shape)).reshape(shape) > 0


def _weighted(terms: Terms, weights: np.ndarray) -> Terms:
    """A variable's terms, with a weight for each of its live cells in their order."""
    return replace(terms, coefficients=weights).keeping(weights != 0)
