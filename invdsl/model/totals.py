"""The totals that blocks share: what each is by, and what it starts as."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data import tariff
from invdsl.model import grids
from invdsl.model.grids import ITEM, LINE, ORDER, Grid
from invdsl.model.mistakes import ModelError, unknown
from invdsl.model.space import Space
from invdsl.model.terms import Terms

Total = Literal["arrivals", "withdrawals", "requirement", "value", "payments", "budget", "volume"]


class Totals:
    """Reads each total with the ledger's contributions, and knows when orders are paid."""

    def __init__(self, space: Space) -> None:
        self.space = space
        arrival, lead_time = xr.DataArray(space.order_periods), space.data["lead_time"]
        self.placed = arrival - lead_time
        space.data["placed_in"] = self._within_horizon(self.placed)
        self.pay_in(tariff.due(arrival, lead_time, space.data["payment_term"], "order"))

    def grid(self, name: str) -> Grid:
        dims, data = {"value": LINE, "volume": ("warehouse", "period")}, self.space.data
        dims |= dict.fromkeys(("arrivals", "withdrawals", "requirement"), ITEM)
        if name in ("payments", "budget"):
            first = 1 if data["budget_before"].isnull() else 0
            return {"period": pd.RangeIndex(first, data.sizes["period"] + 1, name="period")}
        if name not in dims:
            raise ModelError(unknown("total", name, [*dims, "payments", "budget"]))
        return self.space.grid(dims[name])

    def read(self, name: str) -> Terms:
        grid, space, data = self.grid(name), self.space, self.space.data
        match name:
            case "arrivals":
                base = space.lines.sum(["supplier"])
            case "requirement":
                base = Terms.of(data["requirement"])
            case "value":
                base = space.lines.times(data["unit_cost"])
            case "payments":
                value = space.to_orders(self.read("value"))
                due = value.pick(self.paid()) - grid["period"][0]
                base = value.sum(LINE[:3]).moved("period", due, grid["period"])
            case "budget":
                base = Terms.of(
                    data["budget"].reindex(grid, fill_value=data["budget_before"].item())
                )
            case "volume":
                stored = self.stock(0) + self.read("arrivals")
                base = stored.times(data["volume"]).sum(["product"])
            case _:
                base = Terms.joined(grid, [])
        return space.ledger.read(name, base.onto(grid))

    def stock(self, first: int) -> Terms:
        """The stock of periods first..first+n-1, as periods 1..n."""
        stock = self.space.ledger.store.terms("i")
        periods = self.space.data.get_index("period")
        return stock.moved("period", stock.index["period"] - first, periods)

    def pay_in(self, periods: xr.DataArray) -> None:
        space, payable = self.space, self.grid("payments")["period"]
        space.ledger.refuse_if_read("payments")
        if "period" in periods.dims and len(
            outer := space.order_periods.difference(periods.indexes["period"])
        ):
            # An order before or after the horizon is due that much earlier or later.
            nearest = np.clip(space.order_periods, 1, space.data.sizes["period"])
            periods = periods.sel(period=nearest).assign_coords(period=space.order_periods)
            periods = periods + (periods["period"] - nearest) * periods["period"].isin(outer)
        due = periods.clip(payable[0], payable[-1])
        if (due % 1 != 0).any():
            raise ModelError("m.pay_in needs whole periods")
        self._due = due.astype(int)
        space.data["paid_in"] = self._within_horizon(self._due)

    def paid(self) -> xr.DataArray:
        """The period in which each order is paid, those outside the horizon too."""
        grid = self.space.grid(ORDER)
        paid = xr.DataArray(grids.on_grid(self._due, grid).copy(), grid, ORDER)
        inner = self.space.data["paid_in"]
        paid.loc[{"period": inner.indexes["period"]}] = inner.transpose(*ORDER).values
        return paid

    def _within_horizon(self, values: xr.DataArray) -> xr.DataArray:
        grid: Grid = {dim: self.space.data.get_index(dim) for dim in ORDER}
        return xr.DataArray(grids.on_grid(values, grid).copy(), grid, ORDER)
