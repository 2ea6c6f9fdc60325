"""The arithmetic of expressions. Nothing is repeated along a dimension until a row needs it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.model import grids
from invdsl.model.grids import Grid, grid_of
from invdsl.model.mistakes import ModelError
from invdsl.model.space import At, Space, differing, groups_in
from invdsl.model.terms import Terms


@dataclass(frozen=True)
class Part:
    """Terms over some of the dimensions, times arrays that may have more of them."""

    terms: Terms
    weights: tuple[xr.DataArray, ...] = ()

    def times(self, array: xr.DataArray) -> Part:
        if set(array.dims) <= set(self.terms.grid):
            return Part(self.terms.times(array), self.weights)
        return Part(self.terms, (*self.weights, array))

    def within(self, rows: Terms, cells: np.ndarray) -> tuple[np.ndarray, Terms]:
        """The terms that fall in the ascending cells of `rows`, and the number of each one's."""
        own = self.terms
        if len(own.grid) == len(rows.grid):
            row = grids.located(own.onto(rows.grid).cells(), cells)
            chosen = np.flatnonzero(row >= 0)
            row = row[chosen]
        else:
            row, chosen = grids.pairs(grids.flat(rows.index, own.grid, len(cells)), own.cells())
        factors = own.coefficients[chosen]
        for weight in self.weights:
            picked = rows.pick(weight)[row]
            with np.errstate(invalid="ignore"):
                factors = np.where((picked == 0) | (factors == 0), 0, factors * picked)
        keep = factors != 0
        return row[keep], Terms({}, {}, own.labels[chosen[keep]], factors[keep])


@dataclass(frozen=True)
class Linear:
    """A sum of parts over one grid. A masked cell is zero."""

    space: Space
    grid: Grid
    parts: tuple[Part, ...]
    at: At = field(default_factory=dict)
    by_order: bool = False
    by_arrival: Terms | None = None  # a sum by order, before its lines moved to their orders

    @classmethod
    def of(cls, space: Space, terms: Terms, by_order: bool = False) -> Linear:
        return cls(space, terms.grid, (Part(terms),), by_order=by_order)

    @property
    def constant(self) -> bool:
        return all((part.terms.labels < 0).all() for part in self.parts)

    def terms(self) -> Terms:
        return Terms.joined(self.grid, (p.terms.spread(self.grid, p.weights) for p in self.parts))

    def complete(self) -> Terms:
        """The terms, none of which may be blank, as linopy would read that as 0."""
        terms = self.terms()
        if len(blank := np.flatnonzero(np.isnan(terms.coefficients))):
            place = grids.in_words(terms.place(blank[0]))
            raise ModelError(
                f"a number is missing{place and ' at ' + place}: fill it, with .fillna"
            )
        return terms

    def within(self, cells: np.ndarray) -> tuple[np.ndarray, Terms]:
        """The terms in some ascending cells, without a grid, and the number of each one's cell."""
        rows = Terms.at(self.grid, cells)
        found = [part.within(rows, cells) for part in self.parts]
        return np.concatenate([row for row, _ in found]), Terms.joined({}, (t for _, t in found))

    def terms_in(self, cells: np.ndarray) -> Terms:
        row, terms = self.within(cells)
        return replace(terms, grid=self.grid, index=grids.unflat(cells[row], self.grid))

    def holding(self, terms: Terms, **changes: Any) -> Linear:
        by_order = self.by_order and "period" in terms.grid
        found = Linear(self.space, terms.grid, (Part(terms),), self.at, by_order)
        return replace(found, **changes)

    def numbers(self, value: Any) -> xr.DataArray:
        return self.space.numbers(value, self.grid, self.by_order)

    def masks(self, where: Any) -> list[xr.DataArray]:
        return self.space.masks(where, self.grid, self.by_order)

    def constants(self, value: Any) -> Linear:
        """An array as an expression that can be added to this one."""
        array = self.numbers(value)
        grid = {dim: self.grid.get(dim, labels) for dim, labels in grid_of(array).items()}
        part = Part(Terms.of(1.0)).times(array)
        return Linear(self.space, self.grid | grid, (part,), self.at, self.by_order)

    def times(self, array: xr.DataArray) -> Linear:
        grid = self.grid | {d: labels for d, labels in grid_of(array).items() if d not in self.grid}
        parts = tuple(part.times(array) for part in self.parts)
        return Linear(self.space, grid, parts, self.at, self.by_order)

    def plus(self, other: Linear) -> Linear:
        if other.space is not self.space:
            raise ModelError("these terms belong to another model: take them from this one")
        left, right = self._facing(other), other._facing(self)
        grid = dict(left.grid)
        for dim, labels in right.grid.items():
            own = grid.setdefault(dim, labels)
            if own.equals(labels) or not len(odd := own.symmetric_difference(labels, sort=False)):
                continue
            both = (own, labels) if left.by_order else (labels, own)
            horizon = (self.space.order_periods, self.space.data.get_index("period"))
            if dim != "period" or not all(map(pd.Index.equals, both, horizon)):
                raise ModelError(
                    f"only one side has {dim} {odd[0]}: {differing(dim, odd)}"
                    "select the same labels on both with .sel"
                )
            grid[dim] = both[0]
        if left.constant or right.constant:
            at = right.at if left.constant else left.at
        else:
            at = {dim: label for dim, label in left.at.items() if right.at.get(dim) == label}
        parts = (*left._parts_on(grid), *right._parts_on(grid))
        return Linear(self.space, grid, parts, at, left.by_order or right.by_order)

    def _parts_on(self, grid: Grid) -> Iterable[Part]:
        if len(grid.get("period", ())) > len(self.grid.get("period", grid.get("period", ()))):
            return [Part(self.terms().onto({dim: grid[dim] for dim in self.grid}))]
        return [
            Part(part.terms.onto({dim: grid[dim] for dim in part.terms.grid}), part.weights)
            for part in self.parts
        ]

    def _facing(self, lines: Linear) -> Linear:
        """What is by order, as it meets lines: each of them sees the order that it is part of."""
        dims = {*lines.grid, *lines.at}
        if not self.by_order or lines.by_order or not {"product", "period"} <= dims:
            return self
        if "period" not in lines.grid or "supplier" not in {*self.grid, *self.at}:
            return self
        if not self.grid["period"].equals(self.space.order_periods):
            raise ModelError("offers have their own lead times: choose the periods with where=")
        axis, at, parts = lines.grid["period"], {**self.at, **lines.at}, []
        grid = self.grid | {"period": axis}
        for part in self.parts:
            if "period" not in part.terms.grid:
                parts.append(part)
                continue
            period = self.grid["period"].to_numpy()[part.terms.index["period"]]
            for shift, offers in self.space.shifts.items():
                mask = offers.sel({dim: at[dim] for dim in offers.dims if dim in at})
                grid |= {d: lines.grid.get(d, k) for d, k in grid_of(mask).items() if d not in grid}
                moved = part.terms.moved("period", axis.get_indexer(period + shift), axis)
                parts.append(Part(moved, (*part.weights, mask)))
        return Linear(self.space, grid, tuple(parts), self.at)

    def sum(self, over: Sequence[Hashable]) -> Linear:
        if not over:
            return self
        if self.by_arrival is not None and "supplier" in over:
            return self.holding(self.by_arrival.sum(over), by_order=False)
        terms = self.terms()
        found = terms.sum(over)
        if self.by_order or "product" not in over or "period" not in found.grid:
            return self.holding(found)
        if not self.space.by_order([*found.grid, *self.at]):
            return self.holding(found)
        by_order = self.space.to_orders(terms, self.at).sum(over)
        return self.holding(by_order, by_order=True, by_arrival=found)

    def grouped(self, by: Any) -> tuple[Linear, tuple[Hashable, ...]]:
        """With a new dimension that holds each term's group, and the dimensions it replaces."""
        space = self.space
        if isinstance(by, str):
            by = space.data[f"{by}_of" if f"{by}_of" in space.data else by]
        dim = getattr(by, "attrs", {}).get("dimension") or getattr(by, "name", None) or "group"
        array, terms = space.array(by, self.grid, self.by_order), self.terms()
        if dim in self.grid:
            raise ModelError(f"by= needs a name other than {dim!r}, as in by=array.rename('group')")
        own = groups_in(array, dim)
        labels = space.known().get(dim, own)
        if not own.isin(labels).all():
            if dim in space.data.dims:
                raise ModelError(f"there is no {dim} {own[~own.isin(labels)][0]}")
            labels = own
        space.made[dim] = labels
        position = labels.get_indexer(pd.Index(terms.pick(array)))
        return self.holding(terms.moved(dim, position, labels)), array.dims

    def shifted(self, dim: Hashable, steps: Any) -> Linear:
        """Each term that many places later. What leaves the grid is dropped."""
        if dim not in self.grid:
            raise ModelError(
                f"cannot shift along {dim}: the dimensions are {grids.names(self.grid)}"
            )
        array, terms = self.numbers(steps), self.terms()
        count = terms.pick(array).astype(float)
        if len(odd := np.flatnonzero(~(abs(count - np.rint(count)) < 1e-9))):
            place = grids.in_words(
                {d: k for d, k in terms.place(odd[0]).items() if d in array.dims}
            )
            raise ModelError(
                f"a lag must be a whole number of {dim}s, but it is {count[odd[0]]:g}"
                f"{place and ' for ' + place}: fill or round it, or split it over two lags"
            )
        later = terms.index[dim] + np.rint(count).astype(np.int64)
        return self.holding(terms.moved(dim, later, self.grid[dim]))

    def taken(self, dim: Hashable, positions: np.ndarray) -> Linear:
        """At these positions along a dimension, each once. A single position removes it."""
        terms, labels = self.terms(), self.grid[dim]
        new = np.full(len(labels), -1, np.int32)
        new[positions] = np.arange(positions.size).reshape(positions.shape)
        terms = terms.moved(dim, new[terms.index[dim]], labels[positions.ravel()])
        if positions.ndim:
            return self.holding(terms)
        return self.holding(terms.sum([dim]), at={**self.at, dim: labels[int(positions)]})

    def renamed(self, new: dict[Any, Any]) -> Linear:
        terms = self.terms()
        for dim in new:
            if dim not in terms.grid and dim not in self.at:
                raise KeyError(dim)
        grid = {
            new.get(dim, dim): axis.rename(new.get(dim, dim)) for dim, axis in self.grid.items()
        }
        if len(grid) < len(self.grid):
            raise ModelError(f"renaming {grids.names(new)} gives two dimensions one name")
        self.space.made |= {dim: grid[dim] for dim in new.values() if dim in grid}
        index = {new.get(dim, dim): axis for dim, axis in terms.index.items()}
        return self.holding(replace(terms, grid=grid, index=index))
