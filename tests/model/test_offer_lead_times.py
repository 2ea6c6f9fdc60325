"""An order is what is placed together, even if its lines arrive apart."""

import pytest

import invdsl
from invdsl import STANDARD
from invdsl.model.matrix import Matrix
from tiny_shop import budgets, solve

ORDER = ["supplier", "warehouse", "period"]


def shop(usual, pre_horizon=0, due=(1, 3), terms=(), **tables):
    """Four of Quick, which comes at once, and four of Slow, which takes 2 periods. All cost 1."""
    offers = {"Quick": 0, "Slow": 2}
    tables = {
        "suppliers": [{"supplier": "S", "lead_time": usual, **dict(terms)}],
        "prices": [
            {"supplier": "S", "product": p, "unit_cost": 1, "lead_time": k}
            for p, k in offers.items()
        ],
        "order_costs": [{"supplier": "S", "order_cost": 10}],
        "stock": [{"warehouse": "W", "product": p, "holding_cost": 1} for p in offers],
        "demand": [
            {"warehouse": "W", "product": p, "period": t, "mean": 4 * (t == when)}
            for p, when in zip(offers, due, strict=True)
            for t in (1, 2, 3)
        ],
        **tables,
    }
    return invdsl.from_frames(tables, settings={"model": {"pre_horizon": pre_horizon}})


@pytest.mark.parametrize("usual", [0, 1, 2, 5])
@pytest.mark.parametrize("method", ["direct", "lagrangian"])
def test_lines_placed_together_share_an_order_cost_a_minimum_and_a_payment(usual, method):
    problem = shop(usual, terms={"min_order_value": 8}, budget=budgets(8, 0, 0))
    plan = invdsl.solve(problem, method=method, gap=0, threads=1)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(18))
    lines = plan.orders[["product", "order_period", "arrival_period", "payment_period"]]
    assert sorted(lines.values.tolist()) == [["Quick", 1, 1, 1], ["Slow", 1, 3, 1]]
    assert plan.dataset.b.sel(period=1 + usual).item() == plan.dataset.b.sum() == 1


def test_lines_that_arrive_together_are_two_orders():
    # Quick, ordered with Slow in period 1, waits 2 periods: 8 + 10 + 8. Two orders cost 28.
    assert solve(shop(1, due=(3, 3))).objective == pytest.approx(26)


def test_an_order_before_the_horizon():
    # Slow is placed in period 0, and Quick cannot be: 8 + 2 * 10.
    problem = shop(0, pre_horizon=1, due=(1, 2))
    assert solve(problem).objective == pytest.approx(28)
    matrix = Matrix(invdsl.build(problem))
    assert matrix.columns["b"].grid["period"].tolist() == [0, 1, 2, 3]
    assert matrix.line_order.tolist() == [1, 2, 3, 0, 1]


def trucks(m):
    count = m.variable("trucks", ORDER, integer=True)
    m.constrain("room", m.sum(m.x, "product") <= 8 * count)
    m.cost("trucks", 3 * count)


def own_link(m):
    m.constrain("link", m.x <= 9 * m.data.unit_cost * m.b)


def own_link_by_product(m):
    for product in ("Quick", "Slow"):
        at = {"supplier": "S", "product": product}
        m.constrain(product, m.x.sel(at) <= 9 * m.b.sel(supplier="S"))


def gate(m):
    used = m.variable("used", ["supplier", "period"], binary=True)
    m.only_if("used", m.x, used)
    m.cost("fee", 3 * used)


def dock(m):
    """By arrival, four units a period are enough."""
    m.constrain("dock", m.x.sum("product").sum("supplier") <= 4)
    m.constrain("gate", m.sum(m.x, ["supplier", "product"]) + m.sum(m.b, "supplier") <= 5)


@pytest.mark.parametrize(
    ("formulation", "cost"),
    [
        (STANDARD.add(trucks), 21),
        (STANDARD.add(gate), 21),
        (STANDARD.replace("ordering", own_link), 18),
        (STANDARD.replace("ordering", own_link_by_product), 18),
        (STANDARD.add(dock), 18),
    ],
)
def test_a_modelers_rules_see_each_line_in_its_order(formulation, cost):
    assert solve(shop(1), formulation).objective == pytest.approx(cost)


@pytest.mark.parametrize("preset", ["paper", "shop"])
def test_lead_times_by_warehouse_beside_prices_that_are_not(preset):
    # S delivers Quick at once, and the rest in 1 period to W and in 2 to V. T is dearer.
    item = [{"warehouse": w, "product": p} for w in "WV" for p in ("Quick", "Rest")]
    tables = {
        "suppliers": [
            {"supplier": s, "warehouse": w, "lead_time": k}
            for s in "ST"
            for w, k in (("W", 1), ("V", 2))
        ],
        "prices": [
            {"supplier": "S", "product": "Quick", "unit_cost": 1, "lead_time": 0},
            {"supplier": "S", "product": "Rest", "unit_cost": 1},
            {"supplier": "T", "product": "Rest", "unit_cost": 2},
        ],
        "stock": [each | {"holding_cost": 1, "shortage_cost": 9} for each in item],
        "demand": [each | {"period": t, "mean": 4 * (t > 1)} for each in item for t in (1, 2, 3)],
    }
    problem = invdsl.from_frames(tables, settings={"model": {"pre_horizon": 0}}, preset=preset)
    plan = solve(problem, best_effort=True)
    assert plan.orders.quantity.sum() == 8 * 4 - 4  # Rest cannot be at V in period 2
    reasons = plan.orders.groupby("product").why.agg(lambda why: {w.split(";")[0] for w in why})
    assert reasons.to_dict() == {"Quick": {"only supplier"}, "Rest": {"cheapest"}}
    assert plan.tables["shortfalls"].cause.tolist() == [
        "lead time: the first delivery can arrive in period 3"
    ]
