"""Priced plans, held against the newsvendor's formula, enumeration and simulation."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analysis_cases import rows, shop
from scipy import stats

import invdsl


def priced(mean, std=0, *, model=None, stock=None, **tables):
    """P costs 10 to buy and 1 a period to hold, and a lost sale forgoes 9."""
    terms = {"holding_cost": 1, "shortage_cost": 9} | (stock or {})
    terms = {name: value for name, value in terms.items() if value is not None}
    model = {"preset": "shop"} | (model or {})
    return shop(mean, std, model=model, stock=rows(warehouse="W", product="P", **terms), **tables)


def arrivals(plan, periods, product="P"):
    lines = plan.orders[plan.orders["product"] == product]
    return np.bincount(lines.arrival_period.to_numpy(int) - 1, lines.quantity, periods).tolist()


def expected(arriving, chances, opening=0, shortage=9, backorder=None):
    """Holding, shortages and closing stock of P, from the chance of every stock level."""
    levels, cost = {opening: 1.0}, 0.0
    for t, (units, chance) in enumerate(zip(arriving, chances, strict=True)):
        after = {}
        for (level, weight), (asked, p) in itertools.product(levels.items(), chance.items()):
            left = level + units - asked
            if left < 0 and backorder is not None and t < len(arriving) - 1:
                cost -= weight * p * backorder * left
            else:
                cost += weight * p * (left if left > 0 else -(shortage + 10) * left)
                left = max(left, 0)
            after[left] = after.get(left, 0) + weight * p
        levels = after
    return cost - 10 * sum(level * weight for level, weight in levels.items())


def poisson(mean):
    return dict(enumerate(stats.poisson.pmf(np.arange(int(4 * mean) + 12), mean)))


@pytest.mark.parametrize(("shortage", "opening"), [(9, 0), (0.5, 0), (99, 30)])
def test_one_period_is_the_normal_newsvendor(shortage, opening):
    stock = {"shortage_cost": shortage, "initial_stock": opening}
    plan = invdsl.solve(priced([100], 20, stock=stock, model={"integer": False}), gap=0)
    z = stats.norm.ppf(shortage / (shortage + 1))
    cost = 10 * (100 - opening) + (shortage + 1) * 20 * stats.norm.pdf(z)
    assert arrivals(plan, 1) == pytest.approx([100 + 20 * z - opening], abs=0.2)
    assert [plan.objective, plan.expected_cost] == pytest.approx([cost, cost], abs=0.02)
    lost = 20 * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert plan.expected_fill_rate == pytest.approx(1 - lost / 100, abs=1e-3)


@pytest.mark.parametrize(("mean", "variance"), [(0.05, 0.05), (0.4, 0.4), (6, 6), (3, 12), (8, 40)])
def test_one_period_is_the_newsvendor_of_counts(mean, variance):
    odds = variance / mean - 1
    demand = stats.nbinom(mean / odds, 1 / (1 + odds)) if odds else stats.poisson(mean)
    plan = invdsl.solve(priced([mean], variance**0.5), gap=0)
    best, chances = demand.ppf(0.9), dict(enumerate(demand.pmf(np.arange(200))))
    assert arrivals(plan, 1) == [best]
    assert plan.objective == pytest.approx(10 * best + expected([best], [chances]), abs=0.01)


def test_a_users_own_quantiles_are_integrated():
    uniform = rows(product="P", probability=[0, 1], quantity=[0, 100])
    plan = invdsl.solve(priced([50], quantiles=uniform), gap=0)
    # At 90 units, 90**2 / 200 are left over and 10**2 / 200 are lost.
    assert arrivals(plan, 1) == [90]
    assert plan.objective == pytest.approx(500 + 40.5 + 9 * 0.5, abs=0.05)


def prices(**more):
    return {"prices": rows(supplier="S", product="P", unit_cost=10, **more)}


# Each rule: its tables, and what it allows of the arrivals x, given the opening stocks i.
RULES = {
    "none": ({}, lambda x, i: True),
    "packs": (prices(pack_size=4), lambda x, i: all(units % 4 == 0 for units in x)),
    "min_quantity": (prices(min_quantity=5), lambda x, i: not any(0 < units < 5 for units in x)),
    "min_order": (
        {"suppliers": rows(supplier="S", min_order_value=50)},
        lambda x, i: not any(0 < units < 5 for units in x),
    ),
    "lead_time": ({"suppliers": rows(supplier="S", lead_time=1)}, lambda x, i: x[0] == 0),
    "budget": ({"budget": rows(period=[1, 2, 3], budget=20)}, lambda x, i: max(x) <= 2),
    "storage": (
        {"warehouses": rows(warehouse="W", capacity=3), "products": rows(product="P", volume=1)},
        lambda x, i: max(np.add(x, i)) <= 3,
    ),
}


@pytest.mark.parametrize("backorder", [None, 2])
@pytest.mark.parametrize("rule", RULES)
def test_certain_demand_gets_the_best_of_all_plans(rule, backorder):
    (tables, allows), asked = RULES[rule], [3, 1, 4]
    stock = {"initial_stock": 1, "backorder_cost": backorder}
    fixed = rows(supplier="S", order_cost=5)
    plan = invdsl.solve(priced(asked, stock=stock, order_costs=fixed, **tables), gap=0)

    def cost(x):
        opening = [1]
        for units, wanted in zip(x[:-1], asked, strict=False):
            left = opening[-1] + units - wanted
            opening.append(left if backorder else max(left, 0))
        if not allows(x, np.maximum(opening, 0)):
            return np.inf
        stocks = expected(x, [{units: 1} for units in asked], 1, backorder=backorder)
        return 10 * sum(x) + 5 * np.count_nonzero(x) + stocks

    best = min(map(cost, itertools.product(range(9), repeat=3)))
    assert cost(arrivals(plan, 3)) == best
    later = plan.costs.get("surplus", 0)  # holding after the last period
    assert [plan.objective - later, plan.expected_cost - later] == pytest.approx([best, best])


def two_periods(order_cost, backorder=None):
    """The plan for Poisson demand of 2 and 1.5, and the true expected cost of any arrivals."""
    stock, fixed = {"backorder_cost": backorder}, rows(supplier="S", order_cost=order_cost)
    plan = invdsl.solve(priced([2, 1.5], [2**0.5, 1.5**0.5], stock=stock, order_costs=fixed), gap=0)

    def cost(x):
        stocks = expected(x, [poisson(2), poisson(1.5)], backorder=backorder)
        return 10 * sum(x) + order_cost * np.count_nonzero(x) + stocks

    assert plan.expected_cost == pytest.approx(cost(arrivals(plan, 2)), abs=0.01)
    return plan, cost


@pytest.mark.parametrize("order_cost", [0, 6, 60])
def test_with_backorders_the_plan_is_the_best_of_all(order_cost):
    plan, cost = two_periods(order_cost, backorder=4)
    best = min(map(cost, itertools.product(range(9), range(6))))
    assert [plan.objective, plan.expected_cost] == pytest.approx([best, best], abs=0.01)


@pytest.mark.parametrize("order_cost", [0, 2, 6, 60])
def test_with_lost_sales_the_objective_is_the_least_of_the_documented_model(order_cost):
    first, both = stats.poisson.sf(np.arange(30), [[2], [3.5]])
    averted = min(2 / 3, 1 - 1 / max(1, (2 * order_cost / 1.75) ** 0.5))
    late, never = (9 * (chance - averted * chance * (1 - chance)) for chance in (first, both))
    arcs = [2 - first - both, late + 1 - both]
    best = min(
        order_cost * len(placed) + np.min([never, *(arcs[t] for t in placed)], axis=0).sum()
        for placed in ([], [0], [1], [0, 1])
    )
    # The far tail, which no order would serve, is one lump without the correction.
    assert two_periods(order_cost)[0].objective == pytest.approx(35 + best, abs=averted / 2 + 0.01)


@pytest.mark.parametrize(
    ("lead_time", "order_cost", "averted"),
    [(0, 0, 0), (1, 0, 1 / 2), (0, 50 * 1.25**2, 1 / 5), (1, 50 * 1.5**2, 3 / 5), (2, 400, 2 / 3)],
)
def test_the_correction_for_replanning_is_the_documented_one(lead_time, order_cost, averted):
    # Nothing is bought, so the sum of F (1 - F) over all units is half the mean gap of two draws.
    mean, std = np.zeros((2, 4))
    mean[-1], std[-1] = 400, 40
    problem = priced(
        mean,
        std,
        stock={"shortage_cost": 999},
        suppliers=rows(supplier="S", lead_time=lead_time),
        order_costs=rows(supplier="S", order_cost=order_cost),
        budget=rows(period=[1, 2, 3, 4], budget=0),
    )
    found = invdsl.solve(problem).costs.get("replanning", 0)
    assert found == pytest.approx(-averted * 999 * 40 / np.sqrt(np.pi), rel=0.03)


def test_one_order_ahead_of_one_period_of_demand_is_not_corrected():
    problem = priced([0, 0, 100, 0], [0, 0, 20, 0], suppliers=rows(supplier="S", lead_time=2))
    assert "replanning" not in invdsl.solve(problem).costs


def test_the_example_in_the_docs(capsys):
    page = (Path(__file__).parents[2] / "docs/priced-service.md").read_text("utf-8")
    code, printed = re.findall(r"```(?:python|text)\n(.*?)```", page, re.S)
    exec(code, {})
    assert capsys.readouterr().out == printed


def test_a_discount_is_taken_only_if_the_surplus_is_worth_holding():
    def bought(units):
        tier = rows(supplier="S", product="P", min_quantity=units, unit_cost=8)
        return sum(arrivals(invdsl.solve(priced([10, 10], discounts=tier), gap=0), 2))

    # At 22 it saves 44, for 14 of holding. At 200 it saves 400, and the holding is far more.
    assert (bought(22), bought(200)) == (22, 20)


def test_the_expected_cost_follows_a_blocks_change_of_the_data():
    @invdsl.block
    def goodwill(m):
        m.data["shortage_cost"] = m.data.shortage_cost + 1

    plan = invdsl.solve(
        priced([10], budget=rows(period=1, budget=0)), invdsl.STANDARD.add(goodwill)
    )
    assert (plan.objective, plan.expected_cost) == pytest.approx((200, 200))


def test_safety_stock_is_kept_beside_mean_demand():
    plan = invdsl.solve(priced([10, 10], stock={"safety_stock": 4}), gap=0)
    assert arrivals(plan, 2) == [14, 10]
    assert plan.objective == pytest.approx(200 + 2 * 4)


def test_backorders_that_no_order_can_reach_are_paid_for_and_listed():
    late = rows(supplier="S", lead_time=5)
    stock = {"initial_stock": 7, "backorder_cost": 2}
    plan = invdsl.solve(priced([5, 5, 5], stock=stock, suppliers=late), gap=0)
    # 2 are held for a period, 3 wait for one, and 8 are lost at the end.
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(2 + 3 * 2 + 8 * (9 + 10)))
    assert plan.tables["shortfalls"].demand_short.sum() == pytest.approx(8)


def test_the_papers_delivery_rule_lets_a_fraction_of_stock_be_sold():
    late, model = rows(supplier="S", lead_time=5), {"delivery": "at_least"}
    problem = priced([5, 5], stock={"initial_stock": 7.5}, suppliers=late, model=model)
    plan = invdsl.solve(problem, gap=0)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(2.5 + 2.5 * (9 + 10)))


def range_of(seed, items=4, periods=3, model=None, shortage=True, stock=None, offer=None, **tables):
    """Slow and fast products, from a near supplier and from a far one who is cheaper."""
    rng, names = np.random.default_rng(seed), [f"P{k}" for k in range(items)]
    rate, cost = np.geomspace(0.6, 25, items), rng.uniform(4, 12, items).round(2)
    terms = {"holding_cost": 0.03 * cost, "initial_stock": rate.round()} | (stock or {})
    terms |= {"shortage_cost": cost * rng.uniform(0.3, 1.5, items)} if shortage else {}
    usual = {
        "suppliers": rows(supplier=["near", "far"], lead_time=[0, 1], min_order_value=[0, 150]),
        "order_costs": rows(supplier=["near", "far"], order_cost=[12, 20]),
        "prices": pd.concat(
            rows(supplier=supplier, product=names, unit_cost=cost * factor, **(offer or {}))
            for supplier, factor in (("near", 1.08), ("far", 1))
        ),
        "stock": rows(warehouse="W", product=names, **terms),
        "demand": pd.concat(
            rows(warehouse="W", product=names, period=t + 1, mean=rate, level_error=0.2).assign(
                std=np.sqrt(1.5 * rate + (0.2 * rate) ** 2)
            )
            for t in range(periods)
        ),
    }
    settings = {"model": {"preset": "shop"} | (model or {})}
    return invdsl.from_frames(usual | tables, settings=settings)


@invdsl.block
def dock(m):
    m.constrain("dock", m.sum(m.x, ["supplier", "product"]) <= 45)


NAMES = [f"P{k}" for k in range(4)]
MIXES = {
    "plain": {},
    "safety_stock": {"stock": {"safety_stock": 3}},
    "backorders": {"stock": {"backorder_cost": 1.5}},
    "packs": {"offer": {"pack_size": 6}},
    "min_quantity": {"offer": {"min_quantity": 8}},
    "discounts": {"discounts": rows(supplier="far", product="P3", min_quantity=50, unit_cost=3.5)},
    "budget": {"budget": rows(period=[1, 2, 3], budget=220)},
    "storage": {
        "warehouses": rows(warehouse="W", capacity=55),
        "products": rows(product=NAMES, volume=1),
    },
    "dock": {},
    "fill_rate": {"model": {"fill_rate": 0.9}, "shortage": False},
    "fill_rate_in_packs": {"model": {"fill_rate": 0.99}, "offer": {"pack_size": 6}},
}


@pytest.mark.parametrize("mix", MIXES)
def test_both_methods_agree_and_the_expected_cost_is_the_simulated_one(mix):
    problem = range_of(1, **MIXES[mix])
    blocks = invdsl.STANDARD.add(dock) if mix == "dock" else None
    direct, fast = (
        invdsl.solve(problem, blocks, method=method, gap=5e-3, threads=1)
        for method in ("direct", "lagrangian")
    )
    assert (direct.status, fast.status, fast.method) == ("optimal", "optimal", "lagrangian")
    assert max(direct.bound, fast.bound) <= min(direct.objective, fast.objective) + 1e-5
    judged = invdsl.evaluate(problem, fast, blocks, compare=False)
    assert judged.feasible and fast.bound - 1e-5 <= judged.objective <= fast.objective + 1e-5

    run = invdsl.simulate(problem, fast, samples=10_000)
    low, high = run.cost_interval
    surplus = fast.costs.get("surplus", 0)  # held after the last period, which is not simulated
    assert fast.expected_cost - surplus == pytest.approx(run.cost, abs=high - low)
    assert fast.expected_fill_rate == pytest.approx(run.fill_rate, abs=0.003)


def test_opening_stock_that_can_be_transferred_leaves_the_bound_tight():
    rng, names = np.random.default_rng(0), [f"P{k}" for k in range(12)]
    cost = rng.uniform(2, 20, 12).round(2)
    items = pd.concat(
        rows(warehouse=w, product=names, holding_cost=cost / 100, shortage_cost=cost / 2).assign(
            initial_stock=rng.integers(0, 25, 12), mean=rng.gamma(1.2, 4, 12)
        )
        for w in "AB"
    )
    demand = items[["warehouse", "product", "mean"]].merge(rows(period=range(1, 7)), how="cross")
    problem = invdsl.from_frames(
        prices=rows(supplier="S", product=names, unit_cost=cost),
        order_costs=rows(supplier="S", order_cost=40),
        stock=items.drop(columns="mean"),
        demand=demand.assign(std=np.sqrt(2 * demand["mean"])),
        transfers=rows(origin=["A", "B"], destination=["B", "A"], unit_cost=0.3, lead_time=1),
        settings={"model": {"preset": "shop"}},
    )
    steps = []
    invdsl.solve(problem, method="lagrangian", gap=0.03, threads=1, progress=steps.append)
    # The gap when the root is done, before the solver could mend a weak bound.
    assert 0 <= next(step.gap for step in steps if step.phase in ("plan", "tables")) < 0.03


def test_the_coarse_layers_of_a_large_shop_give_nearly_as_good_a_plan(monkeypatch):
    problem = range_of(3, items=12, periods=6)
    fine = invdsl.solve(problem)
    monkeypatch.setattr("invdsl.demand.layers.CELLS", 1)
    coarse = invdsl.solve(problem)
    assert coarse.orders.quantity.tolist() != fine.orders.quantity.tolist()
    assert coarse.expected_cost == pytest.approx(fine.expected_cost, rel=0.01)


def test_a_short_budget_goes_where_it_earns_most():
    # Each unit of money earns 0.5 in the cheapest product, 2 in the dearest and 1 in the other.
    names = ["tea", "rye", "jam"]
    plan = invdsl.solve(
        shop(
            [0],
            model={"preset": "shop"},
            prices=rows(supplier="S", product=names, unit_cost=[2, 5, 10]),
            products=rows(product=names, selling_price=[3, 10, 30]),
            stock=rows(warehouse="W", product=names, holding_cost=0.1),
            demand=rows(warehouse="W", product=names, period=1, mean=10),
            budget=rows(period=1, budget=120),
        )
    )
    assert [arrivals(plan, 1, name)[0] for name in names] == [0, 4, 10]
    short = plan.shortfalls.set_index("product")
    assert short.demand_short.to_dict() == {"tea": 10, "rye": 6}
    assert short.cause.str.contains("budget").all()


@pytest.mark.parametrize("rate", [0.8, 0.95, 0.99])
def test_a_fill_rate_buys_the_fewest_units_that_reach_it(rate):
    problem = priced([100], 20, stock={"shortage_cost": None}, model={"fill_rate": rate})
    z = (np.arange(200) - 100) / 20
    lost = 20 * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert arrivals(invdsl.solve(problem, gap=0), 1) == [np.argmax(lost <= 100 * (1 - rate))]


def test_with_shortage_costs_a_fill_rate_is_a_floor():
    def bought(rate):
        return arrivals(invdsl.solve(priced([100], 20, model={"fill_rate": rate}), gap=0), 1)

    # The newsvendor's 126 units fill 99.1%, and 99.9% takes 144.
    assert (bought(0.5), bought(0.999)) == ([126], [144])


@pytest.mark.parametrize("rate", [0.8, 0.95])
def test_a_fill_rate_is_met_over_several_periods_without_much_to_spare(rate):
    problem = range_of(2, model={"fill_rate": rate}, shortage=False)
    run = invdsl.simulate(problem, invdsl.solve(problem), samples=5000)
    # The layers do not count on late units for later sales, so they err on the safe side.
    assert rate - 0.003 < run.fill_rate < rate + (1 - rate) / 4


def test_a_fill_rate_out_of_reach_gets_the_best_effort_and_the_reason():
    problem = priced([100], 20, model={"fill_rate": 0.95}, budget=rows(period=1, budget=600))
    plan = invdsl.solve(problem)
    assert (plan.status, arrivals(plan, 1)) == ("best_effort", [60])
    assert plan.explanation == ("period 1: the budget is 470 short",)  # of the 107 units it takes
