"""The ways through a long branch and bound, forced early, against the solver's own optimum."""

from functools import cache

import pytest

import checker
import invdsl
from benchmarks.synthetic import Size, synthetic
from invdsl.methods.lagrangian import plain_driver, tree
from invdsl.methods.lagrangian.concurrent import ConcurrentSolver
from invdsl.methods.lagrangian.neighbourhood import Neighbourhood
from invdsl.methods.lagrangian.tuning import ROUNDS, TREE
from invdsl.methods.search import Search


@cache
def problem():
    return synthetic(Size(8, 2, 3, 5, 15, 14), "tight", seed=2).problem()


@cache
def optimum():
    plan = invdsl.solve(problem(), method="direct", gap=1e-5)
    assert plan.status == "optimal"
    return plan


def calls(monkeypatch, owner, name):
    seen, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda self: seen.append(name) or method(self))
    return seen


def check(plan):
    assert plan.status == "optimal"
    assert plan.bound <= optimum().objective + 1e-6
    assert optimum().bound - 1e-6 <= plan.objective <= optimum().objective * (1 + 2e-4)


@pytest.mark.parametrize(("solver", "threads"), [("highs", 1), ("highs", 2), ("scip", 2)])
def test_the_solver_takes_over_from_a_slow_tree(solver, threads, monkeypatch):
    monkeypatch.setattr(TREE, "work", 1)
    monkeypatch.setattr(ROUNDS, "race", 1)
    waits = calls(monkeypatch, ConcurrentSolver, "wait")
    check(invdsl.solve(problem(), method="lagrangian", solver=solver, threads=threads))
    assert waits


def test_a_tree_on_two_threads_and_short_of_memory_repeats(monkeypatch):
    monkeypatch.setattr(ROUNDS, "tiny", 0)
    monkeypatch.setattr(TREE, "full_nodes", 1)
    monkeypatch.setattr(TREE, "kept_nodes", 6)
    unpacked = calls(monkeypatch, tree, "_unpack")
    first, second = (invdsl.solve(problem(), method="lagrangian", threads=2) for _ in range(2))
    check(first)
    assert unpacked
    assert first.bound == second.bound
    assert first.orders.equals(second.orders)


def test_the_tree_branches_on_a_sliver_of_an_order_that_makes_the_budget_fit(monkeypatch):
    """Rounding that sliver away leaves no plan, so a leaf there would hold the bound 0.1% down."""
    monkeypatch.setattr(ROUNDS, "tiny", 0)
    monkeypatch.setattr(Search, "finish", lambda *_, **__: None)
    instance = synthetic(Size(40, 2, 4, 5, 70, 40), "tight", seed=26)
    plan = invdsl.solve(instance.problem(), method="lagrangian", gap=5e-5)
    assert plan.status == "optimal"
    assert checker.check_plan(instance.tables, instance.settings, plan).faults == []


def test_trees_near_the_best_plan_improve_it_and_lend_no_bound(monkeypatch):
    """The dives over all warehouses and the single tree are off, so any gain is theirs."""
    monkeypatch.setattr(ROUNDS, "tiny", 0)
    for name in ("dive_whole", "optimise_whole", "branch_whole"):
        monkeypatch.setattr(plain_driver.PlainDriver, name, lambda *_: None)
    improve = plain_driver.PlainDriver.improve
    monkeypatch.setattr(plain_driver.PlainDriver, "improve", lambda d, n: improve(d, n) and n < 2)
    monkeypatch.setattr(Search, "finish", lambda *_, **__: None)
    instance = synthetic(Size(40, 2, 4, 5, 70, 40), "retail", seed=1)
    near = invdsl.solve(instance.problem(), method="lagrangian", gap=1e-6)
    monkeypatch.setattr(Neighbourhood, "grow", lambda *_: None)
    plain = invdsl.solve(instance.problem(), method="lagrangian", gap=1e-6)
    assert checker.check_plan(instance.tables, instance.settings, near).faults == []
    assert near.objective < plain.objective - 1
    assert near.bound == pytest.approx(plain.bound, abs=0.1)
