"""Stock that moves, comes late or expires."""

import numpy as np
import xarray as xr

from invdsl.demand.pricing import priced_items
from invdsl.model.formulation import block
from invdsl.model.model import ITEM, Expression, Model


@block(when=lambda m: "route" in m.data)
def transfers(m: Model) -> None:
    """Stock moves between warehouses, at a cost per unit and after a lead time."""
    data, delay = m.data, m.data.transfer_lead_time
    possible = (
        data.route
        & data.stocked.rename(warehouse="origin")
        & data.stocked.rename(warehouse="destination")
        & (data.period + delay <= data.period[-1])
    )
    dims = ("origin", "destination", "product", "period")
    sent = m.variable("transfer", dims, where=possible, integer=_whole(m))
    m.contribute("withdrawals", m.sum(sent, "destination").rename(origin="warehouse"))
    m.contribute("arrivals", _received(m, m.lag(sent, delay)))
    m.cost("transfer", m.sum(sent, weight=data.transfer_cost))
    m.report(
        "transfers", quantity=sent, arrival_period=data.period + delay, unit_cost=data.transfer_cost
    )


def _received(m: Model, by_route: Expression) -> Expression:
    return m.sum(by_route, "origin").rename(destination="warehouse")


@block(when=lambda m: np.isfinite(m.data.backorder_cost).any())
def backorders(m: Model) -> None:
    """The requirement may be met late, at a cost per unit and period, but by the last period."""
    allowed = np.isfinite(m.data.backorder_cost) & (m.data.period < m.data.period[-1])
    allowed = allowed & ~priced_items(m.problem)  # whose layers know of backorders
    late = m.variable("backorder", ITEM, where=allowed, integer=_whole(m))
    m.contribute("requirement", m.lag(late) - m.sum(late, []))
    m.cost("backorder", m.sum(late, weight=m.data.backorder_cost))
    m.report("backorders", quantity=late)


@block(late=True, when=lambda m: (m.data.shelf_life <= m.data.sizes["period"]).any())
def shelf_life(m: Model) -> None:
    """Stock is used oldest first, and what is left at the end of its life is waste."""
    data, life = m.data, m.data.shelf_life
    expires = data.period >= life
    waste = m.variable("waste", ITEM, where=expires)
    wasting = m.variable("wasting", ITEM, where=expires, binary=True)

    fresh = m.total("arrivals") + data.initial_stock * (data.period == 1)
    aged = 0 * fresh
    if "transfer" in m.variables:
        fresh, aged = _with_transfers(m, fresh)
    ages = range(int(life.where(expires.any("period"), 1).max()))
    young = sum(m.lag(fresh * (age + 1 < life) + aged * (age + 2 < life), age) for age in ages)
    m.constrain("shelf_life", m.closing <= young, where=expires, definition=True, allow_empty=True)
    # Only what has expired is thrown away: with any waste, all younger stock is still there.
    m.only_if("waste", waste, wasting, where=expires)
    m.only_if("oldest_first", young - m.closing, 1 - m.sum(wasting, []), where=expires)
    m.contribute("withdrawals", waste)
    m.report("waste", quantity=waste)


def _with_transfers(m: Model, fresh: Expression) -> tuple[Expression, Expression]:
    """Arrivals that are fresh and that are one period old, so that no move makes stock younger.

    A perishable unit can be sent on only in the period when it is delivered, on a route of at
    most one period. Its age is then known without tracking each batch.
    """
    sent, delay, life = m.variables["transfer"], m.data.transfer_lead_time, m.data.shelf_life
    perishable = life <= m.data.sizes["period"]
    at_once = _received(m, m.sum(sent, [], weight=delay == 0))
    received = _received(m, m.lag(sent, delay))
    kept = fresh - received - m.sum(sent, "destination").rename(origin="warehouse")
    too_slow = perishable & ((delay > 1) | (delay >= life))
    m.constrain("sent_fresh", kept >= 0, where=perishable, definition=True, allow_empty=True)
    m.constrain("sent_in_time", sent <= 0, where=too_slow, definition=True, allow_empty=True)
    return kept + at_once, received - at_once


def _whole(m: Model) -> xr.DataArray | bool:
    """Whether units are whole: those of goods sold by weight are not."""
    if m.settings.integer and m.problem.has("by_weight"):
        return ~m.data.by_weight
    return m.settings.integer
