"""Tables without a warehouse column, and locations that are only places within one warehouse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from invdsl.data.shop.flat import ITEMS
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows
from invdsl.io.spelling import fold

ONLY_WAREHOUSE = "Main"
_HOLD_GOODS = (ITEMS, "stock", "demand", "sales", "open_orders")
_AMOUNTS = {"initial_stock", "on_order", "mean", "quantity"}


@dataclass(frozen=True)
class Part:
    """One sheet's cleaned rows. `header` is the one that was read as the warehouse."""

    table: str
    label: str
    rows: Rows
    header: str = ""

    def may_be_pooled(self, from_sales: bool) -> bool:
        """A location may be a bin, and an export's stores may sell from one stock."""
        header = fold(self.header)
        store = from_sales and self.table in _HOLD_GOODS and "warehouse" not in header
        return "warehouse" in self.rows and bool(header) and ("location" in header or store)

    @property
    def has_amounts(self) -> bool:
        return self.table in _HOLD_GOODS and bool(_AMOUNTS & self.rows.columns.keys())


def warehouses_in(parts: Sequence[Part]) -> list[str]:
    named = [part.rows["warehouse"] for part in parts if "warehouse" in part.rows]
    return list(dict.fromkeys(x for labels in named for x in pd.unique(labels) if pd.notna(x)))


def with_locations_settled(parts: Sequence[Part], findings: Findings) -> list[Part]:
    """Keep locations apart if every amount says where it is, and else make them one warehouse."""
    parts = list(parts)
    if any("initial_stock" in p.rows and "warehouse" in p.rows for p in parts):
        for at, part in enumerate(parts):
            if part.table == ITEMS and "warehouse" not in part.rows:  # it holds only the totals
                parts[at] = replace(part, rows=part.rows.without("initial_stock"))
    holders = [part for part in parts if part.has_amounts]
    from_sales = not any(part.table == "demand" for part in holders)
    holders = [part for part in holders if from_sales or part.table != "sales"]
    loose = [part.may_be_pooled(from_sales) for part in parts]
    every = warehouses_in(parts)
    unplaced = [part for part in holders if not part.rows.filled("warehouse").all()]
    places = [set(warehouses_in([part])) for part in holders if "warehouse" in part.rows]
    firm = set(warehouses_in([part for at, part in enumerate(parts) if not loose[at]]))
    apart = bool(places) and not set.intersection(*places)
    blanks = any(not part.rows.filled("warehouse").all() for part in compress(parts, loose))
    if not (unplaced or apart) or (len(every) < 2 and not blanks):
        return parts
    for at, part in enumerate(parts):
        if not loose[at] or len(firm) > 1:
            continue
        labels = part.rows["warehouse"]
        spare, ignored = part.rows.spare | {"location": labels}, (*part.rows.ignored, "location")
        rows = part.rows.without("warehouse")
        parts[at] = replace(part, rows=replace(rows, spare=spare, ignored=ignored))
    if len(every) > 1 and len(firm) < 2:
        findings.note(
            " and ".join(part.label for part in compress(parts, loose)),
            f"the locations {listed(every)} count as one warehouse, since stock and demand do not "
            "all name the same. To plan them apart, give every row of both its location",
        )
    return parts


def placed(part: Part, warehouses: list[str], findings: Findings) -> Rows:
    """The rows with a warehouse each: the only one, or for rows without an amount, every one."""
    rows = part.rows
    if part.table not in _HOLD_GOODS:
        return rows
    warehouses = warehouses or [ONLY_WAREHOUSE]
    if "warehouse" not in rows and part.table == "sales":
        return rows
    blank = ~rows.filled("warehouse")
    if not blank.any():
        return rows
    if len(warehouses) > 1 and part.has_amounts:
        row = rows.numbers[blank][0] if "warehouse" in rows else None
        message = (
            f"is missing, and there are several: {listed(warehouses)}. Give it, or plan them as "
            'one: map the column that names them to "ignore" under [columns]'
        )
        findings.fault(part.label, row, "warehouse", message)
    return spread(rows, "warehouse", np.array(warehouses, object))


def spread(rows: Rows, key: str, labels: np.ndarray) -> Rows:
    """Each row that leaves a key blank, once for every label."""
    blank = ~rows.filled(key)
    counts = np.where(blank, len(labels), 1)
    wide = rows.where(np.repeat(np.arange(len(rows)), counts))
    values = wide.columns.get(key, np.empty(len(wide), labels.dtype)).copy()
    values[np.repeat(blank, counts)] = np.tile(labels, blank.sum())
    return replace(wide, columns={key: values} | wide.columns | {key: values.astype(labels.dtype)})
