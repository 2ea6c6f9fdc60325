"""Notice a change of the model's data that comes too late to take effect."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.sparse import nonzero
from invdsl.model import grids

# What the model has used before any block runs, and what a block can change instead.
SETTLED = {
    "offered": "hold m.x at 0 with a rule",
    "stocked": "hold m.x at 0 with a rule",
    "lead_time": "change the problem's tables",
    "offer_lead_time": "change the problem's tables",
    "payment_term": "use m.pay_in",
    "mean": 'change m.data["requirement"]',
    "std": 'change m.data["requirement"]',
    "service_level": 'change m.data["requirement"]',
}


def checksums(data: xr.Dataset, names: Iterable[Hashable] | None = None) -> dict[Hashable, int]:
    """A number for each array. One over supplier and product is read at its offers only."""
    offers = dict(zip(data["offered"].dims, nonzero(data["offered"]), strict=True))
    count, found = len(offers["supplier"]), {}
    for name in data.data_vars if names is None else [name for name in names if name in data]:
        array = data[name]
        if {"supplier", "product"} <= set(array.dims):
            index = {dim: offers.get(dim, np.zeros(count, int)) for dim in array.dims}
            values = grids.gather(array, grids.grid_of(array), index, count)
        else:
            values = array.values
        if values.dtype.kind not in "biuf":
            values = pd.util.hash_array(values.ravel().astype(object))
        found[name] = zlib.crc32(np.ascontiguousarray(values).data)
    return found


def changed(data: xr.Dataset, before: dict[Hashable, int]) -> list[Hashable]:
    now = checksums(data, before)
    return [name for name in before if now.get(name) != before[name]]
