"""Each line's `why` and `covers_until`, by hand and against the input tables."""

import datetime as dt
import math
import re

import numpy as np
import pandas as pd
import pytest

import invdsl
from tiny_shop import budgets, shop, solve


def two_suppliers(demand, cheap=(), dear=(), offer=(), order_cost=0, **tables):
    """Tea costs 2 from A and 3 from B. Jam, of which 10 are needed, costs 5 from B alone."""
    prices = [
        {"supplier": "A", "product": "tea", "unit_cost": 2, **dict(offer)},
        {"supplier": "B", "product": "tea", "unit_cost": 3},
        {"supplier": "B", "product": "jam", "unit_cost": 5},
    ]
    wanted = [("tea", t, units) for t, units in enumerate(demand, 1)] + [("jam", 1, 10)]
    tables = {
        "suppliers": [{"supplier": "A", **dict(cheap)}, {"supplier": "B", **dict(dear)}],
        "prices": prices,
        "order_costs": [{"supplier": "A", "order_cost": order_cost}],
        "stock": [{"warehouse": "W", "product": p, "holding_cost": 1} for p in ("tea", "jam")],
        "demand": [{"warehouse": "W", "product": p, "period": t, "mean": n} for p, t, n in wanted],
    } | tables
    return invdsl.from_frames(tables, settings={"model": {"pre_horizon": 0}})


FREE = [{"supplier": "B", "order_cost": 20, "free_from": 62}]
CLOSED = [{"supplier": "A", "period": 1}]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({}, "cheapest"),
        ({"cheap": {"lead_time": 1}}, "cheapest that arrives by period 1"),
        ({"order_cost": 9}, "saves an order from cheaper A"),
        ({"cheap": {"min_order_value": 50}}, "too little for the minimum order of cheaper A"),
        ({"dear": {"min_order_value": 62}}, "fills the minimum order"),
        ({"order_costs": FREE}, "reaches free shipping"),
        ({"offer": {"pack_size": 12}}, "cheaper A sells larger lots"),
        ({"closures": CLOSED}, "cheaper A is closed"),
    ],
)
def test_why_this_supplier(given, reason):
    why = solve(two_suppliers([4], **given)).orders.set_index("product")["why"]
    assert why.to_dict() == {"tea": f"{reason}; for period 1", "jam": "only supplier; for period 1"}


def test_a_modelers_rule_is_named_as_a_reason():
    @invdsl.block
    def boycott(m):
        m.constrain("boycott", m.sum(m.x.sel(supplier="A")) <= 0)

    orders = solve(two_suppliers([4]), invdsl.STANDARD.add(boycott)).orders
    assert "cheaper A is ruled out by the boycott; for period 1" in set(orders["why"])


BREAK = [{"supplier": "S", "product": "P", "from_quantity": 10, "unit_cost": 0.5}]


@pytest.mark.parametrize(
    ("given", "units", "reason", "until"),
    [
        ({}, 8, "for periods 1 to 2", 2),
        ({"offer": {"pack_size": 6}}, 12, "for periods 1 to 2, rounded up to packs of 6", 3),
        ({"offer": {"min_quantity": 21}}, 21, "the minimum quantity", 6),
        ({"terms": {"min_order_value": 20}}, 10, "fills the minimum order", 3),
        ({"discounts": BREAK}, 10, "reaches the price break at 10", 3),
    ],
)
def test_why_this_quantity_and_how_long_it_lasts(given, units, reason, until):
    (line,) = solve(shop((4, 4), **given)).orders.to_dict("records")
    assert (line["quantity"], line["covers_until"]) == (units, until)
    assert line["why"] == f"only supplier; {reason}"


def test_a_line_that_a_limit_cuts_short_says_so():
    plan = solve(shop((9,), budget=budgets(13)), best_effort=True)
    assert plan.orders["why"].tolist() == ["only supplier; all that fits the budget"]


def test_cover_counts_stock_and_open_orders_but_no_later_line():
    # 3 on hand and 7 bought last through period 1. Then 10 bought and 25 on order reach period 5.
    coming = [{"supplier": "S", "warehouse": "W", "product": "P", "period": 3, "quantity": 25}]
    problem = shop((10, 10, 10), order_cost=0, stock={"initial_stock": 3}, open_orders=coming)
    horizon = {"start": dt.date(2027, 1, 4), "period": "week", "periods": 3}
    orders = solve(problem.with_settings(horizon=horizon)).orders
    assert orders[["quantity", "covers_until"]].to_numpy().tolist() == [[7, 1], [10, 2]]
    assert orders["covers_until_date"].tolist() == [dt.date(2027, 1, 4), dt.date(2027, 1, 11)]


def test_stock_without_demand_never_runs_out(tmp_path):
    problem = shop((0,), stock={"safety_stock": 2})
    horizon = {"start": dt.date(2027, 1, 4), "period": "week", "periods": 1}
    invdsl.write(solve(problem.with_settings(horizon=horizon)), tmp_path)
    orders = invdsl.read_plan(tmp_path).orders
    assert orders[["covers_until", "covers_until_date"]].isna().all(axis=None)


def random_tables(rng):
    suppliers, products = list("ABC"), list("pqrs")
    offers = [(s, p) for s in suppliers for p in products if s == "A" or rng.random() < 0.6]
    pick = lambda size, *values: rng.choice(values, size)  # noqa: E731
    prices = pd.DataFrame(offers, columns=["supplier", "product"])
    count = len(prices)
    return {
        "suppliers": pd.DataFrame(
            {"supplier": suppliers, "lead_time": [0, *pick(2, 0, 1)]}
            | {"min_order_value": pick(3, 0, 0, 60, 120)}
        ),
        "order_costs": pd.DataFrame(
            {"supplier": suppliers, "order_cost": pick(3, 0, 6, 15)}
            | {"free_from": pick(3, np.nan, np.nan, 90)}
        ),
        "prices": prices.assign(
            unit_cost=rng.uniform(3, 4, count).round(2),
            pack_size=pick(count, 1, 1, 4),
            min_quantity=pick(count, 0, 0, 0, 12),
        ),
        "stock": pd.DataFrame({"warehouse": "W", "product": products, "holding_cost": 0.4}),
        "demand": pd.DataFrame(
            [("W", p, t, rng.integers(1, 10)) for p in products for t in (1, 2, 3)],
            columns=["warehouse", "product", "period", "mean"],
        ),
    }


def facts(line, orders, tables):
    """Each phrase as a pattern, with the test of what it claims."""
    offers = tables["prices"].merge(tables["suppliers"]).merge(tables["order_costs"])
    offers = offers[offers["product"] == line.product].set_index("supplier")
    own, others, t = offers.loc[line.supplier], offers.drop(line.supplier), line.arrival_period
    in_time = others[others.lead_time < t]
    that_period, same = (
        orders[orders.arrival_period == t],
        orders[orders["product"] == line.product],
    )
    value = that_period.groupby("supplier").value.sum().reindex(offers.index, fill_value=0)
    demand = tables["demand"].set_index(["product", "period"])["mean"][line.product]
    end = min([*same.arrival_period[same.arrival_period > t], 4]) - 1
    left = same.quantity[same.arrival_period <= t].sum() - demand[demand.index <= end].sum()

    def cheaper(name):
        return in_time.unit_cost[name] < line.unit_cost

    def without(amount, limit):
        return value[line.supplier] - amount < limit <= value[line.supplier] + 1e-9

    def serves(first, last, pack):
        rounded = pack is None or (int(pack) == own.pack_size and 0 < left < own.pack_size)
        return (int(first), int(last or first)) == (t, end) and left >= 0 and rounded

    def either(amount):
        return {
            "fills the minimum order": lambda: without(amount, own.min_order_value),
            "reaches free shipping": lambda: own.order_cost and without(amount, own.free_from),
        }

    supplier = either(line.value) | {
        "only supplier": lambda: others.empty,
        "cheapest": lambda: (others.unit_cost >= line.unit_cost).all(),
        f"cheapest that arrives by period {t}": lambda: (in_time.unit_cost >= line.unit_cost).all(),
        "saves an order from cheaper (.)": lambda s: (
            cheaper(s) and offers.order_cost[s] > 0 and value[s] == 0
        ),
        "cheaper (.) sells larger lots": lambda s: (
            cheaper(s) and max(offers.pack_size[s], offers.min_quantity[s]) > line.quantity
        ),
        "too little for the minimum order of cheaper (.)": lambda s: (
            cheaper(s)
            and value[s] + line.quantity * offers.unit_cost[s] < offers.min_order_value[s]
        ),
        "dearer than (.), for the sake of the whole plan": cheaper,
    }
    quantity = either(own.pack_size * line.unit_cost) | {
        "the minimum quantity": lambda: (
            line.quantity == math.ceil(own.min_quantity / own.pack_size) * own.pack_size
        ),
        r"for periods? (\d)(?: to (\d))?(?:, rounded up to packs of (\d))?": serves,
    }
    return supplier, quantity


def test_every_reason_is_true_of_random_shops():
    seen = set()
    for seed in range(8):
        tables = random_tables(np.random.default_rng(seed))
        problem = invdsl.from_frames(tables, settings={"model": {"pre_horizon": 0}})
        orders = invdsl.solve(problem, method="direct", gap=0.03, threads=1).orders
        for line in orders.itertuples():
            said = line.why.split("; ")
            for phrase, known in zip((said[0], said[-1]), facts(line, orders, tables), strict=True):
                (match,) = filter(None, (re.fullmatch(pattern, phrase) for pattern in known))
                assert known[match.re.pattern](*match.groups()), (seed, line)
                seen.add(re.sub(r"\d", "", match.re.pattern))
    assert len(seen) >= 8
