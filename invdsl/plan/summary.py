"""A stored plan's summary: all of the plan but its tables, and the list of those."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from invdsl.io.errors import InputError
from invdsl.io.workbook import Workbook
from invdsl.plan.plan import Plan
from invdsl.version import __version__

FORMAT_VERSION = 1
SUMMARY, DOCUMENTS = "summary", "documents"
Summary = dict[str, Any]

# In a workbook, these take a row for each entry, and the nested ones a cell of JSON.
FIGURES = ("costs", "seconds")
LISTS = ("blocks", "explanation", "notes")
_NESTED = ("settings", "tables")
_KINDS = {"integer": "integer", "floating": "number", "boolean": "boolean", "date": "date"}


def summary_of(plan: Plan) -> Summary:
    """What summary.json holds. A figure that is not finite is None."""
    return _strict(
        {
            "format_version": FORMAT_VERSION,
            "invdsl_version": __version__,
            "status": plan.status,
            "objective": plan.objective,
            "bound": plan.bound,
            "gap": plan.gap,
            "floor": plan.floor,
            "gap_above_floor": plan.gap_above_floor,
            "expected_fill_rate": plan.expected_fill_rate,
            "expected_cost": plan.expected_cost,
            "costs": plan.costs,
            "solver": plan.solver,
            "method": plan.method,
            "interrupted": plan.interrupted,
            "explanation": plan.explanation,
            "notes": plan.notes,
            "blocks": plan.blocks,
            "seconds": plan.seconds,
            "settings": plan.settings,
            "tables": {
                name: {str(header): _kind(column) for header, column in table.items()}
                for name, table in plan.tables.items()
            },
        }
    )


def _kind(column: pd.Series) -> str:
    if column.dtype.kind == "M" or (str(column.name).endswith("date") and column.isna().all()):
        return "date"
    return _KINDS.get(pd.api.types.infer_dtype(column), "text")


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def stems(tables: Iterable[str]) -> dict[str, str]:
    """For each table, a name that is sound for a file and for a sheet."""
    found, taken = {}, {SUMMARY, "history"}  # Excel keeps the second for itself
    for name in tables:
        stem = base = re.sub(r"[^\w-]", "_", name)[:27] or "table"
        copies = 1
        while stem.lower() in taken:
            copies += 1
            stem = f"{base}_{copies}"
        taken.add(stem.lower())
        found[name] = stem
    return found


def as_sheet(summary: Summary) -> pd.DataFrame:
    """The summary as rows of name and value."""
    rows: list[tuple[str, Any]] = []
    for name, value in summary.items():
        if name in FIGURES:
            rows += [(f"{name}.{key}", figure) for key, figure in value.items()]
        elif name in (*LISTS, DOCUMENTS):
            rows += [(name, entry) for entry in value]
        else:
            rows.append((name, json.dumps(value) if name in _NESTED else value))
    return pd.DataFrame(rows, columns=["name", "value"], dtype=object)


def _from_sheet(grid: np.ndarray) -> Summary:
    summary: Summary = {}
    for name, value, *_ in grid[1:]:
        group, _, key = str(name).partition(".")
        if group in FIGURES:
            summary.setdefault(group, {})[key] = value
        elif name in (*LISTS, DOCUMENTS):
            summary.setdefault(name, []).append(value)
        else:
            summary[name] = None if value == "" else json.loads(value) if name in _NESTED else value
    return summary


def read_summary(source: Path | Workbook) -> Summary:
    """The summary of a plan folder or workbook, if this release knows its format."""
    place = source.path if isinstance(source, Workbook) else source / f"{SUMMARY}.json"
    try:
        if not isinstance(source, Workbook):
            summary = json.loads(place.read_bytes())
        elif SUMMARY in source.names:
            summary = _from_sheet(source.grid(SUMMARY))
        else:
            summary = None
    except OSError as error:
        raise InputError(f"{source} is not a plan: {place.name}: {error.strerror}") from None
    except (ValueError, TypeError) as error:
        raise InputError(f"{place} is damaged: {error}") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int | float) or version < 1:
        raise InputError(f"{place} is not a plan of invdsl: it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{place} has format version {version:g}, and invdsl {__version__} reads up to "
            f"{FORMAT_VERSION}: upgrade invdsl"
        )
    if not isinstance(summary.get("tables"), dict):
        raise InputError(f"{place} is damaged: it does not list the plan's tables")
    return summary
