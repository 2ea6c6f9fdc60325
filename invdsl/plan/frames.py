"""Cells of a grid as the rows of a table."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.calendar import Calendar
from invdsl.data.offers import pick
from invdsl.model.terms import Grid


def frame(
    grid: Grid, cells: np.ndarray, columns: Mapping[str, xr.DataArray | np.ndarray]
) -> pd.DataFrame:
    """The cells' labels and values. A column that has no labels has one value for each cell."""
    axes = np.unravel_index(cells, tuple(map(len, grid.values()))) if grid else ()
    at = dict(zip(grid, axes, strict=True))

    def values(column: xr.DataArray | np.ndarray) -> np.ndarray:
        if not isinstance(column, xr.DataArray):
            return column.ravel()
        other = {d: grid[d] for d in column.dims if not column.get_index(d).equals(grid[d])}
        return np.broadcast_to(pick(column.sel(other) if other else column, at), cells.shape)

    keys = {dim: labels.take(at[dim]) for dim, labels in grid.items()}
    return pd.DataFrame(keys | {name: tidy(values(c)) for name, c in columns.items()}, copy=False)


def tidy(column: np.ndarray) -> np.ndarray:
    """Without rounding noise, as integers if all are whole, and blank where there is no limit."""
    if column.dtype.kind != "f":
        return column.copy()
    column = np.where(np.isfinite(column), column.round(9) + 0.0, np.nan)
    whole = (column == np.rint(column)).all() and (abs(column) < 2**53).all()
    return column.astype(np.int64) if whole else column


def dated(table: pd.DataFrame, calendar: Calendar | None) -> pd.DataFrame:
    """The table with a column of first days for each column of periods."""
    if calendar is not None:
        for column in [name for name in table.columns if str(name).endswith("period")]:
            table[column.replace("period", "date")] = first_days(table[column], calendar)
    return table


def first_days(periods: pd.Series, calendar: Calendar) -> np.ndarray:
    """Blank where the period is."""
    codes, distinct = pd.factorize(periods)
    days: list[dt.date | None] = [calendar.start(int(period)) for period in distinct]
    return np.array([*days, None], object)[codes]
