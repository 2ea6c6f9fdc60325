"""Every method and solver gives the same optimum, which an independent checker accepts."""

import csv
from pathlib import Path

import pytest

import checker
import invdsl
from invdsl.methods.search import Search

CASES = Path(__file__).parents[3] / "shared" / "cases"
WAYS = [(m, s) for m in ("direct", "warm", "lagrangian", "auto") for s in ("highs", "scip")]
FAST_RULES = ("open_orders", "closures", "credit_from_arrival", "budget_carries_over")


def listed_cases():
    if not CASES.is_dir():
        return []
    with (CASES / "expected.csv").open() as file:
        return [(r["case"], r["optimum"]) for r in csv.DictReader(file) if r["case"] != "carparts"]


@pytest.fixture
def bounds(monkeypatch):
    """Every bound that is claimed for the model on the way, not only the last."""
    claimed, proved = [], Search.proved

    def record(search, bound):
        if not search.quiet:
            claimed.append(bound)
        proved(search, bound)

    monkeypatch.setattr(Search, "proved", record)
    return claimed


@pytest.mark.parametrize(("case", "optimum"), listed_cases())
def test_published_and_hand_solved_cases(case, optimum):
    model = invdsl.build(invdsl.read(CASES / case))
    for method, solver in WAYS if case != "eppen_martin_1987" else WAYS[3:5]:
        plan = invdsl.solve(model, method=method, solver=solver, gap=0)
        if optimum == "infeasible":
            assert (plan.status, plan.orders) == ("infeasible", None)
        else:
            assert plan.status == "optimal"
            assert plan.objective == pytest.approx(float(optimum), abs=1e-4)


def agree(seed, rules, bounds, ways=WAYS[:6]):
    tables, settings = checker.random_problem(seed, rules)
    model = invdsl.build(invdsl.from_frames(tables, settings=settings))
    plans = [invdsl.solve(model, method=method, solver=solver, gap=0) for method, solver in ways]
    assert {plan.status for plan in plans} in ({"optimal"}, {"infeasible"})
    if plans[0].status == "optimal":
        optimum = plans[0].objective
        for plan in plans:
            assert checker.check_plan(tables, settings, plan).faults == []
            assert plan.objective == pytest.approx(optimum, abs=1e-4)
        assert max(bounds) <= optimum + 1e-4


@pytest.mark.parametrize("seed", range(25))
def test_standard_model(seed, bounds):
    agree(seed, (), bounds)


@pytest.mark.parametrize("seed", range(100, 112))
def test_rules_on_the_fast_path(seed, bounds):
    rules = [*FAST_RULES[seed % 2 :: 2], *[["pack_size"], ["min_quantity"], []][seed % 3]]
    agree(seed, rules, bounds, WAYS[1:6:3])


@pytest.mark.parametrize(("seed", "rule"), [(2, "transfers"), (6, "backorders"), (8, "shelf_life")])
def test_goods_by_weight_that_move(seed, rule, bounds):
    agree(seed, ["by_weight", rule], bounds, WAYS[1:5:3])
    assert bounds


@pytest.mark.parametrize("seed", range(1000, 1004))
def test_several_pack_sizes_with_minimums_and_discounts(seed, bounds):
    agree(seed, ["mixed_packs", "min_quantity", "discounts"], bounds, WAYS[1:5:3])


@pytest.mark.parametrize("seed", range(200, 212))
def test_any_rules(seed, bounds):
    agree(seed, None, bounds, WAYS[1:5:3])


@pytest.mark.parametrize("seed", range(300, 315))
def test_lagrangian_bound_against_brute_force(seed, bounds):
    rules = [[], ["pack_size"], ["pack_size", "min_quantity"]][seed % 3]
    tables, settings = checker.random_problem(seed, rules, tiny=True)
    optimum = checker.brute_force(tables, settings)
    plan = invdsl.solve(invdsl.from_frames(tables, settings=settings), method="lagrangian", gap=0)
    if optimum is None:
        assert plan.status == "infeasible"
    else:
        assert plan.objective == pytest.approx(optimum, abs=1e-4)
        assert max(bounds) <= optimum + 1e-4
