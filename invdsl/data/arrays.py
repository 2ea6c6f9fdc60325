"""From long tables to the labelled arrays of `Problem.data`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from invdsl.data import tariff
from invdsl.data.calendar import Calendar, in_periods
from invdsl.data.labels import Axes
from invdsl.data.limits import MAX_ORDER_LINES
from invdsl.data.prices import price_arrays
from invdsl.data.schema import DIMS, TABLES, Table, keyed
from invdsl.data.settings import Settings
from invdsl.data.sparse import nonzero, pick
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows

Arrays = dict[str, tuple[tuple[str, ...], Any]]
_IN_PERIODS = ("lead_time", "payment_term")


def dataset(
    tables: Mapping[str, Rows],
    schema: Mapping[str, Table],
    axes: Axes,
    settings: Settings,
    findings: Findings,
) -> xr.Dataset:
    calendar = Calendar.of(settings.horizon)
    arrays: Arrays = {}
    given: Arrays = {}
    for name in keyed(schema):
        if name == "prices":
            lead_time = arrays["lead_time"]
            arrays |= price_arrays(tables, schema, lead_time, axes, settings, findings)
        else:
            _add_keyed(arrays, given, tables.get(name), schema[name], axes, settings)
    stocked = given["stock"][1] | given["demand"][1].any(axis=2)
    if demand := tables.get("demand"):
        stocked[axes.locate(demand, ("warehouse", "product"))[1]] = True
    arrays["stocked"] = (given["stock"][0], stocked)
    arrays["safety_stock"][1][~stocked] = 0
    before = np.nan
    if budget := tables.get("budget"):
        before = next(iter(budget.get("budget", np.inf)[budget["period"] == 0]), np.nan)
    arrays["budget_before"] = ((), np.array(before))
    _check_gaps(tables, schema, given, stocked, axes, settings, findings)

    coords: dict[str, Any] = dict(axes.index)
    if rows := tables.get("open_orders"):
        _add_open_orders(arrays, coords, rows, axes, settings, findings)
    if rows := tables.get("closures"):
        _add_closures(arrays, coords, rows, axes)
    if rows := tables.get("transfers"):
        _add_transfers(arrays, coords, rows, axes, calendar)
    for dims, array in arrays.values():
        if dims and dims[-1] in ("tier", "pack") and dims[-1] not in coords:
            coords[dims[-1]] = np.arange(1, array.shape[-1] + 1)
    data = xr.Dataset(arrays, coords)
    for column in (column for table in schema.values() for column in table.columns):
        if column.array == f"{column.name}_of":
            data[column.array].attrs["dimension"] = column.name
    _check_size(data, findings)
    return data


def _check_size(data: xr.Dataset, findings: Findings) -> None:
    """Memory and time follow the order lines that can exist."""
    at = dict(zip(data["offered"].dims, nonzero(data["offered"]), strict=True))
    stocked = data["stocked"] if "warehouse" in at else data["stocked"].sum("warehouse")
    lines = int(pick(stocked, at).sum()) * (1 if "period" in at else data.sizes["period"])
    if lines > MAX_ORDER_LINES:
        message = (
            f"the problem is too large: its {len(at['product']):,} offers make {lines:,} possible "
            f"order lines, over warehouses and periods; the limit is {MAX_ORDER_LINES:,}"
        )
        findings.fault(None, None, None, message)


def _add_keyed(
    arrays: Arrays, given: Arrays, rows: Rows | None, table: Table, axes: Axes, settings: Settings
) -> None:
    """One array per column of a table, and in `given` the cells that have a row."""
    if rows is None:
        keys = {c.name: np.array([], object) for c in table.columns if c.key and c.required}
        rows = Rows(keys, np.array([], int))
    dims = tuple(dim for dim in (DIMS if table.name in TABLES else table.keys) if dim in rows)
    inside, at = axes.locate(rows, dims)
    given[table.name] = (dims, np.zeros(axes.shape(dims), bool))
    given[table.name][1][at] = True
    for column in table.columns:
        name, default = column.name, column.default
        if column.key or name in ("lead_time_days", "payment_term_days"):
            continue
        if column.soft and not rows.filled(name).any():
            continue
        array: np.ndarray
        if column.kind == "text":
            array = np.full(axes.shape(dims), "" if column.soft else default or "", object)
            array[at] = np.where(rows.filled(name)[inside], rows.text(name)[inside], array[at])
        elif column.kind == "flag":
            array = np.zeros(axes.shape(dims), bool)
            array[at] = rows.get(name, 0)[inside] > 0
        elif name in _IN_PERIODS:
            array = np.zeros(axes.shape(dims), np.int64)
            array[at] = in_periods(rows, name, Calendar.of(settings.horizon))[inside]
        else:
            array = np.empty(axes.shape(dims))
            if name == "service_level":
                array[...] = settings.model.service_level
            elif name == "safety_stock" and table.name == "demand":
                array[...] = arrays[name][1][..., None]
            else:
                array[...] = np.nan if default == "unknown" else default or 0
            if name in rows:
                values = rows[name][inside]
                array[at] = np.where(np.isnan(values), array[at], values)
        arrays[column.array or name] = (dims, array)


def _check_gaps(
    tables: Mapping[str, Rows],
    schema: Mapping[str, Table],
    given: Arrays,
    stocked: np.ndarray,
    axes: Axes,
    settings: Settings,
    findings: Findings,
) -> None:
    """Rows that are not there: a warning where that may surprise, a fault without a default."""
    holding = "" if settings.model.holding_rate and settings.horizon else " and no holding cost"
    for name, (dims, has_row) in given.items():
        gaps = ~has_row
        if name in ("stock", "demand"):
            gaps &= stocked if name == "stock" else stocked[..., None]
        required = [c.name for c in schema[name].columns if c.required and not c.key]
        required = [column for column in required if column != "mean"]
        outcome = {
            "suppliers": "the default terms apply to",
            "order_costs": "orders cost nothing for",
            "stock": f"no opening stock{holding} for",
            "budget": "there is no limit in",
        }.get(name if name in tables else "")
        if not gaps.any() or not (required or outcome):
            continue
        places = np.argwhere(gaps)
        which = "; ".join(
            ", ".join(f"{dim} {axes.index[dim][i]}" for dim, i in zip(dims, place, strict=True))
            for place in places[:3]
        ) + (f" and {len(places) - 3:,} more" if len(places) > 3 else "")
        for column in required:
            findings.fault(name, None, column, f"a block needs a value for {which}")
        if outcome:
            findings.warn(name, f"without a row, {outcome} {which}")


def _add_open_orders(
    arrays: Arrays,
    coords: dict[str, Any],
    rows: Rows,
    axes: Axes,
    settings: Settings,
    findings: Findings,
) -> None:
    known, item = axes.locate(rows, ("warehouse", "product"))
    stocked = known.copy()
    stocked[known] = arrays["stocked"][1][item]
    for at in np.flatnonzero(~stocked & (rows["quantity"] > 0)):
        message = f"{rows['warehouse'][at]} does not stock {rows['product'][at]!r}; add it to stock"
        findings.fault("open_orders", rows.numbers[at], "product", message)
    if (late := (rows["period"] > axes.periods) & (rows["quantity"] > 0)).any():
        message = (
            f"these rows arrive after the plan, and bring no stock: {listed(rows.numbers[late])}"
        )
        findings.warn("open_orders", message)

    inside, place = axes.locate(rows, DIMS[1:])
    quantity = np.zeros(axes.shape(DIMS[1:]))
    np.add.at(quantity, place, rows["quantity"][inside])
    arrays["open_quantity"] = (DIMS[1:], quantity)

    supplier = axes.locate(rows, arrays["lead_time"][0])[1]
    lead_time, term = (arrays[name][1][supplier] for name in ("lead_time", "payment_term"))
    due = tariff.due(rows["period"], lead_time, term, settings.model.credit_from)
    due = rows.get("payment_period", due).clip(0, axes.periods).astype(int)
    unpaid = np.bincount(due, rows.get("unpaid", 0), axes.periods + 1)
    arrays["unpaid"] = (("payment_period",), unpaid)
    coords["payment_period"] = np.arange(axes.periods + 1)


def _add_closures(arrays: Arrays, coords: dict[str, Any], rows: Rows, axes: Axes) -> None:
    coords["order_period"], when = np.unique(rows["period"], return_inverse=True)
    closed = np.zeros((*axes.shape(("supplier",)), len(coords["order_period"])), bool)
    closed[axes.locate(rows, ("supplier",))[1][0], when] = True
    arrays["closed"] = (("supplier", "order_period"), closed)


def _add_transfers(
    arrays: Arrays, coords: dict[str, Any], rows: Rows, axes: Axes, calendar: Calendar | None
) -> None:
    dims = ("origin", "destination")
    coords.update({dim: axes.index["warehouse"].rename(dim) for dim in dims})
    inside, at = axes.locate(rows, dims)
    for name, values in {
        "route": np.ones(len(rows), bool),
        "transfer_cost": rows["unit_cost"],
        "transfer_lead_time": in_periods(rows, "lead_time", calendar),
    }.items():
        array = np.zeros(axes.shape(dims), values.dtype)
        array[at] = values[inside]
        arrays[name] = (dims, array)
