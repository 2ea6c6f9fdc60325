"""Synthetic problems with the set sizes of the paper's Table 5. Its own data is confidential."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.instance import Instance, labels
from benchmarks.witness import witness


class Size(NamedTuple):
    products: int
    warehouses: int
    suppliers: int
    periods: int
    items: int  # pairs of warehouse and product
    offers: int  # pairs of supplier and product


class Regime(NamedTuple):
    budget: float  # times what the witness plan pays
    capacity: float  # times what it stores
    minimum_order: float  # times its mean order


SIZES = {
    "1": Size(84, 2, 5, 4, 149, 84),
    "2": Size(122, 2, 6, 6, 221, 122),
    "3": Size(183, 3, 9, 9, 519, 293),
    "4": Size(244, 4, 12, 9, 884, 488),
    "5": Size(488, 5, 24, 9, 2256, 1952),
    "6": Size(732, 6, 36, 9, 3978, 4392),
    "7": Size(976, 7, 48, 9, 6280, 7808),
    "wide": Size(1000, 1, 100, 1, 1000, 100_000),
}
REGIMES = {
    "loose": Regime(3.0, 4.0, 0.1),
    "retail": Regime(1.15, 1.5, 0.5),
    "tight": Regime(1.03, 1.15, 1.0),
}


def synthetic(
    size: int | str | Size,
    regime: str = "retail",
    seed: int = 1,
    scale: int = 1,
    longest_lead: int = 2,
) -> Instance:
    """A feasible problem. `scale` multiplies the warehouses; regimes differ only in limits."""
    shape = size if isinstance(size, Size) else SIZES[str(size)]
    random = np.random.default_rng([seed, *shape])
    shape = shape._replace(warehouses=shape.warehouses * scale, items=shape.items * scale)
    return _limited(_unlimited(shape, random, min(longest_lead, shape.periods)), REGIMES[regime])


def _unlimited(size: Size, random: np.random.Generator, longest_lead: int) -> Instance:
    def spread(width: float, *shape: int) -> np.ndarray:
        return random.uniform(1 - width, 1 + width, shape)

    products = pd.DataFrame({"product": labels("P", size.products)})
    products["volume"] = (0.01 * np.exp(random.normal(0, 0.6, size.products))).round(4)
    worth = 25 * np.exp(random.normal(0, 0.8, size.products))
    popularity = 5 * np.exp(random.normal(0, 0.8, size.products))
    warehouses = pd.DataFrame({"warehouse": labels("W", size.warehouses)})
    suppliers = pd.DataFrame({"supplier": labels("S", size.suppliers)})
    lead = np.minimum(random.choice([0, 1, 1, 1, 2], size.suppliers), longest_lead)
    suppliers["lead_time"], suppliers["payment_term"] = lead, random.integers(4, size=len(lead))

    # Offers are dealt to the products in turn, each from its own shuffle of the suppliers.
    turn, good = np.divmod(np.arange(size.offers), size.products)
    seller = random.random((size.products, size.suppliers)).argsort()[good, turn]
    cost = worth[good] * spread(0.03, size.suppliers)[seller] * spread(0.08, size.offers)
    prices = pd.DataFrame({"supplier": suppliers["supplier"].to_numpy()[seller]})
    prices["product"], prices["unit_cost"] = products["product"].to_numpy()[good], cost.round(2)
    cheapest = prices.groupby(good)["unit_cost"].idxmin()
    late = lead[seller[cheapest]] > 1

    order_costs = suppliers[["supplier"]].merge(warehouses, how="cross")
    freight = random.uniform(60, 200, size.suppliers).repeat(size.warehouses)
    order_costs["order_cost"] = (freight * spread(0.2, len(freight))).round()

    # The first warehouse stocks the whole range, and the others a random part of it.
    rest = random.permutation(np.arange(size.products, size.warehouses * size.products))
    cells = np.r_[: size.products, np.sort(rest[: size.items - size.products])]
    place, item = np.divmod(cells, size.products)
    stock = pd.DataFrame({"warehouse": warehouses["warehouse"].to_numpy()[place]})
    stock["product"] = products["product"].to_numpy()[item]

    rate = popularity[item] * spread(0.4, size.items)
    wave = 1 + np.cos(2 * np.pi * (np.arange(size.periods) / size.periods + random.random())) / 4
    mean = (np.outer(rate, wave) * spread(0.2, size.items, size.periods)).round(2)
    std = np.sqrt(mean * random.uniform(1, 2, (size.items, 1))).round(2)
    demand = stock.merge(pd.DataFrame({"period": range(1, size.periods + 1)}), how="cross")
    demand["mean"], demand["std"] = mean.ravel(), std.ravel()

    # Up to a period's need is on hand, and one more if the best supplier cannot make period 1.
    first_need = np.ceil(mean[:, 0] + 1.645 * std[:, 0])
    stock["safety_stock"] = np.floor(rate / 5)
    on_hand = np.ceil(first_need * (random.random(size.items) + late[item]))
    stock["initial_stock"] = stock["safety_stock"] + on_hand
    stock["holding_cost"] = (worth[item] * random.uniform(0.008, 0.02, size.items)).round(3)
    tables = {"products": products, "warehouses": warehouses, "suppliers": suppliers}
    tables |= {"prices": prices, "order_costs": order_costs, "stock": stock, "demand": demand}
    return Instance(tables, {"model": {"service_level": 0.95}})


def _limited(instance: Instance, regime: Regime) -> Instance:
    plan = witness(instance)
    orders, usual = plan.value.reshape(len(plan.value), -1), plan.value.mean()
    smallest = orders.min(1, where=orders > 0, initial=regime.minimum_order * usual)
    budget = pd.DataFrame({"period": plan.problem.data.period.values})
    return (
        instance.with_tables(budget=budget.assign(budget=np.ceil(regime.budget * plan.payments)))
        .with_columns(
            "warehouses", capacity=np.ceil(100 * regime.capacity * plan.peak_volume) / 100
        )
        .with_columns(
            "suppliers",
            min_order_value=np.floor(smallest),
            max_order_value=np.ceil((1.5 * orders.max(1)).clip(4 * usual)),
        )
    )
