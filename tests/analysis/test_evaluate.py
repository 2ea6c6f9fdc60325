"""Order lists, costed by hand."""

import json

import pytest
from analysis_cases import orders, rows, save, shop
from typer.testing import CliRunner

import invdsl
from invdsl.cli import app

# The optimum orders once: 200 + 30 + 10 to hold.
TERMS = {"order_costs": rows(supplier="S", order_cost=30)}


def test_a_sound_list_is_compared_with_the_optimum():
    result = invdsl.evaluate(shop([10, 10], **TERMS), orders(10, 10))
    assert result.feasible
    assert result.costs == pytest.approx({"purchase": 200, "order": 60, "holding": 0})
    assert (result.optimum.objective, result.excess) == pytest.approx((240, 20))


def test_a_plan_costs_what_it_says():
    problem = shop([10, 10], **TERMS)
    result = invdsl.evaluate(problem, invdsl.solve(problem), compare=False)
    assert (result.objective, result.optimum, result.excess) == (pytest.approx(240), None, None)


def test_under_the_papers_delivery_a_surplus_is_set_aside_as_in_a_plan():
    # 20 units for a demand of 5 and 5: the other 10 go at once, so only 5 are held.
    problem = shop([5, 5]).with_settings(model={"delivery": "at_least"})
    result = invdsl.evaluate(problem, orders(20), compare=False)
    assert result.costs == pytest.approx({"purchase": 200, "order": 0, "holding": 5})


def test_each_broken_rule_is_named_with_its_amount():
    @invdsl.block
    def small_van(m):
        m.constrain("small_van", m.sum(m.x, "product") <= 18)

    problem = shop(
        [10, 10],
        budget=rows(period=[1, 2], budget=150),
        warehouses=rows(warehouse="W", capacity=16),
    )
    found = invdsl.evaluate(problem, orders(20), invdsl.STANDARD.add(small_van)).violations
    amounts = dict(zip(found.rule, found.amount, strict=True))
    assert amounts == pytest.approx({"budget": 50, "storage": 4, "small_van": 2})


@pytest.mark.parametrize(
    ("second", "code", "words"),
    [(10, 0, "20.00 (8.33%) more than"), (4, 3, "not like for like")],
)
def test_the_command_says_whether_the_list_is_sound(tmp_path, second, code, words):
    folder = save(shop([10, 10], **TERMS), tmp_path / "shop")
    orders(10, second).to_csv(tmp_path / "mine.csv", index=False)
    arguments = ["evaluate", folder, str(tmp_path / "mine.csv"), "--out", str(tmp_path)]
    result = CliRunner().invoke(app, arguments)
    assert (result.exit_code, words in result.output) == (code, True)
    figures = json.loads((tmp_path / "evaluation.json").read_text())
    assert (figures["feasible"], figures["optimum"]["objective"]) == (code == 0, 240)


def test_the_command_copes_when_no_plan_exists(tmp_path):
    folder = save(shop([10], budget=rows(period=1, budget=1)), tmp_path / "shop")
    orders(10).to_csv(tmp_path / "mine.csv", index=False)
    result = CliRunner().invoke(app, ["evaluate", folder, str(tmp_path / "mine.csv")])
    assert result.exit_code == 3 and "No plan keeps every rule" in result.output
