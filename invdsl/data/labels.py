"""Which suppliers, warehouses, products and periods a problem has, and whether its tables agree."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from invdsl.data.limits import MAX_GRID_CELLS, MAX_STOCK_CELLS
from invdsl.data.schema import DIMS, OWN_DISTRIBUTIONS, TABLES, Table, own_dimensions
from invdsl.data.settings import Settings
from invdsl.io.errors import SHOWN_PER_COLUMN, Findings, listed
from invdsl.io.sheet import Rows
from invdsl.io.spelling import fold, slips, suggestion

_DIM_OF = {"origin": "warehouse", "destination": "warehouse"}


@dataclass(frozen=True)
class Axes:
    """The labels along each dimension."""

    index: dict[str, pd.Index]

    @property
    def periods(self) -> int:
        return len(self.index["period"])

    def shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.index[_DIM_OF.get(dim, dim)]) for dim in dims)

    def locate(
        self, rows: Rows, dims: tuple[str, ...]
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Which rows lie inside the problem, and the positions of those that do."""
        places = []
        for dim in dims:
            codes, labels = pd.factorize(rows[dim])
            lookup = {
                label: at for at, label in enumerate(self.index[_DIM_OF.get(dim, dim)].tolist())
            }
            places.append(
                np.array([lookup.get(label, -1) for label in labels.tolist()], int)[codes]
            )
        inside = np.all([place >= 0 for place in places], axis=0)
        return inside, tuple(place[inside] for place in places)


def labels_in(tables: Mapping[str, Rows], column: str, *names: str) -> dict[str, None]:
    """The labels of a column in the named tables, in order of appearance."""
    found = [tables[name][column] for name in names if column in tables.get(name, ())]
    return dict.fromkeys(label for values in found for label in pd.unique(values).tolist())


def check_labels(
    tables: Mapping[str, Rows],
    schema: Mapping[str, Table],
    unusable: set[str],
    settings: Settings,
    findings: Findings,
) -> None:
    """Report every label that the table which defines such labels does not have."""
    sources = ("demand", "sales", *OWN_DISTRIBUTIONS)
    holders = ("stock", next((name for name in sources if name in {*tables, *unusable}), "demand"))
    for dim in ("supplier", "warehouse", "product"):
        master = dim + "s"
        homes = (master,) if master in tables or dim == "supplier" else holders
        if unusable & {master, *homes}:
            continue
        known = labels_in(tables, dim, *homes)
        if dim == "product":
            _check_products(tables, known, homes, settings, findings)
            continue
        for name, rows in tables.items():
            for column in rows.columns:
                if _DIM_OF.get(column, column) == dim and known and name not in homes:
                    report_unknown(name, rows, column, known, " or ".join(homes), findings)
        if homes == holders:
            _check_slips(tables, dim, "stock", holders[1], findings)
    for dim in own_dimensions(schema):
        lists = [name for name in tables if dim in schema[name].keys]
        for name in (
            name for name in tables if lists and name not in lists and dim in tables[name]
        ):
            rows = tables[name].where(tables[name].filled(dim))
            report_unknown(
                name, rows, dim, labels_in(tables, dim, *lists), " or ".join(lists), findings
            )


def _check_products(
    tables: Mapping[str, Rows],
    known: dict[str, None],
    homes: tuple[str, ...],
    settings: Settings,
    findings: Findings,
) -> None:
    # A sales export holds lines that are no longer bought, and a price list goods never stocked.
    strict = ["open_orders", *OWN_DISTRIBUTIONS, *(name for name in tables if name not in TABLES)]
    # An export of sales is full of old products with names much like those of the new.
    lenient = settings.input.recognise and homes[-1] in ("products", "sales")
    if homes == ("products",):
        strict += ["stock", "demand", "prices", "discounts"]
        _check_slips(tables, "product", "sales", "products", findings, lenient)
    else:
        source = homes[1] if homes[1] in tables else "stock"
        _check_slips(tables, "product", "prices", source, findings, lenient)
        _check_slips(tables, "product", "stock", homes[1], findings, lenient)
        known = known | labels_in(tables, "product", "prices")
    for name in strict:
        if "product" in tables.get(name, ()):
            report_unknown(name, tables[name], "product", known, " or ".join(homes), findings)


def report_unknown(
    name: str,
    rows: Rows,
    column: str,
    known: dict[str, None],
    home: str,
    findings: Findings,
) -> None:
    strangers = [label for label in pd.unique(rows[column]).tolist() if label not in known]
    messages = {
        label: f"unknown {_DIM_OF.get(column, column)} {label!r}: it is not in {home}"
        + (suggestion(label, known) if count < SHOWN_PER_COLUMN else "")
        for count, label in enumerate(strangers)
    }
    _report(name, rows, column, messages, findings)


def _check_slips(
    tables: Mapping[str, Rows],
    dim: str,
    name: str,
    other: str,
    findings: Findings,
    lenient: bool = False,
) -> None:
    """Two tables that each have a label which the other lacks, and the two are nearly the same."""
    here, there = labels_in(tables, dim, name), labels_in(tables, dim, other)
    found = slips([x for x in here if x not in there], [x for x in there if x not in here])
    if lenient and (doubts := {a: b for a, b in found.items() if fold(a) != fold(b)}):
        pairs = listed(f"{label!r} and {meant!r}" for label, meant in doubts.items())
        findings.warn(name, f"taken as different {dim}s, though they look alike: {pairs}")
        found = {label: meant for label, meant in found.items() if label not in doubts}
    messages = {
        label: f"unknown {dim} {label!r}: it is not in {other}; did you mean {meant!r}? "
        f"(If they do differ, list both in the {dim}s table.)"
        for label, meant in found.items()
    }
    if messages:
        _report(name, tables[name], dim, messages, findings)


def _report(
    name: str, rows: Rows, column: str, messages: dict[str, str], findings: Findings
) -> None:
    if messages:
        for row, label in zip(rows.numbers.tolist(), rows[column].tolist(), strict=True):
            if label in messages:
                findings.fault(name, row, column, messages[label])


def axes_of(
    tables: Mapping[str, Rows], schema: Mapping[str, Table], settings: Settings, findings: Findings
) -> Axes:
    """The problem's axes. Refuses a problem past the size limits."""
    labels = {
        "supplier": labels_in(tables, "supplier", "suppliers"),
        "warehouse": labels_in(tables, "warehouse", "warehouses", "demand", "stock"),
        "product": labels_in(tables, "product", "products", "demand", "stock"),
    }
    for dim in own_dimensions(schema):
        lists = sorted(tables, key=lambda name: dim not in schema[name].keys)
        defaults = [t[dim].default for t in schema.values() if dim in t.names]
        found = [*labels_in(tables, dim, *lists), *defaults]
        labels[dim] = dict.fromkeys(label for label in found if isinstance(label, str) and label)
    horizon = settings.horizon
    last = horizon.periods if horizon else int(tables["demand"]["period"].max())
    sizes = {dim: len(found) for dim, found in labels.items()} | {"period": last}
    limits: dict[tuple[str, ...], int] = {
        DIMS[1:]: MAX_STOCK_CELLS,
        ("supplier", "warehouse", "period"): MAX_GRID_CELLS,
    }
    if "transfers" in tables:
        limits["warehouse", *DIMS[1:]] = MAX_GRID_CELLS
    limits |= {tuple(schema[name].keys): MAX_GRID_CELLS for name in schema if name not in TABLES}
    for dims, limit in limits.items():
        if (cells := math.prod(sizes[dim] for dim in dims)) > limit:
            product = " x ".join(f"{sizes[dim]:,} {dim}s" for dim in dims)
            message = f"the problem is too large: {product} is {cells:,}; the limit is {limit:,}"
            findings.fault(None, None, None, message)
            findings.raise_faults()

    if idle := [p for p in labels_in(tables, "product", "prices") if p not in labels["product"]]:
        findings.warn("prices", f"ignored products that no warehouse stocks: {listed(idle)}")
    for name in ("demand", "prices", "order_costs", "budget"):
        if "period" in tables.get(name, ()) and (tables[name]["period"] > last).any():
            findings.warn(name, f"ignored the rows after period {last}, the last of the plan")
    if gaps := sorted(set(range(1, last + 1)) - set(pd.unique(tables["demand"]["period"]))):
        findings.warn("demand", f"no rows, so no demand, in period {listed(gaps)}")
    index = {dim: pd.Index(list(found), dtype=object, name=dim) for dim, found in labels.items()}
    return Axes(index | {"period": pd.Index(np.arange(1, last + 1), name="period")})
