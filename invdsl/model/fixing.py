"""Read the values at which `m.fix` holds part of a plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.model import grids, guard
from invdsl.model.grids import Grid
from invdsl.model.linear import Linear
from invdsl.model.mistakes import ModelError
from invdsl.model.terms import Terms


def targets(terms: Linear, values: Any, masks: Sequence[xr.DataArray]) -> tuple[np.ndarray, Terms]:
    """The cells to hold, and the value of each that is not zero."""
    space, grid = terms.space, terms.grid
    values = getattr(values, "orders", values) if hasattr(values, "objective") else values
    if values is None:
        raise ModelError("there are no orders to fix")
    own = terms.terms()
    live = grids.distinct(own.keeping(own.labels >= 0).spread(grid, masks).cells(), grid)
    if isinstance(values, pd.DataFrame):
        given = _listed(values, grid)
        for mask in masks:
            given = given.keeping(given.pick(mask))
        cells = np.concatenate([given.cells(), *([live] if masks else [])])
    else:
        array = guard.numbers(guard.matched(values, grid, space.known(), space.warn))
        grids.refuse_other_dims(array, grid)
        for dim in array.dims:
            _positions(array.get_index(dim), dim, grid)
        array = array.reindex({dim: grid[dim] for dim in array.dims})
        asked = (
            Terms.of(array.fillna(0)).spread(grid, masks).cells()
            if array.ndim == len(grid)
            else live
        )
        given = Terms.at(grid, np.union1d(live, asked))
        given = replace(given, coefficients=given.pick(array).astype(float))
        given = given.keeping(~np.isnan(given.coefficients))
        cells = given.cells()
        if not len(cells) and (array.fillna(0) != 0).any():
            raise ModelError("there is nothing to fix: the variable is masked wherever it applies")
    given = given.keeping(given.coefficients != 0)
    if len(absent := np.flatnonzero(grids.located(given.cells(), live) < 0)):
        raise ModelError(
            f"cannot fix {grids.in_words(given.place(absent[0]))} at "
            f"{given.coefficients[absent[0]]:g}: it is not offered or stocked, or comes too soon"
        )
    return grids.distinct(cells, grid), given


def _listed(table: pd.DataFrame, grid: Grid) -> Terms:
    """Rows with a column for each dimension, and a quantity. Those with one key add up."""
    if "period" not in table:
        table = table.rename(columns={"arrival_period": "period"})
    rest = [column for column in table if column not in grid]
    lacking = [dim for dim in grid if dim not in table and len(grid[dim]) > 1]
    if lacking or ("quantity" not in rest and len(rest) != 1):
        raise ModelError(f"the table needs the columns {grids.names([*grid, 'quantity'])}")
    units = table["quantity" if "quantity" in rest else rest[0]].to_numpy(float, na_value=np.nan)
    index = {
        dim: _positions(pd.Index(table[dim]), dim, grid)
        if dim in table
        else np.zeros(len(table), int)
        for dim in grid
    }
    return Terms(grid, index, np.full(len(table), -1), units).keeping(~np.isnan(units))


def _positions(labels: pd.Index, dim: Any, grid: Grid) -> np.ndarray:
    found = grid[dim].get_indexer(guard.in_type_of(labels, grid[dim]))
    if (found < 0).any():
        raise ModelError(f"there is no {dim} {labels[found < 0][0]}")
    return found
