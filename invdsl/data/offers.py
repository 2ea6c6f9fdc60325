"""A problem's offers as a list, which grows with them and not with suppliers times products."""

from typing import Any

import numpy as np
import xarray as xr

from invdsl.data.sparse import nonzero, pick
from invdsl.data.tariff import Tariff

__all__ = ["lowest_cost", "offers", "pick", "positions", "supplied"]


def positions(data: xr.Dataset) -> dict[Any, np.ndarray]:
    """Each offer's position along the dimensions by which prices differ."""
    offered = data.variables["offered"]
    return dict(zip(offered.dims, nonzero(offered), strict=True))


def offers(data: xr.Dataset) -> xr.Dataset:
    """Each array over supplier and product, at the cells that are `offered`.

    The variables `supplier` and `product`, and `warehouse` and `period` if prices differ by them,
    hold each offer's positions along those dimensions. Look for those two in `data_vars`: where
    only another array differs by one, the name is a coordinate of labels.
    """
    at, coords = positions(data), dict[Any, Any]()
    arrays: dict[Any, Any] = {dim: (("offer",), places) for dim, places in at.items()}
    for name in data.data_vars:
        array = data.variables[name]
        if {"supplier", "product"} <= set(array.dims) and name != "offered":
            rest = [dim for dim in array.dims if dim not in at]
            coords |= {dim: data.indexes[dim] for dim in rest if dim in data.coords}
            arrays[name] = ("offer", *rest), pick(array, at)
    return xr.Dataset(arrays, coords)


def supplied(data: xr.Dataset) -> np.ndarray:
    """By warehouse and product: whether anybody offers it."""
    at, found = positions(data), np.zeros(data["stocked"].shape, bool)
    found[at.get("warehouse", slice(None)), at["product"]] = True
    return found


def lowest_cost(data: xr.Dataset) -> xr.DataArray:
    """Each item's lowest unit cost, at any quantity. It is 0 where nobody offers the product."""
    at, lowest = positions(data), np.full(data["stocked"].shape, np.inf)
    price = Tariff(data, at).lowest_price
    if "warehouse" in at:
        np.minimum.at(lowest, (at["warehouse"], at["product"]), price)
    else:
        np.minimum.at(lowest[0], at["product"], price)
        lowest[1:] = lowest[0]
    return data["stocked"].copy(data=np.where(np.isinf(lowest), 0, lowest)).rename("lowest_cost")
