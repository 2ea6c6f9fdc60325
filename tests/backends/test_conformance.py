"""One suite for every backend, of which the generic one takes the part that it claims."""

import itertools
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from programs import INF, Recorder, cover, market_split, program

import invdsl
import invdsl_backends as backends
from invdsl_backends import BackendError, Options, runner
from invdsl_backends.generic import Generic
from tiny_shop import budgets, shop

OWN = ["highs-thread", "highs-process", "scip-thread", "scip-process"]
own_backends = pytest.mark.parametrize("solve", OWN, indirect=True)


def installed(name):
    if name not in ("highs", "scip") and name not in backends.available():
        pytest.skip(f"needs {name}")
    return backends.get(name)


@pytest.fixture(scope="module")
def running():
    with runner.Runner() as running:
        yield running


@pytest.fixture(params=[*OWN, "glpk", "cbc"])
def solve(request, running, monkeypatch):
    name, _, place = request.param.partition("-")
    backend = installed(name)
    if place == "process":
        monkeypatch.setattr(runner, "SMALL", 0)
    return lambda p, start=None, monitor=None, **options: running.solve(
        backend, p, Options(**options), start, monitor
    )


def test_statuses_of_small_programs(solve):
    # 3a + 2b >= 7: (1, 2) costs 5 + 8, (3, 0) 15, (2, 1) 14; relaxed, 7/3 of a costs 35/3.
    cover = program([5, 4], [[3, 2]], [7], [INF], offset=100)
    whole = solve(cover, gap=0)
    assert (whole.status, whole.values.round().tolist()) == ("optimal", [1, 2])
    assert (whole.objective, whole.bound) == pytest.approx((113, 113))
    relaxed = solve(replace(cover, integer=np.zeros(2, bool)))
    assert (relaxed.objective, relaxed.bound) == pytest.approx((100 + 35 / 3,) * 2)

    odd = solve(program([1, 1], [[2, 2]], [3], [3]))
    assert (odd.status, odd.values) == ("infeasible", None)
    assert solve(program([-1, 0], [[1, -1]], [0], [INF])).status == "unbounded"


@pytest.mark.parametrize("solve", [*OWN, "cbc"], indirect=True)
def test_a_large_limit_is_not_passed_by_a_hair(solve):
    # Ten units at 100,000.05 cost 0.5 more than the million.
    most = solve(program([-1, -0.3], [[100_000.05, 70_000.07]], [-INF], [1e6]), gap=0)
    assert (most.status, most.values.round().tolist()) == ("optimal", [9, 1])
    assert most.bound <= -9.3 + 1e-9
    short = program([1, 1], [[100_000.05, 100_000.07], [1, 1]], [-INF, 10], [1e6, INF])
    assert solve(short).status == "infeasible"


@pytest.mark.parametrize("solve", ["glpk"], indirect=True)
def test_a_solver_that_takes_a_hair_for_nothing_is_caught(solve):
    # To GLPK, 9.999995 is whole.
    with pytest.raises(BackendError, match="only within its own tolerances"):
        solve(program([-1, -0.3], [[100_000.05, 70_000.07]], [-INF], [1e6]), gap=0)


def test_gap_bound_and_reports_on_a_knapsack(solve):
    rng = np.random.default_rng(1)
    cost, weight = rng.integers(20, 60, 14), rng.integers(20, 60, (2, 14))
    points = np.array(list(itertools.product([0, 1], repeat=14)))
    best = (points[(points @ weight.T >= 250).all(1)] @ cost).min()
    knapsack, heard = program(cost, weight, [250, 250], [INF, INF], 1, offset=7), Recorder()

    exact = solve(knapsack, monitor=heard, gap=0)
    assert exact.objective == pytest.approx(best + 7)
    assert knapsack.objective(heard.points[-1]) == pytest.approx(best + 7)
    assert all(bound <= best + 7 + 1e-6 for bound in heard.bounds)
    rough = solve(knapsack, gap=0.2)
    assert rough.status == "optimal"
    assert 0.8 * rough.objective - 1e-6 <= rough.bound <= best + 7 + 1e-6


def test_a_time_out_has_no_values(solve):
    result = solve(market_split()[0], time_limit=0.2)
    assert (result.status, result.values, result.objective) == ("no_solution", None, INF)


@own_backends
def test_a_start_is_accepted(solve):
    hard, planted = market_split()
    assert solve(hard, node_limit=1).status == "no_solution"
    result = solve(hard, planted, node_limit=1)
    assert result.status == "feasible"
    assert result.values.round().tolist() == planted.tolist()
    assert result.bound <= result.objective


@own_backends
def test_a_monitor_stops_the_solver(solve):
    class Impatient(Recorder):
        def should_stop(self):
            return bool(self.bounds)

    hard, planted = market_split()
    result = solve(hard, monitor=Impatient())
    assert result.status == "no_solution"
    assert -INF < result.bound <= hard.objective(planted)


def test_seed_and_threads_repeat(solve):
    ties = program([1] * 12, np.random.default_rng(2).integers(0, 2, (9, 12)), [2] * 9, [INF] * 9)
    first, _, again = (solve(ties, seed=5, threads=count) for count in (2, 1, 2))
    assert first.status == "optimal"
    assert first.values.tolist() == again.values.tolist()


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_native_options_are_checked(solver):
    backend = backends.get(solver)
    name = {"highs": "mip_heuristic_effort", "scip": "limits/memory"}[backend.name]
    backend.check({name: 1})
    with pytest.raises(BackendError, match="no option 'nonsense'"):
        backend.check({"nonsense": 1})
    with pytest.raises(BackendError, match="does not accept 'lots'"):
        backend.check({name: "lots"})


def test_digits_beyond_a_solution_file_are_kept(solve):
    # 7a >= 86,419,753 needs 12,345,679 whole units, and then 3b >= a needs a third as many.
    mixed = program([1, 1], [[7, 0], [-1, 3]], [86_419_753, 0], [INF, INF])
    result = solve(replace(mixed, integer=np.array([True, False])), gap=0)
    assert result.status == "optimal"
    assert result.values == pytest.approx([12_345_679, 12_345_679 / 3], abs=1e-6)


@pytest.mark.parametrize("size", [1e-9, 1e-13])
def test_tiny_coefficients_count(solve, size):
    most = solve(program([-1], [[size]], [-INF], [1200.5 * size], upper=5000), gap=0)
    assert (most.status, most.values.round().tolist()) == ("optimal", [1200])
    cheapest = solve(program([5 * size, 4 * size], [[3, 2]], [7], [INF]), gap=0)
    assert cheapest.values.round().tolist() == [1, 2]
    assert cheapest.bound == pytest.approx(13 * size, rel=1e-5, abs=0)


@pytest.mark.parametrize("name", ["glpk", "cbc"])
def test_a_generic_solver_plans_a_shop_and_says_what_it_cannot_do(name):
    installed(name)
    # One order of 8 would cost 16 + 10 + 4, but 12 buys only 6 units: two orders cost 16 + 20.
    problem = shop(budget=budgets(12, 12)).with_settings(solver={"name": name})
    plan = invdsl.solve(problem, method="direct")
    assert (plan.status, plan.objective, plan.solver) == ("optimal", 36, name)
    assert any(f"{name} takes no starting plan" in note for note in plan.notes)


@pytest.mark.parametrize("solve", ["glpk", "cbc"], indirect=True)
def test_a_generic_solver_that_is_cut_short_keeps_its_point_and_claims_nothing(solve, request):
    hard, planted = market_split()
    eye = np.eye(6)  # with slacks, points are plenty, and the best costs no more than the planted
    rows = np.hstack([hard.matrix.toarray(), eye, -eye])
    soft = program([0] * 50 + [1] * 12, rows, hard.row_lower, hard.row_upper, upper=1000)
    soft.upper[: len(planted)] = 1
    limit = {"glpk": {"tmlim": 1}, "cbc": {"maxNodes": 20}}[request.node.callspec.id]
    result = solve(soft, native=limit)
    assert (result.status, result.bound) == ("feasible", -INF)
    assert soft.keeps(result.values)


@pytest.mark.parametrize("solve", ["glpk"], indirect=True)
def test_an_option_that_a_generic_solver_refuses_is_an_error(solve):
    with pytest.raises(BackendError, match=r"glpk failed: .*Check its options"):
        solve(program([1], [[1]], [1], [INF]), native={"nonsense": 1})


def test_rows_that_leave_no_room_for_a_binary(solve):
    # At least 10 and at most 30 units, but 50 or more if any.
    rows = [[1, 0], [1, -50], [1, -61]]
    squeezed = program([10, 0], rows, [10, 0, -INF], [30, INF, 0])
    squeezed.upper[1] = 1
    assert solve(squeezed).status == "infeasible"


def test_infeasible_after_the_time_limit_is_not_believed(monkeypatch):
    backend = Generic("cbc")
    monkeypatch.setattr(backend, "_run", lambda *_: ("infeasible", np.zeros(0), INF, -INF))
    for seconds, status in ((0, "no_solution"), (600, "infeasible")):
        options = Options(native={"seconds": seconds})
        assert backend.solve(cover(), options, None, Recorder()).status == status


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_cbc_reads_an_export_with_its_integers(tmp_path, name):
    installed("cbc")
    # One order of 8 costs 16 + 10 + 4. Parts of orders would cost less.
    invdsl.build(shop()).export(tmp_path / name)
    said = subprocess.run(["cbc", name, "-solve"], cwd=tmp_path, capture_output=True, text=True)
    assert re.search(r"Objective value: +30\.0", said.stdout)


def test_unknown_name_lists_the_known():
    with pytest.raises(BackendError, match=r"unknown solver 'abacus'.*highs.*scip"):
        backends.get("abacus")
