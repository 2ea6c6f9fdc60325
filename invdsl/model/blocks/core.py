"""The paper's model. Numbers in brackets are its equations."""

import numpy as np
import xarray as xr

from invdsl.model.formulation import block
from invdsl.model.model import Model


@block(late=True)
def costs(m: Model) -> None:
    """Minimise purchases, order costs and holding costs (1)."""
    m.cost("purchase", m.total("value"))
    m.cost("order", m.sum(m.b, weight=m.data.order_cost))
    m.cost("holding", m.sum(m.closing, weight=m.data.holding_cost * _unpriced(m)))


@block(late=True)
def balance(m: Model) -> None:
    """Stock carries over from the opening stock, plus arrivals, less demand (2, 5)."""
    start = m.i.sel(period=0, drop=True)
    m.constrain("initial_stock", start == m.data.initial_stock, definition=True)
    supply, use = m.opening + m.total("arrivals"), m.closing + m.d + m.total("withdrawals")
    m.constrain("balance", supply == use, definition=True)


@block(late=True)
def safety_stock(m: Model) -> None:
    """Every period closes with at least the safety stock (3)."""
    m.constrain(
        "safety_stock",
        m.closing >= m.data.safety_stock,
        where=m.data.safety_stock > 0,
        wording="{product} at {warehouse}, period {period}: safety stock is {amount} units short",
        allow_empty=True,
    )


@block(late=True)
def service_level(m: Model) -> None:
    """Set aside the demand quantile that the service level calls for (4, 9 to 12)."""
    required = m.total("requirement")
    m.constrain(
        "service_level",
        m.d == required if m.settings.delivery == "exact" else m.d >= required,
        where=_unpriced(m),
        wording="{product} at {warehouse}, period {period}: "
        "the requirement is {amount} units short",
        allow_empty=True,
    )


@block(late=True)
def budget(m: Model) -> None:
    """Payments for purchases stay within each period's budget (6)."""
    m.constrain(
        "budget",
        m.total("payments") <= m.total("budget"),
        wording="period {period}: the budget is {amount} short",
        allow_empty=True,
    )


@block(late=True, when=lambda m: np.isfinite(m.data.capacity).any())
def storage(m: Model) -> None:
    """Opening stock and arrivals fit in the warehouse (7)."""
    m.constrain(
        "storage",
        m.total("volume") <= m.data.capacity,
        wording="warehouse {warehouse}, period {period}: the storage capacity is {amount} short",
        allow_empty=True,
    )


@block(late=True)
def order_size(m: Model) -> None:
    """An order's value and units lie within the supplier's limits (8)."""
    order = "supplier {supplier} to {warehouse}, period {period}: the order"
    for measure, unit in (("value", "in value"), ("units", "units")):
        low, high = m.data[f"min_order_{measure}"], m.data[f"max_order_{measure}"]
        if not ((low > 0) | (high < np.inf)).any():
            continue
        size = m.total("value") if measure == "value" else m.sum(m.x, "product")
        m.constrain(
            f"min_order_{measure}",
            size >= m.sum(m.b, [], weight=low),
            where=low > 0,
            wording=f"{order} is {{amount}} {unit} below the minimum",
            allow_empty=True,
        )
        m.constrain(
            f"max_order_{measure}",
            size <= m.sum(m.b, [], weight=high.where(high < np.inf, 0)),
            where=high < np.inf,
            wording=f"{order} is {{amount}} {unit} above the maximum",
            allow_empty=True,
        )


@block(late=True)
def ordering(m: Model) -> None:
    """Nothing arrives without an order (8)."""
    m.only_if("ordering", m.sum(m.x, "product"), m.b)


def _unpriced(m: Model) -> xr.DataArray:
    """The items that `priced_service` has not taken over."""
    return ~m.data.priced if "layer_served" in m.variables else xr.DataArray(True)
