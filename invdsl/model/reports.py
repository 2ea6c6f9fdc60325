"""The tables that blocks add to a plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.model.expression import linear
from invdsl.model.grids import grid_of, names
from invdsl.model.mistakes import ModelError
from invdsl.model.space import Space
from invdsl.model.terms import Terms


def add(space: Space, table: str, columns: Mapping[str, Any]) -> None:
    """Record columns of a table. Its rows are by the dimensions of its first column."""
    if table in ("inventory", "payments", "storage", "limits", "shortfalls"):
        raise ModelError(f"every plan has a table {table!r}: choose another name")
    if not (table.isidentifier() and columns):
        raise ModelError(f"the table {table!r} needs a one-word name, and columns as keywords")
    found = dict(space.ledger.reports.get(table, {}))
    for column, value in columns.items():
        by = [v.grid if isinstance(v, Terms) else grid_of(v) for v in found.values()]
        by = [space.lines.grid] if table == "orders" else by
        if isinstance(value, xr.DataArray | pd.Series | pd.DataFrame | Mapping | np.ndarray):
            by_order = bool(by) and space.by_order(by[0])
            found[column] = value = space.array(value, by[0] if by else {}, by_order)
            dims = value.dims
        else:
            terms = linear(space, value).terms()
            found[column] = terms.onto(by[0]) if table == "orders" else terms
            dims = tuple(terms.grid)
        if by and not set(dims) <= set(by[0]):
            raise ModelError(
                f"the table {table!r} has rows by ({names(by[0])}), "
                f"but its column {column!r} is by ({names(dims)})"
            )
    space.ledger.reports[table] = found
