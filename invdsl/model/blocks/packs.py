"""The lots in which a supplier sells."""

import xarray as xr

from invdsl.model.formulation import block
from invdsl.model.model import LINE, Expression, Model

_THE_LINE = "{product} from {supplier} to {warehouse}, period {period}: the line"


@block(when=lambda m: (m.problem.offers.pack_size != 1).any() or m.problem.has("pack_units"))
def pack_size(m: Model) -> None:
    """An order line is a whole number of packs, in any mix of the sizes on offer."""
    offers = m.offers
    size, packed = offers.pack_size, offers.pack_size != 1
    if m.problem.has("by_weight") and m.settings.integer:
        packed |= m.data.by_weight.values[offers["product"]]  # their x is not whole by itself
    mixed = (offers.pack_units > 0).any("pack") if m.problem.has("pack_units") else size < 0
    packs = m.variable("packs", LINE, where=packed & ~mixed, integer=True)
    units, count = size * packs, m.x * (~mixed / size)
    if m.problem.has("pack_units"):
        by_size = _mixed_packs(m, offers)
        units += m.sum(by_size, "pack", weight=offers.pack_units)
        count += m.sum(by_size, "pack")
    m.constrain(
        "pack_size",
        m.x == units,
        where=packed | mixed,
        wording=f"{_THE_LINE} is {{amount}} units off a whole number of packs",
        definition=True,
        allow_empty=True,
    )
    m.report("orders", packs=count, pack_size=size.where(~mixed))


def _mixed_packs(m: Model, offers: xr.Dataset) -> Expression:
    """Packs by size, each at its own price, and none or at least its own minimum."""
    packs = m.variable("mixed_packs", (*LINE, "pack"), where=offers.pack_units > 0, integer=True)
    units = offers.pack_units * packs
    m.contribute("value", m.sum(units, "pack", weight=offers.pack_cost - offers.unit_cost))
    m.report(
        "mixed_packs", packs=packs, pack_size=offers.pack_units, value=offers.pack_cost * units
    )
    if m.problem.has("pack_from"):
        least = offers.pack_from
        used = m.variable("pack_used", (*LINE, "pack"), where=least > 0, binary=True)
        m.only_if("pack_used", units, used, where=least > 0)
        m.constrain(
            "pack_minimum",
            units >= least * used,
            where=least > 0,
            definition=True,
            allow_empty=True,
        )
    return packs


@block(when=lambda m: (m.problem.offers.min_quantity > 0).any())
def min_quantity(m: Model) -> None:
    """An order line is zero, or at least the minimum quantity."""
    least = m.offers.min_quantity
    bought = m.variable("line_used", LINE, where=least > 0, binary=True)
    m.only_if("line_used", m.x, bought, where=least > 0)
    m.constrain(
        "min_quantity",
        m.x >= least * bought,
        where=least > 0,
        wording=f"{_THE_LINE} is {{amount}} units below the minimum quantity",
        allow_empty=True,
    )
