"""Modelers' own rules, for the variants of the same names.

Load the file with --plugin. A problem names the blocks that it wants under [model] add.
"""

import invdsl
from invdsl import Parameter

ORDER = ["supplier", "warehouse", "period"]


@invdsl.block(parameters=[Parameter("max_share", "suppliers", 1, "Most of all spend", 0, 1)])
def supplier_share(m: invdsl.Model) -> None:
    """No supplier gets more than its share of the spend."""
    spend = m.sum(m.x, ["warehouse", "product", "period"], weight=m.data.unit_cost)
    limit = m.data.max_share
    m.constrain("supplier_share", spend <= limit * spend.sum(), where=limit < 1)


@invdsl.block(
    parameters=[
        Parameter("truck_volume", "suppliers", 1, "What a truck holds", 0),
        Parameter("truck_cost", "suppliers", 0, "What a truck costs", 0),
    ]
)
def trucks(m: invdsl.Model) -> None:
    """An order pays for each truck that it fills or begins to fill."""
    sent = m.variable("trucks", ORDER, integer=True)
    load = m.sum(m.x, "product", weight=m.data.volume)
    m.constrain("truck_load", load <= m.sum(sent, [], weight=m.data.truck_volume))
    m.cost("trucks", m.sum(sent, weight=m.data.truck_cost))


@invdsl.block(
    late=True,
    parameters=[
        Parameter("freight", "suppliers", 0, "Charged on a small order", 0),
        Parameter("freight_below", "suppliers", 0, "The value that makes an order large", 0),
    ],
)
def waived_freight(m: invdsl.Model) -> None:
    """Only a small order pays freight, on top of its order cost."""
    small = m.variable("small_order", ORDER, binary=True)
    least = m.sum(m.b - small, [], weight=m.data.freight_below)
    m.constrain("large_order", m.total("value") >= least)
    m.cost("freight", m.sum(small, weight=m.data.freight))


@invdsl.block(parameters=[Parameter("max_suppliers", "warehouses", 1e6, "For the whole firm", 0)])
def few_suppliers(m: invdsl.Model) -> None:
    """The firm deals with a limited number of suppliers."""
    listed = m.variable("listed", ["supplier"], binary=True)
    m.constrain("listed", m.b <= listed)
    m.constrain("few_suppliers", m.sum(listed) <= m.data.max_suppliers.min().item())


@invdsl.block
def single_sourcing(m: invdsl.Model) -> None:
    """Each product comes from one supplier, in every warehouse and period."""
    offered = m.data.offered.any(set(m.data.offered.dims) - {"supplier", "product"})
    chosen = m.variable("chosen", ["supplier", "product"], where=offered, binary=True)
    m.only_if("chosen", m.x, chosen)
    m.constrain("single_sourcing", m.sum(chosen, "supplier") <= 1)


OWN = {
    each.name: each
    for each in (supplier_share, trucks, waived_freight, few_suppliers, single_sourcing)
}
