"""Synthetic problems too large to check by hand: the plain checker and the solver judge them."""

import math
import time
from functools import partialmethod

import pytest

import checker
import invdsl
from benchmarks.shops import weekly
from benchmarks.synthetic import Size, synthetic
from benchmarks.variants import varied
from invdsl.methods import by_product, dispatch
from invdsl.methods.lagrangian.tuning import ROUNDS
from invdsl.methods.lot_for_lot import lot_for_lot
from invdsl.methods.search import Search

SMALL = Size(6, 2, 3, 4, 10, 12)


def checked(instance, **options):
    plan = invdsl.solve(instance.problem(), instance.formulation, **options)
    if not instance.blocks:
        assert checker.check_plan(instance.tables, instance.settings, plan).faults == []
    return plan


RULES = [
    *("discounts", "transfers", "backorders", "shelf_life", "discounts packs"),
    *("trucks", "waived_freight", "few_suppliers", "single_sourcing", "transfers shelf_life"),
]
SHAPES = ["equal_prices", "high_minimums", "supplier_share", "packs", "min_quantities"]
MIXED = ["backorders packs", "trucks min_quantities", "single_sourcing backorders packs"]


@pytest.mark.parametrize("variants", RULES + SHAPES + MIXED)
def test_neither_methods_bound_exceeds_the_others_plan(variants, monkeypatch):
    instance = varied(synthetic(SMALL, "loose", seed=4), *variants.split())
    plain = checked(instance, method="direct", gap=1e-2)
    # The solver gets only its root node, so that the bound is mostly the method's own.
    monkeypatch.setattr(Search, "finish", partialmethod(Search.finish, node_limit=1))
    fast = checked(instance, method="lagrangian", gap=1e-2)
    assert (plain.status, fast.method) == ("optimal", "lagrangian")
    assert fast.bound <= plain.objective + 1e-6
    assert plain.bound <= fast.objective + 1e-6


@pytest.mark.parametrize("variant", SHAPES)
def test_the_harder_shapes_are_solved_closely(variant):
    instance = varied(synthetic(Size(30, 2, 4, 5, 50, 60), "retail", seed=4), variant)
    plan = checked(instance, method="lagrangian", gap=5e-3)
    assert (plan.status, plan.method) == ("optimal", "lagrangian")


@pytest.mark.parametrize("variants", RULES)
def test_the_gap_closes_without_the_solvers_search(variants, monkeypatch):
    instance = varied(synthetic(Size(20, 2, 4, 4, 34, 44), "retail", seed=5), *variants.split())
    monkeypatch.setattr(Search, "finish", lambda *_, **__: None)
    monkeypatch.setattr(ROUNDS, "solvable", 0)
    plan = checked(instance, method="lagrangian", gap=2e-2)
    assert (plan.status, plan.method) == ("optimal", "lagrangian")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_goods_sold_by_weight_are_planned_as_closely_as_others(monkeypatch):
    """Counted in whole units, each thin layer of their demand would be rounded up to one."""
    monkeypatch.setattr(Search, "finish", lambda *_, **__: None)
    shop = weekly(12, 2, seed=2).with_columns("items", pack_size=0.25)
    plan = invdsl.solve(shop.problem(), method="lagrangian", gap=1e-2)
    assert plan.status == "optimal"
    assert (plan.orders.quantity % 0.25 == 0).all() and (plan.orders.quantity % 1 > 0).any()


def test_a_shops_search_ends_when_it_stalls_unless_a_gap_was_given(monkeypatch):
    patience = []

    def idle(search, method):
        search.offer(lot_for_lot(search))
        patience.append(search.session.patience)
        while math.isfinite(patience[-1]) and not search.done:
            time.sleep(0.01)
        return "direct"

    monkeypatch.setattr(dispatch, "run", idle)
    monkeypatch.setattr("invdsl.methods.solve._PATIENCE", 0.05)
    problem = synthetic(2, "loose", seed=4).problem()
    plans = [invdsl.solve(problem, preset="shop", time_limit=10, gap=gap) for gap in (None, 1e-4)]
    assert patience == [0.1, math.inf]
    assert ["stopped improving" in " ".join(plan.notes) for plan in plans] == [True, False]


def test_a_model_that_is_no_flow_gets_a_start_and_a_bound_by_product(monkeypatch):
    @invdsl.block
    def shrinkage(m):
        m.contribute("withdrawals", 0.01 * m.opening)

    problem, model = (
        synthetic(Size(14, 2, 4, 5, 26, 34), "loose", seed=5).problem(),
        invdsl.STANDARD.add(shrinkage),
    )
    plain = invdsl.solve(problem, model, method="direct", gap=3e-2)
    monkeypatch.setattr(Search, "finish", lambda *_, **__: None)
    monkeypatch.setattr(dispatch, "_finish_with_help", by_product.assist)
    helped = invdsl.solve(problem, model)
    assert "It gave a start" in helped.notes[0]
    assert 0.8 * helped.objective < helped.bound <= plain.objective + 1e-6


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_solver_that_is_cut_short_claims_no_more_than_it_has_proved(solver):
    problem = synthetic(2, "retail", seed=1).problem()
    known = invdsl.solve(problem, gap=1e-3).objective
    assert invdsl.solve(problem, method="direct", solver=solver, time_limit=3).bound <= known


def test_a_run_that_ends_by_its_gap_repeats():
    instance = synthetic(3, "retail", seed=4)
    first, second = (checked(instance, gap=3e-4, seed=7, threads=2) for _ in range(2))
    assert (first.status, first.bound) == ("optimal", second.bound)
    assert first.orders.equals(second.orders)


def test_the_currency_does_not_matter():
    instance = synthetic(2, "retail", seed=4)
    plan, scaled = (checked(i, gap=5e-4) for i in (instance, varied(instance, "currency_x4000")))
    assert scaled.status == "optimal"
    assert scaled.objective / 4000 == pytest.approx(plan.objective, rel=5e-4)
