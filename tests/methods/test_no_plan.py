"""When no plan exists: the explanation, and the best effort. Amounts are worked out by hand."""

import re

import numpy as np
import pytest

import checker
import invdsl
from benchmarks.synthetic import Size, synthetic
from invdsl.methods import dispatch
from invdsl.methods.infeasibility import greedy
from invdsl_backends import Backend, Solution
from invdsl_backends.highs import Highs
from tiny_shop import bought, budgets, shop, tables_of

SOLVERS = pytest.mark.parametrize("solver", ["highs", "scip"])


@pytest.fixture(params=["solver", "fast path", "greedy"])
def either_way(request, monkeypatch):
    """Small problems normally go to the solver; this also sends them where large ones go."""
    if request.param != "solver":
        monkeypatch.setattr(dispatch, "is_small", lambda flows: False)
    if request.param == "greedy":
        monkeypatch.setattr(greedy, "_LARGE", 0)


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


def short(plan):
    """Each shortfall as period, demand and safety stock."""
    table = plan.tables["shortfalls"]
    return table[["period", "demand_short", "safety_stock_short"]].values.tolist()


@pytest.mark.usefixtures("either_way")
def test_money_that_is_left_earlier_counts_towards_a_short_period():
    # 20 units cost 200, and there is 130 + 30.
    lines = explanation(shop((10, 10), price=10, budget=budgets(130, 30)))
    assert sum(float(line.split()[-2]) for line in lines if line.startswith("period")) == 40


def test_the_amount_that_is_named_is_enough_and_a_cent_less_is_not():
    (line,) = explanation(shop((7,), price=3.33, budget=budgets(20)))
    assert line == "period 1: the budget is 3.31 short"
    assert invdsl.solve(shop((7,), price=3.33, budget=budgets(23.31))).status == "optimal"
    assert explanation(shop((7,), price=3.33, budget=budgets(23.30)))


def test_a_variable_that_can_take_no_value_is_named():
    def crates(m):
        m.variable("crates", "period", lower=0.2, upper=0.8, integer=True)

    lines = explanation(shop((4,)), invdsl.STANDARD.add(crates))
    assert lines == ("variable crates, period 1: no whole number is at least 0.2 and at most 0.8",)


@pytest.mark.usefixtures("either_way")
def test_best_effort_fills_a_small_warehouse_with_the_smallest_goods():
    # A room of 12 holds all ten of Q, at 1 each, and one P of 2, though P is cheaper.
    tables = tables_of((10,), warehouses=[{"warehouse": "W", "capacity": 12}])
    tables["prices"].append({"supplier": "S", "product": "Q", "unit_cost": 3})
    tables["demand"].append({"warehouse": "W", "product": "Q", "period": 1, "mean": 10})
    tables["products"] = [{"product": "P", "volume": 2}, {"product": "Q", "volume": 1}]
    plan = invdsl.solve(invdsl.from_frames(tables), best_effort=True)
    assert plan.orders.set_index("product").quantity.to_dict() == {"P": 1, "Q": 10}


@pytest.mark.parametrize("seed", range(4))
def test_the_greedy_knapsack_keeps_every_limit_and_its_amounts_allow_a_plan(seed, monkeypatch):
    rng, products = np.random.default_rng(seed), [f"P{k}" for k in range(5)]
    tables = {
        "suppliers": [
            {"supplier": s, "payment_term": k, "min_order_value": 30, "max_order_value": 150}
            for k, s in enumerate("AB")
        ],
        "prices": [
            {"supplier": s, "product": p, "unit_cost": int(rng.integers(2, 9))}
            for s in "AB"
            for p in products
        ],
        "stock": [{"warehouse": "W", "product": p, "safety_stock": 1} for p in products],
        "demand": [
            {"warehouse": "W", "product": p, "period": t, "mean": int(rng.integers(2, 9))}
            for p in products
            for t in (1, 2, 3)
        ],
        "warehouses": [{"warehouse": "W", "capacity": 60}],
        "budget": budgets(40, 40, 60),
    }
    monkeypatch.setattr(dispatch, "is_small", lambda flows: False)
    monkeypatch.setattr(greedy, "_LARGE", 0)
    monkeypatch.setattr(dispatch, "rough", None)  # so that nothing else can answer
    problem = invdsl.from_frames(tables)
    orders = invdsl.solve(problem, method="direct", best_effort=True).orders
    paid = orders.value.groupby((orders.arrival_period + (orders.supplier == "B")).clip(upper=3))
    assert paid.sum().sum() > 110 and all(v <= (40, 40, 60)[t - 1] for t, v in paid.sum().items())
    assert orders.groupby(["supplier", "arrival_period"]).value.sum().between(30, 150).all()
    for line in explanation(problem, method="direct"):
        period, amount = re.fullmatch(r"period (.): the budget is (.*) short", line).groups()
        tables["budget"][int(period) - 1]["budget"] += float(amount)
    assert invdsl.solve(invdsl.from_frames(tables), method="direct").status == "optimal"


# Demand that no order can reach

LISTED = {"unreachable": "list"}


def test_the_rest_is_planned_and_proven_beside_demand_that_no_order_reaches():
    problem = shop((10, 10), stock={"initial_stock": 4}, terms={"lead_time": 2}, model=LISTED)
    plan = invdsl.solve(problem)
    assert (plan.status, plan.objective, plan.bound) == ("optimal", 30, pytest.approx(30))
    assert (bought(plan), short(plan)) == ({2: 10}, [[1, 6, 0]])
    assert "the first delivery can arrive in period 2" in plan.explanation[0]


def test_safety_stock_that_no_order_reaches_is_used_for_demand_and_built_again():
    stock = {"initial_stock": 5, "safety_stock": 3}
    plan = invdsl.solve(shop((4, 4), stock=stock, terms={"lead_time": 2}, model=LISTED))
    assert (plan.status, bought(plan), short(plan)) == ("optimal", {2: 6}, [[1, 0, 2]])


def test_what_a_transfer_can_reach_is_not_given_up():
    tables = tables_of((10, 10), terms={"lead_time": 2})
    tables["stock"].append({"warehouse": "V", "product": "P", "initial_stock": 7})
    tables["transfers"] = [{"origin": "V", "destination": "W", "unit_cost": 50}]
    plan = invdsl.solve(invdsl.from_frames(tables, settings={"model": LISTED}))
    assert (plan.status, plan.objective, short(plan)) == ("optimal", 7 * 50 + 30, [[1, 3, 0]])


def test_a_shop_gets_the_best_effort_and_the_explanation_together():
    problem = shop((10,), price=10, budget=budgets(60), model={"preset": "shop"})
    plan = invdsl.solve(problem)
    assert (plan.status, bought(plan)) == ("best_effort", {1: 6})
    assert plan.explanation == ("period 1: the budget is 40 short",)


def test_a_shop_gets_a_plan_even_if_its_opening_stock_does_not_fit():
    room = [{"warehouse": "W", "capacity": 9}]
    problem = shop((8, 8), stock={"initial_stock": 12}, warehouses=room, model={"preset": "shop"})
    plan = invdsl.solve(problem)
    assert (plan.status, bought(plan)) == ("best_effort", {2: 4})
    assert "the storage capacity is 3 short, whatever is ordered" in plan.explanation[0]


def test_best_effort_cannot_mend_rules_that_contradict_each_other():
    def both(m):
        m.constrain("least", m.sum(m.x) >= 9)
        m.constrain("most", m.sum(m.x) <= 8)

    lines = explanation(shop(), invdsl.STANDARD.add(both), best_effort=True)
    assert re.search("the rule (least|most) is 1 ", lines[0])


# Running out of time


class Tiring(Backend):
    """HiGHS for a number of calls, and after that a solver whose time is up."""

    name = "tiring"

    def __init__(self, calls):
        self.calls = calls

    def solve(self, *arguments):
        self.calls -= 1
        return Highs().solve(*arguments) if self.calls >= 0 else Solution("no_solution")


@pytest.mark.parametrize("method", ["direct", "warm"])
@pytest.mark.parametrize("best_effort", [False, True])
def test_a_solver_that_finds_nothing_in_time_proves_nothing(method, best_effort):
    plan = invdsl.solve(shop(), solver=Tiring(0), method=method, best_effort=best_effort)
    assert plan.status == "no_solution"
    assert "or shown not to exist" in plan.explanation[0]


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("best_effort", [False, True])
def test_no_time_at_all_is_not_infeasible(best_effort):
    plan = invdsl.solve(shop(), time_limit=1, spent=2, best_effort=best_effort)
    if plan.status != "feasible":  # which a rule of thumb may find at once
        assert (plan.status, plan.explanation[0][:12]) == ("no_solution", "time ran out")


def test_a_best_effort_that_is_cut_short_is_not_infeasible():
    problem = shop((10,), price=10, budget=budgets(60))
    plan = invdsl.solve(problem, solver=Tiring(1), method="direct", best_effort=True)
    assert plan.status == "no_solution"
    assert "before a best effort was found" in plan.explanation[0]


def test_a_diagnosis_that_is_cut_short_blames_nothing_that_it_has_not_shown():
    problem = shop((10,), price=10, budget=budgets(60))
    first, second = explanation(problem, solver=Tiring(1), method="direct")
    assert "smallest change was not found" in first
    assert second == "when all is bought just in time, period 1: the budget is 40 short"


# Synthetic problems, too large for the solver alone

MIDDLE = Size(12, 2, 4, 9, 22, 24)


def with_budget(instance, factors):
    return instance.with_columns("budget", budget=lambda table: table["budget"] * factors)


@pytest.mark.parametrize("factors", [0.7, np.repeat([1.2, 0.3], [3, 6])])
def test_the_budget_that_is_asked_for_is_enough_and_nearly_needed(factors):
    instance = with_budget(synthetic(MIDDLE, "retail", seed=4), factors)
    plan = invdsl.solve(instance.problem())
    assert plan.status == "infeasible"
    short = np.zeros(9)
    for line in plan.explanation:
        if not line.startswith("or instead"):
            period, amount = re.fullmatch(r"period (\d): the budget is (.+) short", line).groups()
            short[int(period) - 1] = float(amount.replace(",", ""))
    budget = instance.tables["budget"]["budget"]
    eased = instance.with_columns("budget", budget=budget + 1.01 * short)
    enough = invdsl.solve(eased.problem(), gap=0.05)
    assert checker.check_plan(eased.tables, eased.settings, enough).faults == []
    # No plan pays less than the goods cost at their lowest prices.
    assert short.sum() < 1.1 * (plan.floor - budget.sum())


@pytest.mark.parametrize("large", [0, greedy._LARGE])
def test_best_effort_comes_close_to_buying_the_cheapest_units_first(large, monkeypatch):
    monkeypatch.setattr(greedy, "_LARGE", large)
    instance = with_budget(synthetic(MIDDLE, "retail", seed=4), 0.5)
    plan = invdsl.solve(instance.problem(), best_effort=True, gap=1e-2)
    assert plan.status == "best_effort"
    faults = checker.check(instance.tables, instance.settings, plan.orders).faults
    assert not [fault for fault in faults if re.search("budget|capacity|order", fault)]

    # With the whole budget in one purse and no other limit, cheap units first is best.
    shop = checker.Shop(instance.tables, instance.settings)
    price = instance.tables["prices"].groupby("product")["unit_cost"].min()
    stock = instance.tables["stock"].set_index(["warehouse", "product"])["initial_stock"]
    needs = [max(sum(shop.required[i][t] for t in shop.periods) - stock[i], 0) for i in shop.items]
    units = np.sort(np.repeat([price[p] for _, p in shop.items], np.array(needs, int)))
    least = (units.cumsum() > instance.tables["budget"]["budget"].sum()).sum()
    assert least <= plan.tables["shortfalls"]["demand_short"].sum() <= 1.1 * least
