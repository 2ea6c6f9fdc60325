"""Planning again from an earlier plan."""

import pandas as pd
import pytest

import checker
import invdsl
from invdsl.methods.search import Search
from tiny_shop import bought, budgets, shop, tables_of


@pytest.fixture
def no_search(monkeypatch):
    """Without the solver's own search, the plan that comes back is the start."""
    monkeypatch.setattr(Search, "finish", lambda *_, **__: None)


def orders(**quantities):
    line = {"supplier": "S", "warehouse": "W", "product": "P"}
    rows = [{**line, "arrival_period": int(t[1:]), "quantity": q} for t, q in quantities.items()]
    return pd.DataFrame(rows)


@pytest.mark.usefixtures("no_search")
def test_a_start_that_still_holds_is_the_first_plan():
    plan = invdsl.solve(shop(), start=orders(t1=4, t2=4), method="direct")
    assert (plan.status, plan.objective, bought(plan)) == ("feasible", 36, {1: 4, 2: 4})


@pytest.mark.usefixtures("no_search")
def test_a_start_is_topped_up_when_demand_has_grown():
    plan = invdsl.solve(shop((5, 7)), start=orders(t1=4, t2=4), method="direct")
    assert bought(plan) == {1: 5, 2: 7}


@pytest.mark.usefixtures("no_search")
def test_a_start_is_mended_when_it_needs_another_order():
    tables = tables_of(budget=budgets(8, 8))
    plan = invdsl.solve(invdsl.from_frames(tables), start=orders(t1=8), method="direct")
    assert bought(plan) == {1: 4, 2: 4}
    assert checker.check_plan(tables, {}, plan).faults == []


@pytest.mark.parametrize("method", ["direct", "warm", "lagrangian"])
def test_a_poor_start_does_not_hold_the_search_back(method):
    # One order of 8 costs 16 + 10, and 4 to hold.
    plan = invdsl.solve(shop(), start=orders(t1=20, t2=4), method=method, gap=0)
    assert (plan.status, plan.objective) == ("optimal", 30)


def test_a_plan_without_orders_is_no_start():
    infeasible = invdsl.solve(shop(budget=budgets(1, 1)))
    with pytest.raises(invdsl.InputError, match="has no orders"):
        invdsl.solve(shop(), start=infeasible)
