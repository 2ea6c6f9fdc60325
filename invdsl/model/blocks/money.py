"""Prices, credit and cash."""

import numpy as np

from invdsl.model.formulation import block
from invdsl.model.model import LINE, Model


@block(when=lambda m: "tier_from" in m.data)
def discounts(m: Model) -> None:
    """All units of an order line cost the price of the tier that the line reaches."""
    # A tier ends one unit before the next begins, or just before it if units can be split.
    whole, exists = m.settings.integer, np.isfinite(m.data.tier_from)
    start = (np.ceil(m.data.tier_from) if whole else m.data.tier_from).where(exists, 0)
    end = start - (1 if whole else 1e-3)
    capped = exists.shift(tier=-1, fill_value=False)
    tiered = exists.any("tier")

    units = m.variable("tier_units", (*LINE, "tier"), where=exists)
    reached = m.variable("tier_reached", (*LINE, "tier"), where=exists, binary=True)
    at_list_price = m.x - m.sum(units, "tier")
    in_no_tier = 1 - m.sum(reached, "tier")
    rules = {
        "tier_floor": (units >= start * reached, exists),
        "tier_ceiling": (units <= end.shift(tier=-1, fill_value=0) * reached, capped),
        "one_tier": (in_no_tier >= 0, tiered),
        "list_price_floor": (at_list_price >= 0, tiered),
        "list_price_ceiling": (
            at_list_price <= in_no_tier * end.isel(tier=0, drop=True).clip(0),
            tiered,
        ),
    }
    for name, (rule, where) in rules.items():
        m.constrain(name, rule, where=where, definition=True, allow_empty=True)
    m.only_if("top_tier", units, reached, where=exists & ~capped)
    m.allow(start.max("tier"))
    m.contribute("value", m.sum(units, "tier", weight=m.data.tier_cost - m.data.unit_cost))


@block(when=lambda m: m.settings.credit_from == "arrival")
def credit_from_arrival(m: Model) -> None:
    """The payment term runs from delivery, not from the order."""
    m.pay_in(m.data.period + m.data.payment_term)


@block(late=True, when=lambda m: m.settings.budget_carries_over)
def budget_carries_over(m: Model) -> None:
    """Unspent budget stays available. A period without a limit neither adds to it nor uses it."""
    payments = m.total("payments")
    limit = m.data.budget.reindex_like(payments.const, fill_value=m.data.budget_before.item())
    limited = np.isfinite(limit)
    unspent = limit.where(limited, 0) - payments * limited
    for age in range(1, limit.size):
        m.contribute("budget", m.lag(unspent, age))
