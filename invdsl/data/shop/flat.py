"""The flat `items` sheet: one row for a product and its supplier, with all their terms."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.data.columns import Column, Table
from invdsl.data.repeats import agreed, note_repeats, stated_once
from invdsl.io.errors import Findings
from invdsl.io.sheet import Rows

ITEMS = "items"
PARTS = ("products", "suppliers", "prices", "order_costs", "stock")
ON_ORDER = Column(
    "on_order", "Units that arrive after the lead time", 0, minimum=None, additive=True
)
_OFFER = ("supplier", "unit_cost", "min_quantity", "pack_size")
LEAD_TIMES = ("lead_time", "lead_time_days")


def items_table(schema: Mapping[str, Table]) -> Table:
    columns = {
        "product": replace(schema["products"]["product"], default="none"),
        "supplier": replace(schema["suppliers"]["supplier"], default="none", key=False),
        "warehouse": schema["prices"]["warehouse"],
    }
    for column in (column for name in PARTS for column in schema[name].columns if not column.key):
        columns.setdefault(
            column.name, replace(column, default="none") if column.required else column
        )
    columns.setdefault(ON_ORDER.name, ON_ORDER)
    description = "A row for each product, or for each of its suppliers or warehouses."
    return Table(ITEMS, description, tuple(columns.values()), adds_up=True)


def split(items: Rows, schema: Mapping[str, Table], findings: Findings) -> dict[str, Rows]:
    """The standard tables in a flat sheet. An offer may still lack its supplier or its price."""
    spare = items.spare | items.extra

    def part(name: str, *keys: str) -> Rows:
        wanted = [*keys, *(c.name for c in schema[name].columns if not c.key)]
        columns = {column: items[column] for column in wanted if column in items}
        return Rows(columns, items.numbers, {}, items.decimal, spare=spare)

    parts = {}
    note_repeats(items, ITEMS, findings)
    if "product" in items:
        table = replace(schema["products"], name=ITEMS)
        parts["products"] = agreed(part("products", "product"), ["product"], table, findings)
        offers = part("prices", "supplier", "warehouse", "product")
        if offers.columns.keys() - {"warehouse", "product"}:
            parts["prices"] = _same_everywhere(offers)
        keys = [key for key in ("warehouse", "product") if key in items]
        offer = items.groups([name for name in _OFFER if name in items])
        stock = replace(part("stock", *keys), extra=items.extra, ignored=items.ignored)
        stock = stated_once(stock, keys, replace(schema["stock"], name=ITEMS), offer, findings)
        parts["stock"] = replace(stock, extra={}, ignored=())
        if ON_ORDER.name in items and items_table(schema)[ON_ORDER.name] is ON_ORDER:
            parts["open_orders"] = _on_order(items, keys, offer, findings)
    for name in ("suppliers", "order_costs"):
        terms = part(name, "supplier", "warehouse")
        if "product" in items:
            terms = terms.without(*LEAD_TIMES)
        if terms.columns.keys() - {"supplier", "warehouse"}:
            parts[name] = _by_supplier(terms, replace(schema[name], name=ITEMS), findings)
    return {name: rows for name, rows in parts.items() if len(rows)}


def _same_everywhere(offers: Rows) -> Rows:
    """The offers without their warehouse, if each product has the same at all of its own."""
    if "warehouse" not in offers:
        return offers
    priced = offers.where(offers.filled("unit_cost")) if "unit_cost" in offers else offers
    offer = priced.groups([name for name in priced.columns if name != "warehouse"])
    frame = pd.DataFrame({"offer": offer, "product": priced["product"], "at": priced["warehouse"]})
    places = [frame.groupby(key)["at"].transform("nunique") for key in ("offer", "product")]
    return offers.without("warehouse") if places[0].equals(places[1]) else offers


def _by_supplier(terms: Rows, table: Table, findings: Findings) -> Rows:
    """A row for each supplier, and for each warehouse only if the terms differ."""
    if "supplier" not in terms:
        terms = terms.with_columns(supplier=np.full(len(terms), None, object))
    trial = Findings()
    once = agreed(terms.without("warehouse"), ["supplier"], table, trial)
    if not trial.faults:
        return once
    return agreed(
        terms, [key for key in ("supplier", "warehouse") if key in terms], table, findings
    )


def _on_order(items: Rows, keys: list[str], offer: np.ndarray, findings: Findings) -> Rows:
    """The same number beside each of a product's suppliers is one order; others are one each."""
    given = items.get(ON_ORDER.name, 0) != 0
    due = items.where(given)
    amounts = pd.Series(due[ON_ORDER.name]).groupby(due.groups(keys)).transform("nunique")
    supplier, nobody = due.text("supplier"), np.full(len(due), None, object)
    columns = {key: due[key] for key in keys} | {
        ON_ORDER.name: due[ON_ORDER.name],
        "supplier": np.where(supplier == "", nobody, supplier),
        "order": np.where(amounts > 1, supplier, ""),
    }
    table = Table(ITEMS, "", (ON_ORDER, Column("supplier", "", kind="text", soft=True)))
    once = stated_once(
        replace(due, columns=columns), [*keys, "order"], table, offer[given], findings
    )
    columns = {name: once[name] for name in ("supplier", *keys)}
    return Rows(columns | {"quantity": once[ON_ORDER.name]}, once.numbers)
