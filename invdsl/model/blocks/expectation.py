"""What a priced plan is expected to cost and to sell if it is carried out unchanged."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from invdsl.demand.outcome import outcome
from invdsl.demand.pricing import prices
from invdsl.model.blocks.service import VARIABLES
from invdsl.model.model import Model, total_terms
from invdsl.model.terms import Terms


@dataclass(frozen=True)
class Expectation:
    """`outcome` has the expected demand, unmet, stock and backlog by item and period."""

    cost: float
    fill_rate: float
    outcome: xr.Dataset


def expectation(model: Model, solution: np.ndarray) -> Expectation | None:
    """For a solution by label: the objective, with the layers' estimates integrated exactly."""
    if "layer_served" not in model.variables:
        return None
    problem = replace(model.problem, data=model.data)  # as the blocks left it
    data, given = model.data, prices(problem)
    supply = total_terms(model, "arrivals") + total_terms(model, "withdrawals").times(-1)
    for extra in model.ledger.contributions.get("requirement", []):
        supply += extra.times(-1.0 * data.priced)
    found = outcome(problem, supply.evaluate(solution))

    layered = np.zeros(len(solution), bool)
    for name in model.variables.keys() & VARIABLES:
        layered[Terms.of(model.variables[name]).labels] = True
    cost = -data.standing_cost.item()
    for name, terms in model.ledger.costs.items():
        kept = terms if name == "surplus" else terms.keeping(~layered[terms.labels])
        cost += kept.evaluate(solution).item()
    waits = np.isfinite(data.backorder_cost)
    lost = xr.where(waits, found.backlog.isel(period=-1, drop=True), found.unmet.sum("period"))
    by_item = (
        data.holding_cost * found.stock.sum("period")
        + data.backorder_cost.where(waits, 0) * found.backlog.isel(period=slice(-1)).sum("period")
        + (given.shortage_cost + given.lowest_cost) * lost
        - given.lowest_cost * found.stock.isel(period=-1, drop=True)
    )
    cost += by_item.where(data.priced, 0).sum().item()
    sold = data.stocked & ~data.discontinued if model.problem.has("discontinued") else data.stocked
    return Expectation(cost, _met(found, sold), found)


def _met(found: xr.Dataset, counted: xr.DataArray) -> float:
    demand = (found.demand * counted).sum().item()
    return 1 - (found.unmet * counted).sum().item() / demand if demand > 0 else 1.0
