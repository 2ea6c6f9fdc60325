"""From files or DataFrames to a Problem."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from invdsl.data.arrays import dataset
from invdsl.data.cleaning import clean
from invdsl.data.errors import Findings, InputError
from invdsl.data.files import read_folder, read_toml
from invdsl.data.labels import axes_of, check_labels
from invdsl.data.problem import Problem
from invdsl.data.rules import check_presence, check_rows
from invdsl.data.schema import TABLES, Parameter, schema_with
from invdsl.data.settings import Settings
from invdsl.data.sheet import Sheet
from invdsl.data.spelling import suggestion


def read(
    path: str | Path, *, config: str | Path | None = None, parameters: Iterable[Parameter] = ()
) -> Problem:
    """Read a folder of CSV tables. `config` overrides its settings key by key."""
    path, settings = Path(path), Settings()
    if (path / "invdsl.toml").exists():
        settings = settings.updated(read_toml(path / "invdsl.toml"))
    if config:
        settings = settings.updated(read_toml(Path(config)))
    return _load(read_folder(path), settings, tuple(parameters), ())


def from_frames(
    tables: Mapping[str, pd.DataFrame] | None = None,
    *,
    settings: Settings | Mapping[str, Any] | None = None,
    parameters: Iterable[Parameter] = (),
    **more_tables: pd.DataFrame,
) -> Problem:
    """Make a problem from DataFrames, given by table name."""
    if not isinstance(settings, Settings):
        settings = Settings().updated(settings or {})
    sheets = {}
    for name, frame in {**(tables or {}), **more_tables}.items():
        if name not in TABLES:
            raise InputError(f"unknown table {name!r}{suggestion(name, TABLES)}")
        if frame is not None:
            sheets[name] = Sheet.of(pd.DataFrame(frame))
    return _load(sheets, settings, tuple(parameters), ())


def _load(
    sheets: Mapping[str, Sheet],
    settings: Settings,
    parameters: tuple[Parameter, ...],
    notes: tuple[str, ...],
) -> Problem:
    findings, schema = Findings(), schema_with(parameters)
    present = {name for name, sheet in sheets.items() if len(sheet.rows)}
    check_presence(present, settings, findings)
    cleaned = {n: clean(sheets[n], schema[n], settings, findings) for n in schema if n in present}
    tables = {name: rows for name, rows in cleaned.items() if rows}
    check_rows(tables, settings, findings)
    check_labels(tables, present - set(tables), findings)
    findings.raise_faults()
    data = dataset(tables, schema, axes_of(tables, settings, findings), settings, findings)
    findings.raise_faults()
    return Problem(data, settings, tuple(findings.warnings), parameters, tables, notes, _load)
