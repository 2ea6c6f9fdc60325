"""A modeler's own constraint, for the `supplier_share` variant. Load it with --plugin."""

import invdsl


@invdsl.block(
    parameters=[
        invdsl.Parameter("max_share", "suppliers", 1, "Most of all spend, as a share", 0, 1)
    ]
)
def supplier_share(m: invdsl.Model) -> None:
    """No supplier gets more than its share of the spend."""
    spend = m.sum(m.x, ["warehouse", "product", "period"], weight=m.data.unit_cost)
    limit = m.data.max_share
    m.constrain("supplier_share", spend <= limit * spend.sum(), where=limit < 1)
