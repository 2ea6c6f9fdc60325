"""One table at a time: parse its cells, and check them against the schema."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.data.calendar import Calendar
from invdsl.data.cells import Cells, parse_labels
from invdsl.data.dates import parse_dates
from invdsl.data.errors import Findings, listed
from invdsl.data.headers import arrange
from invdsl.data.limits import MAX_NUMBER
from invdsl.data.numbers import parse_numbers
from invdsl.data.schema import Column, Table
from invdsl.data.settings import Settings
from invdsl.data.sheet import Rows, Sheet


def clean(sheet: Sheet, table: Table, settings: Settings, findings: Findings) -> Rows | None:
    """The table's rows, without those whose keys are faulty. None if its headers are unusable."""
    raw = arrange(sheet, table, settings, findings)
    if raw is None:
        return None
    columns, sound = {}, np.ones(len(raw), bool)
    for column in table.columns:
        if column.name not in raw:
            continue
        cells = Cells(raw[column.name])
        values = _parse(cells, column, table, raw, settings)
        if column.required or column.key:
            cells.reject(pd.isna(values), _blank_message(column))
        faulty = cells.report(findings, table.name, column.name, raw.numbers)
        columns[column.name] = cells.spread(values)
        if column.key:
            sound &= ~faulty
        else:
            columns[column.name][faulty] = None
    rows = replace(raw, columns=columns)
    rows = rows if sound.all() else rows.where(sound)
    if "period" in rows:
        rows.columns["period"] = rows["period"].astype(np.int64)
    return rows if table.adds_up else _without_repeats(rows, table, findings)


def _blank_message(column: Column) -> str:
    if column.required:
        return "is blank"
    return f"is blank; give the {column.name} on every row, or remove the column"


def _parse(cells: Cells, column: Column, table: Table, raw: Rows, settings: Settings) -> np.ndarray:
    if column.kind == "label":
        return parse_labels(cells)
    if column.kind == "date":
        return parse_dates(cells, settings.input.date_order)
    if column.kind == "period":
        values = _parse_periods(cells, column, table, settings)
    else:
        values = parse_numbers(cells, raw, settings.input.decimal, column)
    _check_range(cells, values, column)
    return values


def _parse_periods(cells: Cells, column: Column, table: Table, settings: Settings) -> np.ndarray:
    from invdsl.data.periods import parse_periods

    # Goods that come in the middle of a period are not there at its start.
    arrival = table.name == "open_orders" and column.name == "period"
    return parse_periods(cells, Calendar.of(settings.horizon), settings.input.date_order, arrival)


def _check_range(cells: Cells, values: np.ndarray, column: Column) -> None:
    if column.kind == "share":
        cells.reject((values <= 0) | (values >= 1), "{} must lie between 0 and 1, as 0.95 or 95%")
        return
    if column.minimum is not None:
        least = "is negative" if column.minimum == 0 else f"is less than {column.minimum:g}"
        cells.reject(values < column.minimum, f"{{}} {least}")
    if column.maximum is not None:
        hint = "; periods are numbered 1, 2, 3" if column.kind == "period" else ""
        cells.reject(
            values > column.maximum, f"{{}} is above the limit of {column.maximum:g}{hint}"
        )
    unlimited = np.isinf(values) & (values == column.default if _is_infinite(column) else False)
    cells.reject((np.abs(values) > MAX_NUMBER) & ~unlimited, "{} is too large")
    if column.whole:
        cells.reject(np.isfinite(values) & (values != np.round(values)), "{} is not a whole number")


def _is_infinite(column: Column) -> bool:
    return isinstance(column.default, float) and math.isinf(column.default)


def _without_repeats(rows: Rows, table: Table, findings: Findings) -> Rows:
    """Drop the rows that repeat an earlier one, and report those that contradict one."""
    keys = [key for key in table.keys if key in rows]
    group = np.zeros(len(rows), np.int64)
    for key in keys:
        codes, labels = pd.factorize(rows[key])
        group = pd.factorize(group * len(labels) + codes)[0]
    if not len(rows) or group.max() + 1 == len(rows):
        return rows
    first = np.unique(group, return_index=True)[1][group]
    repeat = first != np.arange(len(rows))
    conflict = np.zeros(len(rows), bool)
    for name, values in rows.columns.items():
        differs = (values != values[first]) & ~(pd.isna(values) & pd.isna(values[first]))
        for at in np.flatnonzero(differs & ~conflict):
            which = ", ".join(f"{key} {rows[key][at]}" for key in keys)
            here, there = (_shown(values[i]) for i in (at, first[at]))
            message = f"duplicate of row {rows.numbers[first[at]]} ({which}), but {here} here"
            findings.fault(table.name, rows.numbers[at], name, f"{message} and {there} there")
        conflict |= differs
    note = f"rows that repeat an earlier row count once: {listed(rows.numbers[repeat])}"
    return replace(rows.where(~repeat), notes=(*rows.notes, note))


def _shown(value: float) -> str:
    return "blank" if np.isnan(value) else f"{value:.12g}"
