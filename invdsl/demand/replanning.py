"""How far a plan overstates its shortages, given that it is made again every period."""

import numpy as np

from invdsl.data.problem import Problem
from invdsl.data.sparse import pick
from invdsl.demand.distributions import by_item, per_item
from invdsl.demand.layers import Position

MOST_AVERTED = 2 / 3  # chosen on replays of real sales; see docs/priced-service.md


def averted_share(problem: Problem, position: Position) -> np.ndarray:
    """By item, the share of an unlikely shortage that later plans are taken to avert.

    It is 1 - 1 / (lead time + order cycle): none where every period is a newsvendor's problem of
    its own, and none where no later order has any demand to serve.
    """
    mean = by_item(problem.data["mean"])
    again = (mean * (np.arange(mean.shape[1]) > position.first[:, None])).any(axis=1)
    exposed = position.first + _order_cycles(problem, mean.mean(axis=1))
    return np.minimum(1 - 1 / exposed, MOST_AVERTED) * (again & ~position.waits)


def _order_cycles(problem: Problem, rate: np.ndarray) -> np.ndarray:
    """By item, the periods between orders if every item is bought where it is cheapest.

    That is the economic order interval, or the time to sell a minimum order, and at least 1.
    """
    data, offers = problem.data, problem.offers
    warehouses, products = data["stocked"].shape
    by_price = np.argsort(offers["unit_cost"].values, kind="stable")
    product = offers["product"].values[by_price]
    by_warehouse = "warehouse" in offers.data_vars
    place = offers["warehouse"].values[by_price] if by_warehouse else 0 * product
    item, first = np.unique(place * products + product, return_index=True)
    offer = by_price[first]
    if not by_warehouse:
        item = (np.arange(warehouses)[:, None] * products + item).ravel()
        offer = np.tile(offer, warehouses)
    at = {"supplier": offers["supplier"].values[offer], "warehouse": item // products}
    order = at["supplier"] * warehouses + at["warehouse"]

    def periods_for(term: str, per_unit: np.ndarray | float) -> np.ndarray:
        amount = data[term].mean("period") if "period" in data[term].dims else data[term]
        flow = np.bincount(order, rate[item] * per_unit)[order]
        return pick(amount, at) / np.maximum(flow, 1e-12)

    cycles = np.ones(len(rate))
    cycles[item] = np.maximum.reduce(
        [
            np.sqrt(2 * periods_for("order_cost", per_item(problem, data["holding_cost"])[item])),
            periods_for("min_order_value", offers["unit_cost"].values[offer]),
            periods_for("min_order_units", 1.0),
        ]
    ).clip(1)
    return cycles
