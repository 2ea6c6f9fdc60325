"""What is already on order, and when and what can be ordered."""

import numpy as np
import xarray as xr

from invdsl.model.formulation import block
from invdsl.model.model import ITEM, Model


@block(when=lambda m: "open_quantity" in m.data)
def open_orders(m: Model) -> None:
    """Goods on the way arrive and take up storage, and their unpaid bills fall due."""
    m.contribute("arrivals", m.data.open_quantity)
    first = 1 if m.data.budget_before.isnull() else 0
    bills = m.data.unpaid.groupby(m.data.payment_period.clip(first).rename("period")).sum()
    m.contribute("payments", bills)


@block(when=lambda m: "closed" in m.data)
def closures(m: Model) -> None:
    """No order is placed with a supplier in a period when it is closed."""
    placed = m.b.coords["period"] - m.data.lead_time
    closed = m.data.closed & (m.data.order_period == placed)
    m.constrain(
        "closures",
        m.b <= 0,
        where=closed.any("order_period"),
        wording="supplier {supplier} is closed when an order for {warehouse} in period {period} "
        "has to be placed",
        allow_empty=True,
    )


@block(when=lambda m: m.problem.has("discontinued") and m.data.discontinued.any())
def discontinued_products(m: Model) -> None:
    """A discontinued product is never ordered, and only what stock can serve is required."""
    gone = m.data.discontinued
    m.constrain(
        "discontinued_products",
        m.x <= 0,
        where=gone,
        wording="{product} is discontinued, but {supplier} sends {amount} units to {warehouse} "
        "in period {period}",
        definition=True,
        allow_empty=True,
    )
    m.data["requirement"] = m.data.requirement.where(~gone, _sold_down(m))
    m.data["safety_stock"] = m.data.safety_stock.where(~gone, 0)


def _sold_down(m: Model) -> xr.DataArray:
    """The part of the requirement that stock and open orders serve, the oldest units first."""
    data, wanted = m.data, m.data.requirement.transpose(*ITEM)
    coming = xr.zeros_like(wanted) + data.get("open_quantity", 0)
    received = (coming.cumsum("period") + data.initial_stock).values
    whole = m.settings.integer & ~np.asarray(data.get("by_weight", False))
    sold, used_up = np.zeros(wanted.shape), np.zeros(wanted.shape[:2])
    for t in range(wanted.shape[2]):
        left = received[..., t] - used_up
        sold[..., t] = np.minimum(
            wanted.values[..., t], np.where(whole, np.floor(left + 1e-9), left)
        )
        oldest = t + 1 - data.shelf_life.values  # where the arrivals that expire now stand
        expired = received[:, np.arange(len(oldest)), oldest.clip(0).astype(int)] * (oldest >= 0)
        used_up = np.maximum(used_up + sold[..., t], expired)
    return wanted.copy(data=sold.clip(0))
