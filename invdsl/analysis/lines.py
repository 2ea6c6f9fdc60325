"""Order lines and transfers as positions in a problem's arrays, with their prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.analysis.shelves import Move
from invdsl.data.schema import DIMS
from invdsl.io.errors import InputError, listed


@dataclass(frozen=True)
class Lines:
    """Order lines. All but `quantity` are positions from 0; `period` is that of arrival."""

    supplier: np.ndarray
    warehouse: np.ndarray
    product: np.ndarray
    period: np.ndarray
    quantity: np.ndarray

    @classmethod
    def of(cls, orders: pd.DataFrame, data: xr.Dataset) -> "Lines":
        supplier, warehouse, product = (data.indexes[d].get_indexer(orders[d]) for d in DIMS[:3])
        period = orders["arrival_period"].to_numpy(int) - 1
        return cls(supplier, warehouse, product, period, orders["quantity"].to_numpy(float))

    def pick(self, data: xr.Dataset, name: str) -> np.ndarray:
        """Each line's entry of an array over some of its dimensions, and then any others."""
        array = data.variables[name]
        dims = [dim for dim in DIMS if dim in array.dims]
        values = np.moveaxis(array.values, [*map(array.dims.index, dims)], range(len(dims)))
        if not dims:
            return np.broadcast_to(values, (len(self.quantity), *values.shape))
        return values[tuple(getattr(self, dim) for dim in dims)]

    def values(self, data: xr.Dataset) -> np.ndarray:
        """What each line costs, at the price of the discount tier that it reaches."""
        price = self.pick(data, "unit_cost")
        if "tier_from" in data:
            for start, cost in zip(
                self.pick(data, "tier_from").T, self.pick(data, "tier_cost").T, strict=True
            ):
                price = np.where(self.quantity >= start, cost, price)
        return price * self.quantity

    def orders(self) -> tuple["Lines", np.ndarray]:
        """One entry for each order, with its total units, and the order that each line is in."""
        sizes = [int(a.max(initial=0)) + 1 for a in (self.supplier, self.warehouse, self.period)]
        keys = np.ravel_multi_index((self.supplier, self.warehouse, self.period), sizes)
        _, first, order = np.unique(keys, return_index=True, return_inverse=True)
        places = (getattr(self, dim)[first] for dim in DIMS)
        supplier, warehouse, product, period = places
        units = np.bincount(order, self.quantity, len(first))
        return Lines(supplier, warehouse, product, period, units), order

    def check_offered(self, data: xr.Dataset) -> None:
        """Refuse lines that have no price."""
        unpriced = [
            f"{data.indexes['product'][self.product[at]]} from "
            f"{data.indexes['supplier'][self.supplier[at]]} in period {self.period[at] + 1}"
            for at in np.flatnonzero(~self.pick(data, "offered"))
        ]
        if unpriced:
            raise InputError(f"orders: prices has no row for {listed(unpriced)}")


def moves_by_period(transfers: pd.DataFrame | None, data: xr.Dataset) -> dict[int, list[Move]]:
    """A plan's transfers, by the period from 1 in which they leave."""
    moves: dict[int, list[Move]] = {}
    if transfers is None:
        return moves
    warehouses, products = data.indexes["warehouse"], data.indexes["product"]
    for (period, origin, destination), rows in transfers.groupby(
        ["period", "origin", "destination"]
    ):
        route = tuple(warehouses.get_indexer([origin, destination]))
        product = products.get_indexer(rows["product"])
        what = f"transfers: from {origin} to {destination} in period {period:g}"
        if min(route) < 0 or "route" not in data or not data["route"].values[route]:
            raise InputError(f"{what}: the problem has no such route")
        if (product < 0).any():
            raise InputError(f"{what}: unknown product {listed(rows['product'][product < 0])}")
        if not 1 <= period <= data.sizes["period"]:
            raise InputError(f"{what}: the plan has periods 1 to {data.sizes['period']}")
        lead_time, cost = (data[n].values[route] for n in ("transfer_lead_time", "transfer_cost"))
        units = np.bincount(product, rows["quantity"].to_numpy(float), len(products))
        move = Move(route[0], route[1], int(lead_time), float(cost), units)
        moves.setdefault(int(period), []).append(move)
    return moves
