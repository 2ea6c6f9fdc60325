"""Simulation against probabilities and stock levels worked out by hand."""

import json
import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from analysis_cases import orders, rows, save, shop
from typer.testing import CliRunner

import checker
import invdsl
from invdsl.analysis import simulate as simulation
from invdsl.cli import app

N = 40_000
CLOSE = 0.01  # four standard errors of a share, at the worst
POISSON = {"distribution": "poisson"}


def test_normal_demand_meets_the_textbook_values():
    # Stock is one std above the mean: Phi(1) = 0.8413, and the loss function L(1) = 0.08332.
    result = invdsl.simulate(shop([100], 10), orders(110), samples=N)
    row = result.service.iloc[0]
    assert row.achieved == pytest.approx(0.8413, abs=CLOSE)
    assert row.expected_lost == pytest.approx(0.8332, abs=0.06)
    assert row.expected_stock == pytest.approx(10.8332, abs=0.2)
    assert result.fill_rate == pytest.approx(1 - 0.008332, abs=6e-4)
    assert result.cost == pytest.approx(1100 + 10.8332, abs=0.2)


def test_sales_are_lost_and_leftovers_carry_over():
    # One unit arrives in each period, and demand is Poisson(1). Period 2 has two units if nothing
    # was sold (1/e) and else one. With backorders its service would be 5/e^2 = 0.677.
    e = math.e
    result = invdsl.simulate(shop([1, 1], model=POISSON), orders(1, 1), samples=N)
    expected = [2 / e, (1 / e) * (2.5 / e) + (1 - 1 / e) * (2 / e)]
    assert result.service.achieved.tolist() == pytest.approx(expected, abs=CLOSE)
    assert result.service_level == pytest.approx(np.mean(expected), abs=CLOSE)


def test_storage_overflows_when_too_little_was_sold():
    # 3 arrive twice, in room for 4: it overflows if period 1 sold 0 or 1, which is 3/e^2.
    problem = shop([2, 2], model=POISSON, warehouses=rows(warehouse="W", capacity=4))
    result = invdsl.simulate(problem, orders(3, 3), samples=N)
    assert result.storage.overflow.tolist() == pytest.approx([0, 3 / math.e**2], abs=CLOSE)
    assert result.overflow == result.storage.overflow[1]


def test_intervals_cover_the_truth_95_times_in_100():
    names = [f"P{n}" for n in range(2000)]
    problem = shop(
        [1],
        prices=rows(supplier="S", product=names, unit_cost=1),
        stock=rows(warehouse="W", product=names, initial_stock=110),
        demand=rows(warehouse="W", product=names, period=1, mean=100, std=10),
    )
    table = invdsl.simulate(problem, orders(0).assign(product="P0"), samples=400).service
    assert ((table.low <= 0.8413) & (table.high >= 0.8413)).mean() == pytest.approx(0.95, abs=0.02)


def test_safety_stock_covers_late_deliveries():
    # The first delivery is needed at once. By period 2 it is in with 0.9, and the second with 0.7.
    late = {"samples": N, "delay": [0.2, 0.1]}
    bare = invdsl.simulate(shop([5, 5]), orders(5, 5), **late)
    # Period 2 is served by the second on time, or by the first exactly one period late.
    assert bare.service.achieved.tolist() == pytest.approx([0.7, 1 - 0.3 * 0.8], abs=CLOSE)
    stocked = shop([5, 5], stock=rows(warehouse="W", product="P", initial_stock=5))
    safe = invdsl.simulate(stocked, orders(5, 5), **late)
    assert safe.service.achieved.tolist() == pytest.approx([1, 1 - 0.1 * 0.3], abs=CLOSE)


def test_open_orders_arrive_unless_their_block_is_off():
    coming = rows(supplier="S", warehouse="W", product="P", period=[2, 9], quantity=7)
    result = invdsl.simulate(shop([3, 3], open_orders=coming), orders(3), samples=2)
    assert result.service.expected_stock.tolist() == [0, 4]
    assert result.costs["purchase"] == 30
    off = shop([3, 3], open_orders=coming, model={"without": ["open_orders"]})
    assert invdsl.simulate(off, orders(3), samples=2).service.achieved.tolist() == [1, 0]


def test_the_oldest_stock_sells_first_and_the_rest_expires():
    problem = shop([2, 3, 1, 4], products=rows(product="P", shelf_life=2))
    table = invdsl.simulate(problem, orders(10, 4), samples=2).service
    assert table.expected_waste.tolist() == [0, 5, 3, 0]
    assert table.expected_stock.tolist() == [8, 4, 0, 0]
    assert table.expected_lost.tolist() == [0, 0, 0, 4]


def hub_and_shop(lead_time, **more):
    return shop(
        [0, 4],
        prices=rows(supplier="S", warehouse="Hub", product="P", unit_cost=10),
        stock=rows(warehouse=["W", "Hub"], product="P", holding_cost=1),
        transfers=rows(origin="Hub", destination="W", unit_cost=2, lead_time=lead_time),
        **more,
    )


@pytest.mark.parametrize("lead_time", [0, 1])
@pytest.mark.parametrize("stored", ["", "plan", "plan.xlsx"])
def test_transfers_move_stock(lead_time, stored, tmp_path):
    problem = hub_and_shop(lead_time)
    plan = invdsl.solve(problem)
    if stored:
        invdsl.write(plan, tmp_path / stored, report=False)
    result = invdsl.simulate(problem, tmp_path / stored if stored else plan, samples=2)
    assert result.service_level == 1
    assert result.costs == {"purchase": 40, "order": 0, "holding": 0, "transfer": 8}
    assert result.notes == ()


def test_a_transfer_sends_only_what_is_there():
    problem = hub_and_shop(1)
    plan = invdsl.solve(problem)
    result = invdsl.simulate(problem, plan, samples=2, delay=1)
    assert (result.fill_rate, result.costs["transfer"]) == (0, 0)
    assert "no transfers" in invdsl.simulate(problem, plan.orders, samples=2).notes[0]


def test_it_says_what_it_leaves_out():
    @invdsl.block
    def handling(m):
        m.cost("handling", m.sum(m.x))

    problem = shop([1, 1], stock=rows(warehouse="W", product="P", backorder_cost=5))
    plan = invdsl.solve(problem, invdsl.STANDARD.add(handling))
    backorders, blocks = invdsl.simulate(problem, plan, samples=2).notes
    assert "Backorders" in backorders and "handling" in blocks


def test_discounts_and_order_costs_are_charged():
    problem = shop(
        [20, 5],
        discounts=rows(supplier="S", product="P", from_quantity=[10, 50], unit_cost=[8, 6]),
        order_costs=rows(supplier="S", order_cost=7),
    )
    result = invdsl.simulate(problem, orders(20, 5), samples=2)
    assert result.costs == {"purchase": 20 * 8 + 5 * 10, "order": 14, "holding": 0}


@pytest.mark.parametrize("stored", ["", "plan", "plan.xlsx"])
def test_a_plans_own_mix_of_packs_is_charged(stored, tmp_path):
    # Two fours cost 12 and ship free. One eight costs 8, and 10 to ship.
    problem = shop(
        [8],
        prices=rows(supplier="S", product="P", pack_size=[4, 8], unit_cost=[1.5, 1]),
        order_costs=rows(supplier="S", order_cost=10, free_from=12),
    )
    plan = invdsl.solve(problem)
    if stored:
        invdsl.write(plan, tmp_path / stored, report=False)
    result = invdsl.simulate(problem, tmp_path / stored if stored else plan, samples=2)
    assert result.costs == {"purchase": 12, "order": 0, "holding": 0}
    assert invdsl.simulate(problem, orders(8), samples=2).cost == 8 + 10


def test_a_seed_gives_the_same_demand_whatever_the_delay():
    problem, plan = shop([10, 10], 3), orders(12, 12)
    first, again, late, other = (
        invdsl.simulate(problem, plan, samples=50, **more).service
        for more in ({}, {}, {"delay": 0.5}, {"seed": 1})
    )
    pd.testing.assert_frame_equal(first, again)
    assert first.expected_demand.equals(late.expected_demand)
    assert not first.expected_demand.equals(other.expected_demand)


def test_memory_stays_far_below_that_of_all_samples(monkeypatch):
    monkeypatch.setattr(simulation, "BATCH_CELLS", 20_000)
    problem, seen = shop([10] * 50, 3), []
    tracemalloc.start()
    invdsl.simulate(problem, orders(500), samples=20_000, progress=lambda *at: seen.append(at))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 50 * 8 / 3
    assert (len(seen), seen[-1]) == (50, (20_000, 20_000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": 0}, "samples should be"),
        ({"seed": -1}, "seed should be"),
        ({"delay": [0.7, 0.7]}, "add up to at most 1"),
        ({"delay": math.nan}, "delay should be"),
        ({"plan": orders(1).assign(supplier="T")}, "prices has no row for P from T"),
        ({"plan": invdsl.Plan(status="infeasible")}, "status is infeasible"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    problem = shop([1], suppliers=rows(supplier=["S", "T"]))
    with pytest.raises(invdsl.InputError, match=message):
        invdsl.simulate(problem, **{"plan": orders(1)} | arguments)


def test_the_command_names_shortfalls_and_writes_its_tables(tmp_path):
    folder = save(shop([5, 5]), tmp_path / "shop")
    orders(5, 4).to_csv(tmp_path / "mine.csv", index=False)
    arguments = ["simulate", folder, str(tmp_path / "mine.csv"), "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0
    assert "P at W, period 2: 0.0%" in result.output
    assert pd.read_csv(tmp_path / "out/simulated_service.csv").fill_rate.tolist() == [1, 0.8]
    assert json.loads((tmp_path / "out/simulation.json").read_text())["fill_rate"] == 0.9


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])  # 4 needs no order
def test_the_blocks_the_simulation_and_the_checker_charge_the_same(seed):
    rules = ("free_shipping", "mixed_packs", ("discounts", "price_breaks")[seed % 2])
    tables, settings = checker.random_problem(seed, rules)
    free = {"without": ["budget", "storage", "order_size"], "pre_horizon": 3}
    problem = invdsl.from_frames(tables, settings=settings).with_settings(model=free)
    plan = invdsl.solve(problem, gap=0, threads=1)
    checked = checker.check(tables, settings | {"model": free}, plan.orders).costs
    simulated = invdsl.simulate(problem, plan, samples=1).costs
    assert checked["purchase"] > 0
    for name in ("purchase", "order"):
        assert [plan.costs[name], simulated[name]] == pytest.approx([checked[name]] * 2, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_without_uncertainty_it_repeats_the_plan(seed):
    rules = ("open_orders", "transfers", "shelf_life", "discounts")
    tables, settings = checker.random_problem(seed, rules=rules)
    tables["demand"] = tables["demand"].assign(mean=np.ceil(tables["demand"]["mean"]), std=0)
    free = {"delivery": "exact", "without": ["budget", "storage", "order_size", "safety_stock"]}
    problem = invdsl.from_frames(tables, settings=settings)
    problem = problem.with_settings(model=free | {"pre_horizon": 3})
    plan = invdsl.solve(problem, gap=0.5, threads=1)
    result = invdsl.simulate(problem, plan, samples=1)
    assert (result.fill_rate, result.cost) == pytest.approx((1, plan.objective))
    assert result.service.expected_stock.tolist() == pytest.approx(plan.inventory.closing_stock)
    assert result.storage.expected_volume.tolist() == pytest.approx(plan.storage.volume)
