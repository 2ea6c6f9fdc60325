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
from invdsl.report.products import products

_MOST_OPEN = 40  # with more lines than this, the orders start folded
_MOST_ROWS = 500  # of a table that the plan's files hold in full
_OWN_SECTIONS = ("orders", "inventory", "payments", "storage", "limits", "shortfalls")


def plan_page(plan: Plan) -> str:
    """The report of a plan that has orders."""
    orders, terms = plan.tables["orders"], digest.cost_terms(plan)
    now = digest.lines_now(orders)
    later = digest.by_order(orders[orders["order_period"] > 1])
    columns = _line_columns(now)
    suppliers = _by_supplier(now, columns)
    short = digest.short_items(plan)
    payments, storage = _payments(plan.tables["payments"]), _storage(plan.tables["storage"])
    service = _service(plan.tables["inventory"], plan)
    sections = {"payments": payments, "storage": storage, "service": service}
    charts = {name: part["chart"] for name, part in sections.items() if part}
    return render(
        "plan.html",
        plan=plan,
        verdict=digest.verdict(plan),
        expectation=digest.expectation(plan),
        suppliers=suppliers,
        columns=list(columns),
        now={
            "orders": sum(len(supplier["orders"]) for supplier in suppliers),
            "lines": len(now),
            "value": now["value"].sum(),
        },
        unfolded=len(now) <= _MOST_OPEN,
        later=later.iloc[:_MOST_ROWS].to_dict("records"),
        later_count=len(later),
        short=short.iloc[:_MOST_ROWS].to_dict("records"),
        short_count=len(short),
        terms=terms,
        shares=any(share is not None for *_, share in terms),
        readings=plan._problem.readings if plan._problem else (),
        limits=digest.binding_limits(plan, most=8),
        others={
            name: _plain_table(table)
            for name, table in plan.tables.items()
            if name not in _OWN_SECTIONS and len(table)
        },
        data={"charts": charts | {"cost": plan_charts.costs(terms)}, **products(plan)},
        **sections,
    )


def _cells(column: pd.Series, spell: Callable[[Any], str], tag: str = "<td>") -> np.ndarray:
    """A column as table cells. Each distinct value is spelt once, as a template is too slow."""
    codes, values = pd.factorize(column)
    cells = [tag + escape(spell(value)) for value in values.tolist()]
    return np.array([*cells, tag], object)[codes]


def _line_columns(lines: pd.DataFrame) -> dict[str, np.ndarray]:
    """The cells of the order lines, by heading."""
    text = "<td class=text>"
    columns = {"Product": _cells(lines["product"], str)}
    if "product_name" in lines:
        columns["Product"] += _cells(lines["product_name"], str, " <span class=name>") + "</span>"
    columns["Quantity"] = _cells(lines["quantity"], wording.number)
    if "packs" in lines:
        columns["Packs"] = _cells(lines["packs"], wording.number)
    columns["Unit cost"] = _cells(lines["unit_cost"], wording.price)
    columns["Value"] = _cells(lines["value"], wording.money)
    if (lines.groupby(digest.ORDER)["arrival_period"].nunique() > 1).any():
        columns["Arrives"] = _cells(pd.Series(digest.when(lines, "arrival_")), str)
    if "covers_until_date" in lines:
        columns["Covers until"] = _cells(lines["covers_until_date"], str)
    elif "covers_until" in lines:
        columns["Covers until"] = _cells(lines["covers_until"], "period {}".format)
    if "why" in lines:
        columns["Why"] = _cells(lines["why"], str, text)
    return columns


def _by_supplier(lines: pd.DataFrame, columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """Each supplier with its orders, and their lines as table rows."""
    rows = sum(columns.values(), np.full(len(lines), "<tr>", object))
    members = lines.groupby(digest.ORDER).indices
    suppliers: dict[str, dict[str, Any]] = {}
    for order in digest.by_order(lines).to_dict("records"):
        order["rows"] = Markup("".join(rows[members[tuple(order[key] for key in digest.ORDER)]]))
        name = order["supplier"]
        suppliers.setdefault(name, {"name": name, "orders": []})["orders"].append(order)
    return list(suppliers.values())


def _payments(table: pd.DataFrame) -> dict[str, Any]:
    table = table.assign(limit=table.get("available", table["budget"]), when=digest.when(table))
    due = table if table["limit"].notna().any() else table[table["payments"] != 0]
    return {
        "chart": plan_charts.payments(table),
        "rows": due.assign(left=due["limit"] - due["payments"]).to_dict("records"),
        "carried": "available" in table,
        "limited": table["limit"].notna().any(),
    }


def _storage(table: pd.DataFrame) -> dict[str, Any] | None:
    capacity = table["capacity"]
    if capacity.isna().all():
        return None
    table = table.assign(share=table["volume"] / capacity.where(capacity > 0))
    as_share = bool(table["share"].notna().any())
    levels = table.pivot(
        index="period", columns="warehouse", values="share" if as_share else "volume"
    )
    peaks = table.loc[table.groupby("warehouse", sort=False)["volume"].idxmax()]
    return {
        "chart": plan_charts.storage(levels.dropna(axis=1, how="all"), as_share),
        "rows": peaks.to_dict("records"),
    }


def _service(inventory: pd.DataFrame, plan: Plan) -> dict[str, Any] | None:
    """A priced plan promises no service level, and has its fill rate instead."""
    if inventory.empty or "priced_service" in plan.blocks:
        return None
    settings = plan.settings.get("model", {})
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
        "cumulative": settings.get("service", "period") != "period",
    }


def _plain_table(table: pd.DataFrame) -> dict[str, Any]:
    numeric = [column.dtype.kind in "iuf" for _, column in table.items()]
    rows = table.iloc[:_MOST_ROWS].itertuples(index=False)
    return {
        "headers": list(zip(table.columns, numeric, strict=True)),
        "rows": [list(zip(row, numeric, strict=True)) for row in rows],
        "size": len(table),
    }
