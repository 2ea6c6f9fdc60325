"""Which lines, orders and items exist, and how a line's period relates to its order's."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.sparse import listed_array, nonzero
from invdsl.model import grids, guard
from invdsl.model.grids import LINE, ORDER, Grid, grid_of
from invdsl.model.ledger import Ledger
from invdsl.model.mistakes import ModelError, unknown
from invdsl.model.terms import Terms

At = Mapping[Hashable, Any]  # the labels of dimensions that were selected away
NOWHERE: At = MappingProxyType({})


class Space:
    """What a model and its expressions share.

    A line counts in the period when it arrives, and an order in the period when it was placed
    plus the supplier's lead time. `shift` is how much later the line is, if any offer has a lead
    time of its own. Orders may then lie outside the horizon, and `order_periods` holds those too.
    """

    def __init__(self, data: xr.Dataset, pre_horizon: int, own_lead_times: bool) -> None:
        self.data, self.ledger, self.owner = data, Ledger(), object()
        self.made: Grid = {}  # dimensions that came of renaming and grouping
        self.order_periods = periods = data.get_index("period")
        self.shift: xr.DataArray | None = None
        self.shifts: dict[int, xr.DataArray] = {}  # the offers that have each shift

        lines = Terms.of(1.0).spread(self.grid(LINE), [data["offered"], data["stocked"]])
        if own_lead_times:
            self._read_shifts()
        shift = 0 if self.shift is None else lines.pick(self.shift)
        ordered = lines.index["period"] + 1 - shift
        in_time = ordered - lines.pick(data["lead_time"]) >= 1 - pre_horizon
        early = lines.keeping(~in_time)
        cells, ordered = lines.cells()[in_time], ordered[in_time]
        order = np.argsort(cells, kind="stable")
        self.lines = Terms.at(lines.grid, cells[order], np.arange(len(cells), dtype=np.int32))

        first, last = ordered.min(initial=1), ordered.max(initial=len(periods))
        if last - first >= len(periods):
            self.order_periods = pd.Index(np.arange(first, last + 1), name="period")
        grid = self.grid(ORDER)
        cells = grids.flat(self.lines.index | {"period": ordered[order] - first}, grid, len(order))
        orders = grids.distinct(cells, grid)
        self.ledger.line_order = grids.located(cells, orders).astype(np.int32)
        self._live = [self.lines, Terms.at(grid, orders), Terms.of(data["stocked"])]
        self._early = [early, self.to_orders(early).sum(["product"])]

    def _read_shifts(self) -> None:
        own = self.data["offer_lead_time"]
        offers = Terms.of(1.0).spread(grid_of(own), [self.data["offered"]])
        shift = (offers.pick(own) - offers.pick(self.data["lead_time"])).astype(np.int32)
        at = tuple(offers.index[dim] for dim in own.dims)

        def by_offer(values: np.ndarray, fill: Any) -> xr.DataArray:
            return xr.DataArray(listed_array(own.shape, at, values, fill), offers.grid, own.dims)

        self.shift = by_offer(shift, 0)
        self.shifts = {k: by_offer(shift == k, k == 0) for k in {0, *shift.tolist()}}

    # Dimensions and cells

    def known(self) -> Grid:
        return self.made | {dim: self.data.get_index(dim) for dim in self.data.dims}

    def grid(self, dims: Iterable[Hashable]) -> Grid:
        """The labels of these dimensions. A text column is a dimension too, of its values."""
        known, grid = self.known(), {}
        for dim in dims:
            if dim in known:
                grid[dim] = known[dim]
            elif dim in self.data and self.data[dim].dtype.kind in "OUT":
                grid[dim] = self.made[dim] = groups_in(self.data[dim], dim)
            else:
                raise ModelError(unknown("dimension", str(dim), map(str, known)))
        if self.by_order(grid):
            grid["period"] = self.order_periods
        return grid

    def by_order(self, dims: Iterable[Hashable]) -> bool:
        """Whether the period among these dimensions is an order's, and unlike a line's."""
        among = {"supplier", "product", "period"}.intersection(dims)
        return self.shift is not None and among == {"supplier", "period"}

    def existing(
        self, grid: Grid, masks: Iterable[xr.DataArray] = (), at: At = NOWHERE
    ) -> np.ndarray:
        """The cells that the masks select, and that belong to a live line, order or item."""
        return self._cells(self._live, Terms.of(1.0), grid, masks, at)

    def too_early(self, grid: Grid, masks: Iterable[xr.DataArray], at: At) -> np.ndarray:
        """The selected cells of lines and orders that only a lead time rules out."""
        early = self._cells(self._early, Terms.of(0.0), grid, masks, at)
        return np.setdiff1d(early, self.existing(grid, masks, at)) if len(early) else early

    def _cells(
        self, kinds: list[Terms], seed: Terms, grid: Grid, masks: Iterable[xr.DataArray], at: At
    ) -> np.ndarray:
        for live in kinds:
            wanted = {d: grid[d] if d in grid else pd.Index([at.get(d)]) for d in live.grid}
            if all(_within(wanted[dim], labels) for dim, labels in live.grid.items()):
                seed = live
                for dim, labels in wanted.items():
                    if not labels.equals(live.grid[dim]):
                        position = labels.get_indexer(live.grid[dim])[seed.index[dim]]
                        seed = seed.moved(dim, position, labels)
                seed = seed.sum([dim for dim in live.grid if dim not in grid])
                break
        return grids.distinct(seed.spread(grid, masks).cells(), grid)

    def to_orders(self, terms: Terms, at: At = NOWHERE) -> Terms:
        """Terms by line, each moved to the period of its order."""
        if self.shift is None:
            return terms
        shift = self.shift.sel({dim: at[dim] for dim in self.shift.dims if dim in at})
        if lacking := [dim for dim in shift.dims if dim not in terms.grid]:
            raise ModelError(f"lead times differ by {lacking[0]}, so sum over product first")
        period = terms.grid["period"].to_numpy()[terms.index["period"]] - terms.pick(shift)
        return terms.moved("period", period - self.order_periods[0], self.order_periods)

    # A modeler's arrays

    def array(self, value: Any, grid: Grid, by_order: bool = False) -> xr.DataArray:
        """An array that has a value for every label of the grid, in the dimensions they share."""
        if (
            isinstance(value, xr.DataArray)
            and "offer" in value.dims
            and "offer" not in {*value.indexes, *self.known()}
        ):
            value = self._by_supplier_and_product(value)
        array = guard.matched(value, grid, self.known(), self.warn)
        for dim in array.dims:
            own = array.get_index(dim)
            if dim not in grid or own.equals(labels := grid[dim]):
                continue
            if dim == "period" and by_order:
                # An order outside the horizon takes the terms of the nearest period.
                nearest = np.clip(labels, 1, self.data.sizes["period"])
                labels = pd.Index(np.where(labels.isin(own), labels, nearest))
                if labels.isin(own).all():
                    array = array.sel(period=labels.to_numpy()).assign_coords(period=grid[dim])
                    continue
            if len(lacking := labels[~labels.isin(own)]):
                raise ModelError(
                    f"the array has no value for {dim} {lacking[0]}: {differing(dim, lacking)}"
                    f"fill it, as in .reindex({dim}=..., fill_value=0), or select with .sel"
                )
        return array

    def numbers(self, value: Any, grid: Grid, by_order: bool = False) -> xr.DataArray:
        return guard.numbers(self.array(value, grid, by_order))

    def masks(self, where: Any, grid: Grid, by_order: bool = False) -> list[xr.DataArray]:
        """What a `where` argument selects."""
        if where is None:
            return []
        mask = guard.flags(self.array(where, grid, by_order))
        grids.refuse_other_dims(mask, grid)
        return [mask]

    def _by_supplier_and_product(self, array: xr.DataArray) -> xr.DataArray:
        offered = self.data["offered"]
        at = nonzero(offered)
        if array.sizes["offer"] != len(at[0]) or set(array.dims) & set(offered.dims):
            raise ModelError(
                "an array by offer needs a value for each of m.offers, and cannot also be by "
                f"{grids.names(offered.dims)}"
            )
        array = array.transpose("offer", ...)
        grid = grid_of(offered) | {dim: array.get_index(dim) for dim in array.dims[1:]}
        fill = np.zeros((), array.dtype).item()
        return xr.DataArray(listed_array(offered.shape, at, array.values, fill), grid, list(grid))

    def warn(self, text: str) -> None:
        sentence = f"Block {self.ledger.block!r}: {text}."
        if sentence not in self.ledger.notes:
            self.ledger.notes.append(sentence)
            warnings.warn(sentence, stacklevel=2)

    # linopy

    def mirror(self) -> Any:
        """The model in linopy's form, which is made now if nobody has asked before."""
        from invdsl.model import mirror

        store = self.ledger.store
        if store.mirror is None:
            store.mirror = mirror.Mirror(store, self.owner)
        if not store.finished:
            mirror.hush()
        return store.mirror


def groups_in(array: xr.DataArray, dim: Hashable) -> pd.Index:
    """The values of an array, without the blank."""
    values = pd.Index(pd.unique(grids.stored(array).ravel()).tolist(), name=dim).dropna()
    return values[values != ""].sort_values()


def differing(dim: Hashable, labels: pd.Index) -> str:
    """The usual reason why periods differ, if it fits."""
    opening = dim == "period" and 0 in labels
    return "m.i has a period 0, m.closing and m.opening do not; or " if opening else ""


def _within(labels: pd.Index, known: pd.Index) -> bool:
    return labels.equals(known) or bool(labels.isin(known).all())
