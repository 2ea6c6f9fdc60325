"""shortfalls.csv, and what else a shop's plan says about the demand that it meets."""

import json

import pytest

import invdsl
from tiny_shop import budgets, shop, solve, tables_of

SHOP = {"preset": "shop"}
JAM = [{"warehouse": "W", "product": p, "period": 1, "mean": 5} for p in ("P", "jam")]
FIRST = "lead time: the first delivery can arrive in period 2"
SMALL = [{"warehouse": "W", "capacity": 3}]


def short(plan):
    columns = ["period", "demand_short", "safety_stock_short", "cause"]
    return list(plan.shortfalls[columns].itertuples(index=False, name=None))


@pytest.mark.parametrize("priced", [{}, {"shortage_cost": 50}])
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, []),
        ({"demand": (4, 4), "terms": {"lead_time": 1}}, [(1, 4, 0, FIRST)]),
        (
            {"terms": {"lead_time": 3}},
            [(1, 5, 0, "lead time: no delivery can arrive within the plan")],
        ),
        ({"budget": budgets(7)}, [(1, 2, 0, "budget")]),
        (
            {"warehouses": SMALL, "products": [{"product": "P", "volume": 1}]},
            [(1, 2, 0, "storage")],
        ),
        ({"terms": {"max_order_units": 4}}, [(1, 1, 0, "maximum order units")]),
        ({"closures": [{"supplier": "S", "period": 1}]}, [(1, 5, 0, "the supplier is closed")]),
    ],
)
def test_a_shop_gets_a_plan_with_each_shortfall_and_its_cause(given, expected, priced):
    assert short(solve(shop(**{"demand": (5,)} | given, stock=priced, model=SHOP))) == expected


def test_a_product_that_nobody_offers():
    plan = solve(invdsl.from_frames(tables_of() | {"demand": JAM}, preset="shop"))
    assert short(plan) == [(1, 5, 0, "no supplier offers it")]
    assert (plan.shortfalls["product"][0], plan.expected_fill_rate) == ("jam", 0.5)


def test_safety_stock_that_no_order_reaches():
    stock = {"initial_stock": 5, "safety_stock": 8}
    plan = solve(shop((0, 4), stock=stock, terms={"lead_time": 1}, model=SHOP))
    assert short(plan) == [(1, 0, 3, FIRST)]


def test_a_discontinued_product_is_never_short():
    gone = [{"product": "P", "discontinued": "yes"}]
    assert short(solve(shop(products=gone, stock={"shortage_cost": 9}, model=SHOP))) == []


def test_what_is_not_worth_an_order_costs_its_lost_sales(tmp_path):
    # Five units would earn 5 and the order costs 10. Each lost unit counts at 1 + 2.
    plan = solve(shop((5,), stock={"shortage_cost": 1}, model=SHOP))
    assert short(plan) == [(1, 5, 0, "not worth an order")]
    invdsl.write(plan, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    figures = summary["costs"]["shortage"], summary["expected_cost"], summary["expected_fill_rate"]
    assert figures == pytest.approx((15, 15, 0))
    assert summary["floor"] is None
    assert invdsl.read_plan(tmp_path).expected_cost == pytest.approx(15)


def test_rebuilding_a_buffer_is_no_shortfall():
    tables = tables_of((30, 30, 30), stock={"initial_stock": 40}, terms={"lead_time": 1})
    tables["demand"] = [row | {"std": 10} for row in tables["demand"]]
    settings = {"model": {"distribution": "normal"}}
    plan = solve(invdsl.from_frames(tables, settings=settings, preset="shop"))
    assert short(plan) == [(1, 7, 0, FIRST)]  # 30 + 1.645 * 10, rounded up, less 40
