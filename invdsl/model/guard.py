"""The one way in for a modeler's numbers: each array is matched by label, or refused."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.io.errors import listed
from invdsl.model.grids import LINE, Grid, names
from invdsl.model.mistakes import ModelError
from invdsl.model.proxy import Proxy

# What pandas and xarray call an axis that was given no name.
_NAMELESS = re.compile(r"(dim|level)_\d+|index|columns")
_TIME = re.compile(r"(t|time|step|day|week|month|quarter|\w*_period)s?", re.IGNORECASE)


def matched(value: Any, grid: Grid, known: Grid, warn: Callable[[str], None]) -> xr.DataArray:
    """A number, array, Series, table or dict as a DataArray whose labels are the model's.

    `grid` is what it will meet, and `known` holds every dimension that the model has.
    """
    array = _as_array(value)
    if not array.ndim:
        return array
    # An array that was put into m.data brings its dimensions along, whatever they are called.
    known = grid | {
        dim: labels
        for dim, labels in known.items()
        if dim not in grid and not _NAMELESS.fullmatch(str(dim)) and not _misspelt(dim, known)
    }
    blind = []
    for dim in array.dims:
        if dim in known:
            array = _relabelled(array, dim, known[dim], warn)
        elif not _NAMELESS.fullmatch(str(dim)):
            _refuse_lookalike(array, dim, known, warn)
        elif dim in array.indexes:
            meant = _meant(array, dim, grid, known)
            array = _relabelled(array.rename({dim: meant}), meant, known[meant], warn)
        else:
            blind.append(dim)
    return _by_position(array, blind, grid, warn) if blind else array


def numbers(array: xr.DataArray) -> xr.DataArray:
    if array.dtype.kind in "biuf":
        return array
    cells = array.values.ravel()
    if array.dtype.kind == "O" and not any(isinstance(cell, str) for cell in cells):
        try:
            return array.copy(data=np.where(pd.isna(array.values), np.nan, array).astype(float))
        except (TypeError, ValueError):
            pass
    if callable(cells[0]):
        raise ModelError('got a method for a number. For the forecast, write m.data["mean"]')
    raise ModelError(f"expected numbers, but got {cells[0]!r}")


def flags(array: xr.DataArray, what: str = "where=") -> xr.DataArray:
    if array.dtype == object and all(isinstance(v, bool | np.bool_) for v in array.values.flat):
        return array.astype(bool)
    if array.dtype != bool:
        raise ModelError(
            f"{what} takes true or false values and no blanks, as in m.data.volume > 0"
        )
    return array


def _misspelt(dim: Hashable, known: Grid) -> bool:
    return dim not in LINE and str(dim).lower().strip() in set(LINE) & set(known)


def _as_array(value: Any) -> xr.DataArray:
    if isinstance(value, Proxy):
        raise ModelError(
            "expected data, but got terms or a comparison of them, which only the plan decides: "
            "a choice needs a binary variable and m.only_if"
        )
    if isinstance(value, xr.DataArray):
        return value
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        value = pd.Series(value)
    if isinstance(value, pd.Index):
        value = value.to_series() if value.name else value.to_numpy()
    if isinstance(value, pd.DataFrame) and max(axis.nlevels for axis in value.axes) > 1:
        value = value.stack(list(range(value.columns.nlevels)), future_stack=True)
    if not isinstance(value, pd.Series | pd.DataFrame):
        return xr.DataArray(value)
    for axis in value.axes:
        _refuse_repeats(axis, names(name for name in axis.names if name) or "the index")
    cells = value.to_numpy()
    if value.index.nlevels > 1:
        return pd.Series(cells, value.index).to_xarray()
    dims = [axis.name or f"dim_{k}" for k, axis in enumerate(value.axes)]
    coords = {
        dim: axis.rename(dim)
        for dim, axis in zip(dims, value.axes, strict=True)
        if axis.name or not axis.equals(pd.RangeIndex(len(axis)))  # pandas' own row numbers
    }
    return xr.DataArray(cells, coords, dims)


def _refuse_repeats(labels: pd.Index, dim: Hashable) -> None:
    if not labels.is_unique:
        raise ModelError(
            f"the array has {labels[labels.duplicated()][0]!r} twice in {dim}: "
            "keep one value for each label, as with groupby(...).sum()"
        )


def in_type_of(own: pd.Index, labels: pd.Index) -> pd.Index:
    """Labels in the model's type: 101 for the product "101", or "2" for period 2."""
    if own.dtype.kind in "iu" and labels.dtype.kind not in "iuf":
        return own.astype(str)
    if labels.dtype.kind in "iu" and all(isinstance(k, str) and k.isdecimal() for k in own):
        return own.astype(int)
    return own


def _relabelled(
    array: xr.DataArray, dim: Hashable, labels: pd.Index, warn: Callable[[str], None]
) -> xr.DataArray:
    if dim in array.indexes:
        own = array.get_index(dim)
        if own.equals(labels):
            return array
        like = in_type_of(own, labels)
        _refuse_repeats(like, dim)
        return array if like is own else array.assign_coords({dim: like})
    if array.sizes[dim] != len(labels):
        raise ModelError(
            f"the array has {array.sizes[dim]} values along {dim} and no labels, but there are "
            f"{len(labels)}: give it labels, as in coords={{{dim!r}: [...]}}"
        )
    if not labels.equals(pd.RangeIndex(len(labels))):
        warn(_read_by_position([dim]))
    return array.assign_coords({dim: labels})


def _meant(array: xr.DataArray, dim: Hashable, grid: Grid, known: Grid) -> Hashable:
    """The one dimension whose labels a nameless axis has."""
    own = array.get_index(dim)
    for among, test in ((grid, np.all), (grid, np.any), (known, np.all)):
        fits = [
            name
            for name, labels in among.items()
            if name not in array.dims and test(labels.isin(in_type_of(own, labels)))
        ]
        if fits:
            break
    if len(fits) != 1:
        raise ModelError(
            f"an axis of the array has no name, and its labels ({listed(own)}) fit "
            f"{' and '.join(map(str, fits)) or 'none of ' + names(grid or known)}: name it, "
            f"as in .rename_axis({(fits or [*grid, *known])[0]!r})"
        )
    return fits[0]


def _refuse_lookalike(
    array: xr.DataArray, dim: Hashable, known: Grid, warn: Callable[[str], None]
) -> None:
    """A new dimension is repeated over, which is not what `Supplier` or `week` means."""
    own = array.get_index(dim)
    _refuse_repeats(own, dim)
    for name, labels in known.items():
        if name in array.dims:
            continue
        shared = in_type_of(own, labels).isin(labels) & (dim in array.indexes)
        alike = str(dim).lower().strip().removesuffix("s") == str(name).lower()
        if labels.dtype.kind not in "iuf":
            alike = alike or shared.any() or _folded(own).isin(_folded(labels)).any()
        elif name == "period" and _TIME.fullmatch(str(dim)):
            alike = True
        elif name == "period" and not alike and shared.all() and len(own) == len(labels):
            warn(f"{dim!r} was taken for a new dimension; rename it if it means the period")
        if alike:
            raise ModelError(
                f"the array's dimension {dim!r} is not the model's, but looks like {name!r}: "
                f"rename it, or declare it with m.data.coords[{dim!r}] = labels"
            )
    if dim not in array.indexes and len(own) > 1:
        fits = [name for name in known if len(known[name]) == len(own) and name not in array.dims]
        if fits:
            warn(f"{dim!r} was taken for a new dimension; rename it if it means the {fits[0]}")
    if own.dtype.kind == "M" and "period" not in array.dims:
        raise ModelError(
            f"the array's dimension {dim!r} holds dates, but the model counts periods from 1: "
            "index it by 'period'"
        )


def _folded(labels: pd.Index) -> pd.Index:
    """The words among some labels, whatever their case and spacing."""
    return pd.Index([label.casefold().strip() for label in labels if isinstance(label, str)])


def _by_position(
    array: xr.DataArray, blind: list[Hashable], grid: Grid, warn: Callable[[str], None]
) -> xr.DataArray:
    array = array.squeeze([dim for dim in blind if array.sizes[dim] == 1])
    blind = [dim for dim in blind if dim in array.dims]
    shape = [array.sizes[dim] for dim in blind]
    free = [dim for dim in grid if dim not in array.dims]
    ways = [
        way
        for way in itertools.permutations(free, len(blind))
        if [len(grid[dim]) for dim in way] == shape
    ]
    if len(ways) != 1:
        fits = " or ".join(f"({names(way)})" for way in ways) or f"none of ({names(grid)})"
        raise ModelError(
            f"an array of {' x '.join(map(str, shape))} values has no labels, and fits {fits}: "
            "give it dimensions and labels, as in xr.DataArray(values, {'period': [...]})"
        )
    if blind:
        warn(_read_by_position(ways[0]))
    array = array.rename(dict(zip(blind, ways[0], strict=True)))
    return array.assign_coords({dim: grid[dim] for dim in ways[0]})


def _read_by_position(dims: Any) -> str:
    return (
        f"an array without labels was read along {names(dims)} in the model's order; "
        "give it labels to be sure"
    )
