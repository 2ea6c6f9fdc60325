"""Buying rules, alone and combined: on cases solved by hand, and against brute force.

Unless a case says otherwise, demand is 4 and 4, a unit costs 2, an order 10, and holding 1.
The best plan then buys 8 at once, for 16 + 10 + 4 = 30.
"""

import os

import pytest

import checker
import invdsl
from tiny_shop import assert_optimum, bought, budgets, solve, tables_of

SEEDS = int(os.environ.get("INVDSL_SEEDS", 7))
OFFER = {"supplier": "S", "product": "P"}


def price_list(*rows):
    """Rows of (pack size, minimum quantity, unit cost)."""
    names = ("pack_size", "min_quantity", "unit_cost")
    return [OFFER | dict(zip(names, row, strict=True)) for row in rows]


def free_from(value):
    return [{"supplier": "S", "order_cost": 10, "free_from": value}]


@pytest.mark.parametrize(
    ("threshold", "cost", "units"),
    [
        (8, 16, {1: 4, 2: 4}),  # each period's 4 units ship free
        (16, 20, {1: 8}),
        (17, 18 + 5 + 1, {1: 9}),  # one spare unit saves the 10
        (21, 30, {1: 8}),  # three would cost 6 + 6
    ],
)
def test_free_shipping_is_reached_only_where_it_pays(threshold, cost, units):
    plan = assert_optimum(cost, tables_of(order_costs=free_from(threshold)))
    assert bought(plan) == units
    assert plan.costs["order"] == pytest.approx(10 if cost == 30 else 0)


def test_free_shipping_may_take_far_more_than_the_demand():
    # 300 units at 0.01, held for nothing, against 0.08 + 10.
    tables = tables_of(price=0.01, stock={"holding_cost": 0}, order_costs=free_from(3))
    assert bought(assert_optimum(3, tables)) == {1: 300}


def test_free_shipping_counts_the_value_after_the_discount():
    # From 6 units they cost 1, so 8 are worth 8, not 16. Two lines of 5 are worth 10 each:
    # 20 + (1 + 2) = 23. Ten at once cost 10 + (6 + 2) = 18.
    prices = price_list((1, 0, 2), (1, 6, 1))
    assert bought(assert_optimum(18, tables_of(prices=prices, order_costs=free_from(10)))) == {
        1: 10
    }


def test_the_lowest_price_break_is_the_minimum_quantity():
    # 9 at 2 cost 18 + 10 + (5 + 1) = 34, and 12 at 1 cost 12 + 10 + (8 + 4) = 34. 10 at 1.5: 33.
    prices = price_list((1, 12, 1), (1, 9, 2), (1, 10, 1.5))
    assert bought(assert_optimum(33, tables_of(prices=prices))) == {1: 10}


@pytest.mark.parametrize(
    ("rows", "value", "units"),
    [
        ([(5, 0, 1), (3, 0, 2)], 5 + 5 + 6, 13),  # three of 5 would cost 15 + 2 held
        ([(5, 0, 1), (3, 0, 4)], 15, 15),
        ([(5, 0, 1), (1, 0, 1.5)], 10 + 4.5, 13),
        ([(5, 15, 1), (1, 0, 1.25)], 16.25, 13),  # fives only from 15 units: 15 + 2 held
        ([(5, 15, 1), (1, 0, 1.5)], 15, 15),
    ],
)
def test_a_line_mixes_packs_each_at_its_own_price(rows, value, units):
    plan = assert_optimum(value + 10 + units - 13, tables_of([13], prices=price_list(*rows)))
    assert plan.orders[["quantity", "value"]].to_numpy().tolist() == [[units, value]]


def test_the_budget_pays_each_pack_at_its_own_price():
    # A 5 and a 3 cost 11, and two fives 10.
    tables = tables_of([8], prices=price_list((5, 0, 1), (3, 0, 2)))
    assert bought(assert_optimum(21, tables)) == {1: 8}
    assert bought(assert_optimum(22, tables | {"budget": budgets(10.5)})) == {1: 10}


def test_in_a_tier_a_unit_costs_the_lower_of_two_prices():
    # A ten keeps its price of 1, and two singles cost the tier's 2, not 3.
    tier = [OFFER | {"from_quantity": 11, "unit_cost": 2}]
    assert_optimum(24, tables_of([12], prices=price_list((10, 0, 1), (1, 0, 3)), discounts=tier))


def test_goods_by_weight_are_not_rounded_to_whole_units_but_others_are():
    # 0.75 of P for 0.6 (1.5, and 0.15 held), and 1 of Q for 0.6 (2).
    tables = tables_of([0.6], offer={"pack_size": 0.25})
    tables["prices"].append({"supplier": "S", "product": "Q", "unit_cost": 2})
    tables["demand"].append({"warehouse": "W", "product": "Q", "period": 1, "mean": 0.6})
    plan = assert_optimum(13.65, tables)
    assert dict(plan.orders[["product", "quantity"]].to_numpy()) == {"P": 0.75, "Q": 1}


@pytest.mark.parametrize(("demand", "cost"), [(1.25, 1.25 * 8), (1.3, 1.5 * 7 + 0.2)])
def test_a_price_break_by_weight_starts_between_whole_units(demand, cost):
    prices = price_list((0.25, 0, 8), (0.25, 1.5, 7))
    assert_optimum(10 + cost, tables_of([demand], prices=prices))


@pytest.mark.parametrize(
    ("life", "cost", "sold"),
    [(None, 2 + 0 + 5 + 1, [4, 2, 4, 4]), (1, 0, [4, 0, 4, 0])],
)
def test_a_discontinued_product_is_sold_down_and_never_short(life, cost, sold):
    # 6 are in hand and 9 come in period 3. Its safety stock no longer counts.
    tables = tables_of(
        [4, 4, 4, 4],
        price=0,
        order_cost=0,
        stock={"initial_stock": 6, "safety_stock": 3},
        products=[{"product": "P", "discontinued": "yes", "shelf_life": life}],
        open_orders=[OFFER | {"warehouse": "W", "period": 3, "quantity": 9}],
    )
    plan = assert_optimum(cost, tables)
    assert (len(plan.orders), plan.inventory.set_aside.tolist()) == (0, sold)


def two_lead_times(**tables):
    """The supplier takes 1 period, but P none and Q three. 4 of each are due in periods 1 and 4."""
    items = [{"warehouse": "W", "product": p} for p in "PQ"]
    return tables_of(terms={"lead_time": 1}, **tables) | {
        "prices": [
            {"supplier": "S", "product": p, "unit_cost": 2, "lead_time": wait}
            for p, wait in (("P", 0), ("Q", 3))
        ],
        "stock": [item | {"holding_cost": 1} for item in items],
        "demand": [item | {"period": t, "mean": 4} for item, t in zip(items, (1, 4), strict=True)],
    }


def test_lines_that_are_placed_together_reach_free_shipping_together():
    plan = assert_optimum(16, two_lead_times(order_costs=free_from(16)), {"pre_horizon": 0})
    assert plan.orders[["order_period", "arrival_period"]].to_numpy().tolist() == [[1, 1], [1, 4]]


def test_a_closure_stops_each_line_by_its_own_lead_time():
    # Closed in 1: P is placed in 2 at the earliest, too late. Closed in 2, nothing changes.
    for period, cost in ((1, None), (2, 26)):
        closures = [{"supplier": "S", "period": period}]
        assert_optimum(cost, two_lead_times(closures=closures), {"pre_horizon": 0})


def test_a_modelers_own_column_of_the_same_name_switches_no_rule_on():
    @invdsl.block(parameters=[invdsl.Parameter("free_from", "order_costs", 0)])
    def unrelated(m):
        m.cost("fee", m.sum(m.b, weight=m.data.free_from / 16))

    problem = invdsl.from_frames(tables_of(order_costs=free_from(16)))
    assert solve(problem, invdsl.STANDARD.add(unrelated)).objective == pytest.approx(31)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_mixes_of_buying_rules_reach_the_optimum_of_brute_force(seed):
    count = len(checker.BUYING)
    rules = {checker.BUYING[(seed + step * (1 + seed // count)) % count] for step in (0, 1, 3)}
    rules.add(checker.RULES[seed % len(checker.RULES)])
    tables, settings = checker.random_problem(seed, rules, tiny=True)
    plan = solve(invdsl.from_frames(tables, settings=settings))
    best = checker.brute_force(tables, settings)
    if plan.status == "infeasible":
        assert best is None
    else:
        assert checker.check_plan(tables, settings, plan).faults == []
        beyond_its_reach = (plan.orders.quantity > 14).any() and plan.objective < (best or 1e9)
        assert beyond_its_reach or plan.objective == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"prices": price_list((5, 0, 2), (7, 0, 2))}, "whole packs"),
        ({"prices": price_list((5, 0, 2), (3, 6, 2))}, "whole packs"),
        ({"prices": price_list((0.75, 0, 2))}, "whole packs"),
        ({"prices": price_list((1, 9, 2), (1, 20, 1))}, "minimum quantity"),
        ({"products": [{"product": "P", "discontinued": "yes"}]}, "discontinued"),
        ({"offer": {"lead_time": 2}}, "cannot arrive"),
    ],
)
def test_the_checker_sees_each_broken_buying_rule(change, fault):
    line = OFFER | {"warehouse": "W", "arrival_period": 1, "quantity": 8}
    (found,) = checker.check(tables_of(**change), {}, [line]).faults
    assert fault in found
