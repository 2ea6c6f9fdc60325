"""The lots in which a supplier sells."""

import xarray as xr

from invdsl.model.formulation import block
from invdsl.model.model import LINE, Model

_THE_LINE = "{product} from {supplier} to {warehouse}, period {period}: the line"


@block(when=lambda m: (m.problem.offers.pack_size != 1).any() or m.problem.has("pack_units"))
def pack_size(m: Model) -> None:
    """An order line is a whole number of packs, in any mix of the sizes on offer."""
    size = m.data.pack_size
    mixed = (m.data.pack_units > 0).any("pack") if m.problem.has("pack_units") else size < 0
    packs = m.variable("packs", LINE, where=(size != 1) & ~mixed, integer=True)
    units = m.sum(packs, [], weight=size)
    count = m.sum(m.x, [], weight=~mixed / size)
    if m.problem.has("pack_units"):
        _add_mixed_packs(m)
        units = units + m.sum(m.variables["mixed_packs"], "pack", weight=m.data.pack_units)
        count = count + m.sum(m.variables["mixed_packs"], "pack")
    m.constrain(
        "pack_size",
        m.x == units,
        where=(size != 1) | mixed,
        wording=f"{_THE_LINE} is {{amount}} units off a whole number of packs",
        definition=True,
        allow_empty=True,
    )
    m.allow(xr.where(size != 1, size, 0))
    m.report("orders", packs=count, pack_size=size.where(~mixed))


def _add_mixed_packs(m: Model) -> None:
    """Packs by size, each at its own price, and none or at least its own minimum."""
    offers = m.data
    packs = m.variable("mixed_packs", (*LINE, "pack"), where=offers.pack_units > 0, integer=True)
    units = m.sum(packs, [], weight=offers.pack_units)
    m.contribute("value", m.sum(units, "pack", weight=offers.pack_cost - offers.unit_cost))
    m.allow(offers.pack_units.max("pack"))
    if m.problem.has("pack_from"):
        least = offers.pack_from
        used = m.variable("pack_used", (*LINE, "pack"), where=least > 0, binary=True)
        m.only_if("pack_used", units, used, where=least > 0)
        m.constrain(
            "pack_minimum",
            units >= m.sum(used, [], weight=least),
            where=least > 0,
            definition=True,
            allow_empty=True,
        )
        m.allow(least.max("pack"))


@block(when=lambda m: (m.problem.offers.min_quantity > 0).any())
def min_quantity(m: Model) -> None:
    """An order line is zero, or at least the minimum quantity."""
    least = m.data.min_quantity
    bought = m.variable("line_used", LINE, where=least > 0, binary=True)
    m.only_if("line_used", m.x, bought, where=least > 0)
    m.constrain(
        "min_quantity",
        m.x >= least * bought,
        where=least > 0,
        wording=f"{_THE_LINE} is {{amount}} units below the minimum quantity",
        allow_empty=True,
    )
