"""One table at a time: parse its cells, and check them against the schema."""

from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.data.calendar import Calendar
from invdsl.data.headers import arrange
from invdsl.data.limits import MAX_FAULTS, MAX_NUMBER
from invdsl.data.periods import parse_periods
from invdsl.data.schema import Column, Table
from invdsl.data.settings import Settings
from invdsl.io.cells import Cells, parse_flags, parse_labels, text_of
from invdsl.io.dates import parse_dates
from invdsl.io.errors import Findings, listed
from invdsl.io.numbers import parse_numbers, plain_numbers
from invdsl.io.sheet import Rows, Sheet
from invdsl.io.spelling import fold

_TOTALS = {"total", "totals", "grandtotal", "sum"}


def clean(sheet: Sheet, table: Table, settings: Settings, findings: Findings) -> Rows | None:
    """The table's rows, without those whose keys are faulty. None if its headers are unusable."""
    raw = arrange(sheet, table, settings.columns, findings)
    if raw is None:
        return None
    raw = _without_total(raw, table)
    columns, sound = {}, np.ones(len(raw), bool)
    for column in table.columns:
        if column.name not in raw:
            continue
        cells = Cells(raw[column.name])
        values = _parse(cells, column, table, raw, settings)
        if column.required or column.key:
            cells.reject(pd.isna(values), _blank_message(column))
        columns[column.name] = cells.spread(values)
        if cells.messages and column.soft and settings.model.preset == "paper":
            columns[column.name][cells.faulty()] = None
        elif cells.messages:
            _report(cells, column, table, raw, findings)
            if column.key:
                sound &= ~cells.faulty()
            else:
                columns[column.name][cells.faulty()] = None
    rows = replace(raw, columns=columns)
    rows = rows if sound.all() else rows.where(sound)
    if "period" in rows and "period" in table.keys:
        rows.columns["period"] = rows["period"].astype(np.int64)
    return rows if table.adds_up else _without_repeats(rows, table, findings)


def _without_total(raw: Rows, table: Table) -> Rows:
    """Leave out a last row of totals. A supplier may be called Total, so the word is not enough."""
    keys = [c for c in table.columns if (c.key or c.kind == "date") and c.name in raw]
    texts = {column: text_of(raw[column.name][-1]) for column in keys if len(raw) > 1}
    named = [column for column, text in texts.items() if fold(text) in _TOTALS]
    if not named:
        return raw
    values = (plain_numbers(raw[c.name]) for c in table.columns if c.name in raw and not c.key)
    adds_up = len(raw) > 2 and any(
        v is not None and v[-1] > v[-2] and np.isclose(v[-1], np.nansum(v[:-1])) for v in values
    )
    if not (adds_up or "" in texts.values() or named[0].kind != "label"):
        return raw
    note = f"ignored row {raw.numbers[-1]}, which holds totals"
    return replace(raw.where(raw.numbers != raw.numbers[-1]), notes=(*raw.notes, note))


def _report(cells: Cells, column: Column, table: Table, raw: Rows, findings: Findings) -> None:
    faulty = np.flatnonzero(cells.faulty())
    if raw.under is not None and column.kind in ("date", "period"):
        for message in cells.messages.values():
            findings.fault(table.name, None, None, f"the header {message}")
        return
    for at in faulty[:MAX_FAULTS]:
        header = raw.under[at] if raw.under is not None and column.name == table.across else None
        message = cells.messages[cells.codes[at]]
        findings.fault(table.name, raw.numbers[at], header or column.name, message)


def _blank_message(column: Column) -> str:
    if column.required:
        return "is blank"
    return f"is blank; give the {column.name} on every row, or remove the column"


def _parse(cells: Cells, column: Column, table: Table, raw: Rows, settings: Settings) -> np.ndarray:
    if column.kind == "label":
        return parse_labels(cells)
    if column.kind == "text":
        return np.array([text_of(value) or None for value in cells.values], object)
    if column.kind == "flag":
        return parse_flags(cells)
    if column.kind == "date":
        return parse_dates(cells, settings.input.date_order)
    if column.kind == "object":
        usable = [hasattr(x, "ppf") and hasattr(x, "cdf") for x in cells.values]
        cells.reject(~np.array(usable), "{} is not a frozen scipy.stats distribution")
        return cells.values
    if column.kind == "period":
        calendar = Calendar.of(settings.horizon)
        values = parse_periods(cells, calendar, settings.input.date_order, column.dates)
    else:
        numeric = [c.name for c in table.columns if c.kind in ("number", "share") and c.name in raw]
        values = parse_numbers(cells, column, settings.input.decimal, raw, numeric)
    if column.whole:  # a formula's 2.9999999999999996
        values = np.where(np.isclose(values, values.round(), 0, 1e-9), values.round(), values)
    _check_range(cells, values, column)
    return values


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
    unlimited = np.isinf(values) & (values == column.default)
    cells.reject((np.abs(values) > MAX_NUMBER) & ~unlimited, "{} is too large")
    if column.whole:
        cells.reject(np.isfinite(values) & (values != np.round(values)), "{} is not a whole number")


def _without_repeats(rows: Rows, table: Table, findings: Findings) -> Rows:
    """Drop the rows that repeat an earlier one, and report those that contradict one."""
    keys = [key for key in table.keys if key in rows]
    if table.name == "prices":
        keys += [name for name in ("min_quantity", "pack_size") if name in rows]
    group = rows.groups(keys)
    if not len(rows) or group.max() + 1 == len(rows):
        return rows
    first = np.unique(group, return_index=True)[1][group]
    repeat = first != np.arange(len(rows))
    conflict = np.zeros(len(rows), bool)
    for name, values in rows.columns.items():
        differs = (values != values[first]) & ~(pd.isna(values) & pd.isna(values[first]))
        for at in np.flatnonzero(differs & ~conflict)[:MAX_FAULTS]:
            which = ", ".join(f"{key} {rows[key][at]}" for key in keys)
            here, there = (_shown(values[i]) for i in (at, first[at]))
            message = f"duplicate of row {rows.numbers[first[at]]} ({which}), but {here} here"
            findings.fault(table.name, rows.numbers[at], name, f"{message} and {there} there")
        conflict |= differs
    note = f"rows that repeat an earlier row count once: {listed(rows.numbers[repeat])}"
    return replace(rows.where(~repeat), notes=(*rows.notes, note))


def _shown(value: object) -> str:
    return text_of(value) or "blank"
