"""Opening a stored plan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from invdsl.io.cells import text_of, unguarded
from invdsl.io.errors import InputError
from invdsl.io.workbook import Workbook
from invdsl.plan.plan import Plan, Status
from invdsl.plan.summary import FIGURES, LISTS, read_summary, stems


def read_plan(path: str | Path) -> Plan:
    """The plan that `write` or `invdsl solve` stored, with every figure and table.

    Its `dataset` is None: the model's variables are not stored.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such plan folder or workbook")
    source = path if path.is_dir() else Workbook(path)
    summary = read_summary(source)
    tables = {
        name: _table(source, stem, summary["tables"][name])
        for name, stem in stems(summary["tables"]).items()
    }
    try:
        if summary.get("status") not in get_args(Status):
            raise ValueError(f"{summary.get('status')!r} is not a status")
        fields: dict[str, Any] = {
            name: None if summary[name] is None else float(summary[name])
            for name in ("objective", "bound", "floor")
        }
        for name in ("expected_fill_rate", "expected_cost"):
            fields[name] = None if summary.get(name) is None else float(summary[name])
        fields |= {name: tuple(summary.get(name, ())) for name in LISTS}
        fields |= {name: dict(summary.get(name, {})) for name in (*FIGURES, "settings")}
        fields |= {name: summary[name] or "" for name in ("status", "solver", "method")}
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"the summary of {path} is damaged: {cause}") from None
    return Plan(tables=tables, interrupted=bool(summary.get("interrupted")), **fields)


def _table(source: Path | Workbook, stem: str, kinds: Mapping[str, str]) -> pd.DataFrame:
    """A table with the types that it was written with. Columns added by hand are left out."""
    if isinstance(source, Workbook):
        place = f"{source.path}, sheet {stem}"
        if stem not in source.names:
            raise InputError(f"{place} is missing")
        grid = source.grid(stem)
        cells = pd.DataFrame(grid[1:], columns=grid[0], dtype=object)
    else:
        place = str(source / f"{stem}.csv")
        try:
            cells = pd.read_csv(place, dtype=object, na_filter=False, encoding="utf-8-sig")
        except (OSError, ValueError) as error:
            raise InputError(f"{place}: {getattr(error, 'strerror', None) or error}") from None
        cells = cells.rename(columns=unguarded)
    columns = {}
    for name, kind in kinds.items():
        if name not in cells:
            raise InputError(f"{place}: the column {name} is missing")
        try:
            columns[name] = _column(cells[name], kind, isinstance(source, Path))
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}, column {name}: should be of type {kind}: {error}") from None
    return pd.DataFrame(columns)


def _column(cells: pd.Series, kind: str, from_csv: bool) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    values: Any = [None if cell == "" else cell for cell in distinct]
    if kind in ("integer", "number"):
        values = np.array([np.nan if cell is None else float(cell) for cell in values])
        whole = kind == "integer" and (values == np.rint(values)).all()
        return (values.astype(np.int64) if whole else values)[codes]
    if kind == "boolean":
        return np.array([str(cell).lower() == "true" for cell in values], bool)[codes]
    if kind == "date":
        values = [cell and pd.Timestamp(text_of(cell)).date() for cell in values]
    elif from_csv:
        values = [unguarded(cell) for cell in distinct]
    else:
        values = [cell if isinstance(cell, str) else text_of(cell) for cell in distinct]
    return np.array(values, object)[codes]
