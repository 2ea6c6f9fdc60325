"""Changing, inspecting and exporting a model."""

import re
import warnings

import highspy
import linopy
import numpy as np
import pyscipopt
import pytest

import checker
import invdsl
from invdsl import STANDARD, ModelError
from invdsl.model import plugins
from invdsl.model.matrix import Matrix
from tiny_shop import shop, solve


def names(formulation):
    return [block.name for block in formulation]


@invdsl.block
def small_orders(m):
    """At most <7> units."""
    m.constrain("small_orders", m.sum(m.x, "product") <= 7)


def test_each_change_gives_a_new_formulation():
    before = names(STANDARD)
    assert names(STANDARD.add(small_orders)) == [*before, "small_orders"]
    assert names(STANDARD.without("storage")) == [name for name in before if name != "storage"]
    replaced = STANDARD.replace("storage", small_orders)
    assert names(replaced) == names(STANDARD) == before
    assert replaced["storage"].rule is small_orders.rule is not STANDARD["storage"].rule


def test_settings_remove_and_restore_blocks_and_the_plan_records_them():
    # A minimum of 9 units costs 34, and no minimum 30.
    free = solve(shop(terms={"min_order_units": 9}, model={"without": ["order_size"]}))
    assert (free.objective, "order_size" in free.blocks) == (pytest.approx(30), False)
    problem = shop(terms={"min_order_units": 9}, model={"add": ["order_size"]})
    held = solve(problem, STANDARD.without("order_size"))
    assert (held.objective, "order_size" in held.blocks) == (pytest.approx(34), True)


def test_a_share_of_spend_written_in_plain_linopy():
    @invdsl.block
    def supplier_share(m):
        spend = (m.x * m.data.unit_cost).sum(["warehouse", "product", "period"])
        m.constrain("supplier_share", spend <= 0.4 * spend.sum())

    # Of 15 units at 1, 2 and 4, the cheapest mix within 40% each is 9, 4, 2: 25, not 15.
    # A total of 24 allows no more than 9 and 4 units of the first two.
    prices = {"S": 1, "T": 2, "U": 4}
    problem = shop(
        [15],
        order_cost=0,
        suppliers=[{"supplier": s} for s in prices],
        prices=[{"supplier": s, "product": "P", "unit_cost": c} for s, c in prices.items()],
    )
    assert solve(problem, STANDARD.add(supplier_share)).objective == pytest.approx(25)


def test_describe_counts_live_variables_and_rows():
    # Nothing can arrive in period 1 of 3, and the budget skips period 2.
    problem = shop(
        [0, 4, 4],
        terms={"lead_time": 2, "min_order_value": 1},
        stock={"safety_stock": 1},
        offer={"pack_size": 2},
        warehouses=[{"warehouse": "W", "capacity": 99}],
        budget=[{"period": 1, "budget": 99}, {"period": 3, "budget": 99}],
    )
    model = invdsl.build(problem, STANDARD.add(small_orders))
    table = model.describe().set_index("block")
    assert table.variables["(core)"] == "x (2), b (2), i (4), d (3)"
    assert table.variables["pack_size"] == "packs (2)"
    assert table.rows[table.rows > 0].to_dict() == {
        "pack_size": 2,
        "small_orders": 2,
        "balance": 4,
        "safety_stock": 3,
        "service_level": 3,
        "budget": 1,  # both orders are paid in period 1
        "storage": 3,
        "order_size": 2,
        "ordering": 2,
    }
    assert not table.used["transfers"]
    assert "small_orders (2)" in repr(model)
    for view in (model, STANDARD.add(small_orders)):
        assert "At most &lt;7&gt; units." in view._repr_html_()


def test_both_linopy_semantics_give_the_same_program_and_nothing_leaks():
    tables, settings = checker.random_problem(3, checker.RULES)
    problem, programs = invdsl.from_frames(tables, settings=settings), []
    original = linopy.options["semantics"]
    try:
        for semantics in ("legacy", "v1"):
            linopy.options["semantics"] = semantics
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                filters = list(warnings.filters)
                model = invdsl.build(problem)
                dense = model.linopy
                assert warnings.filters == filters
            assert (caught, linopy.options["semantics"]) == ([], semantics)
            assert set(checker.RULES) <= set(model.describe().query("used").block)
            programs.append(Matrix(dense).program)
    finally:
        linopy.options["semantics"] = original
    legacy, v1 = programs
    np.testing.assert_array_equal(legacy.matrix.toarray(), v1.matrix.toarray())
    for field in ("cost", "row_lower", "row_upper", "lower", "upper", "integer"):
        np.testing.assert_array_equal(getattr(legacy, field), getattr(v1, field))


def test_exports_read_back_to_the_same_optimum(tmp_path, capfd):
    def fee(m):
        m.cost("fee", 100 + m.variable("e1", [], lower=1))
        m.constrain("2 a: day", m.sum(m.b) <= 2)

    # Packs of 5 cost 38, from the cheaper of two suppliers whose names no LP file could hold.
    prices = {"Ä <b>": 3, "Ö <b>": 2}
    problem = shop(
        suppliers=[{"supplier": s} for s in prices],
        order_costs=[{"supplier": s, "order_cost": 10} for s in prices],
        prices=[
            {"supplier": s, "product": "P", "unit_cost": c, "pack_size": 5}
            for s, c in prices.items()
        ],
    )
    model = invdsl.build(problem, STANDARD.add(fee))
    for file in (tmp_path / "model.lp", tmp_path / "model.mps"):
        model.export(file)
        assert capfd.readouterr().out == ""
        assert "i(W,P,0)" in file.read_text()
        highs, scip = highspy.Highs(), pyscipopt.Model()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(file))
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
        scip.hideOutput()
        scip.readProblem(str(file))
        scip.optimize()
        assert [highs.getObjectiveValue(), scip.getObjVal()] == pytest.approx([139, 139])
    with pytest.raises(ModelError, match=r"\.lp or \.mps"):
        model.export(tmp_path / "model.txt")


TWO_BLOCKS = """
import invdsl
first = invdsl.block(name="first")(lambda m: None)
second = invdsl.block(name="second")(lambda m: None)
"""


def test_a_plugin_adds_all_its_blocks_or_those_named_or_its_own_formulation(tmp_path):
    file = tmp_path / "rules.py"
    file.write_text(TWO_BLOCKS)
    assert names(plugins.load([file])) == [*names(STANDARD), "first", "second"]
    assert names(plugins.load([file], ["second"])) == [*names(STANDARD), "second"]
    file.write_text(TWO_BLOCKS + "formulation = invdsl.STANDARD.replace('budget', first)")
    loaded = plugins.load([file])
    assert names(loaded) == names(STANDARD)
    assert loaded["budget"].rule is not STANDARD["budget"].rule


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (None, "there is no plugin file"),
        ("\n1 / 0", "ZeroDivisionError: division by zero (rules.py, line 2)"),
        ("def rule(m): ...", "is @invdsl.block missing?"),
    ],
)
def test_a_faulty_plugin_is_named(tmp_path, code, message):
    if code:
        (tmp_path / "rules.py").write_text(code)
    with pytest.raises(ModelError, match=re.escape(message)):
        plugins.load([tmp_path / "rules.py"])
