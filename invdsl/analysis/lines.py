"""Order lines and transfers as positions in a problem's arrays."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.analysis.shelves import Move
from invdsl.data.schema import DIMS
from invdsl.data.sparse import pick
from invdsl.data.tariff import Tariff, ships_free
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

    def __getitem__(self, keep: np.ndarray) -> "Lines":
        return Lines(*(getattr(self, name)[keep] for name in (*DIMS, "quantity")))

    def __add__(self, other: "Lines") -> "Lines":
        names = (*DIMS, "quantity")
        return Lines(*(np.r_[getattr(self, name), getattr(other, name)] for name in names))

    def pick(self, data: xr.Dataset, name: str) -> np.ndarray:
        """Each line's entry of an array over some of its dimensions, and then any others."""
        return pick(data.variables[name], self._positions(data))

    def tariff(self, data: xr.Dataset) -> Tariff:
        return Tariff(data, self._positions(data))

    def _positions(self, data: xr.Dataset) -> dict[str, np.ndarray]:
        at = {dim: getattr(self, dim) for dim in DIMS}
        if "period" in data.dims:  # an order beyond the plan's periods has the nearest one's terms
            at["period"] = self.period.clip(0, data.sizes["period"] - 1)
        return at

    def counts(self, packs: pd.DataFrame | None, data: xr.Dataset) -> np.ndarray | None:
        """By line and pack, the numbers that a plan's table of mixed packs gives."""
        if packs is None or "pack" not in data.dims:
            return None
        listed = Lines.of(
            packs.assign(arrival_period=packs["period"], quantity=packs["packs"]), data
        )
        own, given = (
            pd.MultiIndex.from_arrays([getattr(each, d) for d in DIMS]) for each in (self, listed)
        )
        line, pack = own.get_indexer(given), data.get_index("pack").get_indexer(packs["pack"])
        found = np.zeros((len(self.quantity), data.sizes["pack"]))
        known = (line >= 0) & (pack >= 0)
        found[line[known], pack[known]] = listed.quantity[known]
        return found

    def order_costs(self, values: np.ndarray, data: xr.Dataset) -> np.ndarray:
        """For `orders` of these values: the fixed cost of each, unless it ships free."""
        cost = self.pick(data, "order_cost")
        if "free_from" not in data:
            return cost
        return np.where(ships_free(values, cost, self.pick(data, "free_from")), 0, cost)

    def lead_times(self, data: xr.Dataset) -> np.ndarray:
        return self.pick(data, "offer_lead_time" if "offer_lead_time" in data else "lead_time")

    def orders(self, data: xr.Dataset) -> tuple["Lines", np.ndarray]:
        """As `deliveries`, for what is placed together. The period is that of the model's b."""
        shift = self.pick(data, "lead_time") - self.lead_times(data)
        return replace(self, period=self.period + shift).deliveries()

    def deliveries(self) -> tuple["Lines", np.ndarray]:
        """An entry with the total units by supplier, warehouse and period, and each line's."""
        keys = (self.supplier, self.warehouse, self.period - self.period.min(initial=0))
        cells = np.ravel_multi_index(keys, [int(key.max(initial=0)) + 1 for key in keys])
        _, first, group = np.unique(cells, return_index=True, return_inverse=True)
        return replace(self[first], quantity=np.bincount(group, self.quantity, len(first))), group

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
