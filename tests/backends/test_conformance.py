"""One suite for every backend."""

import itertools
import math
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scipy.sparse import csr_array

import invdsl_backends as backends
from invdsl_backends import Backend, BackendError, Monitor, Options, Program, runner

INF = math.inf


def program(cost, rows, low, high, upper=INF, integer=True, offset=0.0):
    n = len(cost)
    return Program(
        np.array(cost, float),
        csr_array(np.array(rows, float)),
        np.array(low, float),
        np.array(high, float),
        np.zeros(n),
        np.full(n, upper, float),
        np.full(n, integer),
        offset,
    )


def market_split(rows=6, columns=50):
    """Equalities with a planted answer that no solver finds in seconds."""
    rng = np.random.default_rng(0)
    matrix, planted = rng.integers(0, 100, (rows, columns)), rng.integers(0, 2, columns)
    target = matrix @ planted
    return program(rng.integers(1, 9, columns), matrix, target, target, 1), planted.astype(float)


class Recorder(Monitor):
    def __init__(self):
        self.points, self.bounds = [], []

    def found(self, values):
        self.points.append(values)

    def proved(self, bound):
        self.bounds.append(bound)


@pytest.fixture(params=["highs", "scip"])
def backend(request):
    return backends.get(request.param)


@pytest.fixture(params=["thread", "process"])
def solve(request, backend, monkeypatch):
    if request.param == "process":
        monkeypatch.setattr(runner, "SMALL", 0)
    with runner.Runner() as running:
        yield lambda p, start=None, monitor=None, **options: running.solve(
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


def test_a_large_limit_is_not_passed_by_a_hair(solve):
    # Ten units at 100,000.05 cost 0.5 more than the million.
    most = solve(program([-1, -0.3], [[100_000.05, 70_000.07]], [-INF], [1e6]), gap=0)
    assert (most.status, most.values.round().tolist()) == ("optimal", [9, 1])
    assert most.bound <= -9.3 + 1e-9
    short = program([1, 1], [[100_000.05, 100_000.07], [1, 1]], [-INF, 10], [1e6, INF])
    assert solve(short).status == "infeasible"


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


def test_a_start_is_accepted(solve):
    hard, planted = market_split()
    assert solve(hard, node_limit=1).status == "no_solution"
    result = solve(hard, planted, node_limit=1)
    assert result.status == "feasible"
    assert result.values.round().tolist() == planted.tolist()
    assert result.bound <= result.objective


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


def test_native_options_are_checked(backend):
    name = {"highs": "mip_heuristic_effort", "scip": "limits/memory"}[backend.name]
    backend.check({name: 1})
    with pytest.raises(BackendError, match="no option 'nonsense'"):
        backend.check({"nonsense": 1})
    with pytest.raises(BackendError, match="does not accept 'lots'"):
        backend.check({name: "lots"})


def test_a_solver_that_overruns_is_killed_and_its_plan_kept(monkeypatch):
    class Stubborn(Backend):
        name = "stubborn"

        def solve(self, program, options, start, monitor):
            monitor.found(np.array([3.0, 0.0]))
            monitor.proved(10.0)
            time.sleep(600)

    class Satisfied(Recorder):
        def should_stop(self):
            return bool(self.bounds)

    monkeypatch.setattr(runner, "SMALL", 0)
    before = psutil.Process().children()
    with runner.Runner() as running:
        cover = program([5, 4], [[3, 2]], [7], [INF])
        result = running.solve(Stubborn(), cover, Options(), monitor=Satisfied())
        assert running.solve(Stubborn(), cover, Options(time_limit=0.1)).status != "optimal"
    assert (result.status, result.objective, result.bound) == ("feasible", 15, 10)
    assert psutil.Process().children() == before


def test_unknown_name_lists_the_known():
    with pytest.raises(BackendError, match=r"unknown solver 'gurobi'.*highs.*scip"):
        backends.get("gurobi")
