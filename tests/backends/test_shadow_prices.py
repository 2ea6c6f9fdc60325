"""Shadow prices against hand calculation, and against solving again with the limit moved."""

import pickle

import numpy as np
import pandas as pd
import pytest

import invdsl
from invdsl.methods import dispatch, shadow_prices
from tiny_shop import budgets, shop, solve


def two_prices(budget=(100, 100), capacity=100, order_cost=1):
    """Demand is 4 then 10. A unit costs 2 and 1 to hold, or 5 in period 2, and takes 2 of room."""
    prices = [
        {"supplier": "S", "product": "P", "period": t, "unit_cost": c} for t, c in ((1, 2), (2, 5))
    ]
    return shop(
        (4, 10),
        order_cost=order_cost,
        prices=prices,
        budget=budgets(*budget),
        products=[{"product": "P", "volume": 2}],
        warehouses=[{"warehouse": "W", "capacity": capacity}],
        model={"integer": False},
    )


def test_a_budget_is_worth_what_one_more_unit_of_it_saves(tmp_path):
    # One more unit of money buys half a unit early, which saves (5 - 2 - 1) / 2.
    plan = solve(two_prices(budget=(20, 100)))
    assert plan.shadow_prices["budget"].sel(period=[1, 2]).values.tolist() == [1, 0]
    assert plan.objective - solve(two_prices(budget=(21, 100))).objective == pytest.approx(1)
    assert not plan.shadow_prices["storage"].any()
    assert not {"ordering", "balance"} & set(plan.shadow_prices)
    invdsl.write(plan, tmp_path / "plan")
    row = pd.read_csv(tmp_path / "plan" / "limits.csv").iloc[0]
    assert (row.rule, row.shadow_price, row.priced_with) == ("budget", 1, "orders fixed")


def test_storage_and_the_requirement_have_prices():
    plan = solve(two_prices(capacity=22))
    assert plan.shadow_prices["storage"].sel(warehouse="W", period=1) == 1
    assert plan.objective - solve(two_prices(capacity=23)).objective == pytest.approx(1)
    # The store is full, so one more unit in period 1 costs 2, and moves another from 3 to 5.
    assert plan.shadow_prices["service_level"].values.ravel().tolist() == [-4, -5]


def test_of_two_limits_that_bind_together_neither_is_worth_raising_alone():
    plan = solve(two_prices(budget=(22, 100), capacity=22))
    for rule, eased in (("budget", ((23, 100), 22)), ("storage", ((22, 100), 23))):
        assert solve(two_prices(*eased)).objective == pytest.approx(plan.objective)
        assert plan.shadow_prices[rule].sel(period=1).item() == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_modelers_rules_are_priced_as_solving_again_prices_them(seed):
    rng = np.random.default_rng(seed)
    prices = [
        {"supplier": s, "product": p, "unit_cost": rng.uniform(2, 3) + 3 * k}
        for k, s in enumerate("STU")
        for p in "PQ"
    ]
    demand = [
        {"warehouse": "W", "product": p, "period": t, "mean": rng.uniform(8, 12)}
        for p in "PQ"
        for t in (1, 2)
    ]
    problem = invdsl.from_frames(
        {"suppliers": [{"supplier": s} for s in "STU"], "prices": prices, "demand": demand},
        settings={"model": {"integer": False}},
    )

    def planned(most=11.0, least=3.0):
        @invdsl.block
        def rules(m):
            m.constrain("most", m.x.sel(supplier="S").sum() <= most)
            m.constrain("least", m.x.sel(supplier="U").sum() >= least)
            m.constrain("open", m.b >= 1)

        return solve(problem, invdsl.STANDARD.add(rules))

    plan = planned()
    for rule, moved in (("most", planned(most=11.01)), ("least", planned(least=3.01))):
        saved = (plan.objective - moved.objective) / 0.01
        assert abs(saved) > 1
        assert plan.shadow_prices[rule].item() == pytest.approx(saved, rel=1e-4)


def test_a_large_plan_shows_the_relaxations_prices_and_solves_for_its_own_on_demand(monkeypatch):
    monkeypatch.setattr(shadow_prices, "_AT_ONCE", 0)
    problem = two_prices(budget=(20, 100))
    assert solve(problem).tables["limits"].shadow_price.isna().all()

    run = dispatch.run

    def with_multipliers(search, *rest):
        search.row_prices = -0.75 * search.matrix.row_mask("budget")
        return run(search, *rest)

    monkeypatch.setattr(dispatch, "run", with_multipliers)
    plan = pickle.loads(pickle.dumps(solve(problem)))
    row = plan.tables["limits"].iloc[0]
    assert (row.shadow_price, row.priced_with) == (0.75, "orders free")
    assert plan.shadow_prices["budget"].sel(period=1) == 1
