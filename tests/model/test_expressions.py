"""Sparse expressions mean what the same operations mean on dense arrays of numbers."""

import subprocess
import sys
import tracemalloc

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import invdsl
from invdsl import STANDARD, Formulation
from invdsl.model.matrix import Matrix

LINE = ["supplier", "warehouse", "product", "period"]


def catalogue(suppliers, products, periods=4, **columns):
    """Synthetic: one supplier for each product, two warehouses, and lead times of 0 to 2."""
    s, p = ([f"{kind}{k}" for k in range(n)] for kind, n in (("S", suppliers), ("P", products)))
    items = pd.MultiIndex.from_product([["V", "W"], p], names=LINE[1:3]).to_frame(index=False)
    prices = {"supplier": np.resize(s, products), "product": p, "unit_cost": 2, **columns}
    return {
        "suppliers": pd.DataFrame({"supplier": s, "lead_time": np.arange(suppliers) % 3}),
        "prices": pd.DataFrame(prices),
        "stock": items.assign(initial_stock=3),
        "demand": items.merge(pd.DataFrame({"period": range(1, periods + 1), "mean": 3}), "cross"),
    }


def random_array(rng, data):
    dims = [dim for dim in rng.permutation(LINE).tolist() if rng.random() < 0.4]
    coords = {dim: rng.permutation(data[dim].values) for dim in dims}
    return xr.DataArray(rng.integers(-2, 3, [len(c) for c in coords.values()]), coords, dims)


def random_pair(rng, model, point, depth):
    """An expression, and the numbers that it should come to at the point."""
    if not depth:
        variable = getattr(model, rng.choice(["x", "b", "d"]))
        return variable, variable.terms().evaluate(point)
    terms, numbers = random_pair(rng, model, point, depth - 1)
    array, dim = random_array(rng, model.data), str(rng.choice(numbers.dims or ["none"]))
    match int(rng.integers(8 if numbers.dims else 4)):
        case 0:
            return array * terms, array * numbers
        case 1:
            return array - terms, array - numbers
        case 2:
            more, others = random_pair(rng, model, point, depth - 1)
            return terms - more, numbers - others
        case 3:
            return terms.where(array > 0), numbers * (array > 0)
        case 4:
            return terms.sum(dim), numbers.sum(dim)
        case 5:
            label = rng.choice(numbers[dim].values.astype(object))
            return terms.sel({dim: label}), numbers.sel({dim: label}, drop=True)
    numbers = numbers.sel({dim: terms.indexes[dim]})
    if rng.random() < 0.7:
        return terms.shift({dim: 1}), numbers.shift({dim: 1}, fill_value=0)
    return terms.roll({dim: 1}), numbers.roll({dim: 1})


def test_random_expressions_and_their_rows():
    rng, model = (
        np.random.default_rng(0),
        invdsl.build(invdsl.from_frames(catalogue(3, 5)), Formulation()),
    )
    width = Matrix(model).width
    for k in range(120):
        point = np.append(rng.integers(0, 4, width), 1.0)
        terms, numbers = random_pair(rng, model, point, 3)
        found = terms.terms().evaluate(point)
        numbers = numbers.transpose(*found.dims).reindex_like(found)
        np.testing.assert_array_equal(found, numbers)

        # Each cell that the point breaks has a row, unless it holds no variable at all.
        model.constrain(f"r{k}", terms <= 0, allow_empty=True)
        matrix, excess = Matrix(model), np.zeros(found.size)
        if family := matrix.rows.get(f"r{k}"):
            excess[family.cells] = matrix.excess(point[: matrix.width])[family.span]
        own = terms.terms()
        varies = own.keeping(own.labels >= 0).evaluate(rng.random(width)).values.ravel()
        varies = abs(varies) > 1e-9
        np.testing.assert_array_equal(excess[varies], numbers.values.ravel().clip(0)[varies])


def test_memory_follows_the_offers():
    # The grid of x has 2,000 x 2 x 4,000 x 4 = 64 million cells, and 32,000 or so are live.
    tables = catalogue(2000, 4000, pack_size=2, min_quantity=4)
    tables["discounts"] = tables["prices"][["supplier", "product"]].assign(
        from_quantity=9, unit_cost=1
    )
    problem = invdsl.from_frames(tables)

    def own(m):
        used = m.variable("used", "supplier", binary=True)
        m.only_if("used", m.x, used)
        m.constrain("line", m.x <= 100 * m.b)
        m.constrain("late", m.x.sel(period=4) - m.x.shift(period=1).sel(period=4) <= 50)
        m.cost("duty", (0.1 * m.x * m.data.unit_cost).sum())

    invdsl.build(invdsl.from_frames(catalogue(1, 1)))  # so that no import is counted
    tracemalloc.start()
    matrix = Matrix(invdsl.build(problem, STANDARD.add(own)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(matrix.rows["line"].cells) == len(matrix.columns["x"].cells) < 32_000
    assert peak < 150e6  # one dense array of numbers over that grid takes 512 MB


def test_the_standard_blocks_do_not_import_linopy():
    code = (
        "import sys, invdsl, invdsl.examples as e; model = invdsl.build(invdsl.read(e.SHOP)); "
        "print(model.x.name, 'linopy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["x", "False"]


def test_they_are_linopy_objects_for_those_who_ask():
    model = invdsl.build(invdsl.from_frames(catalogue(3, 3)))
    x = model.x
    assert isinstance(x, linopy.Variable) and isinstance(2 * x, linopy.LinearExpression)
    assert isinstance(x <= 1, linopy.Constraint)
    assert (x.name, x.dims, x.shape) == ("x", tuple(LINE), (3, 2, 3, 4))
    # S2 needs two periods, so the first is masked in both warehouses.
    assert x.mask.sum() == (x.labels >= 0).sum() == 3 * 2 * 4 - 2
    assert (x.sel(supplier="S2", product="P2").labels >= 0).values.tolist() == [[0, 1, 1, 1]] * 2
    assert x.sum("supplier").coeffs.sum() == 22
    # Each item buys 9 units at 2, and nothing else costs anything.
    model.linopy.solve("highs", output_flag=False, io_api="direct")
    assert model.linopy.objective.value == pytest.approx(6 * 9 * 2)
    assert x.solution.sum() == pytest.approx(54)


def test_sums_by_group():
    model = invdsl.build(invdsl.from_frames(catalogue(1, 4)), Formulation())
    point = np.ones(Matrix(model).width + 1)
    brand = pd.Series({"P3": "b", "P2": "", "P1": "a", "P0": "b"}, name="brand")
    weight = {"P0": 1, "P1": 10, "P2": 100, "P3": 1000}

    def summed(terms):
        return terms.terms().evaluate(point).to_series().to_dict()

    # Each product has 8 lines. A blank is in no group.
    assert summed(model.sum(model.x, weight=weight, by=brand)) == {"a": 80, "b": 8008}
    both = summed(model.sum(model.x, weight=weight, by=["warehouse", brand]))
    assert both == {(w, b): total for w in "VW" for b, total in (("a", 40), ("b", 4004))}
    halves = xr.DataArray([2, 2, 1, 1], {"period": [4, 3, 2, 1]}, name="half")
    grouped = model.sum(model.x, LINE[:3], weight=model.data.period).groupby(halves).sum()
    assert summed(grouped) == {1: 8 * 3, 2: 8 * 7}
