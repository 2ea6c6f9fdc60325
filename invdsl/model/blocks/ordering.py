"""What is already on order, and when and in what lots a supplier sells."""

import xarray as xr

from invdsl.model.formulation import block
from invdsl.model.model import LINE, Model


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
    closed = m.data.closed & (m.data.order_period == m.data.placed_in)
    m.constrain(
        "closures",
        m.b <= 0,
        where=closed.any("order_period"),
        wording="supplier {supplier} is closed when an order for {warehouse} in period {period} "
        "has to be placed",
        allow_empty=True,
    )


@block(when=lambda m: (m.data.pack_size != 1).any())
def pack_size(m: Model) -> None:
    """An order line is a whole number of packs."""
    size = m.data.pack_size
    packs = m.variable("packs", LINE, where=size != 1, integer=True)
    m.constrain(
        "pack_size",
        m.x == size * packs,
        where=size != 1,
        wording="{product} from {supplier} to {warehouse}, period {period}: "
        "the line is {amount} units off a whole number of packs",
        definition=True,
        allow_empty=True,
    )
    m.allow(xr.where(size != 1, size, 0))
    m.report("orders", packs=m.sum(m.x, [], weight=1 / size), pack_size=size)


@block(when=lambda m: (m.data.min_quantity > 0).any())
def min_quantity(m: Model) -> None:
    """An order line is zero, or at least the minimum quantity."""
    least = m.data.min_quantity
    bought = m.variable("line_used", LINE, where=least > 0, binary=True)
    m.only_if("line_used", m.x, bought, where=least > 0)
    m.constrain(
        "min_quantity",
        m.x >= least * bought,
        where=least > 0,
        wording="{product} from {supplier} to {warehouse}, period {period}: "
        "the line is {amount} units below the minimum quantity",
        allow_empty=True,
    )
