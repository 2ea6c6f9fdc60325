"""report.html: a plan for the people who place its orders."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from invdsl.plan.plan import Plan
from invdsl.report import digest, plan_charts, wording
from invdsl.report.page import render

_MOST_OPEN = 400  # with more lines than this, the orders start folded
_MOST_ROWS = 500  # of a table that the plan's files hold in full
_OWN_SECTIONS = ("orders", "inventory", "payments", "storage", "limits")
_STOCK = ("opening_stock", "arrivals", "requirement", "set_aside", "closing_stock", "safety_stock")


def plan_page(plan: Plan) -> str:
    """The report of a plan that has orders."""
    orders, inventory = plan.tables["orders"], plan.tables["inventory"]
    first, terms = digest.first_lines(orders), digest.cost_terms(plan)
    later = digest.by_order(orders.drop(first.index))
    suppliers = _by_supplier(first)
    placed = sum(len(supplier["orders"]) for supplier in suppliers)
    others = {
        name: _plain_table(table)
        for name, table in plan.tables.items()
        if name not in _OWN_SECTIONS and len(table)
    }
    return render(
        "plan.html",
        plan=plan,
        verdict=digest.verdict(plan),
        suppliers=suppliers,
        now={"orders": placed, "lines": len(first), "value": first["value"].sum()},
        unfolded=len(first) <= _MOST_OPEN,
        has_packs="packs" in orders,
        later=later.iloc[:_MOST_ROWS].to_dict("records"),
        later_count=len(later),
        terms=terms,
        cost_chart=plan_charts.costs(terms),
        limits=digest.binding_limits(plan, most=8),
        payments=_payments(plan.tables["payments"]),
        storage=_storage(plan.tables["storage"]),
        service=_service(inventory, plan.settings.get("model", {})),
        stock=_stock(inventory),
        shortfalls=others.pop("shortfalls", None),
        others=others,
    )


def _cells(column: pd.Series, spell: Callable[[Any], str]) -> np.ndarray:
    """A column as <td> elements. Each distinct value is spelt once, as a template is too slow."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return np.array([f"<td>{escape(spell(value))}" for value in values.tolist()], object)[codes]


def _by_supplier(lines: pd.DataFrame) -> list[dict[str, Any]]:
    """Each supplier with its orders, and their lines as table rows."""
    lines = lines.sort_values(digest.ORDER, kind="stable")
    spelling: dict[str, Callable[[Any], str]] = {
        "product": str,
        "quantity": wording.number,
        "packs": wording.number,
        "unit_cost": wording.price,
        "value": wording.money,
    }
    rows = np.full(len(lines), "<tr>", object)
    for name in (name for name in spelling if name in lines):
        rows = rows + _cells(lines[name], spelling[name])
    suppliers: dict[str, dict[str, Any]] = {}
    start = 0
    for order in digest.by_order(lines).to_dict("records"):
        order["rows"] = Markup("".join(rows[start : start + order["lines"]]))
        start += order["lines"]
        name = order["supplier"]
        suppliers.setdefault(name, {"name": name, "orders": []})["orders"].append(order)
    return list(suppliers.values())


def _payments(table: pd.DataFrame) -> dict[str, Any]:
    table = table.assign(limit=table.get("available", table["budget"]), when=digest.when(table))
    return {
        "chart": plan_charts.payments(table),
        "rows": table.assign(left=table["limit"] - table["payments"]).to_dict("records"),
        "carried": "available" in table,
    }


def _storage(table: pd.DataFrame) -> dict[str, Any]:
    capacity = table["capacity"]
    table = table.assign(
        share=table["volume"] / capacity.where(capacity > 0), when=digest.when(table)
    )
    as_share = bool(table["share"].notna().any())
    levels = table.pivot(
        index="period", columns="warehouse", values="share" if as_share else "volume"
    )
    peaks = table.loc[table.groupby("warehouse", sort=False)["volume"].idxmax()]
    return {
        "chart": plan_charts.storage(levels.dropna(axis=1, how="all"), as_share),
        "rows": peaks.to_dict("records"),
    }


def _service(inventory: pd.DataFrame, settings: dict[str, Any]) -> dict[str, Any] | None:
    if inventory.empty:
        return None
    dates = {"date": ("date", "first")} if "date" in inventory else {}
    table = inventory.groupby("period", as_index=False).agg(
        requirement=("requirement", "sum"),
        mean=("promised_service", "mean"),
        lowest=("promised_service", "min"),
        **dates,
    )
    return {
        "chart": plan_charts.service(table, settings.get("service_level")),
        "rows": table.assign(when=digest.when(table)).to_dict("records"),
        "cumulative": settings.get("service") == "cumulative",
    }


def _stock(inventory: pd.DataFrame) -> dict[str, Any]:
    """The inventory for the page's script: each column as one list, by item and then period."""
    product, products = pd.factorize(inventory["product"])
    warehouse, warehouses = pd.factorize(inventory["warehouse"])
    items, item = np.unique(product * len(warehouses) + warehouse, return_inverse=True)
    periods, firsts, period = np.unique(inventory["period"], True, True)

    def listed(values: pd.Series) -> list[Any]:
        dense = np.zeros((len(items), len(periods)))
        dense[item, period] = values.fillna(0).round(2)
        whole = (dense == np.rint(dense)).all()
        return (dense.astype(np.int64) if whole else dense).ravel().tolist()

    dated = "date" in inventory
    return {
        "products": [str(label) for label in products],
        "warehouses": [str(label) for label in warehouses],
        "items": items.tolist(),
        "periods": digest.when(inventory.iloc[firsts]) if dated else periods.tolist(),
        "permille": listed(np.floor(1000 * inventory["promised_service"] + 1e-6)),
        **{name: listed(inventory[name]) for name in _STOCK},
    }


def _plain_table(table: pd.DataFrame) -> dict[str, Any]:
    numeric = [column.dtype.kind in "iuf" for _, column in table.items()]
    rows = table.iloc[:_MOST_ROWS].itertuples(index=False)
    return {
        "headers": list(zip(table.columns, numeric, strict=True)),
        "rows": [list(zip(row, numeric, strict=True)) for row in rows],
        "size": len(table),
    }
