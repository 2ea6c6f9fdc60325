"""Sums too large, and coefficients too small, for a solver's own tolerances."""

from decimal import Decimal

import highspy
import numpy as np
import pytest
from programs import INF, cover, program

import invdsl
import invdsl_backends as backends
from invdsl_backends import Monitor, Options
from invdsl_backends.runner import Runner
from invdsl_backends.scaling import Scaled
from tiny_shop import shop, solve


def exact_budget(size, seed, short="0"):
    """Products wanted in one period, and a budget of their cost to the cent, less `short`."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 9))
    units = rng.integers(1, 10 ** rng.integers(2, 7), count).tolist()
    prices = [Decimal(int(size / count / u * rng.uniform(50, 150))) / 100 for u in units]
    total = sum(price * u for price, u in zip(prices, units, strict=True))
    names = [{"product": f"P{k}"} for k in range(count)]
    tables = {
        "suppliers": [{"supplier": "S"}],
        "prices": [
            {**n, "supplier": "S", "unit_cost": float(p)}
            for n, p in zip(names, prices, strict=True)
        ],
        "demand": [
            {**n, "warehouse": "W", "period": 1, "mean": u}
            for n, u in zip(names, units, strict=True)
        ],
        "budget": [{"period": 1, "budget": float(total - Decimal(short))}],
    }
    return invdsl.from_frames(tables), float(total)


@pytest.mark.parametrize("size", [1e8, 1e9, 1e10, 1e11])
def test_a_large_budget_can_be_met_exactly_and_not_passed(size):
    for seed in (1, 2):
        problem, total = exact_budget(size, seed)
        model = invdsl.build(problem)
        for solver in ("highs", "scip"):
            plan = solve(model, solver=solver)
            assert (plan.status, plan.objective) == ("optimal", pytest.approx(total, rel=1e-14))
    short = invdsl.build(exact_budget(size, 1, short="0.05")[0])
    for solver in ("highs", "scip"):
        plan = solve(short, solver=solver)
        assert plan.status == "infeasible"
        assert "budget" in plan.explanation[0]


def test_a_tiny_coefficient_binds_in_a_solve_and_in_an_export(tmp_path):
    @invdsl.block
    def load(m):
        m.constrain("load", m.sum(m.x, [], weight=1e-10) <= 5e-10)

    # One order of 8 would cost 30. With at most 5 at once it takes two: 16 + 20.
    model = invdsl.build(shop(), invdsl.STANDARD.add(load))
    assert solve(model).objective == 36
    model.export(tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(36)


def test_duals_come_back_in_the_programs_own_units():
    # A unit of a, at 5e-8, covers 3e-12 of the first row. The second caps b, which earns 1e-8.
    tiny = program([5e-8, -1e-8], [[3e-12, 0], [0, 2]], [7e-12, -INF], [INF, 1e11], integer=False)
    with Runner() as running:
        result = running.solve(backends.get("highs"), tiny, Options())
    assert result.duals == pytest.approx([5e-8 / 3e-12, -0.5e-8], rel=1e-9, abs=0)
    assert result.objective == pytest.approx(5e-8 * 7 / 3 - 500, rel=1e-12)


def test_ordinary_numbers_and_rounding_noise_are_left_alone():
    for ordinary in (cover(), program([1, 1e-17], [[1, 1e-17], [1e-4, 50]], [1, 0], [9e6, INF])):
        assert Scaled(ordinary, Options(), Monitor()).program is ordinary


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_limit_that_is_off_a_whole_number_by_just_the_tolerance(solver):
    # Of 6 on hand, 5 are sold. The last is enough, and costs 1 to hold.
    stock = {"initial_stock": 6, "safety_stock": 1 - 1e-6}
    room = [{"warehouse": "W", "capacity": 6}]
    plan = solve(shop([5], stock=stock, offer={"pack_size": 3}, warehouses=room), solver=solver)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(1))
