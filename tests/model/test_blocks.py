"""Each built-in block on a case solved by hand.

Unless a case says otherwise, demand is 4 and 4, a unit costs 2, an order 10, and holding 1.
The best plan then buys 8 at once, for 16 + 10 + 4 = 30. Two orders would cost 36.
"""

import pytest

import invdsl
from tiny_shop import assert_optimum, bought, budgets, shop, solve, tables_of

# These have test files of their own.
TESTED = {"discontinued_products", "order_cost_waiver", "priced_service"}


def covers(*blocks):
    TESTED.update(blocks)
    return lambda test: test


def test_every_built_in_block_has_a_case():
    assert {block.name for block in invdsl.STANDARD} == TESTED


def rows(table, *columns):
    return [tuple(row) for row in table[list(columns)].to_numpy()]


def two_shops(demand, stock, route, **tables):
    """A has the stock and no demand, and B has the demand. Holding costs 1 at both."""
    places = [{"warehouse": w, "product": "P", "holding_cost": 1} for w in "AB"]
    return tables_of(**tables) | {
        "stock": [places[0] | {"initial_stock": stock}, places[1]],
        "demand": [
            {"warehouse": "B", "product": "P", "period": t, "mean": mean}
            for t, mean in enumerate(demand, 1)
        ],
        "transfers": [{"origin": "A", "destination": "B", "unit_cost": 0.5, "lead_time": route}],
    }


@covers("costs", "balance")
def test_costs_by_term_with_fractional_opening_stock():
    # With 1.5 in hand, 7 whole units cover both periods, which close at 4.5 and 0.5.
    plan = assert_optimum(29, tables_of(stock={"initial_stock": 1.5}))
    assert plan.costs == pytest.approx({"purchase": 14, "order": 10, "holding": 5})
    assert plan.dataset["i"].squeeze().values.tolist() == [1.5, 4.5, 0.5]


@covers("safety_stock")
def test_safety_stock_varies_by_period():
    # 6 must be left after period 1, so buy 10: 20 + 10 + (6 + 2). Without the rule, 30.
    tables = tables_of()
    tables["demand"][0]["safety_stock"] = 6
    assert bought(assert_optimum(38, tables)) == {1: 10}


@covers("service_level")
@pytest.mark.parametrize(("integer", "units"), [(True, 14), (False, 13.289707)])
def test_service_level_sets_aside_the_quantile(integer, units):
    # 10 + 1.6448536 * 2, rounded up if units are whole. The mean alone would cost 30.
    tables = tables_of([10])
    tables["demand"][0]["std"] = 2
    assert_optimum(10 + 2 * units, tables, {"integer": integer})


def test_only_at_least_delivery_sells_stock_that_nobody_asked_for():
    # 20 in hand close at 16 and 12, unless they may all be set aside at once.
    tables = tables_of(stock={"initial_stock": 20})
    assert_optimum(28, tables)
    assert_optimum(4, tables, {"delivery": "at_least"})


@covers("budget")
def test_budget_splits_the_order():
    # 15 buys 7 units at most, so a second order is needed: 36, not 30.
    assert bought(assert_optimum(36, tables_of(budget=budgets(15, 100)))) == {1: 4, 2: 4}


def test_a_bill_due_before_period_1_uses_the_budget_of_period_0_if_there_is_one():
    # The first order is placed and paid in period 0, where 8 buys 4 units.
    tables = tables_of(terms={"lead_time": 1}, budget=budgets(8, 100, 100, first=0))
    assert list(assert_optimum(36, tables).orders.payment_period) == [0, 1]


@pytest.mark.parametrize(("pre_horizon", "cost"), [(1, None), (2, 30)])
def test_pre_horizon_says_how_early_an_order_can_be_placed(pre_horizon, cost):
    assert_optimum(cost, tables_of(terms={"lead_time": 2}), {"pre_horizon": pre_horizon})


@covers("storage")
def test_storage_counts_stock_before_demand_leaves():
    # 8 units take 16 on arrival, though only 8 at the close: 36, not 30.
    products, warehouses = [{"product": "P", "volume": 2}], [{"warehouse": "W", "capacity": 15}]
    assert_optimum(36, tables_of(products=products, warehouses=warehouses))


@covers("order_size")
@pytest.mark.parametrize(
    ("limit", "cost"),
    [
        ({"min_order_value": 99}, 100 + 10 + 46 + 42),  # 50 units, far beyond the 8 needed
        ({"min_order_units": 9}, 18 + 10 + 5 + 1),
        ({"max_order_value": 15}, 36),
        ({"max_order_units": 7}, 36),
    ],
)
def test_order_size_limits(limit, cost):
    assert_optimum(cost, tables_of(terms=limit))  # 30 without


@covers("ordering")
def test_free_goods_still_need_an_order():
    # 10 + 4 held. Without the rule nothing would cost anything.
    assert_optimum(14, tables_of(price=0, terms={"max_order_value": 100}))


@covers("open_orders")
def test_open_orders_arrive_take_room_and_fall_due_but_cost_nothing():
    # 4 come in period 2, so only period 1 is bought: 8 + 10, not 30.
    coming = {"supplier": "S", "warehouse": "W", "product": "P", "period": 2, "quantity": 4}
    open_orders = [coming | {"unpaid": 7, "payment_period": 1}]
    plan = assert_optimum(18, tables_of(open_orders=open_orders, budget=budgets(15, 0)))
    assert list(plan.payments.payments) == [15, 0]
    assert list(plan.storage.volume) == [4, 4]
    assert_optimum(None, tables_of(open_orders=open_orders, budget=budgets(14, 0)))


@covers("closures")
def test_a_closure_stops_the_placing_and_not_the_arrival():
    # Nothing is placed in 1, so nothing arrives in 2: period 2's 20 units are held, 40 + 10 + 20.
    # Without the closure, 50.
    closures = [{"supplier": "S", "period": 1}]
    plan = assert_optimum(70, tables_of([0, 20], terms={"lead_time": 1}, closures=closures))
    assert rows(plan.orders, "order_period", "arrival_period") == [(0, 1)]


@covers("pack_size")
def test_pack_size_rounds_a_line_up():
    # Two packs of 5: 20 + 10 + (6 + 2), not 30. One pack twice would be 43.
    plan = assert_optimum(38, tables_of(offer={"pack_size": 5}))
    assert rows(plan.orders, "quantity", "packs") == [(10, 2)]


@covers("min_quantity")
def test_min_quantity_forces_surplus_but_not_a_line_in_every_period():
    # 30 units: 60 + 10 + (26 + 22), not 30.
    assert bought(assert_optimum(118, tables_of(offer={"min_quantity": 30}))) == {1: 30}


def tiers(*pairs):
    return [
        {"supplier": "S", "product": "P", "from_quantity": start, "unit_cost": price}
        for start, price in pairs
    ]


@covers("discounts")
def test_a_discount_makes_surplus_pay_and_the_budget_sees_its_price():
    # 10 at 0.5: 5 + 10 + (6 + 2), not 30. At the list price the budget would not buy 4 units.
    tables = tables_of(discounts=tiers((6, 1.5), (10, 0.5), (40, 0.1)), budget=budgets(5, 0))
    plan = assert_optimum(23, tables)
    assert rows(plan.orders, "quantity", "unit_cost", "value") == [(10, 0.5, 5)]


def test_a_discount_cannot_be_declined_to_reach_a_minimum_order():
    # 8 at the list price would reach 16, but they cost 1 each: buy 16, 16 + 10 + (12 + 8).
    assert_optimum(46, tables_of(discounts=tiers((5, 1)), terms={"min_order_value": 16}))


def test_a_minimum_order_of_goods_that_cost_something_only_in_a_tier():
    # 40 at 1: 40 + 10 + (36 + 32).
    tables = tables_of(price=0, discounts=tiers((2, 1)), terms={"min_order_value": 40})
    assert_optimum(118, tables)


@covers("credit_from_arrival")
def test_credit_from_arrival_pays_later():
    # Placed in 0, and due in 1 from the order, when there is no money, or in 2 from delivery.
    tables = tables_of(terms={"lead_time": 1, "payment_term": 1}, budget=budgets(0, 16))
    assert_optimum(None, tables)
    assert_optimum(30, tables, {"credit_from": "arrival"})


@covers("budget_carries_over")
def test_unspent_budget_carries_across_a_period_without_a_limit():
    # Period 1's money buys the 8 units in period 3: 16 + 10. Without the rule they would come in
    # period 2 and be held, for 34, as they do when the money falls short.
    def spare(amount):
        return tables_of([0, 0, 8], budget=[*budgets(amount), *budgets(6, first=3)])

    assert_optimum(26, spare(10), {"budget_carries_over": True})
    assert_optimum(34, spare(9), {"budget_carries_over": True})


@covers("transfers")
def test_a_transfer_takes_its_lead_time():
    # A's 6 can only serve period 2. Buy 4 (18), send 4 (2), and hold 2 twice: 24. Sending those 2
    # as well saves one period's holding for 0.5 each: 23. Without the route, 30 + 12.
    plan = assert_optimum(23, two_shops([4, 4], stock=6, route=1))
    assert rows(plan.tables["transfers"], "period", "arrival_period", "quantity") == [(1, 2, 6)]
    assert plan.costs["transfer"] == 3


@covers("backorders")
def test_backorders_let_one_late_order_serve_every_period():
    # All 15 come in period 3: 30 + 10 + 0.1 * (5 + 10). On time, 30 + 10 + 15.
    plan = assert_optimum(41.5, tables_of([5, 5, 5], stock={"backorder_cost": 0.1}))
    assert rows(plan.tables["backorders"], "period", "quantity") == [(1, 5), (2, 10)]


def test_backorders_must_be_met_by_the_last_period():
    assert_optimum(None, tables_of(stock={"backorder_cost": 0}, terms={"max_order_units": 3}))


def life(periods):
    return [{"product": "P", "shelf_life": periods}]


@covers("shelf_life")
def test_shelf_life_limits_how_far_ahead_to_buy():
    # One order would cost 6 + 10 + 3 = 19, but period 3 needs its own: 6 + 20 + 1.
    assert_optimum(27, tables_of([1, 1, 1], products=life(2)))


def test_what_must_expire_is_waste_and_nothing_is_thrown_away_early():
    # Of 20, 16 are held after period 1 and 12 expire after period 2. Then 4 are bought: 16 + 18.
    # Without the rule, 16 + 12 + 8.
    plan = assert_optimum(34, tables_of([4, 4, 4], products=life(2), stock={"initial_stock": 20}))
    assert rows(plan.tables["waste"], "period", "quantity") == [(2, 12)]


def test_a_transfer_does_not_make_stock_younger():
    # 4 are sent for period 2 (2), and 4 bought for period 3 (18). A's other 4 are sent as well (2)
    # and expire at B, which is cheaper than holding them. If they stayed good, 4 + 4 held.
    plan = assert_optimum(22, two_shops([0, 4, 4], stock=8, route=1, products=life(2)))
    assert rows(plan.tables["waste"], "warehouse", "period", "quantity") == [("B", 2, 4)]


def test_blocks_stay_off_without_their_data():
    assert solve(shop()).blocks == (
        "costs",
        "balance",
        "safety_stock",
        "service_level",
        "budget",
        "order_size",
        "ordering",
    )
