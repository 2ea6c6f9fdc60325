"""The gap that the shop preset leaves on a synthetic shop, for every pair of rules.

Run it as `python -m benchmarks.rule_pairs`. It takes about ten minutes.
"""

from __future__ import annotations

import argparse
import itertools
import time
from collections.abc import Collection

import numpy as np
import pandas as pd

import invdsl

RULES = (
    *("packs", "mixed_packs", "min_quantity", "discounts", "free_shipping"),
    *("transfers", "backorders", "shelf_life", "budget", "min_order_value"),
)
_ITEMS, _PERIODS, _LEAD_TIMES = 120, 12, (1, 1, 2, 0)


def shop(rules: Collection[str], priced: bool, seed: int) -> invdsl.Problem:
    """Each product has one supplier. With transfers, two warehouses share the items."""
    random, warehouses = np.random.default_rng(seed), ["A", "B"][: 1 + ("transfers" in rules)]
    count, suppliers = _ITEMS // len(warehouses), pd.DataFrame({"lead_time": _LEAD_TIMES})
    suppliers["supplier"] = [f"S{k}" for k in suppliers.index]
    offers = pd.DataFrame({"product": [f"P{k}" for k in range(count)]}).assign(
        supplier=random.choice(suppliers.supplier, count),
        unit_cost=random.uniform(2, 20, count).round(2),
    )
    items = pd.DataFrame({"warehouse": warehouses}).merge(offers, how="cross")
    periods, mean = pd.DataFrame({"period": range(1, _PERIODS + 1)}), random.gamma(1.2, 4, _ITEMS)
    cost, keys = items.unit_cost, items[["warehouse", "product"]]
    spend = mean @ cost

    stock = keys.assign(holding_cost=cost / 100, initial_stock=random.integers(0, 25, _ITEMS))
    prices = offers.assign(min_quantity=18 * ("min_quantity" in rules))
    prices["pack_size"] = 2 if "mixed_packs" in rules else 6 if "packs" in rules else 1
    if "mixed_packs" in rules:
        prices = pd.concat([prices, prices.assign(pack_size=12, unit_cost=0.95 * prices.unit_cost)])
    tables = {
        "prices": prices,
        "stock": stock.assign(shortage_cost=cost / 2) if priced else stock,
        "demand": keys.assign(mean=mean, std=np.sqrt(2 * mean)).merge(periods, how="cross"),
        "suppliers": suppliers.assign(min_order_value=spend / 3 * ("min_order_value" in rules)),
        "order_costs": suppliers[["supplier"]].assign(order_cost=40),
    }
    life = np.where(random.random(count) < 0.3, random.integers(3, 8, count), np.nan)
    routes = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "A"]})
    optional = {
        "discounts": ("discounts", offers.assign(from_quantity=48, unit_cost=0.9 * cost[:count])),
        "free_shipping": ("order_costs", tables["order_costs"].assign(free_from=2000)),
        "transfers": ("transfers", routes.assign(unit_cost=0.3, lead_time=1)),
        "backorders": ("stock", tables["stock"].assign(backorder_cost=0.08 * cost)),
        "shelf_life": ("products", offers[["product"]].assign(shelf_life=life)),
        "budget": ("budget", periods.assign(budget=spend * (1.2 if priced else 3))),
    }
    tables |= dict(optional[rule] for rule in rules if rule in optional)
    return invdsl.from_frames(tables, settings={"model": {"preset": "shop"}})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    for priced, rules in itertools.product((False, True), itertools.combinations(RULES, 2)):
        if rules != ("packs", "mixed_packs"):
            problem, began = shop(rules, priced, options.seed), time.monotonic()
            plan = invdsl.solve(problem, time_limit=options.time_limit)
            gap = "no gap" if plan.gap is None else f"{plan.gap:.2%}"
            seconds = f"{time.monotonic() - began:.0f} s"
            print("priced" if priced else "level", *rules, plan.status, gap, seconds, sep="\t")


if __name__ == "__main__":
    main()
