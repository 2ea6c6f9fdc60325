"""Random mixes of the rules against the plain checker and brute force.

Set INVDSL_SEEDS to a larger number for a longer run.
"""

import os

import pytest

import checker
import invdsl
from tiny_shop import assert_optimum, budgets, solve, tables_of

SEEDS = int(os.environ.get("INVDSL_SEEDS", 6))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_optimum_is_that_of_brute_force(seed):
    # Three rules at a time, so that the first six seeds use them all.
    count = len(checker.RULES)
    rules = {checker.RULES[(seed + step * (1 + seed // count)) % count] for step in (0, 1, 4)}
    tables, settings = checker.random_problem(seed, rules, tiny=True)
    assert_optimum(checker.brute_force(tables, settings), tables, settings["model"])


@pytest.mark.parametrize("seed", range(SEEDS // 6))
def test_larger_plans_pass_the_checker_and_the_solvers_agree(seed):
    tables, settings = checker.random_problem(seed, checker.RULES if seed % 3 == 0 else None)
    model = invdsl.build(invdsl.from_frames(tables, settings=settings))
    highs, scip = (solve(model, solver=solver) for solver in ("highs", "scip"))
    assert highs.status == scip.status
    if highs.status != "infeasible":
        assert highs.objective == pytest.approx(scip.objective, abs=1e-4)
        for plan in (highs, scip):
            assert checker.check_plan(tables, settings, plan).faults == []


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"demand": [4, 5]}, "stock is short"),
        ({"stock": {"safety_stock": 1}}, "stock is short"),
        ({"products": [{"product": "P", "shelf_life": 1}]}, "stock is short"),
        ({"budget": budgets(15)}, "over budget"),
        ({"warehouses": [{"warehouse": "W", "capacity": 7}]}, "over capacity"),
        ({"terms": {"min_order_value": 17}}, "value 16 is outside"),
        ({"terms": {"max_order_units": 7}}, "units 8 is outside"),
        ({"terms": {"lead_time": 2}}, "cannot arrive"),
        ({"offer": {"pack_size": 3}}, "whole packs"),
        ({"offer": {"min_quantity": 9}}, "minimum quantity"),
        ({"closures": [{"supplier": "S", "period": 1}]}, "closed"),
    ],
)
def test_the_checker_sees_each_broken_rule(change, fault):
    line = {"supplier": "S", "warehouse": "W", "product": "P", "arrival_period": 1, "quantity": 8}
    assert checker.check(tables_of(), {}, [line])[:2] == (30, [])
    (found,) = checker.check(tables_of(**change), {}, [line]).faults
    assert fault in found
