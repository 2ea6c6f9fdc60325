"""Backtests: hand-worked replays, no look-ahead, and books that an independent replay confirms."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from analysis_cases import rows, save, shop, weekly
from typer.testing import CliRunner

import invdsl
from invdsl.cli import app


def backtest(problem, *more, **options):
    return invdsl.backtest(problem, *more, workers=1, **options)


def stock(units, **more):
    return rows(warehouse="W", product="P", initial_stock=units, holding_cost=1, **more)


def test_steady_sales_by_hand():
    # 10 a week, a week's lead time. All open with 20, and so first order in week 2.
    terms = rows(supplier="S", lead_time=1, payment_term=2)
    problem = weekly([10] * 12, suppliers=terms, order_costs=rows(supplier="S", order_cost=3))
    result = backtest(problem)
    for _, periods in result.periods.groupby("policy"):
        assert periods.purchase_cost.tolist() == [0, 0, 100, 100]
        assert periods.payments.tolist() == [0, 0, 0, 100]
        assert periods.holding_cost.tolist() == [10, 0, 0, 0]
    assert result.summary.policy.tolist() == ["reorder_point", "period", "cumulative"]
    expected = {"cost": 400 + 10 + 6, "outlay": 216, "peak_cost": 103, "service_level": 1}
    for name, value in (expected | {"orders": 3, "days_between_orders": 28 / 3}).items():
        assert result.summary[name].tolist() == pytest.approx([value] * 3), name
    assert result.periods.date[0] == dt.date(2026, 3, 2)


def test_closing_stock_is_credited_at_the_lowest_price():
    # The minimum buys 50 at 10 for sales of 20. T asks 8, but is too slow for any plan.
    problem = weekly(
        [10] * 8,
        start=6,
        suppliers=rows(supplier=["S", "T"], min_order_value=500, lead_time=[0, 5]),
        prices=rows(supplier=["S", "T"], product="P", unit_cost=[10, 8]),
    )
    row = backtest(problem, periods=2, policies=["cumulative"]).summary.iloc[0]
    assert (row.outlay, row.closing_stock_value) == (500 + 40 + 30, 30 * 8)
    assert (row.cost, row.goods_sold, row.overhead) == (570 - 240, 160, 50 * 2 + 70)


def busy(sold):
    return weekly(
        sold,
        model={"distribution": "auto"},
        suppliers=rows(supplier=["S", "T"], lead_time=[1, 0], payment_term=[1, 0]).assign(
            min_order_value=[150, 0]
        ),
        prices=rows(supplier=list("SSTT"), product=list("PQPQ"), unit_cost=[10, 4, 12, 5]).assign(
            pack_size=[1, 6, 1, 1]
        ),
        order_costs=rows(supplier=["S", "T"], order_cost=[10, 30]),
    )


SOLD = dict(zip("PQ", np.random.default_rng(5).poisson(6, (2, 16)), strict=True))


@pytest.fixture(scope="module")
def replayed():
    return backtest(busy(SOLD), periods=4)


def test_future_sales_cannot_change_earlier_decisions(replayed):
    # Sales change from the third period on. Its orders are placed before its sales are known.
    other = backtest(busy({k: [*v[:14], 60, 0] for k, v in SOLD.items()}), periods=4)
    assert other.baseline == replayed.baseline
    for policy in ("reorder_point", "period", "cumulative"):
        first, second = (r.orders[r.orders.policy == policy] for r in (replayed, other))
        early = [o[o.order_period <= 3].to_numpy().tolist() for o in (first, second)]
        assert early[0] and early[0] == early[1]
        assert first.quantity.sum() < second.quantity.sum()


def test_the_books_follow_from_the_orders(replayed):
    for policy, lines in replayed.orders.groupby("policy"):
        periods = replayed.periods[replayed.periods.policy == policy]
        lead = (lines.supplier == "S").astype(int)
        assert (lines.arrival_period == lines.order_period + lead).all()
        from_s = lines[lines.supplier == "S"]
        assert (from_s.groupby("order_period").value.sum() >= 150).all()
        assert (from_s[from_s["product"] == "Q"].quantity % 6 == 0).all()
        paid = lines.groupby(lines.order_period + lead).value.sum()
        assert periods.payments.tolist() == paid.reindex(range(1, 5), fill_value=0).tolist()
        # With holding at 1 a unit, its cost is the closing stock.
        arrived = lines.groupby("arrival_period").quantity.sum().reindex([2, 3, 4], fill_value=0)
        served = sum(SOLD.values())[-3:] - periods.lost.to_numpy()[1:]
        assert np.diff(periods.holding_cost).tolist() == (arrived - served).tolist()


def test_the_baseline_is_tuned_to_the_economic_order_quantity():
    # Ordering for n weeks costs 45/n + 5(n - 1) a week, which is least for n = 3.
    problem = weekly([10] * 62, order_costs=rows(supplier="S", order_cost=45))
    result = backtest(problem, periods=7, policies=["reorder_point"])
    assert result.orders.quantity.tolist() == [30, 30]
    assert (result.baseline["tuned_periods"], result.baseline["service_level"]) == (27, 1)


def test_the_baseline_keeps_supplier_terms_and_its_other_breaches_are_reported():
    problem = weekly(
        [10] * 8,
        start=7,
        suppliers=rows(supplier="S", max_order_units=8),
        budget=rows(period=[1, 2, 3], budget=[40, 50, 60]),
        warehouses=rows(warehouse="W", capacity=7),
    )
    result = backtest(problem, periods=1, policies=["reorder_point"])
    assert result.orders.quantity.tolist() == [8]
    broken = result.violations[["rule", "place", "amount"]].to_numpy().tolist()
    assert broken == [["budget", "", 30], ["storage", "W", 1]]


def test_an_infeasible_replan_does_its_best_and_says_so():
    problem = weekly([10] * 8, start=6, budget=rows(period=[1, 2, 3], budget=70))
    result = backtest(problem, periods=2, policies=["period"])
    assert result.orders.quantity.tolist() == [7, 7]
    row = result.summary.iloc[0]
    assert (row.best_effort, row.fill_rate, row.violations) == (2, 0.7, 0)
    assert "period: 2 of 2 re-plans could not meet" in result.notes[-1]


def test_the_problems_stock_orders_and_bills_hold_on_its_own_start():
    coming = rows(supplier="S", warehouse="W", product="P", period=2, quantity=10, unpaid=55)
    problem = weekly([10] * 9, start=6, stock=stock(12), open_orders=coming)
    periods = backtest(problem, start="2026-02-16", policies=["period"]).periods
    assert periods.payments.tolist() == [0, 55, 80]
    assert periods.holding_cost.tolist() == [2, 2, 0]


@pytest.mark.parametrize("policy", ["period", "cumulative"])
def test_what_no_order_can_reach_in_time_does_not_stop_the_plan(policy):
    problem = weekly([10] * 7, start=6, stock=stock(4), suppliers=rows(supplier="S", lead_time=1))
    result = backtest(problem, periods=1, policies=[policy])
    assert result.orders.quantity.tolist() == [10]  # the 6 that are lost are not bought later
    assert result.periods[["status", "out_of_reach", "lost"]].iloc[0].tolist() == ["optimal", 1, 6]


def test_a_priced_backtest_counts_lost_sales_and_shows_the_saving():
    # Both policies expect 10 and buy 10. Then 13 are asked for, and 3 are lost at 10 + 5 each.
    held = stock(0).assign(shortage_cost=5)
    problem = weekly([10] * 8 + [13], start=8, stock=held, model={"service": "cost"})
    summary = backtest(problem, start="2026-03-02").summary.set_index("policy")
    assert summary.index.tolist() == ["reorder_point", "cost"]
    figures = summary[["cost", "lost_sales", "lost_margin", "saving"]]
    assert figures.to_numpy().tolist() == [[145, 45, 15, 0]] * 2


def test_stock_that_overflows_already_does_not_stop_the_plan():
    problem = weekly(
        {"P": [10] * 7},
        start=6,
        stock=stock(15),
        suppliers=rows(supplier="S", lead_time=1),
        warehouses=rows(warehouse="W", capacity=12),
    )
    result = backtest(problem, periods=1, policies=["period"])
    assert (result.orders.quantity.tolist(), result.violations.amount.tolist()) == ([5], [3])


def test_transfers_on_the_way_are_carried_forward():
    problem = weekly(
        [10] * 9,
        start=6,
        stock=rows(warehouse=["W", "Hub"], product="P", initial_stock=[20, 0], holding_cost=1),
        prices=rows(supplier="S", warehouse="Hub", product="P", unit_cost=10),
        transfers=rows(origin="Hub", destination="W", unit_cost=2, lead_time=2),
    )
    periods = backtest(problem, periods=3, policies=["period"]).periods
    assert (periods.transfer_cost.tolist(), periods.lost.sum()) == ([20, 20, 20], 0)


def test_a_modelers_block_binds_every_replan():
    @invdsl.block
    def whole_dozens(m):
        m.constrain("dozen", m.sum(m.x, "product") >= 12 * m.b)

    blocks = invdsl.STANDARD.add(whole_dozens)
    result = backtest(weekly([10] * 7, start=6), blocks, periods=1)
    assert result.orders.quantity.tolist() == [10, 12, 12]
    assert "nor checked against: whole_dozens" in result.notes[-1]


def test_unknown_sales_do_not_count_as_service():
    problem = weekly({"P": [10] * 6 + [None, 99], "new": [None] * 7 + [0]})
    row = backtest(problem, periods=2, policies=["reorder_point"]).summary.iloc[0]
    assert row.service_level == 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 6}, "leaves 2 whole periods to learn from"),
        ({"periods": 0}, "periods should be"),
        ({"start": "2026-02-10"}, "no week of theirs starts on"),
        ({"start": "2026-02-16", "periods": 3}, "leaves 2 whole periods to replay"),
        ({"start": "soon"}, "should be a date"),
        ({"policies": ["cumulativ"]}, "did you mean 'cumulative'"),
        ({"baseline_service": 95}, "between 0 and 1"),
        ({}, "periods to 4 or more"),
    ],
)
def test_bad_backtest_arguments_are_named(options, message):
    with pytest.raises(invdsl.InputError, match=message):
        backtest(weekly([1] * 8, suppliers=rows(supplier="S", lead_time=3)), **options)


def test_a_backtest_needs_sales():
    with pytest.raises(invdsl.InputError, match="needs a sales table"):
        backtest(shop([1]))


def test_the_command_replays_daily_sales_by_month(tmp_path):
    days = pd.date_range("2026-01-01", "2026-07-10")
    problem = weekly([1] * 2, sales=rows(date=days, warehouse="W", product="P", quantity=1))
    toml = '[horizon]\nstart = 2026-08-01\nperiods = 2\nperiod = "month"\n'
    arguments = ["backtest", save(problem, tmp_path / "shop", toml), "--workers", "1"]
    result = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path)])
    assert result.exit_code == 0 and "Replayed 2 periods from 2026-05-01" in result.output
    assert pd.read_csv(tmp_path / "backtest_periods.csv").demand.tolist() == [31, 30] * 3
