"""Seeded synthetic problems."""

import itertools
import math
import random
from collections import Counter, defaultdict

import pandas as pd

from checker.shop import Shop, records

RULES = (
    "open_orders",
    "pack_size",
    "min_quantity",
    "closures",
    "discounts",
    "transfers",
    "backorders",
    "shelf_life",
    "credit_from_arrival",
    "budget_carries_over",
)
BUYING = (
    "free_shipping",
    "price_breaks",
    "mixed_packs",
    "by_weight",
    "discontinued",
    "offer_lead_times",
    "currencies",
)


def random_problem(seed, rules=(), tiny=False):
    """A synthetic (tables, settings), with the rules named or, for None, a few of RULES.

    A `tiny` one suits `brute_force`.
    """
    rng = random.Random(seed)
    pick, between = rng.choice, rng.randint
    rules = {r for r in RULES if rng.random() < 0.3} if rules is None else set(rules)
    assert rules <= {*RULES, *BUYING}
    moving = "transfers" in rules
    if tiny:
        shape = (
            (1, 2, 1, pick([2, 2, 3])) if moving else pick([(2, 1, 1, 3), (1, 1, 2, pick([2, 3]))])
        )
    else:
        shape = between(1, 3), between(1 + moving, 2 + moving), between(1, 3), between(2, 5)
    suppliers, warehouses, products = (
        [f"{letter}{k + 1}" for k in range(n)] for letter, n in zip("SWP", shape, strict=False)
    )
    periods, scale = range(1, shape[3] + 1), 1 if tiny else pick([2, 5])

    def maybe(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    def keyed(**labels):
        return [dict(zip(labels, at, strict=True)) for at in itertools.product(*labels.values())]

    model = {
        "pre_horizon": pick([0, 1, 1, 2]),
        "service_level": pick([0.5, 0.8, 0.95]),
        "service": pick(["period", "period", "cumulative"]),
        "delivery": maybe(0.15, "at_least", "exact"),
        "integer": rng.random() < 0.85 or tiny,
        "credit_from": "arrival" if "credit_from_arrival" in rules else "order",
        "budget_carries_over": "budget_carries_over" in rules,
    }
    tables = {
        "products": keyed(product=products),
        "warehouses": keyed(warehouse=warehouses),
        "suppliers": keyed(supplier=suppliers, **maybe(0.3, {"warehouse": warehouses}, {})),
        "order_costs": keyed(supplier=suppliers, **maybe(0.3, {"period": periods}, {})),
        "stock": keyed(warehouse=warehouses, product=products),
    }
    if len(products) > 1 and len(warehouses) > 1 and rng.random() < 0.4:
        tables["stock"].pop()
    tables["demand"] = [{**item, "period": t} for item in tables["stock"] for t in periods]
    for row in tables["demand"]:
        row["mean"] = maybe(0.85, between(1, 2 * scale), 0)
        row["std"] = maybe(0.3, 0.4 * scale, 0)
        row["safety_stock"] = maybe(0.15, between(0, 2 * scale))
    for row in tables["stock"]:
        row["initial_stock"] = pick([0, 0, 1, 2, 3, 7]) * scale + maybe(0.15, 0.5, 0)
        row["holding_cost"], row["safety_stock"] = pick([0, 0.25, 0.5, 2]), maybe(0.25, scale, 0)
        if "backorders" in rules:
            row["backorder_cost"] = maybe(0.8, pick([0, 0.25, 1, 3]))
    for row in tables["products"]:
        row["volume"] = pick([0, 0.5, 1, 1, 2])
        if "shelf_life" in rules:
            row["shelf_life"] = maybe(0.85, pick([1, 2, 2, 2, 3]))
        if row.get("shelf_life") == 1:  # nothing lasts to the close, so no safety stock can
            for other in tables["stock"] + tables["demand"]:
                if other["product"] == row["product"]:
                    other["safety_stock"] = 0
    for row in tables["order_costs"]:
        row["order_cost"] = pick([0, 2, 5, 12]) * scale

    def offered(row):
        return row["supplier"] == "S1" or rng.random() < 0.8

    varying = maybe(0.25, {"warehouse": warehouses}, {}) | maybe(0.3, {"period": periods}, {})
    offers = list(filter(offered, keyed(supplier=suppliers, product=products)))
    tables["prices"] = [offer | rest for offer in offers for rest in keyed(**varying)]
    for row in tables["prices"]:
        row["unit_cost"] = maybe(0.9, pick([1, 2, 2.5, 3, 4]), 0)
        if "pack_size" in rules:
            row["pack_size"] = pick([1, 2, 3, 4])
        if "min_quantity" in rules:
            row["min_quantity"] = pick([0, 2, 3, 5]) * scale
    typical = scale * len(products)
    for row in tables["suppliers"]:
        slowest = model["pre_horizon"] if row["supplier"] == "S1" and rng.random() < 0.9 else 2
        row["lead_time"], row["payment_term"] = between(0, slowest), between(0, 2)
        row["min_order_value"] = maybe(0.3, between(2, 6) * typical)
        row["max_order_value"] = maybe(0.25, between(9, 16) * typical)
        row["min_order_units"] = maybe(0.25, between(2, 4) * typical)
        row["max_order_units"] = maybe(0.25, between(4, 6) * typical)

    if "open_orders" in rules:
        tables["open_orders"] = [
            {
                "supplier": pick(suppliers),
                "warehouse": item["warehouse"],
                "product": item["product"],
            }
            | {"period": pick(periods), "quantity": between(1, 3) * scale}
            | {"unpaid": maybe(0.7, between(1, 4) * scale)}
            | {"payment_period": maybe(0.6, between(0, shape[3] + 1))}
            for item in rng.choices(tables["stock"], k=2)
        ]
    if "closures" in rules:
        tables["closures"] = rng.sample(keyed(supplier=suppliers, period=range(shape[3] + 1)), 2)
        tables["closures"] = tables["closures"][: len(suppliers)]
    if "discounts" in rules:
        tables["discounts"] = [
            offer | {"from_quantity": start * scale, "unit_cost": pick([0, 0.5, 1, 1.5, 2])}
            for offer in rng.sample(offers, min(len(offers), 3))
            for start in rng.sample([2, 3, 4.5, 7], between(1, 2))
        ]
    if moving:
        routes = list(itertools.permutations(warehouses, 2))
        tables["transfers"] = [
            {"origin": origin, "destination": to}
            | {"unit_cost": pick([0, 0.25, 0.5, 1]), "lead_time": pick([0, 0, 1, 1, 2])}
            for origin, to in rng.sample(routes, between(1, len(routes)))
        ]

    settings = {"model": model}
    _add_buying(tables, settings, rules, random.Random(f"buying {seed}"), scale, tiny)

    # Storage and money are set near what buying just in time needs, so that they often bind.
    shop, spend, room = Shop(tables, settings), Counter(), Counter()
    lots = 2 * scale if rules & {"pack_size", "min_quantity", "mixed_packs"} else 0
    for w, p in shop.items:
        level = 0
        for t in periods:
            level += shop.coming[w, p, t]
            bought = max(0, shop.required[w, p][t] + shop.safety(w, p, t) - level)
            spend[shop.paid("S1", w, t)] += (bought + lots / 2) * (shop.price("S1", w, p, t) + 0.5)
            room[w, t] += (level + bought + lots) * shop.get("products", "volume", 1, p=p)
            level += bought - shop.required[w, p][t]
    for row in tables["warehouses"]:
        fullest = max(room[row["warehouse"], t] for t in periods)
        row["capacity"] = maybe(0.6, math.ceil(fullest * rng.uniform(1, 1.5)))
    if rng.random() < (0.95 if rules & {*RULES[-2:], "open_orders"} else 0.6):
        tables["budget"] = [
            {
                "period": t,
                "budget": shop.owed[t] + round((spend[t] + typical) * rng.uniform(1, 1.8)),
            }
            for t in range(pick([0, 1, 1]), shape[3] + 1)
            if rng.random() < 0.85 or t == 1
        ]
    frames = {name: pd.DataFrame(records(rows)) for name, rows in tables.items()}
    return frames, settings


def _add_buying(tables, settings, rules, rng, scale, tiny):
    """Lay the rules of BUYING over the tables."""
    pick, products = rng.choice, tables["products"]
    if "free_shipping" in rules:
        for row in tables["order_costs"]:
            row["free_from"] = pick([None, 0, 5, 8, 8, 12, 12, 20])
            row["free_from"] = row["free_from"] and row["free_from"] * scale
    if "discontinued" in rules:
        gone = pick(products)
        for row in products:
            row["discontinued"] = "yes" if row is gone else "no"
    weighed = None
    if "by_weight" in rules and not (tiny and "transfers" in rules):
        weighed = pick(products)["product"]
        for row in tables["demand"] + tables["stock"]:
            if row["product"] == weighed and "mean" in row:
                row["mean"] *= pick([0.45, 0.75, 1])
            elif row["product"] == weighed and tiny:
                row["backorder_cost"], settings["model"]["delivery"] = None, "exact"
    currency = {row["supplier"]: pick(["EUR", "USD"]) for row in tables["suppliers"]}
    if "currencies" in rules:
        settings["currencies"] = {"USD": 1, "EUR": pick([0.5, 1.25])}

    lead_times, further = defaultdict(lambda: pick([None, 0, 0, 1, 1, 2])), []
    for row in tables["prices"]:
        if "currencies" in rules:
            row["currency"] = currency[row["supplier"]]
        if "offer_lead_times" in rules:
            row["lead_time"] = lead_times[row["supplier"], row["product"]]
        if row["product"] == weighed:
            row["pack_size"] = pick([0.5, 1.5] + [1] * (row["supplier"] != "S1"))
        least, size = row.get("min_quantity", 0), row.get("pack_size", 1)
        if "mixed_packs" in rules and rng.random() < 0.7:
            row["pack_size"], row["min_quantity"] = size, least
            for larger in rng.sample([size + 1, size + 2, size + 4], 1 if tiny else pick([1, 2])):
                terms = {
                    "pack_size": larger,
                    "unit_cost": row["unit_cost"] * pick([0.5, 0.75, 1.25]),
                }
                further.append(
                    row | terms | {"min_quantity": pick([least, least, least + 2 * larger])}
                )
        elif "price_breaks" in rules and rng.random() < 0.8:
            row["min_quantity"] = least
            for step, share in rng.sample([(1.25, 0.75), (3.25, 0.5), (5.25, 0.25)], pick([1, 2])):
                terms = {"min_quantity": least + step * scale + 0.125}
                further.append(row | terms | {"unit_cost": row["unit_cost"] * share})
    tables["prices"] += further
