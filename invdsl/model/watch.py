"""Notice a change of the model's data that comes too late to take effect, or leaves a blank."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Iterable, Iterator
from types import CodeType, FunctionType

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.offers import positions
from invdsl.data.sparse import gather
from invdsl.model import grids
from invdsl.model.ledger import Ledger
from invdsl.model.mistakes import ModelError
from invdsl.model.terms import Terms

# What the model has used before any block runs, and what a block can change instead.
_SETTLED = {
    "offered": "hold m.x at 0 with a rule",
    "stocked": "hold m.x at 0 with a rule",
    "lead_time": "change the problem's tables",
    "offer_lead_time": "change the problem's tables",
    "payment_term": "use m.pay_in",
    "mean": 'change m.data["requirement"]',
    "std": 'change m.data["requirement"]',
    "service_level": 'change m.data["requirement"]',
}
# The totals that are made of an array.
_TOTALS = {"unit_cost": "value", "paid_in": "payments"} | {
    name: name for name in ("requirement", "volume", "budget")
}


def checksums(data: xr.Dataset, names: Iterable[Hashable] | None = None) -> dict[Hashable, int]:
    """A number for each array."""
    return {name: zlib.crc32(values.data) for name, values in _values(data, names)}


def blanks(data: xr.Dataset, names: Iterable[Hashable]) -> set[Hashable]:
    """Those of these arrays that have a blank."""
    return {name for name, values in _values(data, names) if np.isnan(values).any()}


def _values(
    data: xr.Dataset, names: Iterable[Hashable] | None
) -> Iterator[tuple[Hashable, np.ndarray]]:
    """Each array as numbers. One over supplier and product is read at its offers only."""
    offers = positions(data)
    count = len(offers["supplier"])
    for name in data.data_vars if names is None else [name for name in names if name in data]:
        array = data.variables[name]
        if {"supplier", "product"} <= set(array.dims):
            places = {dim: offers.get(dim, np.zeros(count, int)) for dim in array.dims}
            values = gather(array, places, count)
        else:
            values = array.values
        if values.dtype.kind not in "biuf":
            values = pd.util.hash_array(values.ravel().astype(object))
        yield name, np.ascontiguousarray(values)


def changed(data: xr.Dataset, before: dict[Hashable, int]) -> list[Hashable]:
    now = checksums(data, before)
    return [name for name in before if now.get(name) != before[name]]


def refuse_late_changes(changes: list[Hashable], ledger: Ledger) -> None:
    """The running block has changed these arrays: has anything used their old values?"""
    for name in map(str, changes):
        if name in _SETTLED:
            if {"requirement", "paid_in"}.isdisjoint(changes):
                raise ModelError(
                    f"it changes {name}, which the model has already used: {_SETTLED[name]} instead"
                )
        elif (reader := _reader(name, ledger)) is not None:
            raise ModelError(
                f"it changes {name}, which block {reader!r} has already used: let it run first, "
                "as in invdsl.Formulation([your_block, *invdsl.STANDARD]) without late=True"
            )


def refuse_blanks(changes: list[Hashable], data: xr.Dataset, allowed: set[Hashable]) -> None:
    """xarray fills the labels that an assigned array lacks with NaN, which no rule would see."""
    for name in blanks(data, changes) - allowed:
        blank = data[name].isnull()
        if {"supplier", "product"} <= set(blank.dims):
            blank &= data["offered"].any([d for d in data["offered"].dims if d not in blank.dims])
        place = grids.in_words(Terms.of(blank).place(0))
        raise ModelError(
            f"it leaves {name} blank{place and ' for ' + place}: "
            "give a value for every label, as with .reindex(..., fill_value=0)"
        )


def _reader(name: str, ledger: Ledger) -> str | None:
    """An earlier standard block that has read an array, going by the names in its code."""
    if (reader := ledger.readers.get(_TOTALS.get(name, ""), ledger.block)) != ledger.block:
        return reader
    for title, (block, used) in ledger.blocks.items():
        ours = getattr(block.rule, "__module__", "").startswith("invdsl.model.blocks.")
        # Early blocks only ever cut these two, which a later change may go on from.
        if not ours or (name in ("requirement", "safety_stock") and not block.late):
            continue
        for function in (block.when, block.rule if used else None):
            words = _with_helpers(function) if isinstance(function, FunctionType) else ()
            if any(
                word == name or (word.endswith("_") and name.startswith(word)) for word in words
            ):
                return title
    return None


def _with_helpers(function: FunctionType) -> Iterator[str]:
    """The words of a function, and of those in its module that it calls."""
    for word in _words(function.__code__):
        yield word
        helper = function.__globals__.get(word)
        if isinstance(helper, FunctionType) and helper.__module__ == function.__module__:
            yield from _words(helper.__code__)


def _words(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _words(constant)
        elif isinstance(constant, str):
            yield constant
