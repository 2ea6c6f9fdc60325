"""A modeler's arrays are matched by label on every way in, or refused with the cure."""

import re
import warnings

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import invdsl
from invdsl import Formulation, ModelError
from invdsl.model.matrix import Matrix
from tiny_shop import shop

ITEM = ["warehouse", "product", "period"]
BOTH = ("Near", "Far")


@pytest.fixture(scope="module")
def problem():
    return shop(
        [4, 4, 4],
        suppliers=[{"supplier": s} for s in BOTH],
        prices=[{"supplier": s, "product": "P", "unit_cost": 2} for s in BOTH],
        order_costs=[{"supplier": s, "order_cost": 1} for s in BOTH],
    )


def built(problem, rule):
    return invdsl.build(problem, Formulation([invdsl.block(name="mine")(rule)]))


def by_supplier(**values):
    return pd.Series(values).rename_axis("supplier")


def y(m, **options):
    return m.variable("y", ["supplier"], **options)


def costs(matrix):
    return matrix.program.cost[matrix.columns["y"].span]


def limits(matrix):
    return matrix.program.row_upper


def uppers(matrix):
    return matrix.program.upper[matrix.columns["y"].span]


def inverse(array):
    return 1 / (pd.Series(array) if isinstance(array, dict) else array)


# Each way in, and where the numbers show for Near and for Far.
WAYS = {
    "times": (lambda m, a: m.cost("c", y(m) * a), costs),
    "times, from the left": (lambda m, a: m.cost("c", a * y(m)), costs),
    "divided": (lambda m, a: m.cost("c", y(m) / inverse(a)), costs),
    "mul": (lambda m, a: m.cost("c", y(m).mul(a)), costs),
    "dot": (lambda m, a: m.cost("c", y(m) @ a), costs),
    "weight": (lambda m, a: m.cost("c", m.sum(y(m), weight=a)), costs),
    "after a method of linopy": (lambda m, a: m.cost("c", y(m).roll(supplier=2) * a), costs),
    "after linopy.merge": (lambda m, a: m.cost("c", linopy.merge([1 * y(m)]) * a), costs),
    "linopy's own variable": (lambda m, a: m.cost("c", a * y(m).model.variables["y"]), costs),
    "limit": (lambda m, a: m.constrain("r", y(m) <= a), limits),
    "limit, on the left": (lambda m, a: m.constrain("r", a >= y(m)), limits),
    "minus": (lambda m, a: m.constrain("r", y(m) - a <= 0), limits),
    "le": (lambda m, a: m.constrain("r", y(m).le(a)), limits),
    "linopy's add_constraints": (lambda m, a: m.linopy.add_constraints(y(m) <= a) and None, limits),
    "fix": (lambda m, a: m.fix("r", y(m), a), limits),
    "bound": (lambda m, a: m.cost("c", y(m, upper=a)), uppers),
    "bound, set later": (lambda m, a: setattr(y(m), "upper", a), uppers),
}
REVERSED = {
    "DataArray": by_supplier(Far=2, Near=8).to_xarray(),
    "with a label to spare": by_supplier(Far=2, Near=8, Gone=5).to_xarray(),
    "nameless Series": pd.Series({"Far": 2, "Near": 8}),
    "nameless DataArray": pd.Series({"Far": 2, "Near": 8}).to_xarray(),
    "dict": {"Far": 2, "Near": 8},
}


@pytest.mark.parametrize("way", WAYS)
def test_labels_in_another_order(problem, way):
    rule, read = WAYS[way]
    for kind, array in REVERSED.items():
        if (way, kind) != ("fix", "with a label to spare"):
            model = built(problem, lambda m, array=array: rule(m, array))
            assert read(Matrix(model)).tolist() == [8, 2], kind


FAULTY = {
    "'Supplier' is not the model's, but looks like 'supplier': rename": by_supplier(
        Far=2, Near=8
    ).rename_axis("Supplier"),
    "'vendor' is not the model's": by_supplier(Far=2, Near=8).rename_axis("vendor").to_xarray(),
    "'week' is not the model's": xr.DataArray([1, 2], {"week": [1, 2]}),
    "supplier Nea": by_supplier(Far=2, Neat=8).to_xarray(),
    "'Far' twice": pd.Series([1, 2, 3], ["Far", "Near", "Far"]),
    "3 values along supplier and no labels": xr.DataArray([1, 2, 3], dims="supplier"),
    "5 values has no labels": np.ones(5),
    "has no name": pd.Series({"A": 1, "B": 2}),
}


@pytest.mark.parametrize("way", WAYS)
def test_arrays_that_cannot_be_matched(problem, way):
    for message, array in FAULTY.items():
        with pytest.raises(ModelError, match=f"^block 'mine': .*{re.escape(message)}"):
            built(problem, lambda m, array=array: WAYS[way][0](m, array))


def test_masks_and_lags_are_matched_too(problem):
    far = pd.Series({"Far": True, "Near": False})

    def rule(m):
        m.constrain("r", y(m, where=far) + m.variable("z", "supplier").where(far) <= 1, where=far)
        m.cost("c", m.lag(m.b, {"Far": 2, "Near": 0}).sel(period=2))

    matrix = Matrix(built(problem, rule))
    assert matrix.columns["y"].cells.tolist() == matrix.rows["r"].cells.tolist() == [1]
    assert matrix.program.matrix.nnz == 2
    assert matrix.program.cost[matrix.columns["b"].span].tolist() == [0, 1, 0, 0, 0, 0]


def test_tables_and_labels_of_another_type(problem):
    table = pd.DataFrame([[1, 2, 3], [4, 5, 6]], ["Far", "Near"], ["3", "2", "1"])
    for fee in (table, table.stack(), table.T.rename_axis("period")):
        matrix = Matrix(built(problem, lambda m, fee=fee: m.cost("c", m.b * fee)))
        assert matrix.program.cost[matrix.columns["b"].span].tolist() == [6, 5, 4, 3, 2, 1]


@pytest.mark.parametrize(
    "fee",
    [np.array([1, 2, 3]), [1, 2, 3], pd.Series([1, 2, 3]), xr.DataArray([1, 2, 3], dims="period")],
)
def test_an_array_without_labels_that_fits_one_way_gets_a_warning(problem, fee):
    with pytest.warns(UserWarning, match="without labels was read along period"):
        model = built(problem, lambda m: m.cost("c", m.b * fee))
    matrix = Matrix(model)
    assert matrix.program.cost[matrix.columns["b"].span].tolist() == [1, 2, 3] * 2
    assert "'mine'" in model.ledger.notes[0]


def test_an_array_without_labels_that_fits_two_ways_is_refused(problem):
    with pytest.raises(ModelError, match=r"fits \(supplier\) or \(period\)"):
        built(problem, lambda m: m.cost("c", m.b.sel(period=[1, 2]) * np.array([1, 2])))


BLANK = by_supplier(Near=3, Far=np.nan).to_xarray()


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.constrain("r", m.sum(m.x, ITEM) <= BLANK),
        lambda m: m.constrain("r", m.sum(m.x, ITEM) <= 2 * (BLANK + y(m))),
        lambda m: m.constrain("r", 2 * m.sum(m.x, weight=BLANK) <= 1),
        lambda m: m.constrain("r", (y(m) - BLANK).cumsum("supplier") <= 1),
        lambda m: m.cost("c", 0.5 * m.sum(m.x, weight=BLANK)),
        lambda m: m.cost("c", y(m) / BLANK),
        lambda m: m.contribute("value", m.sum(m.x, [], weight=BLANK)),
        lambda m: m.only_if("r", m.x - BLANK, m.b),
        lambda m: m.lag(m.x, BLANK),
        lambda m: y(m, upper=BLANK),
    ],
)
def test_a_blank_is_refused_with_its_place(problem, rule):
    with pytest.raises(ModelError, match=r"block 'mine'.*supplier Far.*fill"):
        built(problem, rule)


def test_a_blank_factor_is_zero_with_a_warning_and_one_left_out_is_no_fault(problem):
    with pytest.warns(UserWarning, match="supplier Far, was read as 0"):
        assert costs(Matrix(built(problem, lambda m: m.cost("c", y(m) * BLANK)))).tolist() == [3, 0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        given = BLANK.notnull()
        model = built(problem, lambda m: m.constrain("r", y(m, where=given) * BLANK <= BLANK))
    assert limits(Matrix(model)).tolist() == [3]


def test_a_dimension_of_the_modelers_own_is_repeated_over(problem):
    level = xr.DataArray([5, 7], {"scenario": ["low", "high"]})
    model = built(problem, lambda m: m.constrain("r", y(m) <= level))
    assert limits(Matrix(model)).tolist() == [5, 7, 5, 7]
