"""Linear expressions as lists of live terms.

linopy stores a term for every cell of a variable's grid, and most cells of x are masked. Sums and
lags go through this form instead, which costs time and memory by live variable and gives the same
rows under either of linopy's semantics.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

Grid = dict[Hashable, pd.Index]
Linear = linopy.Variable | linopy.LinearExpression | xr.DataArray | float


def grid_of(array: Any) -> Grid:
    """The labels along each dimension of a DataArray."""
    return {dim: array.get_index(dim) for dim in array.dims}


def on_grid(values: xr.DataArray | float, grid: Grid) -> np.ndarray:
    """The values as a read-only array of the grid's shape, matched by label."""
    array = xr.DataArray(values)
    if extra := [str(dim) for dim in array.dims if dim not in grid]:
        raise ValueError(
            f"unexpected dimension {', '.join(extra)}: expected {', '.join(map(str, grid))}"
        )
    for dim in array.dims:
        if not array.get_index(dim).equals(grid[dim]):
            array = array.sel({dim: grid[dim]})
    sizes = {dim: len(labels) for dim, labels in grid.items()}
    return array.variable.set_dims(sizes).transpose(*grid).values


@dataclass(frozen=True)
class Terms:
    """Term k puts coefficients[k] times variable labels[k] in the cell at index[dim][k].

    A constant is a term with the label -1.
    """

    grid: Grid
    index: dict[Hashable, np.ndarray]
    labels: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, value: Linear | Terms) -> Terms:
        """From a variable, an expression or constants. Absent cells count as zero."""
        if isinstance(value, Terms):
            return value
        if isinstance(value, linopy.QuadraticExpression):
            raise ValueError("a product of two variables is not linear")
        if isinstance(value, linopy.Variable):
            labels = value.labels.values
            live = np.flatnonzero(labels >= 0)
            return cls._at(grid_of(value.labels), live, labels.ravel()[live], np.ones(len(live)))
        if isinstance(value, linopy.LinearExpression):
            dims = (*value.const.dims, "_term")
            labels, factors = (a.transpose(*dims).values for a in (value.vars, value.coeffs))
            live = (labels >= 0) & (factors != 0)
            cells = np.flatnonzero(live) // max(labels.shape[-1], 1)
            found = cls._at(grid_of(value.const), cells, labels[live], factors[live])
            return found + cls.of(value.const.fillna(0))
        array = xr.DataArray(value)
        cells = np.flatnonzero(array.values)
        constants = array.values.ravel()[cells].astype(float)
        return cls._at(grid_of(array), cells, np.full(len(cells), -1, np.int32), constants)

    @classmethod
    def _at(cls, grid: Grid, cells: np.ndarray, labels: np.ndarray, factors: np.ndarray) -> Terms:
        axes = np.unravel_index(cells, tuple(map(len, grid.values()))) if grid else ()
        index = {dim: axis.astype(np.int32) for dim, axis in zip(grid, axes, strict=True)}
        return cls(grid, index, labels, factors)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values()))

    def cells(self) -> np.ndarray:
        """Each term's position in the flattened grid."""
        if not self.grid:
            return np.zeros(len(self.labels), np.int64)
        return np.ravel_multi_index([self.index[dim] for dim in self.grid], self.shape)

    def pick(self, values: xr.DataArray | float) -> np.ndarray:
        """The array's value at each term's cell."""
        picked = on_grid(values, self.grid)[tuple(self.index[dim] for dim in self.grid)]
        return np.broadcast_to(picked, self.labels.shape)

    def times(self, weight: xr.DataArray | float) -> Terms:
        return replace(self, coefficients=self.coefficients * self.pick(weight))

    def keeping(self, keep: np.ndarray) -> Terms:
        if keep.all():
            return self
        index = {dim: axis[keep] for dim, axis in self.index.items()}
        return Terms(self.grid, index, self.labels[keep], self.coefficients[keep])

    def sum(self, over: Sequence[Hashable]) -> Terms:
        if missing := [str(dim) for dim in over if dim not in self.grid]:
            raise ValueError(
                f"cannot sum over {', '.join(missing)}: "
                f"the dimensions are {', '.join(map(str, self.grid))}"
            )
        grid = {dim: labels for dim, labels in self.grid.items() if dim not in over}
        return replace(self, grid=grid, index={dim: self.index[dim] for dim in grid})

    def moved(self, dim: str, positions: np.ndarray, labels: pd.Index) -> Terms:
        """With each term at a new position among `labels`. Terms that fall outside are dropped."""
        moved = replace(self, grid={**self.grid, dim: labels}, index={**self.index, dim: positions})
        return moved.keeping((positions >= 0) & (positions < len(labels)))

    def onto(self, grid: Mapping[Hashable, pd.Index]) -> Terms:
        """On a grid of the same dimensions, which has all of these terms' labels."""
        if set(grid) != set(self.grid):
            raise ValueError(
                f"expected the dimensions ({', '.join(map(str, grid))}), "
                f"not ({', '.join(map(str, self.grid))})"
            )
        index = dict(self.index)
        for dim, labels in grid.items():
            if not labels.equals(self.grid[dim]):
                index[dim] = labels.get_indexer(self.grid[dim])[index[dim]]
                if (stray := index[dim] < 0).any():
                    raise ValueError(
                        f"there is no {dim} {self.grid[dim][self.index[dim][stray][0]]}"
                    )
        return replace(self, grid=dict(grid), index=index)

    def __add__(self, other: Terms) -> Terms:
        other = other.onto(self.grid)
        if not len(other.labels):
            return self
        return Terms(
            self.grid,
            {dim: np.concatenate([axis, other.index[dim]]) for dim, axis in self.index.items()},
            np.concatenate([self.labels, other.labels]),
            np.concatenate([self.coefficients, other.coefficients]),
        )

    def evaluate(self, solution: np.ndarray) -> xr.DataArray:
        """The value of every cell. `solution` is indexed by label and ends with a 1."""
        amounts = self.coefficients * solution[self.labels]
        totals = np.bincount(self.cells(), amounts, int(np.prod(self.shape))).astype(float)
        return xr.DataArray(totals.reshape(self.shape), self.grid, list(self.grid))

    def expression(self, model: linopy.Model) -> linopy.LinearExpression:
        """As a linopy expression, as wide as its longest cell and with no absent cell."""
        size, cells, fixed = int(np.prod(self.shape)), self.cells(), self.labels < 0
        constants = np.bincount(cells[fixed], self.coefficients[fixed], size).astype(float)
        live = ~fixed if fixed.any() else slice(None)
        rows = csr_array(
            (self.coefficients[live], (cells[live], self.labels[live])),
            shape=(size, int(self.labels.max(initial=0)) + 1),
        )
        rows.eliminate_zeros()
        lengths = np.diff(rows.indptr)
        used = np.arange(lengths.max(initial=1)) < lengths[:, None]
        labels, factors = np.full(used.shape, -1, np.int32), np.zeros(used.shape)
        labels[used], factors[used] = rows.indices, rows.data
        dims, shape = (*self.grid, "_term"), (*self.shape, used.shape[1])
        arrays = {
            "coeffs": (dims, factors.reshape(shape)),
            "vars": (dims, labels.reshape(shape)),
            "const": (dims[:-1], constants.reshape(self.shape)),
        }
        return linopy.LinearExpression(xr.Dataset(arrays, self.grid), model)
