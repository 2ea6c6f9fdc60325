"""Linear expressions as lists of live terms, which cost time and memory by term, not by cell."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.model import grids
from invdsl.model.grids import Grid, Index, grid_of, names, on_grid
from invdsl.model.mistakes import ModelError

__all__ = ["Grid", "Terms", "grid_of", "on_grid"]


@dataclass(frozen=True)
class Terms:
    """Term k puts coefficients[k] times column labels[k] in the cell at index[dim][k].

    A constant is a term with the label -1.
    """

    grid: Grid
    index: Index
    labels: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, value: Any) -> Terms:
        """From a variable, an expression or constants. Absent cells count as zero."""
        if isinstance(value, Terms):
            return value
        if hasattr(type(value), "terms"):
            return value.terms()
        array = xr.DataArray(value)
        return cls.at({}, np.zeros(1, np.int64)).spread(grid_of(array), [array])

    @classmethod
    def at(cls, grid: Grid, cells: np.ndarray, labels: np.ndarray | None = None) -> Terms:
        """One term in each of these cells: a column, or else the constant 1."""
        labels = np.full(len(cells), -1, np.int32) if labels is None else labels
        return cls(grid, grids.unflat(cells, grid), labels, np.ones(len(cells)))

    @classmethod
    def joined(cls, grid: Grid, parts: Iterable[Terms]) -> Terms:
        """The sum of terms that all have this grid's dimensions."""
        found = [part for part in (part.onto(grid) for part in parts) if len(part.labels)]
        if len(found) < 2:
            return found[0] if found else cls.at(grid, np.zeros(0, np.int64))
        return cls(
            grid,
            {dim: np.concatenate([part.index[dim] for part in found]) for dim in grid},
            np.concatenate([part.labels for part in found]),
            np.concatenate([part.coefficients for part in found]),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return grids.shape_of(self.grid)

    def cells(self) -> np.ndarray:
        """Each term's position in the flattened grid."""
        return grids.flat(self.index, self.grid, len(self.labels))

    def place(self, term: int) -> dict[Hashable, Any]:
        """The labels of one term's cell."""
        return {dim: labels[self.index[dim][term]] for dim, labels in self.grid.items()}

    def pick(self, values: xr.DataArray | float) -> np.ndarray:
        """The array's value at each term's cell."""
        return grids.gather(values, self.grid, self.index, len(self.labels))

    def times(self, weight: xr.DataArray | float) -> Terms:
        return self.scaled(self.pick(weight))

    def scaled(self, factors: np.ndarray) -> Terms:
        """With a factor for each term. A factor of 0 removes it, even if it is infinite."""
        with np.errstate(invalid="ignore"):
            product = replace(self, coefficients=self.coefficients * factors)
        return product.keeping(factors != 0)

    def keeping(self, keep: np.ndarray) -> Terms:
        return self if keep.all() else self.taking(keep)

    def taking(self, chosen: np.ndarray) -> Terms:
        index = {dim: axis[chosen] for dim, axis in self.index.items()}
        return Terms(self.grid, index, self.labels[chosen], self.coefficients[chosen])

    def sum(self, over: Sequence[Hashable]) -> Terms:
        if missing := [dim for dim in over if dim not in self.grid]:
            raise ModelError(
                f"cannot sum over {names(missing)}: the dimensions are {names(self.grid)}"
            )
        grid = {dim: labels for dim, labels in self.grid.items() if dim not in over}
        return replace(self, grid=grid, index={dim: self.index[dim] for dim in grid})

    def moved(self, dim: Hashable, positions: np.ndarray, labels: pd.Index) -> Terms:
        """With each term at a new position among `labels`. Terms that fall outside are dropped."""
        moved = replace(self, grid={**self.grid, dim: labels}, index={**self.index, dim: positions})
        return moved.keeping((positions >= 0) & (positions < len(labels)))

    def onto(self, grid: Mapping[Hashable, pd.Index]) -> Terms:
        """On a grid of the same dimensions, which has all of these terms' labels."""
        if set(grid) != set(self.grid):
            raise ModelError(f"expected the dimensions ({names(grid)}), not ({names(self.grid)})")
        index = dict(self.index)
        for dim, labels in grid.items():
            if not labels.equals(self.grid[dim]):
                index[dim] = labels.get_indexer(self.grid[dim])[index[dim]]
                if (stray := index[dim] < 0).any():
                    label = self.grid[dim][self.index[dim][stray][0]]
                    raise ModelError(f"there is no {dim} {label}")
        return replace(self, grid=dict(grid), index=index)

    def spread(self, grid: Grid, weights: Iterable[xr.DataArray] = ()) -> Terms:
        """Repeated along the other dimensions of a wider grid, wherever no weight is zero."""
        found, waiting = self, list(weights)

        def growth(array: xr.DataArray) -> tuple[bool, bool, int]:
            new = math.prod(array.sizes[dim] for dim in array.dims if dim not in found.grid)
            return new > 1, not grids.is_sparse(array), -array.ndim

        while waiting:
            first = min(range(len(waiting)), key=lambda k: growth(waiting[k]))
            found = found._weighted(grid, waiting.pop(first))
        return found._repeated({dim: grid[dim] for dim in grid if dim not in found.grid}).onto(grid)

    def _weighted(self, grid: Grid, array: xr.DataArray) -> Terms:
        grids.refuse_other_dims(array, grid)
        new = {dim: grid[dim] for dim in array.dims if dim not in self.grid}
        few = len(self.labels) * math.prod(grids.shape_of(new)) < array.size / 16
        if not new or (few and not grids.is_sparse(array)):
            return self._repeated(new).times(array)
        shared = {dim: self.grid[dim] for dim in array.dims if dim in self.grid}
        index, values = grids.support(array, new | shared)
        own, other = grids.pairs(
            grids.flat(self.index, shared, len(self.labels)), grids.flat(index, shared, len(values))
        )
        found = self.taking(own)
        index = found.index | {dim: index[dim][other] for dim in new}
        return replace(found, grid=self.grid | new, index=index).scaled(values[other])

    def _repeated(self, new: Grid) -> Terms:
        if not new:
            return self
        size, count = math.prod(grids.shape_of(new)), len(self.labels)
        index = {dim: axis.repeat(size) for dim, axis in self.index.items()}
        index |= {d: np.tile(a, count) for d, a in grids.unflat(np.arange(size), new).items()}
        return Terms(
            self.grid | new, index, self.labels.repeat(size), self.coefficients.repeat(size)
        )

    def __add__(self, other: Terms) -> Terms:
        return Terms.joined(self.grid, [self, other])

    def evaluate(self, solution: np.ndarray) -> xr.DataArray:
        """The value of every cell, densely. `solution` is indexed by label and ends with a 1."""
        amounts = self.coefficients * solution[self.labels]
        totals = np.bincount(self.cells(), amounts, math.prod(self.shape)).astype(float)
        return xr.DataArray(totals.reshape(self.shape), self.grid, list(self.grid))
