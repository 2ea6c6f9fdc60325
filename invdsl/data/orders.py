"""Reading an order list: an earlier plan, or a buyer's own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from invdsl.data.cleaning import clean
from invdsl.data.files import file_readers
from invdsl.data.labels import Axes, report_unknown
from invdsl.data.problem import Problem
from invdsl.data.schema import DIMS, Column, Table
from invdsl.data.sparse import pick
from invdsl.io.errors import Findings, InputError
from invdsl.io.sheet import Rows, Sheet

_LABELS = DIMS[:3]
_TIMES = ("arrival_date", "order_date", "arrival_period", "order_period", "period")
_ORDERS = Table(
    "orders",
    "Order lines.",
    (
        Column("supplier", "", None, "label", key=True),
        Column("warehouse", "", "the only one", "label", key=True),
        Column("product", "", None, "label", key=True),
        *(Column(name, "", "another", "date") for name in _TIMES[:2]),
        *(Column(name, "", "another", "period", None, whole=True) for name in _TIMES[2:]),
        Column("quantity", ""),
    ),
    adds_up=True,
    strict=False,
)


def read_orders(
    source: str | Path | pd.DataFrame, problem: Problem, *, strict: bool = True
) -> pd.DataFrame:
    """Order lines as supplier, warehouse, product, arrival_period and quantity.

    `source` is a plan folder, a CSV file, a workbook or a DataFrame. Dates decide the period if
    the problem has them too. Lines for the same delivery add up, and those for nothing are left
    out. With `strict=False`, so are lines with a label or period that the problem does not have.
    """
    findings = Findings()
    axes = Axes({dim: problem.data.indexes[dim] for dim in DIMS})
    rows = _rows(source, problem, findings)
    if "warehouse" not in rows:
        if len(axes.index["warehouse"]) > 1 and len(rows):
            findings.fault("orders", None, "warehouse", "is missing, and there are several")
            findings.raise_faults()
        rows.columns["warehouse"] = np.full(len(rows), axes.index["warehouse"][0], object)
    for dim in _LABELS if strict else ():
        report_unknown("orders", rows, dim, dict.fromkeys(axes.index[dim]), "the problem", findings)
    rows = rows.where(axes.locate(rows, _LABELS)[0] & (rows["quantity"] != 0))

    arrival = _arrival(rows, problem, axes)
    inside = (arrival >= 1) & (arrival <= axes.periods)
    for row, period in zip(rows.numbers[~inside], arrival[~inside], strict=True):
        if np.isnan(period):
            message = "needs an arrival_period or order_period, or a date and a [horizon]"
            findings.fault("orders", row, None, message)
        elif strict:
            message = f"arrives in period {period:.0f}, outside the plan's 1 to {axes.periods}"
            findings.fault("orders", row, None, message)
    findings.raise_faults()

    keys = {dim: rows[dim][inside] for dim in _LABELS}
    keys["arrival_period"] = arrival[inside].astype(np.int64)
    lines = pd.DataFrame(keys | {"quantity": rows["quantity"][inside]})
    return lines.groupby(list(keys), sort=False, as_index=False).sum()


def _rows(source: str | Path | pd.DataFrame, problem: Problem, findings: Findings) -> Rows:
    settings = problem.settings
    if isinstance(source, pd.DataFrame):
        sheet = Sheet.of(source)
    else:
        path = Path(source) / "orders.csv" if Path(source).is_dir() else Path(source)
        sheet = file_readers({"orders": path}, {"orders": _ORDERS}, settings)["orders"]()
    settings = settings.updated({"input": {"recognise": False}})
    if sheet.decimal and "arrival_period" in sheet.headers:  # a plan's own file, with points
        settings = settings.updated({"input": {"decimal": None}})
    if not len(sheet.rows):
        return Rows({name: np.array([]) for name in (*_LABELS, "quantity")}, np.array([], int))
    rows = clean(replace(sheet, notes=()), _ORDERS, settings, findings)
    if rows is None or findings.faults:
        raise InputError(findings.faults)
    return rows


def _arrival(rows: Rows, problem: Problem, axes: Axes) -> np.ndarray:
    """Each line's period of arrival, from the best column that it fills; NaN if from none."""
    lead = _lead_times(rows, problem, axes)
    arrival = np.full(len(rows), np.nan)
    calendar = problem.calendar
    for name in _TIMES:
        if name not in rows:
            continue
        if not name.endswith("_date"):
            periods = rows.get(name)
        elif calendar:
            days, codes = np.unique(rows[name], return_inverse=True)
            periods = np.array(
                [calendar.first_period_from(day) if day else np.nan for day in days.tolist()], float
            )[codes]
        else:
            continue
        arrival = np.where(np.isnan(arrival), periods + lead * name.startswith("order"), arrival)
    return arrival


def _lead_times(rows: Rows, problem: Problem, axes: Axes) -> np.ndarray:
    """Each line's lead time: its offer's (the longest, if that changes), or else its supplier's."""
    at = dict(zip(_LABELS, axes.locate(rows, _LABELS)[1], strict=True))
    usual = pick(problem.data["lead_time"], at)
    if not (problem.has("offer_lead_time") and len(rows)):
        return usual
    offered, own = (
        pick(problem.data[name], at).reshape(len(rows), -1).max(axis=1)
        for name in ("offered", "offer_lead_time")
    )
    return np.where(offered, own, usual)
