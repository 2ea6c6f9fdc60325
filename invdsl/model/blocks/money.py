"""Prices, credit and cash."""

import numpy as np
import xarray as xr

from invdsl.data import tariff
from invdsl.model.formulation import block
from invdsl.model.model import LINE, ORDER, Model


@block(when=lambda m: m.problem.has("tier_from"))
def discounts(m: Model) -> None:
    """All units of an order line cost the price of the tier that the line reaches."""
    offers = m.offers
    whole, exists = m.settings.integer & (offers.pack_size % 1 == 0), np.isfinite(offers.tier_from)
    start, end = tariff.tier_ranges(offers.tier_from, whole)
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
    m.contribute("value", m.sum(units, "tier", weight=offers.tier_cost - offers.unit_cost))
    if "mixed_packs" in m.variables:
        _price_packs_in_tiers(m, offers)


def _price_packs_in_tiers(m: Model, offers: xr.Dataset) -> None:
    """Count the packs of each tier, as both prices bear on them."""
    both = np.isfinite(offers.tier_from) & (offers.pack_units > 0)
    if not both.any():
        return
    packs = m.variable("tier_packs", (*LINE, "tier", "pack"), where=both)
    units = offers.pack_units * packs
    rules = {
        "tier_packs": (m.sum(units, "pack") == m.variables["tier_units"], both.any("pack")),
        "packs_in_tier": (m.sum(packs, "tier") <= m.variables["mixed_packs"], both.any("tier")),
    }
    for name, (rule, where) in rules.items():
        m.constrain(name, rule, where=where, definition=True, allow_empty=True)
    saving = offers.pack_cost - tariff.price_in_tier(offers.pack_cost, offers.tier_cost)
    counted = offers.unit_cost - offers.tier_cost  # the saving that the value already has
    m.contribute("value", m.sum(units, ["tier", "pack"], weight=counted - saving))
    listed = m.variables["mixed_packs"] * (offers.pack_units * offers.pack_cost)
    m.report("mixed_packs", value=listed - m.sum(units, "tier", weight=saving))


@block(late=True, when=lambda m: m.problem.has("free_from"))
def order_cost_waiver(m: Model) -> None:
    """The order cost is waived from an order value on: free shipping."""
    offered = tariff.can_ship_free(m.data.order_cost, m.data.free_from)
    waived = m.variable("order_waived", ORDER, where=offered, binary=True)
    threshold = m.data.free_from.where(offered, 0) * waived
    rules = {"waiver_value": m.total("value") >= threshold, "waiver_order": waived <= m.b}
    for name, rule in rules.items():
        m.constrain(name, rule, where=offered, definition=True, allow_empty=True)
    m.cost("order", -m.data.order_cost * waived)


@block(when=lambda m: m.settings.credit_from == "arrival")
def credit_from_arrival(m: Model) -> None:
    """The payment term runs from delivery, not from the order."""
    m.pay_in(tariff.due(m.b.coords["period"], m.data.lead_time, m.data.payment_term, "arrival"))


@block(late=True, when=lambda m: m.settings.budget_carries_over)
def budget_carries_over(m: Model) -> None:
    """Unspent budget stays available. A period without a limit neither adds to it nor uses it."""
    payments = m.total("payments")
    limit = m.data.budget.reindex_like(payments.const, fill_value=m.data.budget_before.item())
    limited = np.isfinite(limit)
    unspent = limit.where(limited, 0) - payments * limited
    for age in range(1, limit.size):
        m.contribute("budget", m.lag(unspent, age))
