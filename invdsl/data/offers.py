"""A problem's offers as a list, which grows with them and not with suppliers times products."""

import numpy as np
import xarray as xr

from invdsl.data.sparse import nonzero, pick

__all__ = ["lowest_cost", "offers", "pick", "supplied"]


def offers(data: xr.Dataset) -> xr.Dataset:
    """Each array over supplier and product, at the cells that are `offered`.

    The variables `supplier` and `product`, and `warehouse` and `period` if prices differ by them,
    hold each offer's positions along those dimensions. Look for those two in `data_vars`: where
    only another array differs by one, the name is a coordinate of labels.
    """
    at = dict(zip(data["offered"].dims, nonzero(data["offered"]), strict=True))
    found = xr.Dataset({dim: ("offer", positions) for dim, positions in at.items()})
    for name, array in data.data_vars.items():
        if {"supplier", "product"} <= set(array.dims) and name != "offered":
            rest = [dim for dim in array.dims if dim not in at]
            coords = {dim: data[dim] for dim in rest if dim in data.coords}
            found[name] = xr.DataArray(pick(array, at), coords, ("offer", *rest))
    return found


def supplied(data: xr.Dataset) -> np.ndarray:
    """By warehouse and product: whether anybody offers it."""
    at = dict(zip(data["offered"].dims, nonzero(data["offered"]), strict=True))
    found = np.zeros(data["stocked"].shape, bool)
    found[at.get("warehouse", slice(None)), at["product"]] = True
    return found


def lowest_cost(data: xr.Dataset) -> xr.DataArray:
    """Each item's lowest unit cost, at any quantity. It is 0 where nobody offers the product."""
    listed = offers(
        data[[n for n in ("offered", "unit_cost", "tier_from", "tier_cost") if n in data]]
    )
    price = listed["unit_cost"].values
    if "tier_from" in listed:
        tiers = np.where(np.isfinite(listed["tier_from"]), listed["tier_cost"], np.inf)
        price = np.minimum(price, tiers.min(axis=1, initial=np.inf))
    lowest = np.full(data["stocked"].shape, np.inf)
    if "warehouse" in listed.data_vars:
        np.minimum.at(lowest, (listed["warehouse"].values, listed["product"].values), price)
    else:
        np.minimum.at(lowest[0], listed["product"].values, price)
        lowest[1:] = lowest[0]
    return data["stocked"].copy(data=np.where(np.isinf(lowest), 0, lowest)).rename("lowest_cost")
