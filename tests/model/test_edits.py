"""Edits of a built model, fixing part of a plan, pickling, and what a block may not change."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import invdsl
from invdsl import STANDARD, Formulation, ModelError
from invdsl.model.matrix import Matrix
from tiny_shop import bought, shop, solve

LINE = ["supplier", "warehouse", "product", "period"]


@pytest.fixture(scope="module")
def problem():
    """Two orders are best: 30 * 4 + 2 * 15 + 10 = 160. One or three cost 165."""
    return shop([10, 10, 10], price=4, order_cost=15)


def one_line(m):
    used = m.variable("used", LINE, binary=True)
    m.only_if("used", m.x, used)
    m.constrain("one_line", m.sum(used) <= 1)


def gate_that_is_not_whole(m):
    used = m.variable("used", "supplier", upper=1)
    m.only_if("used", m.x, used)
    m.cost("fee", 7 * used)


def own_linopy_variable(m):
    spare = m.linopy.add_variables(lower=2, name="spare")
    m.cost("spare", 3 * spare + m.variable("later", [], lower=1))


def no_order_costs(m):
    m.linopy.add_objective(4 * m.x.sum() + m.closing.sum(), overwrite=True)


EDITS = {
    "cost": (lambda m: m.cost("duty", 2 * m.sum(m.x) + 5), 225),
    "only_if": (one_line, 165),
    "only_if, not whole": (gate_that_is_not_whole, 167),
    # 200 more than the requirement, which is beyond any big-M of the model as it was built.
    "constrain": (lambda m: m.constrain("end", m.i.sel(period=3) >= 200), 160 + 200 * 5),
    "bound": (lambda m: setattr(m.x, "upper", 10), 165),
    "bound, in place": (lambda m: m.x.upper.values.fill(10), 165),
    "linopy's constraint": (lambda m: m.linopy.add_constraints(m.b >= 1), 165),
    "linopy's variable": (own_linopy_variable, 167),
    "linopy's objective": (no_order_costs, 120),
    "a rule removed": (lambda m: m.linopy.remove_constraints("ordering"), 120),
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_takes_full_effect(problem, name):
    edit, cost = EDITS[name]
    model = invdsl.build(problem)
    edit(model)
    plan = solve(model)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(cost))
    assert sum(plan.costs.values()) == pytest.approx(cost)


def dearer(m):
    m.data["unit_cost"] *= 1.5


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.contribute("withdrawals", 0.1 * m.opening), "already part of the built model"),
        (lambda m: m.pay_in(3), "already part of the built model"),
        (dearer, "unit_cost was changed after"),
        (lambda m: m.x.sel(period=1).fix(0), "a selection is a copy"),
        (lambda m: m.linopy.remove_variables("b"), "cannot be removed"),
        (lambda m: m.linopy.add_objective(m.x.sum(), overwrite=True, sense="max"), "minimise"),
        (lambda m: m.cost("other", invdsl.build(m.problem).x), "another model"),
    ],
)
@pytest.mark.filterwarnings("ignore:Removing variable")
def test_an_edit_that_cannot_take_effect_is_refused(problem, edit, message):
    model = invdsl.build(problem)
    with pytest.raises(ModelError, match=message):
        edit(model)
        Matrix(model)


def test_a_refused_edit_leaves_no_trace(problem):
    model = invdsl.build(problem)
    with pytest.raises(ModelError):
        model.constrain("most", model.x <= np.nan)
    model.constrain("most", model.x <= 10)
    assert model.describe().set_index("block").rules["(edit)"] == "most (3)"


def through_the_problem(m):
    m.problem.data["unit_cost"].values *= 1.5


@pytest.mark.parametrize("rule", [dearer, through_the_problem])
def test_a_block_changes_only_its_own_copy_of_the_data(problem, rule):
    model = invdsl.build(problem, STANDARD.add(rule))
    assert solve(model).objective == pytest.approx(220)
    assert problem.data.unit_cost.item() == model.problem.data.unit_cost.item() == 4


@pytest.mark.parametrize(
    ("name", "late", "cause"),
    [
        ("lead_time", False, "the model"),
        ("mean", False, "the model"),
        ("min_quantity", False, "block 'min_quantity'"),
        ("unit_cost", True, "block 'costs'"),
        ("holding_cost", True, "block 'costs'"),
        ("min_order_value", True, "block 'order_size'"),
    ],
)
def test_a_change_of_data_that_was_already_used_is_refused(problem, name, late, cause):
    @invdsl.block(late=late)
    def change(m):
        m.data[name] = m.data[name] + 1

    with pytest.raises(ModelError, match=f"changes {name}, which {cause} has already used"):
        invdsl.build(problem, STANDARD.add(change))


def test_a_change_of_pack_prices_that_were_already_used_is_refused():
    def dearer(m):
        m.data["pack_cost"] = 2 * m.data.pack_cost

    packs = [{"supplier": "S", "product": "P", "unit_cost": 1, "pack_size": n} for n in (2, 3)]
    with pytest.raises(ModelError, match="changes pack_cost, which block 'pack_size' has already"):
        invdsl.build(shop(prices=packs), STANDARD.add(dearer))


def test_formulations_and_models_can_be_pickled(problem):
    fee = 2
    duty = invdsl.block(name="duty", when=lambda m: True)(lambda m: m.cost("duty", fee * m.x))
    formulation = pickle.loads(pickle.dumps(STANDARD.add(duty)))
    assert formulation["costs"] is STANDARD["costs"]
    model = invdsl.build(problem, formulation)
    plain = pickle.loads(pickle.dumps(model))
    model.x.upper = 10
    dense, twin = pickle.loads(pickle.dumps(model)), copy.deepcopy(plain)
    one_line(twin)
    assert [solve(m).objective for m in (plain, dense, twin)] == pytest.approx([220, 225, 225])


FIRST = pd.DataFrame({"arrival_period": [1], "quantity": [12]})


@pytest.mark.parametrize(
    ("fix", "lines"),
    [
        (lambda m: m.fix("f", m.x, {1: 12}), {1: 12, 2: 18}),
        (lambda m: m.fix("f", m.x, FIRST), {1: 12, 2: 18}),
        (lambda m: m.fix("f", m.x, pd.Series({2: 0, 3: 4, 1: np.nan})), {1: 26, 3: 4}),
        (lambda m: m.fix("f", m.b, 0, where=m.data.period > 1), {1: 30}),
        (
            lambda m: m.fix("f", m.x, FIRST.assign(quantity=21), where=m.data.period < 3),
            {1: 21, 3: 9},
        ),
    ],
)
def test_fixing_part_of_a_plan(problem, fix, lines):
    assert bought(solve(problem, STANDARD.add(fix))) == lines


def test_fixing_an_earlier_plan_and_one_that_is_impossible(problem):
    each_period = solve(shop([10, 10, 10], order_cost=0))
    again = solve(problem, STANDARD.add(lambda m: m.fix("f", m.x, each_period)))
    assert again.objective == pytest.approx(165)
    slow = shop([0, 4, 4], terms={"lead_time": 2})
    for values, message in ((FIRST, "cannot fix .* period 1 at 12"), ({9: 1}, "period")):
        with pytest.raises(ModelError, match=message):
            model = invdsl.build(slow)
            model.fix("f", model.x, values)


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.constrain("r", m.x >= 1, where=m.data.supplier == "S"),
        lambda m: m.constrain("r", m.x.sel(supplier="S") >= 1),
        lambda m: m.constrain("r", m.x.isel(supplier=[0]) - 1 >= 0),
        lambda m: m.constrain("r", 1 - m.sum(m.x.sel(supplier="S", product="P"), []) <= 0),
        lambda m: m.constrain("r", m.sum(m.x.loc["S"], "product") >= 1),
    ],
)
def test_a_rule_on_masked_cells_means_the_same_however_it_is_spelled(rule):
    model = invdsl.build(shop([0, 4, 4], terms={"lead_time": 2}), Formulation([rule]))
    assert Matrix(model).rows["r"].cells.tolist() == [1, 2]
    assert len(model.ledger.notes) == 1 and "period 1" in model.ledger.notes[0]


def test_a_cost_without_terms_gets_a_note(problem):
    plan = solve(problem, STANDARD.add(lambda m: m.cost("duty", m.x * (m.data["product"] == "Q"))))
    assert any("'duty' has no terms" in note for note in plan.notes)


def test_faint_rows_are_judged_at_their_own_scale(problem):
    model = invdsl.build(problem, Formulation([lambda m: m.constrain("r", 1e-9 * m.x <= 12e-9)]))
    matrix = Matrix(model)
    assert [matrix.admits(np.eye(matrix.width)[0] * k) for k in (12, 13)] == [True, False]
    with pytest.raises(ModelError, match="smaller unit"):
        model.constrain("s", 1e-13 * model.x <= model.b)


def test_a_modelers_block_may_have_the_name_of_a_newer_standard_one(problem):
    mine = invdsl.block(name="priced_service")(lambda m: m.cost("fee", 5))
    formulation = STANDARD.add(mine)
    assert formulation["standard_priced_service"].rule is STANDARD["priced_service"].rule
    assert solve(problem, formulation).objective == pytest.approx(165)


@pytest.fixture(scope="module")
def priced():
    """As `problem`, where a unit that is not bought costs 20 beyond its price."""
    stock = {"shortage_cost": 20}
    return shop([10, 10, 10], price=4, order_cost=15, stock=stock, model={"service": "cost"})


@pytest.mark.parametrize(
    ("name", "factor", "cost"),
    [("unit_cost", 0.5, 30 * 2 + 2 * 15 + 10), ("shortage_cost", 0.005, 30 * (4 + 0.1))],
)
def test_priced_service_follows_a_blocks_change_of_the_data(priced, name, factor, cost):
    def change(m):
        m.data[name] = m.data[name] * factor

    assert solve(priced, STANDARD.add(change)).objective == pytest.approx(cost)


def test_a_priced_requirement_is_added_to_and_not_replaced(priced):
    def replaced(m):
        m.data["requirement"] = 2 * m.data.requirement

    def added(m):
        m.contribute("requirement", m.data.requirement)

    with pytest.raises(ModelError, match=r"block 'replaced'.*priced.*m\.contribute"):
        invdsl.build(priced, STANDARD.add(replaced))
    assert solve(priced, STANDARD.add(added)).objective == pytest.approx(60 * 4 + 3 * 15)
