"""Rows as they are: negative stock, overdue orders, prices of nothing. Each change is a warning."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.data.calendar import Calendar, in_periods
from invdsl.data.columns import Column, Table
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows

NEGATIVES = {"stock": "initial_stock", "open_orders": "quantity"}
_RECEIVED = Column("received", "Units of the quantity that have arrived", 0, additive=True)


def lenient(schema: Mapping[str, Table], settings: Settings) -> dict[str, Table]:
    """The schema with what the settings let a table leave out, or hold."""
    tables, given = dict(schema), settings.input
    if given.due_within == "same":
        tables["open_orders"] = tables["open_orders"].changed("period", dates="within")
    if given.negatives == "zero":
        for name, column in NEGATIVES.items():
            tables[name] = tables[name].changed(column, minimum=None)
    if given.recognise:
        for name in ("stock", "demand", "open_orders"):
            tables[name] = tables[name].changed("warehouse", default="the only one")
        orders = tables["open_orders"].changed("supplier", default="its first", key=False)
        orders = orders.changed("period", default="after the lead time", key=False)
        tables["open_orders"] = replace(orders, columns=(*orders.columns, _RECEIVED))
    return tables


def mended(tables: Mapping[str, Rows], settings: Settings, findings: Findings) -> dict[str, Rows]:
    tables, given = dict(tables), settings.input
    if given.zero_prices == "skip" and "prices" in tables:
        tables["prices"] = _without_free_offers(tables["prices"], findings)
    if (
        given.incomplete_rows == "skip"
        and findings.skipped
        and {"discounts", "prices"} <= {*tables}
    ):
        tables["discounts"] = _of_offers(tables["discounts"], tables["prices"], findings)
    if (orders := tables.get("open_orders")) and _RECEIVED.name in orders:
        left = orders["quantity"] - orders.get(_RECEIVED.name, 0)
        tables["open_orders"] = orders.without(_RECEIVED.name).with_columns(quantity=left)
    for name, column in NEGATIVES.items() if given.negatives == "zero" else ():
        if (rows := tables.get(name)) and (negative := rows.get(column) < 0).any():
            what = "stock" if name == "stock" else "open quantity"
            findings.note(name, f"a negative {what} counts as 0, for {_products(rows, negative)}")
            tables[name] = rows.with_columns(**{column: np.where(negative, 0, rows[column])})
    if given.recognise and {"open_orders", "prices", "suppliers"} <= tables.keys():
        _complete_orders(tables, Calendar.of(settings.horizon), findings)
    orders = tables.get("open_orders") if given.overdue == "arrive" else None
    if orders and (late := (orders.get("period") < 1) & (orders["quantity"] > 0)).any():
        message = f"overdue, and taken to arrive in period 1: {_products(orders, late)}"
        findings.note("open_orders", message)
        tables["open_orders"] = orders.with_columns(period=np.where(late, 1, orders["period"]))
    return {name: rows for name, rows in tables.items() if len(rows)}


def by_known_labels(sales: Rows, products: Rows, findings: Findings) -> Rows:
    """Sales of an unknown label go to the one product with that name, or that code in other case.

    Leading zeros, which spreadsheets drop, do not count either.
    """
    codes, labels = pd.factorize(sales["product"])
    known = set(products["product"])
    if known.issuperset(labels):
        return sales
    owners: dict[str, set[str]] = {}
    for product, name in zip(products["product"], products.text("name"), strict=True):
        for text in filter(None, (product, name)):
            owners.setdefault(_loosely(text), set()).add(product)
    meant = {
        label: min(found)
        for label in labels
        if label not in known and len(found := owners.get(_loosely(label), set())) == 1
    }
    if not meant:
        return sales
    pairs = listed(f"{label!r} as {product!r}" for label, product in meant.items())
    findings.note("sales", f"took {pairs}. If two do differ, give each a row among the products")
    return sales.with_columns(product=np.array([meant.get(x, x) for x in labels], object)[codes])


def _loosely(label: str) -> str:
    return label.lstrip("0") if label.isdecimal() else label.casefold()


def _products(rows: Rows, which: np.ndarray) -> str:
    return listed(pd.unique(rows["product"][which]))


def _without_free_offers(prices: Rows, findings: Findings) -> Rows:
    if not len(prices) or not (free := prices["unit_cost"] == 0).any():
        return prices
    product = prices.groups(["product"])
    skipped = free & (np.bincount(product, prices["unit_cost"] > 0)[product] > 0)
    out = prices.where(skipped)
    findings.skip("prices", "a price of 0", out.numbers.tolist(), out.lines())
    if (free & ~skipped).any():
        findings.warn("prices", f"the only price is 0 for {_products(prices, free & ~skipped)}")
    return prices.where(~skipped)


def _of_offers(discounts: Rows, prices: Rows, findings: Findings) -> Rows:
    offers = set(zip(prices["supplier"], prices["product"], strict=True))
    pairs = zip(discounts["supplier"], discounts["product"], strict=True)
    priced = np.array([pair in offers for pair in pairs], bool)
    out = discounts.where(~priced)
    findings.skip("discounts", "no list price", out.numbers.tolist(), out.lines())
    return discounts.where(priced)


def _complete_orders(
    tables: dict[str, Rows], calendar: Calendar | None, findings: Findings
) -> None:
    """An order without a supplier is the product's first one's. Without a date, it is new."""
    orders, prices, suppliers = tables["open_orders"], tables["prices"], tables["suppliers"]
    if not (len(prices) and len(suppliers)):
        return
    first = dict(zip(prices["product"][::-1], prices["supplier"][::-1], strict=True))
    named = zip(orders.text("supplier"), orders["product"], strict=True)
    sellers = [name or first.get(product, suppliers["supplier"][0]) for name, product in named]
    period = orders.columns.get("period", np.full(len(orders), np.nan)).astype(float)
    if (undated := np.isnan(period)).any():
        usual = pd.Series(in_periods(suppliers, "lead_time", calendar))
        lead = usual.groupby(suppliers["supplier"]).max().to_dict()
        own = pd.Series(in_periods(prices, "lead_time", calendar, -1))
        own = own.groupby([prices["supplier"], prices["product"]]).max()
        lead |= own[own >= 0].to_dict()
        for at in np.flatnonzero(undated):
            period[at] = 1 + lead.get(
                (sellers[at], orders["product"][at]), lead.get(sellers[at], 0)
            )
        if findings.source("open_orders") == "open_orders":
            message = "no date, so taken to arrive after the lead time"
            findings.note("open_orders", f"{message}: {_products(orders, undated)}")
    columns = {"supplier": np.array(sellers, object), "period": period.astype(np.int64)}
    tables["open_orders"] = orders.with_columns(**columns)
