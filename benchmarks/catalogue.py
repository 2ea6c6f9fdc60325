"""A synthetic wide catalogue: many suppliers, each with a small part of the range."""

import numpy as np
import pandas as pd

from benchmarks.instance import Instance, labels

WAREHOUSES, PERIODS, LONGEST_LEAD = 3, 12, 2


def catalogue(products: int = 10_000, suppliers: int = 300, seed: int = 1) -> Instance:
    """Three offers for every two products. It has no limits, and stock for the longest wait."""
    random = np.random.default_rng([seed, products, suppliers])
    firms = pd.DataFrame({"supplier": labels("S", suppliers)})
    goods = pd.DataFrame({"product": labels("P", products)})
    goods["worth"] = 12 * np.exp(random.normal(0, 0.8, products))
    goods["rate"] = 3 * np.exp(random.normal(0, 1, products))

    first = goods.assign(firm=random.integers(suppliers, size=products))
    second = first.sample(frac=0.5 * (suppliers > 1), random_state=random)
    second["firm"] = (
        second["firm"] + random.integers(1, max(suppliers, 2), len(second))
    ) % suppliers
    offers = pd.concat([first, second], ignore_index=True)
    offers["supplier"] = firms["supplier"].to_numpy()[offers["firm"]]
    offers["unit_cost"] = (offers["worth"] * random.uniform(0.95, 1.05, len(offers))).round(2)

    items = pd.DataFrame({"warehouse": labels("W", WAREHOUSES)}).merge(goods, how="cross")
    rate = items["rate"].to_numpy() * random.uniform(0.6, 1.4, len(items))
    mean = (rate[:, None] * random.uniform(0.8, 1.2, (len(items), PERIODS))).round(2)
    std = np.sqrt(mean).round(2)
    stock = items[["warehouse", "product"]]
    demand = stock.merge(pd.DataFrame({"period": range(1, PERIODS + 1)}), how="cross")
    tables = {
        "suppliers": firms.assign(lead_time=random.integers(LONGEST_LEAD + 1, size=suppliers)),
        "order_costs": firms.assign(order_cost=random.integers(30, 120, suppliers)),
        "prices": offers[["supplier", "product", "unit_cost"]],
        "stock": stock.assign(
            initial_stock=np.ceil(mean + 2 * std)[:, :LONGEST_LEAD].sum(1).astype(int),
            holding_cost=(items["worth"] / 100).round(3),
        ),
        "demand": demand.assign(mean=mean.ravel(), std=std.ravel()),
    }
    return Instance(tables, {"model": {"service_level": 0.95}})
