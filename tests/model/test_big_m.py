"""Derived big-Ms must leave room for the surplus that a modeler's rule forces.

Demand is 4 and 4 at a price of 2, with an order cost of 10 and no holding cost: 26 without a rule.
"""

import pytest

import invdsl
from invdsl import STANDARD
from invdsl.methods import widening
from tiny_shop import shop, solve

FREE = {"holding_cost": 0}


def spend_floor(m):
    m.constrain("floor", m.sum(m.x, weight=m.data.unit_cost) >= 200)


def stock_floor(m):
    m.constrain("floor", m.sum(m.closing.sel(period=[2])) + m.sum(m.d) >= 100)


def floor_on_a_total(m):
    spend = m.variable("spend", [], lower=200)
    m.constrain("spend", spend == m.sum(m.x, weight=m.data.unit_cost), definition=True)


def floor_with_a_penalty(m):
    short = m.variable("short", [])
    m.constrain("target", m.sum(m.x) + short == 100)
    m.cost("penalty", 5 * short)


def full_trucks(m):
    trucks = m.variable("trucks", ["supplier", "warehouse", "period"], integer=True)
    m.constrain("fits", m.sum(m.x, "product") <= 125 * trucks)
    m.constrain("filled", m.sum(m.x, "product") >= 100 * trucks)


def rebate(m):
    earned = m.variable("earned", [], binary=True)
    m.constrain("threshold", m.sum(m.x) >= 100 * earned)
    m.cost("rebate", -190 * earned)


def salvage(m):
    left = m.i.sel(period=2)
    m.constrain("market", left <= 92)
    m.cost("salvage", -3 * left)


def shrinkage(m):
    m.contribute("withdrawals", 0.9 * m.opening)


def breakage(m):
    m.contribute("arrivals", m.sum(m.x, "supplier", weight=-0.92))


@pytest.mark.parametrize(
    ("rule", "cost"),
    [
        (spend_floor, 210),  # each of these buys 100 units in one order
        (stock_floor, 210),
        (floor_on_a_total, 210),
        (floor_with_a_penalty, 210),
        (full_trucks, 210),
        (breakage, 210),
        (rebate, 210 - 190),
        (salvage, 210 - 3 * 92),
    ],
)
def test_a_rule_that_forces_surplus(rule, cost):
    assert solve(shop(stock=FREE), STANDARD.add(rule)).objective == pytest.approx(cost)


def test_shrinkage_under_a_floor_on_stock():
    # With one order, 10 left at the end takes 140 after period 1, and 144 bought.
    def floor(m):
        m.constrain("floor", m.sum(m.closing.sel(period=[2])) + m.sum(m.d) >= 18)

    plan = solve(shop(stock=FREE, order_cost=1000), STANDARD.add(shrinkage, floor))
    assert plan.objective == pytest.approx(1288)


def test_a_floor_on_packs():
    def ten_packs(m):
        m.constrain("ten_packs", m.sum(m.variables["packs"], "product") >= 10 * m.b)

    plan = solve(shop(stock=FREE, offer={"pack_size": 10}), STANDARD.add(ten_packs))
    assert plan.objective == pytest.approx(210)


def share(m):
    spend = m.sum(m.x, ["warehouse", "product", "period"], weight=m.data.unit_cost)
    m.constrain("share", spend <= 0.5 * spend.sum())


def share_through_a_variable(m):
    spend = m.variable("spend", "supplier")
    bought = m.sum(m.x, ["warehouse", "product", "period"], weight=m.data.unit_cost)
    m.constrain("spend", spend == bought)
    m.constrain("share", spend <= 0.5 * spend.sum())


@pytest.mark.parametrize("rule", [share, share_through_a_variable])
def test_a_share_must_match_the_surplus_of_a_minimum_order(rule):
    # S alone sells P, for at least 1000. T must then get 1000 too, for Q that nobody needs.
    problem = shop(
        suppliers=[{"supplier": "S", "min_order_value": 1000}, {"supplier": "T"}],
        prices=[{"supplier": s, "product": p, "unit_cost": 2} for s, p in ("SP", "TQ")],
    )
    tables = problem.tables | {"stock": [{"warehouse": "W", "product": p} for p in "PQ"]}
    assert solve(invdsl.from_frames(tables), STANDARD.add(rule)).objective == pytest.approx(2010)


def test_a_replaced_safety_stock():
    def cover(m):
        m.constrain("cover", m.closing >= 23 * m.d)

    plan = solve(shop(stock=FREE), STANDARD.replace("safety_stock", cover))
    assert plan.objective == pytest.approx(210)


@pytest.mark.parametrize(("name", "equal"), [("balance", True), ("balance", False), ("flow", True)])
def test_a_replaced_balance_that_loses_stock(name, equal):
    # A tenth survives a period, so one order needs 4 + 40 + 400.
    def leaky(m):
        m.constrain("start", m.i.sel(period=0) == 0)
        supply, use = 0.1 * m.opening + m.total("arrivals"), m.closing + m.d
        m.constrain(name, supply == use if equal else supply >= use)

    plan = solve(shop([4, 4, 4], stock=FREE, order_cost=1000), STANDARD.replace("balance", leaky))
    assert plan.objective == pytest.approx(1888)


def resale(m):
    m.cost("resale", -3 * m.i.sel(period=2))


@pytest.mark.parametrize("allowance", [0, 5, 100])
def test_a_reward_is_taken_as_far_as_the_rows_allow_whatever_is_allowed_for(allowance):
    def allowed(m):
        resale(m)
        m.allow(allowance)

    problem = shop(stock=FREE, terms={"max_order_units": 50})
    plan = solve(problem, STANDARD.add(allowed))
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(220 - 3 * 92))


def test_a_reward_that_nothing_limits_is_refused():
    with pytest.raises(invdsl.ModelError, match=r"without limit: block 'resale'.*ceiling"):
        solve(shop(stock=FREE), STANDARD.add(resale))


@pytest.fixture
def matched_gifts():
    """S's order must be worth 1000, and T must match its 500 units with Q, which is free."""
    tables = shop(
        suppliers=[{"supplier": "S", "min_order_value": 1000}, {"supplier": "T"}],
        prices=[
            {"supplier": "S", "product": "P", "unit_cost": 2},
            {"supplier": "T", "product": "Q", "unit_cost": 0},
        ],
        order_costs=[{"supplier": s, "order_cost": 10} for s in "ST"],
    ).tables | {"stock": [{"warehouse": "W", "product": p} for p in "PQ"]}

    def model(times):
        def match(m):
            units = m.sum(m.x, by="supplier")
            m.constrain("match", units.sel(supplier="T") >= times * units.sel(supplier="S"))

        return invdsl.build(invdsl.from_frames(tables), STANDARD.add(match))

    return model


@pytest.mark.parametrize("times", [1, 400])
def test_a_plan_beyond_the_guessed_big_ms_is_found_and_proven(matched_gifts, times, tmp_path):
    model = matched_gifts(times)
    plan = solve(model)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(1020))
    with pytest.warns(UserWarning, match="big-Ms .* are guesses"):
        model.export(tmp_path / "model.lp")


@pytest.mark.parametrize(
    ("times", "status", "words"),
    [
        (0.1, "feasible", "no plan costs less than 1,020.00"),
        (400, "no_solution", "there is no plan"),
    ],
)
def test_what_rests_on_a_guess_is_only_a_note(matched_gifts, monkeypatch, times, status, words):
    monkeypatch.setattr(widening, "_TRUSTED", 0)
    monkeypatch.setattr(widening, "_NODES", 0)
    plan = solve(matched_gifts(times))
    assert (plan.status, plan.bound) == (status, None)
    (note,) = [note for note in plan.notes if note.startswith("If the big-Ms")]
    assert words in note and "max_order_units" in note
