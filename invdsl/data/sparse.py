"""Arrays that hold one value nearly everywhere. They become dense only for those who ask."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from invdsl.data.limits import MAX_GRID_CELLS
from invdsl.io.errors import InputError

DENSE_CELLS = 1_000_000

Array = xr.DataArray | xr.Variable


class _Listed(BackendArray):
    """`values[k]` at the flat position `cells[k]` of the `grid`, and `fill` elsewhere."""

    def __init__(
        self, grid: tuple[int, ...], cells: np.ndarray, values: np.ndarray, fill: Any
    ) -> None:
        order = np.argsort(cells, kind="stable")
        self.grid, self.cells, self.values, self.fill = grid, cells[order], values[order], fill
        self.shape, self.dtype = (*grid, *values.shape[1:]), values.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.part)

    def part(self, key: tuple[int | slice, ...]) -> np.ndarray:
        """The dense form of a slice."""
        taken = [np.atleast_1d(np.arange(n)[k]) for n, k in zip(self.grid, key, strict=False)]
        shape = (*map(len, taken), *self.values.shape[1:])
        if math.prod(shape) > MAX_GRID_CELLS:
            raise InputError(
                f"an array of {' x '.join(f'{n:,}' for n in shape)} cells is too large; the limit "
                f"is {MAX_GRID_CELLS:,}. Select a part of it first, or use problem.offers"
            )
        places = []
        for n, kept, at in zip(
            self.grid, taken, np.unravel_index(self.cells, self.grid), strict=True
        ):
            place = np.full(n, -1)
            place[kept] = np.arange(len(kept))
            places.append(place[at])
        inside = np.all([place >= 0 for place in places], axis=0)
        dense = np.full(shape, self.fill, self.dtype)
        dense[tuple(place[inside] for place in places)] = self.values[inside]
        leading = (slice(None) if isinstance(k, slice) else 0 for k in key[: len(self.grid)])
        return np.asarray(dense[(*leading, *key[len(self.grid) :])])

    def at(self, positions: list[np.ndarray]) -> np.ndarray:
        cells = np.ravel_multi_index(positions, self.grid)
        found = np.full((*cells.shape, *self.values.shape[1:]), self.fill, self.dtype)
        if len(self.cells):
            place = np.searchsorted(self.cells, cells).clip(max=len(self.cells) - 1)
            listed = self.cells[place] == cells
            found[listed] = self.values[place[listed]]
        return found


def listed_array(
    grid: tuple[int, ...], at: tuple[np.ndarray, ...], values: np.ndarray, fill: Any
) -> Any:
    """Data for an xarray variable, with `values` at these positions; lazy if the grid is large."""
    array = _Listed(grid, np.ravel_multi_index(at, grid), values, fill)
    if math.prod(grid) <= DENSE_CELLS or 4 * len(values) >= math.prod(grid):
        return array.part((slice(None),) * len(array.shape))
    return indexing.MemoryCachedArray(indexing.LazilyIndexedArray(array))


def _listed(array: Array) -> _Listed | None:
    """What is behind an array, if it is still lazy and whole."""
    variable = array.variable if isinstance(array, xr.DataArray) else array
    lazy = getattr(variable._data, "array", None)
    if isinstance(lazy, indexing.LazilyIndexedArray) and isinstance(lazy.array, _Listed):
        ends = zip(lazy.key.tuple, lazy.array.shape, strict=True)
        if all(isinstance(k, slice) and k.indices(n) == (0, n, 1) for k, n in ends):
            return lazy.array
    return None


def nonzero(flags: Array) -> tuple[np.ndarray, ...]:
    """The positions of the true cells along each dimension, in row-major order."""
    listed = _listed(flags)
    if listed is None or listed.fill or listed.grid != flags.shape:
        return np.nonzero(flags.values)
    return np.unravel_index(listed.cells[listed.values.astype(bool)], listed.grid)


def gather(array: Array, positions: Mapping[Any, np.ndarray], count: int) -> np.ndarray:
    """An array's values at `count` cells, which have a position along every dimension."""
    at = [positions[dim] for dim in array.dims]
    if (listed := _listed(array)) is not None:
        leading = len(listed.grid)
        return listed.at(at[:leading])[(np.arange(count), *at[leading:])]
    return np.broadcast_to(array.values[tuple(at)], count)


def pick(array: Array, positions: Mapping[Any, np.ndarray]) -> np.ndarray:
    """An array's values at these positions, by dimension. Its other dimensions come last."""
    named: list[Hashable] = [dim for dim in array.dims if dim in positions]
    at = [positions[dim] for dim in named]
    listed = _listed(array)
    if listed is not None and tuple(named) == array.dims[: len(listed.grid)]:
        return listed.at(at)
    if not named:
        shape = np.broadcast_shapes(*(np.shape(place) for place in positions.values()))
        return np.broadcast_to(array.values, (*shape, *array.shape))
    axes = sorted(range(array.ndim), key=lambda axis: array.dims[axis] not in positions)
    return np.asarray(array.values.transpose(axes)[tuple(at)])
