"""A shop small enough to plan by hand."""

import pytest

import checker
import invdsl


def tables_of(demand=(4, 4), *, price=2, order_cost=10, stock=(), terms=(), offer=(), **tables):
    """One supplier S, warehouse W and product P, with a holding cost of 1 unless told otherwise."""
    item = {"warehouse": "W", "product": "P"}
    return {
        "suppliers": [{"supplier": "S", **dict(terms)}],
        "prices": [{"supplier": "S", "product": "P", "unit_cost": price, **dict(offer)}],
        "order_costs": [{"supplier": "S", "order_cost": order_cost}],
        "stock": [{**item, "holding_cost": 1, **dict(stock)}],
        "demand": [{**item, "period": t, "mean": mean} for t, mean in enumerate(demand, 1)],
        **tables,
    }


def shop(*args, model=(), **kwargs):
    return invdsl.from_frames(tables_of(*args, **kwargs), settings={"model": dict(model)})


def budgets(*amounts, first=1):
    return [{"period": t, "budget": amount} for t, amount in enumerate(amounts, first)]


def solve(problem, formulation=None, **options):
    """Solve the model as written, so that these tests judge the model and not a method."""
    return invdsl.solve(problem, formulation, method="direct", gap=0, threads=1, **options)


def assert_optimum(cost, tables, model=()):
    """Both solvers reach the cost (None: infeasible) with a plan that the checker accepts."""
    settings = {"model": dict(model)}
    built = invdsl.build(invdsl.from_frames(tables, settings=settings))
    for solver in ("highs", "scip"):
        plan = solve(built, solver=solver)
        assert plan.status == ("infeasible" if cost is None else "optimal"), solver
        if cost is not None:
            assert plan.objective == pytest.approx(cost, abs=1e-5), solver
            assert checker.check_plan(tables, settings, plan).faults == [], solver
    return plan


def bought(plan):
    """Units by period of arrival."""
    return plan.orders.groupby("arrival_period").quantity.sum().to_dict()
