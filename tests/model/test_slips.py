"""Slips that Python, pandas or a solver would let pass, and that would give a wrong plan."""

import operator

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import invdsl
from invdsl import STANDARD, ModelError
from tiny_shop import shop, solve

FEE = pd.Series({"Far": 200.0, "Near": 1.0})  # the model has Near first


@pytest.fixture(scope="module")
def problem():
    """Two orders from Far cost 30 * 4 + 2 * 15 + 10 = 160, three 165, and two from Near 190."""
    prices = {"Near": 5, "Far": 4}
    return shop(
        [10, 10, 10],
        suppliers=[{"supplier": s} for s in prices],
        prices=[{"supplier": s, "product": "P", "unit_cost": c} for s, c in prices.items()],
        order_costs=[{"supplier": s, "order_cost": 15} for s in prices],
    )


def built(problem, rule):
    return invdsl.build(problem, STANDARD.add(invdsl.block(name="mine")(rule)))


@pytest.mark.parametrize("series", [FEE, FEE.rename_axis("supplier"), FEE[::-1]])
def test_a_series_meets_the_models_data_by_label_inside_a_block(problem, series):
    def rule(m):
        price = m.data.unit_cost.isel(product=0, drop=True).squeeze(drop=True)
        for combine in (operator.mul, operator.sub, operator.truediv, operator.lt):
            left, right = combine(price, series), combine(series, price)
            right = right if isinstance(right, pd.Series) else right.to_series()
            assert left.to_series().to_dict() == {"Near": combine(5, 1), "Far": combine(4, 200)}
            assert right.to_dict() == {"Near": combine(1, 5), "Far": combine(200, 4)}
        m.cost("duty", m.sum(m.x, weight=m.data.unit_cost * series))

    assert solve(built(problem, rule)).objective == pytest.approx(190 + 30 * 5)


def test_outside_a_block_xarray_and_pandas_are_as_they_were():
    array = xr.DataArray([1, 2], {"supplier": ["Near", "Far"]})
    assert (array * FEE).values.tolist() == [200, 2]
    assert (FEE * array).to_dict() == {"Far": 200, "Near": 2}


def test_a_series_without_an_index_name_is_matched_after_a_stay_in_the_data(problem):
    def rule(m):
        m.data["fee"] = FEE
        m.cost("duty", m.x * m.data.fee)

    assert solve(built(problem, rule)).objective == pytest.approx(190 + 30)


def by_supplier(m):
    return m.sum(m.x, by="supplier")


def put(name, array):
    return lambda m: m.data.update({name: array}) and None


FAR_ONLY = xr.DataArray([5.0], {"supplier": ["Far"]})
BLANK = pd.Series({"Far": np.nan, "Near": 100})
REFUSED = {
    "leaves max_order_units blank for supplier Near": put("max_order_units", FAR_ONLY),
    "'vendor' is not the model's, but looks like 'supplier'": lambda m: m.cost(
        "duty", m.x * FEE.rename(str.lower).rename_axis("vendor")
    ),
    "blank in integer=": lambda m: m.variable("y", "supplier", integer=BLANK),
    "limit is missing for supplier Far": lambda m: m.linopy.add_constraints(
        by_supplier(m), "<=", BLANK
    ),
    "only the plan decides": lambda m: m.constrain("r", m.x <= 5, where=m.b >= 1),
    "m.offers is only for reading": lambda m: m.offers.unit_cost.values.fill(0),
    "m.x cannot be replaced": lambda m: setattr(m, "x", 2 * m.x),
    "setting m.objective has no effect": lambda m: setattr(m, "objective", m.sum(m.x)),
    "setting m.dock has no effect": lambda m: setattr(m, "dock", m.x <= 5),
    "by 1e-09, which a solver reads as 0": lambda m: m.constrain(
        "r", m.sum(m.x, weight=1e-9) - m.variable("y", []) <= 0
    ),
    "by 1, which a solver reads as 0 beside 1e.11": lambda m: m.constrain(
        "r", m.sum(m.x) - 1e11 * m.variable("y", []) <= 0
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(problem, message):
    with pytest.raises(ModelError, match=f"block 'mine': .*{message}"):
        built(problem, REFUSED[message])


def forgotten(m):
    _ = m.x <= 5


WARNED = {
    "never passed to m.constrain": forgotten,
    "used as true or false": lambda m: m.cost("fee", 5 if m.b.sel(period=1) else 0),
    "rename it if it means the supplier": lambda m: m.cost(
        "duty", m.x * xr.DataArray([0, 3], dims="vendor")
    ),
}


@pytest.mark.parametrize("message", WARNED)
def test_what_may_be_meant_gets_a_warning_and_a_note(problem, message):
    with pytest.warns(UserWarning, match=message):
        model = built(problem, WARNED[message])
    assert any(message in note for note in model.ledger.notes)


def test_linopys_own_call_matches_its_limit_by_label(problem):
    model = invdsl.build(problem)
    model.linopy.add_constraints(by_supplier(model), "<=", pd.Series({"Far": 0, "Near": 100}))
    assert solve(model).objective == pytest.approx(190)


def test_terms_that_cancel_leave_no_rule(problem):
    model = built(problem, lambda m: m.constrain("r", 0.1 * 3 * m.x <= 0.3 * m.x))
    assert solve(model).objective == pytest.approx(160)


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("gram", [3e-8, 1e-8])
def test_a_variable_in_tiny_units_is_not_rounded_away(problem, solver, gram):
    def offsets(m):  # 10 of the 30 units are offset, at 1 each
        offset = m.variable("offset", [])
        m.constrain("carbon", m.sum(m.x, weight=gram) <= 20 * gram + offset)
        m.cost("offsets", offset / gram)

    assert solve(built(problem, offsets), solver=solver).objective == pytest.approx(170)
