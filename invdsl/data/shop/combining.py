"""One set of tables from several sheets, each of which may give a part of any of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.data.columns import Table
from invdsl.data.repeats import without_repeats
from invdsl.data.settings import Settings
from invdsl.data.shop.flat import ITEMS, LEAD_TIMES, split
from invdsl.data.shop.mending import by_known_labels
from invdsl.data.shop.warehouses import Part, placed, spread, warehouses_in, with_locations_settled
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows, stacked, taken
from invdsl.io.spelling import slips

ONLY_SUPPLIER = "Supplier"
UNKNOWN_SUPPLIER = "Unknown supplier"


def combined(
    parts: Sequence[Part], schema: Mapping[str, Table], settings: Settings, findings: Findings
) -> dict[str, Rows]:
    """The tables. Where two sheets give one value, a table's own file wins over a flat sheet."""
    parts = with_locations_settled(_stacked_alike(parts, findings), findings)
    warehouses = warehouses_in(parts)
    own = {part.table for part in parts}
    pieces: dict[str, list[Part]] = {}
    # A sheet that names suppliers knows their prices better than one with a single cost.
    for part in sorted(parts, key=lambda p: (p.table == ITEMS, "supplier" not in p.rows)):
        findings.sources[part.table] = part.label
        if part.table == ITEMS:
            found = split(part.rows, schema, findings)
        else:
            found = {part.table: without_repeats(part.rows, schema[part.table], settings, findings)}
        for name, rows in found.items():
            piece = Part(name, part.label, rows)
            piece = replace(piece, rows=placed(piece, warehouses, findings))
            pieces.setdefault(name, []).append(piece)
    findings.sources.clear()
    tables = {}
    for name, found_in in pieces.items():
        findings.sources[name] = " and ".join(dict.fromkeys(piece.label for piece in found_in))
        tables[name] = found_in[0].rows
        for piece in found_in[1:]:
            tables[name] = _joined(tables[name], piece, schema[name], warehouses, findings)
    if "prices" in tables:
        flat = "prices" not in own or len(pieces["prices"]) > 1
        if flat:
            tables["prices"] = _whole_offers(tables["prices"], findings)
            tables["prices"] = without_repeats(
                tables["prices"], schema["prices"], settings, _quiet(findings)
            )
        if flat or "suppliers" not in own:
            _complete_suppliers(tables, warehouses, "suppliers" in own, findings)
    if "products" in tables and "products" not in own:
        _complete_products(tables)
        _skip_other_goods(tables, findings)
    if {"products", "sales"} <= tables.keys():
        tables["sales"] = by_known_labels(tables["sales"], tables["products"], findings)
    return tables


def _quiet(findings: Findings) -> Findings:
    """Findings that keep only the faults."""
    quiet = Findings()
    quiet.faults, quiet.sources = findings.faults, findings.sources
    return quiet


def _stacked_alike(parts: Sequence[Part], findings: Findings) -> list[Part]:
    """Join the files of an export that came in several."""
    alike: dict[tuple[str, frozenset[str]], list[Part]] = {}
    for part in parts:
        columns = part.rows.columns.keys() - {"discontinued"} if part.table == ITEMS else ()
        alike.setdefault((part.table, frozenset(columns)), []).append(part)
    joined = []
    for (table, _), same in alike.items():
        label = " and ".join(part.label for part in same)
        if table == "sales":
            _check_overlap(same, findings)
        elif table == "open_orders" and len(same) > 1:
            findings.fault(
                label, None, None, "each holds open orders; join them in open_orders.csv"
            )
        header = next((part.header for part in same if part.header), "")
        joined.append(Part(table, label, stacked([part.rows for part in same]), header))
    return joined


def _check_overlap(parts: Sequence[Part], findings: Findings) -> None:
    """Two files of sales may share a day, but not a stretch of the same items' history."""
    for count, first in enumerate(parts):
        for second in parts[count + 1 :]:
            rows = (first.rows, second.rows)
            keys = [key for key in ("warehouse", "product") if all(key in r for r in rows)]
            if any(set(rows[0][key]).isdisjoint(rows[1][key]) for key in keys):
                continue
            starts, ends = ([end(r["date"]) for r in rows] for end in (np.min, np.max))
            if max(starts) < min(ends) or (starts[0], ends[0]) == (starts[1], ends[1]):
                message = (
                    f"both hold sales from {max(starts)} to {min(ends)}, which might count twice; "
                    "remove one, or join them in sales.csv"
                )
                findings.fault(f"{first.label} and {second.label}", None, None, message)


def _joined(
    first: Rows, piece: Part, table: Table, warehouses: list[str], findings: Findings
) -> Rows:
    """The rows of both, with the blanks of the first filled from the second."""
    second = piece.rows
    if table.adds_up:
        return _more_orders(first, piece, findings)
    keys = [key for key in table.keys if key in first and key in second]
    rest = second.where(np.zeros(len(second), bool))
    if "unit_cost" in first and "unit_cost" in second:  # an offer's terms come from one sheet
        known = _pairs(second, first.where(first.filled("unit_cost")), keys)
        unknown = np.setdiff1d(np.arange(len(second)), known[0][known[1] >= 0])
        offers = np.isin(np.arange(len(second)), unknown) & second.filled("unit_cost")
        if "supplier" in keys or "supplier" in second:
            rest, second = second.where(offers), second.where(~offers)
        second = second.where(np.unique(second.groups(keys), return_index=True)[1])
    left, right = _pairs(first, second, keys)
    columns = {name: taken(values, left) for name, values in first.columns.items()}
    for name, values in second.columns.items():
        values = taken(values, right)
        if name in ("min_quantity", "currency") and "unit_cost" in first:
            values = taken(
                values, np.where(pd.isna(taken(first["unit_cost"], left)), np.arange(len(left)), -1)
            )
        ours = columns.get(name, values)
        differs = pd.notna(ours) & pd.notna(values) & (ours != values)
        if differs.any() and name not in ("name", "unit_cost"):
            which = listed(pd.unique(columns[keys[-1]][differs]))
            findings.note(piece.label, f"{name} is not used where another table gives it: {which}")
        columns[name] = np.where(pd.isna(ours), values, ours)
    numbers = np.where(left >= 0, first.numbers[left], taken(second.numbers, right)).astype(int)
    spare = {h: taken(cells, right) for h, cells in second.spare.items()}
    spare |= {h: taken(cells, left) for h, cells in first.spare.items()}
    extra = {header: taken(cells, left) for header, cells in first.extra.items()}
    rows = stacked([Rows(columns, numbers, extra, first.decimal, spare=spare), rest])
    if "warehouse" in rows:
        rows = spread(rows, "warehouse", np.array(warehouses, object))
    if "period" in rows:
        rows = spread(rows, "period", pd.unique(first["period"]))
    return rows


def _pairs(first: Rows, second: Rows, keys: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the rows that match, and -1 beside those that match none."""
    a, b = (
        pd.DataFrame({key: rows.text(key) for key in keys}, dtype=object).reset_index(names=side)
        for rows, side in ((first, "left"), (second, "right"))
    )
    pairs = (
        a.merge(b, "outer", keys).sort_values(["left", "right"]).fillna({"left": -1, "right": -1})
    )
    return pairs["left"].to_numpy(int), pairs["right"].to_numpy(int)


def _more_orders(orders: Rows, piece: Part, findings: Findings) -> Rows:
    """Add what is on order, except for the items whose orders are listed one by one."""
    left, right = _pairs(piece.rows, orders, ["warehouse", "product"])
    twice = np.isin(np.arange(len(piece.rows)), left[right >= 0])
    if twice.any():
        products = listed(piece.rows["product"][twice])
        findings.note(piece.label, f"on_order is not used where open orders are listed: {products}")
    return stacked([orders, piece.rows.where(~twice)])


def _whole_offers(prices: Rows, findings: Findings) -> Rows:
    """The rows that are offers, each with a supplier. Those without a price are skipped."""
    if "unit_cost" not in prices:
        return prices.where(np.zeros(len(prices), bool))
    priced, named = prices.filled("unit_cost"), prices.filled("supplier")
    product, offer = (
        prices.groups(["product"]),
        prices.groups([k for k in ("supplier", "product") if k in prices]),
    )
    is_offered = np.bincount(product, priced)[product] > 0
    repeats = np.where(named, np.bincount(offer, priced)[offer] > 0, is_offered)
    lacking = prices.where(~priced & ~repeats)
    findings.skip("prices", "no price", lacking.numbers.tolist(), lacking.lines())
    prices = prices.where(priced & (named | (np.bincount(product, priced & named)[product] == 0)))
    nameless = ~prices.filled("supplier")
    stand_in = ONLY_SUPPLIER if nameless.all() else UNKNOWN_SUPPLIER
    if nameless.any():
        products = listed(pd.unique(prices["product"][nameless]))
        findings.note(
            "prices", f"no supplier is named, so {stand_in!r} stands for that of {products}"
        )
    supplier = np.where(nameless, stand_in, prices.text("supplier")).astype(object)
    return replace(prices, columns={"supplier": supplier} | prices.columns | {"supplier": supplier})


def _complete_suppliers(
    tables: dict[str, Rows], warehouses: list[str], own: bool, findings: Findings
) -> None:
    """List every supplier that has an offer. Without a lead time, it takes its offers' shortest.

    Unless they have a table of their `own`, an open order may name one more.
    """
    prices = tables["prices"]
    names = pd.unique(prices["supplier"]).astype(object)
    for name in ("suppliers", "order_costs"):
        if name in tables and not (named := tables[name].filled("supplier")).all():
            stand_in = ONLY_SUPPLIER if ONLY_SUPPLIER in names else UNKNOWN_SUPPLIER
            rows = tables[name].with_columns(
                supplier=np.where(named, tables[name]["supplier"], stand_in)
            )
            tables[name] = rows.where(named | (stand_in in names))
    listed_ = tables.get("suppliers")
    known = set(listed_["supplier"]) if listed_ else set()
    others = [
        tables[n]["supplier"]
        for n in ("order_costs", "open_orders")
        if "supplier" in tables.get(n, ())
        and (findings.source(n) != n or (n == "open_orders" and not own))
    ]
    wanted = [
        x for x in pd.unique(np.concatenate([names, *others])) if pd.notna(x) and x not in known
    ]
    typos = slips(wanted, known - set(names))  # they stay out, and so are reported
    new = np.array([name for name in wanted if name not in typos], object)
    added = Rows({"supplier": new}, np.zeros(len(new), int))
    suppliers = stacked([listed_, added]) if listed_ else added
    if "warehouse" in suppliers:
        suppliers = spread(suppliers, "warehouse", np.array(warehouses, object))
    for column in LEAD_TIMES[::-1]:
        if not prices.filled(column).any():
            continue
        without = ~(suppliers.filled(LEAD_TIMES[0]) | suppliers.filled(LEAD_TIMES[1]))
        by_supplier = pd.Series(prices[column]).groupby(prices["supplier"])
        shortest = by_supplier.min().reindex(suppliers["supplier"]).to_numpy()
        suppliers = suppliers.with_columns(
            **{column: np.where(without, shortest, suppliers.get(column))}
        )
        offer = prices.groups([k for k in ("supplier", "warehouse", "product") if k in prices])
        timed = prices.filled(LEAD_TIMES[0]) | prices.filled(LEAD_TIMES[1])
        open_ = np.bincount(offer, timed)[offer] == 0
        open_ &= pd.Index(prices["supplier"]).isin(suppliers["supplier"][without])
        longest = by_supplier.transform("max").to_numpy()
        if (open_ := open_ & ~np.isnan(longest)).any():
            message = "no lead time, so the supplier's longest applies, for"
            findings.note("prices", f"{message} {listed(pd.unique(prices['product'][open_]))}")
            prices = prices.with_columns(**{column: np.where(open_, longest, prices[column])})
    tables |= {"suppliers": suppliers, "prices": prices}


def _complete_products(tables: dict[str, Rows]) -> None:
    """A flat sheet need not list every product, but a label that is one of its own mistyped is."""
    products = tables["products"]
    known = set(products["product"])
    names = [name for name in ("stock", "demand", "prices") if name in tables]
    used = list(dict.fromkeys(x for name in names for x in pd.unique(tables[name]["product"])))
    wanted = [label for label in used if label not in known]
    demanded = set(tables["demand"]["product"]) if "demand" in tables else set()
    typos = slips(wanted, known - demanded)
    new = np.array([label for label in wanted if label not in typos], object)
    tables["products"] = stacked([products, Rows({"product": new}, np.zeros(len(new), int))])


def _skip_other_goods(tables: dict[str, Rows], findings: Findings) -> None:
    """Open orders also hold what is not for sale, such as bags. A mistyped label stays a fault."""
    orders = tables.get("open_orders")
    if not orders or (orders.get("unpaid", 0) > 0).any():
        return
    known = set(tables["products"]["product"])
    others = [label for label in pd.unique(orders["product"]) if label not in known]
    skipped = pd.Index(orders["product"]).isin(set(others) - slips(others, known).keys())
    out = orders.where(skipped)
    findings.skip("open_orders", "not among the items", out.numbers.tolist(), out.lines())
    tables["open_orders"] = orders.where(~skipped)
