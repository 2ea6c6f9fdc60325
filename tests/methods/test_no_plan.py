"""When no plan exists: the explanation, and the best effort. Amounts are worked out by hand."""

import re

import pytest

import checker
import invdsl
from invdsl.methods import dispatch
from tiny_shop import bought, budgets, shop, tables_of

SOLVERS = pytest.mark.parametrize("solver", ["highs", "scip"])


@pytest.fixture(params=["solver", "fast path"])
def either_way(request, monkeypatch):
    """Small problems normally go to the solver; this also sends them where large ones go."""
    if request.param == "fast path":
        monkeypatch.setattr(dispatch, "_SMALL", 0)


def explanation(problem, formulation=None, **options):
    plan = invdsl.solve(problem, formulation, **options)
    assert (plan.status, plan.orders) == ("infeasible", None)
    return plan.explanation


@SOLVERS
@pytest.mark.usefixtures("either_way")
def test_a_short_budget(solver):
    # Period 1 needs 10 units at 10.
    problem = shop((10, 10), price=10, budget=budgets(60, 100))
    assert explanation(problem, solver=solver)[0] == "period 1: the budget is 40 short"


@SOLVERS
def test_two_limits_that_clash_are_each_a_way_out(solver):
    problem = shop(
        (10,), terms={"min_order_units": 50}, warehouses=[{"warehouse": "W", "capacity": 30}]
    )
    text = "\n".join(explanation(problem, solver=solver))
    assert "the order is 20 units below the minimum" in text
    assert "the storage capacity is 20 short" in text


@SOLVERS
def test_only_whole_units_stand_in_the_way(solver):
    # The order must be worth 10 to 11, and units cost 3: four of them are 1 too much.
    problem = shop((3,), price=3, terms={"min_order_value": 10, "max_order_value": 11})
    assert re.search(r"is 1 in value (above|below)", explanation(problem, solver=solver)[0])


@SOLVERS
def test_a_modelers_own_limit_is_named(solver):
    @invdsl.block
    def dock(m):
        m.constrain("dock", m.x.sum(["supplier", "product"]) <= 3)

    lines = explanation(shop((5, 1)), invdsl.STANDARD.add(dock), solver=solver)
    assert lines[0] == "warehouse W, period 1: the rule dock is 2 over its limit"


def test_stock_runs_out_before_the_first_delivery():
    problem = shop((10, 10), stock={"initial_stock": 4}, terms={"lead_time": 2})
    assert explanation(problem) == (
        "P at W, period 1: stock is 6 units short, and the first delivery can arrive in period 2",
    )


def test_nobody_offers_the_product():
    tables = tables_of()
    tables["demand"].append({"warehouse": "W", "product": "Q", "period": 2, "mean": 7})
    tables["products"] = [{"product": "P"}, {"product": "Q"}]
    assert explanation(invdsl.from_frames(tables)) == (
        "Q at W, period 2: stock is 7 units short, and no supplier offers it",
    )


def test_the_opening_stock_does_not_fit():
    problem = shop(stock={"initial_stock": 12}, warehouses=[{"warehouse": "W", "capacity": 9}])
    assert "the opening stock alone is 3 too much" in explanation(problem)[0]


@SOLVERS
@pytest.mark.usefixtures("either_way")
def test_best_effort_buys_the_most_units_that_the_money_allows(solver):
    # 50 buys all ten of P at 2, and three of Q at 10.
    tables = tables_of((10,), budget=budgets(50))
    tables["prices"].append({"supplier": "S", "product": "Q", "unit_cost": 10})
    tables["demand"].append({"warehouse": "W", "product": "Q", "period": 1, "mean": 10})
    plan = invdsl.solve(invdsl.from_frames(tables), solver=solver, best_effort=True)
    assert (plan.status, plan.objective, plan.bound) == ("best_effort", 60, None)
    assert checker.records(plan.tables["shortfalls"].drop(columns="cause")) == [
        {"warehouse": "W", "product": "Q", "period": 1, "demand_short": 7, "safety_stock_short": 0}
    ]


@pytest.mark.usefixtures("either_way")
def test_best_effort_serves_demand_before_safety_stock():
    problem = shop((4, 4), stock={"safety_stock": 2}, budget=budgets(8, 100))
    plan = invdsl.solve(problem, best_effort=True)
    assert bought(plan) == {1: 4, 2: 6}
    short = plan.tables["shortfalls"]
    assert short[["period", "demand_short", "safety_stock_short"]].values.tolist() == [[1, 0, 2]]


def test_best_effort_changes_nothing_when_a_plan_exists():
    plan = invdsl.solve(shop(), best_effort=True)
    assert (plan.status, plan.objective) == ("optimal", 30)


def test_a_rule_of_tiny_numbers_is_the_cause_and_not_the_demand():
    def carbon(m):
        m.constrain("carbon", m.sum(m.x, weight=1e-12) <= 5e-12)

    (line,) = explanation(shop(), invdsl.STANDARD.add(carbon))
    assert line == "the rule carbon is 0.000000000003 over its limit"


def test_a_cause_that_needs_no_solver_is_not_read_from_data_that_the_model_overrules():
    model = invdsl.build(shop(warehouses=[{"warehouse": "W", "capacity": 3}]))
    model.linopy.constraints["storage"].update(rhs=100)
    assert invdsl.solve(model).objective == pytest.approx(8 * 2 + 10 + 4)
    closed = shop(closures=[{"supplier": "S", "period": 1}])
    assert "first delivery can arrive in period 2" in explanation(closed)[0]
    assert invdsl.solve(closed, invdsl.STANDARD.without("ordering")).objective == pytest.approx(16)
