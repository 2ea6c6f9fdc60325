"""A shop with any common trouble gets an order list, with what cannot be helped beside it."""

import pandas as pd
import pytest
from analysis_cases import rows, shop, weekly

import invdsl

SHOP = {"preset": "shop"}
WEEKS = {"start": "2026-03-02", "periods": 3, "period": "week"}
USUAL = [21, 18, 20, 23, 19, 20, 19] * 5  # 20 a week


def stock(**columns):
    return rows(warehouse="W", product="P", holding_cost=1, **columns)


def planned(problem):
    """The plan, its units by period of ordering, and its shortfalls by product and period."""
    plan = invdsl.solve(problem)
    short = plan.shortfalls.set_index(["product", "period"]).demand_short
    units = plan.orders.groupby("order_period").quantity.sum()
    return plan, units.to_dict(), short[short > 0].to_dict()


@pytest.fixture(params=[{}, {"shortage_cost": 50}], ids=["service level", "priced"])
def costs(request):
    return request.param


def test_what_runs_out_before_the_first_delivery_is_listed_and_not_bought_later(costs):
    slow, held = rows(supplier="S", lead_time=2), stock(initial_stock=9, **costs)
    plan, units, short = planned(shop([7, 7, 7, 7], model=SHOP, suppliers=slow, stock=held))
    assert (units, short) == ({1: 7, 2: 7}, {("P", 2): 5})
    assert "lead time" in plan.shortfalls.cause[0]


def test_safety_stock_is_rebuilt_by_the_first_delivery(costs):
    slow, held = rows(supplier="S", lead_time=1), stock(initial_stock=3, safety_stock=8, **costs)
    plan, units, short = planned(shop([1, 6], model=SHOP, suppliers=slow, stock=held))
    assert (units, short) == ({1: 12}, {})
    assert plan.shortfalls.safety_stock_short.tolist() == [6]


def test_a_product_that_nobody_offers_does_not_stop_the_others(costs):
    items = rows(warehouse="W", product=["P", "Q"])
    tables = {"demand": items.assign(period=1, mean=[7, 3]), "stock": items.assign(**costs)}
    plan, units, short = planned(shop([0], model=SHOP, **tables))
    assert (units, short) == ({1: 7}, {("Q", 1): 3})
    assert plan.shortfalls.cause.tolist() == ["no supplier offers it"]


def test_a_lead_time_beyond_the_plan_is_named(costs):
    slow = rows(supplier="S", lead_time=5)
    plan, units, short = planned(shop([7, 2], model=SHOP, suppliers=slow, stock=stock(**costs)))
    assert (units, short) == ({}, {("P", 1): 7, ("P", 2): 2})
    assert plan.shortfalls.cause.str.contains("lead time").all()


def test_a_short_budget_is_spent_and_named(costs):
    budget = rows(period=1, budget=45)
    plan, units, short = planned(shop([7], model=SHOP, budget=budget, stock=stock(**costs)))
    assert (units, short) == ({1: 4}, {("P", 1): 3})
    assert "budget" in plan.shortfalls.cause[0]


def test_an_order_due_within_the_week_serves_that_week(costs):
    due = rows(supplier="S", warehouse="W", product="P", period="2026-03-04", quantity=14)
    problem = shop([7, 7, 7], model=SHOP, horizon=WEEKS, open_orders=due, stock=stock(**costs))
    assert planned(problem)[1:] == ({3: 7}, {})


def test_without_a_holding_cost_goods_still_come_when_they_are_needed():
    held = rows(warehouse="W", product="P")
    assert planned(shop([70] * 3, model=SHOP, horizon=WEEKS, stock=held))[1] == {
        1: 70,
        2: 70,
        3: 70,
    }


@pytest.mark.parametrize(("order_cost", "bought", "cost"), [(27, {1: 7}, 97), (29, {}, 98)])
def test_an_order_is_placed_only_if_the_margin_pays_for_it(order_cost, bought, cost):
    tables = {
        "products": rows(product="P", selling_price=14),
        "order_costs": rows(supplier="S", order_cost=order_cost),
    }
    plan, units, _ = planned(shop([7], model=SHOP, **tables))
    assert (units, plan.objective) == (bought, pytest.approx(cost))
    assert plan.shortfalls.cause.tolist() == ([] if bought else ["not worth an order"])


# Sales, the stock on hand, and the range for three weeks' orders at a service level of 95%.
HISTORIES = {
    "steady": (USUAL, 0, (60, 76)),
    "one_off": ([*USUAL, 900, *USUAL[:3]], 0, (60, 80)),
    "cancelled": ([*USUAL, 420, -400, *USUAL[:3]], 0, (60, 80)),
    "sold_out": ([*USUAL, 0, 0], 0, (58, 80)),
    "marked": ([*USUAL, *[float("nan")] * 6], 0, (58, 80)),
    "dead": ([*USUAL, *[0] * 15], 4, (0, 0)),
    "new": ([22, 18], 0, (55, 110)),
    "growing": (list(range(20, 90, 2)), 0, (260, 330)),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_orders_follow_the_true_demand_behind_the_sales(name):
    sold, on_hand, (least, most) = HISTORIES[name]
    _, units, _ = planned(weekly(sold, model=SHOP, stock=stock(initial_stock=on_hand)))
    assert least <= pd.Series(units).sum() <= most
