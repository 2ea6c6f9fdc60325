"""From files or DataFrames to a Problem: the data and demand layers put together."""

import datetime as dt
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from invdsl.data.arrays import dataset
from invdsl.data.cleaning import clean
from invdsl.data.config import read_toml
from invdsl.data.costs import derive_costs
from invdsl.data.files import Source
from invdsl.data.headers import check_mapping
from invdsl.data.labels import axes_of, check_labels
from invdsl.data.problem import Problem
from invdsl.data.rules import check_presence, check_rows
from invdsl.data.schema import OWN_DISTRIBUTIONS, TABLES, Parameter, schema_with
from invdsl.data.settings import Settings, layered
from invdsl.demand.estimation import estimate_from
from invdsl.demand.own import own_items, set_moments
from invdsl.io.decoding import NOT_UTF8
from invdsl.io.errors import Findings
from invdsl.io.sheet import Rows, Sheet
from invdsl.io.spelling import suggestion


def read(
    path: str | Path,
    *,
    config: str | Path | None = None,
    parameters: Iterable[Parameter] = (),
    preset: str | None = None,
    today: dt.date | str | None = None,
) -> Problem:
    """Read a folder of CSV tables, or a workbook.

    `config` is a TOML file that overrides the problem's own settings key by key. `parameters` are
    the columns that blocks add. Raises InputError with every fault that it finds.
    """
    findings, parameters = Findings(), tuple(parameters)
    source = Source(Path(path), findings)
    layers = [source.settings(), read_toml(Path(config)) if config else {}]
    settings = _settings([*layers, {"model": {"preset": preset}} if preset else {}], findings)
    sheets = source.sheets(schema_with(parameters), settings)
    return _load(sheets, settings, parameters, tuple(findings.warnings), findings)


def from_frames(
    tables: Mapping[str, pd.DataFrame] | None = None,
    *,
    settings: Settings | Mapping[str, Any] | None = None,
    parameters: Iterable[Parameter] = (),
    preset: str | None = None,
    today: dt.date | str | None = None,
    **more_tables: pd.DataFrame,
) -> Problem:
    """Make a problem from DataFrames, by table name. `settings` is nested as in invdsl.toml."""
    findings = Findings()
    if not isinstance(settings, Settings):
        settings = _settings([settings or {}], findings)
    if preset:
        settings = settings.updated({"model": {"preset": preset}})
    sheets: dict[str, Sheet | None] = {}
    for name, frame in {**(tables or {}), **more_tables}.items():
        if name not in TABLES:
            findings.fault(None, None, None, f"unknown table {name!r}{suggestion(name, TABLES)}")
            continue
        try:
            sheets[name] = Sheet.of(pd.DataFrame(frame))
        except (TypeError, ValueError) as error:
            sheets[name] = None
            findings.fault(
                name, None, None, f"should be a DataFrame of labels and numbers: {error}"
            )
    return _load(sheets, settings, tuple(parameters), (), findings)


def _settings(layers: Iterable[Mapping[str, Any]], findings: Findings) -> Settings:
    """The settings; if some are faulty, the sound ones, so that the tables get checked too."""
    given = layered(layers)
    with findings.gathering():
        return Settings().updated(given)
    faulty = {(fault.column or "").split(".")[0] for fault in findings.faults}
    if faulty & {"horizon", "columns", "input"}:  # the tables cannot be judged without these
        findings.raise_faults()
    return Settings().updated({name: given[name] for name in given if name not in faulty})


def _load(
    sheets: Mapping[str, Sheet | None],
    settings: Settings,
    parameters: tuple[Parameter, ...],
    notes: tuple[str, ...],
    findings: Findings | None = None,
) -> Problem:
    findings, schema = findings or Findings(), schema_with(parameters)
    findings.warnings = list(notes)
    check_mapping(settings.columns, schema, findings)
    present, tables = set(), {}
    for name in (name for name in schema if name in sheets):
        sheet, faults = sheets[name], len(findings.faults)
        if sheet is not None and not len(sheet.rows):
            continue
        if sheet and (rows := clean(sheet, schema[name], settings, findings)):
            tables[name] = rows
            findings.warnings += [f"{name}: {note}" for note in rows.notes]
        if sheet is None or name in tables or len(findings.faults) > faults:
            present.add(name)
    check_presence(present, settings, findings)
    check_rows(tables, settings, findings)
    check_labels(tables, present - set(tables), findings)
    for name in dict.fromkeys(fault.table or "" for fault in findings.faults):
        for note in getattr(sheets.get(name), "notes", ()):
            if note.startswith(NOT_UTF8):  # which may well be the cause
                findings.fault(name, None, None, note)
    findings.raise_faults()

    complete = tables | {"demand": _demand(tables, settings, findings)}
    data = dataset(complete, schema, axes_of(complete, settings, findings), settings, findings)
    derive_costs(data, complete, schema, settings, findings)
    if tables.keys() & OWN_DISTRIBUTIONS:
        set_moments(tables, data, findings)
    findings.raise_faults()
    return Problem(data, settings, tuple(findings.warnings), parameters, tables, notes, _load)


def _demand(tables: Mapping[str, Rows], settings: Settings, findings: Findings) -> Rows:
    if "demand" not in tables and "sales" in tables:
        return estimate_from(tables, settings, findings).rows()
    if "demand" not in tables:
        return own_items(tables, findings)
    if settings.model.distribution == "empirical":
        estimate_from(tables, settings, findings)
    elif "sales" in tables:
        findings.warn("sales", "not used for the plan, since there is a demand table")
    return tables["demand"]
