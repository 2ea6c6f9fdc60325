"""Cells of a labelled grid as lists, and arrays read at those cells without becoming dense."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data import sparse
from invdsl.data.sparse import _listed
from invdsl.model.mistakes import ModelError

LINE = ("supplier", "warehouse", "product", "period")
ORDER = ("supplier", "warehouse", "period")
ITEM = ("warehouse", "product", "period")

Grid = dict[Hashable, pd.Index]
Index = dict[Hashable, np.ndarray]  # positions along each dimension


@dataclass(frozen=True)
class Family:
    """The columns of one variable, or the rows of one constraint."""

    start: int
    cells: np.ndarray  # positions in the flattened grid, ascending
    grid: Grid

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.cells))

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.grid)

    def index(self) -> tuple[np.ndarray, ...]:
        """Each member's position along every dimension."""
        return np.unravel_index(self.cells, self.shape) if self.grid else ()

    def place(self, member: int) -> dict[Hashable, Any]:
        """The labels of one row or column, by its number in the program."""
        at = np.unravel_index(self.cells[member - self.start], self.shape)
        return {dim: labels[k] for (dim, labels), k in zip(self.grid.items(), at, strict=True)}


def grid_of(array: Any) -> Grid:
    """The labels along each dimension of a DataArray."""
    return {dim: array.get_index(dim) for dim in array.dims}


def shape_of(grid: Mapping[Hashable, pd.Index]) -> tuple[int, ...]:
    return tuple(map(len, grid.values()))


def names(dims: Any) -> str:
    return ", ".join(map(str, dims))


def in_words(place: Mapping[Hashable, Any]) -> str:
    return ", ".join(f"{dim} {label}" for dim, label in place.items())


def flat(index: Index, grid: Grid, count: int) -> np.ndarray:
    """Positions in the flattened grid. The index may have more dimensions than the grid."""
    cells = np.zeros(count, np.int64)
    for dim, labels in grid.items():
        cells *= len(labels)
        cells += index[dim]
    return cells


def unflat(cells: np.ndarray, grid: Grid) -> Index:
    index: Index = {}
    for dim in reversed(grid):
        cells, position = np.divmod(cells, max(len(grid[dim]), 1))
        index[dim] = position.astype(np.int32)
    return {dim: index[dim] for dim in grid}


def distinct(cells: np.ndarray, grid: Grid) -> np.ndarray:
    """The cells, each once and ascending."""
    size = math.prod(shape_of(grid))
    if size <= 8 * len(cells):
        seen = np.zeros(size, bool)
        seen[cells] = True
        return np.flatnonzero(seen)
    cells = np.sort(cells, kind="stable")
    return cells[np.diff(cells, prepend=-1) > 0]


def located(cells: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The number of each cell among ascending ones, or -1."""
    if not len(among) or not len(cells):
        return np.full(len(cells), -1)
    if (size := max(among[-1], cells.max()) + 1) <= 4 * len(cells):
        number = np.full(size, -1, np.int32)
        number[among] = np.arange(len(among))
        return number[cells]
    found = np.searchsorted(among, cells).clip(max=len(among) - 1)
    return np.where(among[found] == cells, found, -1)


def pairs(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions in each array of all pairs of equal keys, in the order of `left`."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    count = last - first
    offset = np.repeat(first - (count.cumsum() - count), count)
    return np.repeat(np.arange(len(left)), count), order[offset + np.arange(len(offset))]


def lookup(array: xr.DataArray, dim: Hashable, labels: pd.Index) -> np.ndarray | None:
    """Where these labels are in an array, or None if it has just them in this order."""
    own = array.get_index(dim)
    if own.equals(labels):
        return None
    found = own.get_indexer(labels)
    if (found < 0).any():
        raise ModelError(f"the array has no value for {dim} {labels[found < 0][0]}")
    return found


def refuse_other_dims(array: xr.DataArray, grid: Grid) -> None:
    if extra := [dim for dim in array.dims if dim not in grid]:
        raise ModelError(f"unexpected dimension {names(extra)}: expected {names(grid) or 'none'}")


def on_grid(values: xr.DataArray | float, grid: Grid) -> np.ndarray:
    """The values as a read-only dense array of the grid's shape, matched by label."""
    array = values if isinstance(values, xr.DataArray) else xr.DataArray(values)
    refuse_other_dims(array, grid)
    variable = array.variable
    for dim in array.dims:
        if (found := lookup(array, dim, grid[dim])) is not None:
            variable = variable.isel({dim: found})
    ordered = variable.values.transpose(
        [array.dims.index(dim) for dim in grid if dim in array.dims]
    )
    spread = tuple(slice(None) if dim in array.dims else None for dim in grid)
    return np.broadcast_to(ordered[spread], shape_of(grid))


def gather(values: xr.DataArray | float, grid: Grid, index: Index, count: int) -> np.ndarray:
    """An array's values at some cells of a grid, matched by label."""
    array = values if isinstance(values, xr.DataArray) else xr.DataArray(values)
    refuse_other_dims(array, grid)
    at = {}
    for dim in array.dims:
        found = lookup(array, dim, grid[dim])
        at[dim] = index[dim] if found is None else found[index[dim]]
    return sparse.gather(array, at, count)


def stored(array: xr.DataArray) -> np.ndarray:
    """Every value that occurs in an array."""
    listed = _listed(array)
    return array.values if listed is None else np.append(listed.values, listed.fill)


def is_sparse(array: xr.DataArray) -> bool:
    listed = _listed(array)
    return listed is not None and not listed.fill


def support(array: xr.DataArray, grid: Grid) -> tuple[Index, np.ndarray]:
    """Where on a grid an array is not zero, along its own dimensions, and its values there."""
    listed = _listed(array)
    if listed is None or listed.fill:
        at = np.nonzero(array.values)
        values = array.values[at]
    else:
        row, *rest = np.nonzero(listed.values)
        at = (*np.unravel_index(listed.cells[row], listed.grid), *rest)
        values = listed.values[(row, *rest)]
    index, inside = {}, np.ones(len(values), bool)
    for dim, position in zip(array.dims, at, strict=True):
        if lookup(array, dim, grid[dim]) is not None:
            position = grid[dim].get_indexer(array.get_index(dim))[position]
            inside &= position >= 0
        index[dim] = position.astype(np.int32)
    return {dim: position[inside] for dim, position in index.items()}, values[inside]
