"""One table at a time: parse its cells, and check them against the schema."""

from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.data.calendar import Calendar
from invdsl.data.headers import arrange
from invdsl.data.limits import MAX_NUMBER
from invdsl.data.periods import parse_periods
from invdsl.data.presets import shop_would
from invdsl.data.schema import Column, Table
from invdsl.data.settings import Settings
from invdsl.data.shop.flat import ITEMS, PARTS
from invdsl.data.shop.mending import NEGATIVES
from invdsl.io.cells import (
    PLACEHOLDERS,
    Cells,
    blanks,
    parse_flags,
    parse_labels,
    parse_texts,
    text_of,
    where_text,
)
from invdsl.io.dates import parse_dates
from invdsl.io.errors import Findings, listed
from invdsl.io.limits import MAX_FAULTS
from invdsl.io.numbers import UNKNOWN, Style, parse_numbers, plain_numbers
from invdsl.io.sheet import Rows, Sheet
from invdsl.io.spelling import fold

_TOTALS = {"total", "totals", "grandtotal", "sum"}
_NO_PRICE = {"", "poa", "call", "on request", *PLACEHOLDERS, *UNKNOWN}
_SKIPPABLE = {"product": "no product", "unit_cost": "no price"}
_LENIENT = ("products", "prices", "stock", "demand", "sales", "open_orders", "discounts", "items")


def clean(sheet: Sheet, table: Table, settings: Settings, findings: Findings) -> Rows | None:
    """The table's rows, without those whose keys are faulty. None if its headers are unusable."""
    raw = arrange(sheet, table, settings, findings)
    if raw is None:
        return None
    raw = _without_total(raw, table, findings)
    if settings.input.incomplete_rows == "skip" and table.name in _LENIENT:
        raw = _complete(raw, table, findings)
    if settings.input.incomplete_rows == "skip" and table.name in (ITEMS, *PARTS):
        raw = _without_placeholders(raw, table, findings)
    columns, sound = {}, np.ones(len(raw), bool)
    for column in table.columns:
        if column.name not in raw:
            continue
        cells = Cells(raw[column.name])
        values = _parse(cells, column, table, raw, settings)
        if column.required or (column.key and not _may_be_blank(column, table, settings)):
            cells.reject(pd.isna(values), _blank_message(column, table))
        columns[column.name] = cells.spread(values)
        if not cells.messages:
            continue
        if column.soft and (column.kind == "text" or settings.model.preset == "paper"):
            rows, first = raw.numbers[cells.faulty()], next(iter(cells.messages.values()))
            findings.note(table.name, f"ignored {column.name} in row {listed(rows)}: {first}")
        else:
            _report(cells, column, table, raw, findings)
        if column.key:
            sound &= ~cells.faulty()
        else:
            columns[column.name][cells.faulty()] = None
    rows = replace(raw, columns=columns)
    rows = rows if sound.all() else rows.where(sound)
    if "period" in rows and "period" in table.keys:
        rows.columns["period"] = rows["period"].astype(np.int64)
    return rows


def _complete(raw: Rows, table: Table, findings: Findings) -> Rows:
    """Skip the rows that lack a product, or a price that they cannot do without."""
    if "unit_cost" in raw:
        unpriced = where_text(raw["unit_cost"], lambda text: text.lower() in _NO_PRICE)
        if unpriced.any():
            raw = raw.with_columns(
                unit_cost=np.where(unpriced, "", raw["unit_cost"].astype(object))
            )
    if "product" in raw and (sums := where_text(raw["product"], _is_subtotal)).any():
        out = raw.where(sums)
        findings.skip(table.name, "a subtotal", out.numbers.tolist(), out.lines())
        raw = raw.where(~sums)
    for name, reason in _SKIPPABLE.items():
        needed = name in raw and (name == "product" or table[name].required)
        if needed and (lacking := blanks(raw[name])).any():
            out = raw.where(lacking)
            findings.skip(table.name, reason, out.numbers.tolist(), out.lines())
            raw = raw.where(~lacking)
    return raw


def _is_subtotal(label: str) -> bool:
    return label.lower().rstrip(":") in ("subtotal", "sub-total", "sub total")


def _without_placeholders(raw: Rows, table: Table, findings: Findings) -> Rows:
    """Blank the cells that say "none" in a column that can do without, such as NULL or a dash."""
    for column in table.columns:
        name = column.name
        if name not in raw or column.required or column.key or column.kind == "label":
            continue
        void = {"null"} if column.kind == "text" else PLACEHOLDERS
        void = void | {"0", "0.0", "0.00"} if name == "pack_size" else void
        cells = Cells(raw[name])
        found = cells.spread(np.array([text.lower() in void for text in cells.texts()], bool))
        if found.any() and column.kind != "flag":
            shown = text_of(raw[name][found][0])
            message = f"{shown!r} counts as blank in {name}: row {listed(raw.numbers[found])}"
            findings.note(table.name, message)
        if found.any():
            raw = raw.with_columns(**{name: np.where(found, "", raw[name].astype(object))})
    return raw


def _may_be_blank(column: Column, table: Table, settings: Settings) -> bool:
    """A sale on the web has no location. Whether that matters shows once all sheets are read."""
    return (
        settings.input.recognise and column.name == "warehouse" and table.name in ("sales", "items")
    )


def _without_total(raw: Rows, table: Table, findings: Findings) -> Rows:
    """Leave out a last row of totals. A supplier may be called Total, so the word is not enough."""
    keys = [c for c in table.columns if (c.key or c.kind == "date") and c.name in raw]
    texts = {column: text_of(raw[column.name][-1]) for column in keys if len(raw) > 1}
    named = [column for column, text in texts.items() if fold(text) in _TOTALS]
    if not named:
        return raw
    values = (
        plain_numbers(raw[c.name])
        for c in table.columns
        if c.name in raw and not (c.key or c.kind == "text")
    )
    adds_up = len(raw) > 2 and any(
        v is not None and v[-1] > v[-2] and np.isclose(v[-1], np.nansum(v[:-1])) for v in values
    )
    if not (adds_up or "" in texts.values() or named[0].kind != "label"):
        return raw
    findings.note(table.name, f"ignored row {raw.numbers[-1]}, which holds totals")
    return raw.where(raw.numbers != raw.numbers[-1])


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


def _blank_message(column: Column, table: Table) -> str:
    if column.name in _SKIPPABLE and table.name in _LENIENT:
        return "is blank" + shop_would("skips such rows")
    if column.required:
        return "is blank"
    return f"is blank; give the {column.name} on every row, or remove the column"


def _parse(cells: Cells, column: Column, table: Table, raw: Rows, settings: Settings) -> np.ndarray:
    if column.kind == "label":
        return parse_labels(cells)
    if column.kind == "text":
        return parse_texts(cells)
    if column.kind == "flag":
        return parse_flags(cells, column.name)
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
        numeric = [c for c in table.columns if c.kind in ("number", "share") and c.name in raw]
        # What a soft column holds must not change how the others are read.
        others = [c.name for c in numeric if not c.soft or column.soft or settings.input.recognise]
        style = Style(
            percent=column.percent,
            blank=not (column.required or column.key),
            unknown=column.default == "unknown",
            currencies=column.name == "unit_cost" and "currency" in raw,
        )
        values = parse_numbers(cells, style, settings.input.decimal, raw, others)
    if column.whole:  # a formula's 2.9999999999999996
        values = np.where(np.isclose(values, values.round(), 0, 1e-9), values.round(), values)
    if NEGATIVES.get(table.name) == column.name and column.minimum == 0:
        cells.reject(values < 0, "{} is negative" + shop_would("takes it as 0"))
    if column.name == "pack_size":
        cells.reject(values <= 0, "{} must be above 0; if there is no pack, leave it blank")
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
