"""From files or DataFrames to a Problem: the data and demand layers put together."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from invdsl.data.arrays import dataset
from invdsl.data.config import read_toml
from invdsl.data.costs import derive_costs
from invdsl.data.files import Input, Source
from invdsl.data.gathering import Gathering
from invdsl.data.headers import check_mapping
from invdsl.data.labels import axes_of, check_labels
from invdsl.data.presets import shop_would
from invdsl.data.problem import Origin, Problem
from invdsl.data.rules import check_presence, check_rows, warn_of_gaps
from invdsl.data.schema import OWN_DISTRIBUTIONS, Parameter, schema_with
from invdsl.data.settings import Settings, layered, merged
from invdsl.data.shop import horizon
from invdsl.data.shop.flat import ITEMS
from invdsl.data.shop.recognition import table_of
from invdsl.demand.estimation import estimate_from
from invdsl.demand.history import step_of
from invdsl.demand.own import own_items, set_moments
from invdsl.io.errors import Findings, InputError
from invdsl.io.sheet import Rows, Sheet
from invdsl.io.spelling import closest, fold, suggestion


@dataclass(frozen=True)
class _Open:
    """What the loader is to settle of the horizon: all but the keys that are `given`."""

    given: Mapping[str, Any]
    today: dt.date


def read(
    path: str | Path,
    *,
    config: str | Path | None = None,
    parameters: Iterable[Parameter] = (),
    preset: str | None = None,
    today: dt.date | str | None = None,
) -> Problem:
    """Read a folder of CSV tables, or a workbook.

    `config` is a TOML file that overrides the problem's own settings key by key, and `preset`
    overrides both. `parameters` are the columns that blocks add. `today` is where a plan starts if
    the settings do not say. Raises InputError with every fault that it finds.
    """
    findings, parameters = Findings(), tuple(parameters)
    source = Source(Path(path), findings)
    layers = [source.settings(), read_toml(Path(config)) if config else {}]
    settings, open_ = _settings(layered(layers), preset, today, source.has_rows, findings)
    given = source.read(schema_with(parameters), settings)
    return _load(given, settings, parameters, findings, open_)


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
    findings, parameters = Findings(), tuple(parameters)
    sheets: dict[str, Sheet | None] = {}
    for name, frame in {**(tables or {}), **more_tables}.items():
        try:
            sheets[name] = Sheet.of(pd.DataFrame(frame), source=name)
        except (TypeError, ValueError) as error:
            sheets[name] = None
            findings.fault(
                name, None, None, f"should be a DataFrame of labels and numbers: {error}"
            )

    def has_rows(name: str, settings: Settings) -> bool:
        return name in sheets and ((sheet := sheets[name]) is None or len(sheet.rows) > 0)

    wanted = settings.given() if isinstance(settings, Settings) else layered([settings or {}])
    chosen, open_ = _settings(wanted, preset, today, has_rows, findings)
    given = _sorted(sheets, [*schema_with(parameters)], chosen, findings)
    return _load(given, chosen, parameters, findings, open_)


def _sorted(
    sheets: Mapping[str, Sheet | None], names: list[str], settings: Settings, findings: Findings
) -> Input:
    """DataFrames by what their names or headers say they are."""
    given, recognise = Input(), settings.input.recognise
    for name, sheet in sheets.items():
        if name in names or (recognise and name == ITEMS):
            given.named[name] = sheet
        elif sheet and recognise and table_of(sheet, settings.columns):
            given.strangers.append(sheet)
        elif sheet is None or closest(name, set(names) - set(sheets), cutoff=0.7):
            findings.fault(None, None, None, f"unknown table {name!r}{suggestion(name, names)}")
        else:
            hint = shop_would("reads it") if table_of(sheet, settings.columns) else ""
            findings.note(name, f"ignored this table, unless a block declares it{hint}")
            given.unused[fold(name)] = sheet
    return given


def _settings(
    given: dict[str, Any],
    preset: str | None,
    today: dt.date | str | None,
    has_rows: Callable[..., bool],
    findings: Findings,
) -> tuple[Settings, _Open | None]:
    """The settings under their preset, and what they leave open of the horizon."""
    day = _day(today)
    if preset:
        given = merged(given, {"model": {"preset": preset}})
    dates = given.get("horizon")
    settings = _sound({key: value for key, value in given.items() if key != "horizon"}, findings)
    has = partial(has_rows, settings=settings)
    chosen = "preset" in settings.model.model_fields_set
    if not chosen and (not has("prices") or (not dates and has("sales") and not has("demand"))):
        settings = settings.updated({"model": {"preset": "shop"}})
    whole = isinstance(dates, Mapping) and {"start", "periods"} <= dates.keys()
    whole = whole and bool(dates and dates.keys() & {"period", "period_days"})
    open_ = None
    if settings.model.preset == "shop" and not whole and isinstance(dates, Mapping | None):
        open_ = _Open(dates or {}, day)
        dates = horizon.provisional(open_.given, "week", day)
    with findings.gathering():
        dated = settings.updated({} if dates is None else {"horizon": dates})
        return settings if open_ else dated, open_
    raise InputError(findings.faults)


def _day(today: dt.date | str | None) -> dt.date:
    try:
        day = dt.date.fromisoformat(today) if isinstance(today, str) else today or dt.date.today()
        return dt.date(day.year, day.month, day.day)
    except (ValueError, AttributeError):
        raise InputError(f"today should be a date such as 2027-01-04, not {today!r}") from None


def _sound(given: Mapping[str, Any], findings: Findings) -> Settings:
    """The settings; if some are faulty, the sound ones, so that the tables get checked too."""
    with findings.gathering():
        return Settings().updated(given)
    places = {fault.column or "" for fault in findings.faults}
    faulty = {place.split(".")[0] for place in places}
    if faulty & {"columns", "input", "currencies"} or "model.preset" in places:
        findings.raise_faults()  # the tables cannot be judged without these
    sound = {name: given[name] for name in given if name not in faulty}
    if isinstance(model := given.get("model"), Mapping) and "preset" in model:
        sound = merged(sound, {"model": {"preset": model["preset"]}})
    return Settings().updated(sound)


def _load(
    given: Input,
    settings: Settings,
    parameters: tuple[Parameter, ...],
    findings: Findings,
    open_: _Open | None = None,
) -> Problem:
    schema = schema_with(parameters)
    check_mapping(settings.columns, schema, findings)
    periods_given = not open_ or bool(open_.given.keys() & {"period", "period_days"})
    sheets = Gathering(given, schema, settings, findings, periods_given)
    kinds = {found.table for found in sheets.found}
    if open_ and (open_.given or ("sales" in kinds and "demand" not in kinds)):
        step = _step(sheets, settings)
        settings = settings.updated(
            {"horizon": horizon.provisional(open_.given, step, open_.today)}
        )
    else:
        open_ = None
    tables = sheets.tables(settings)
    check_presence({*tables, *sheets.unusable}, schema, settings, findings)
    check_rows(tables, schema, settings, findings)
    check_labels(tables, schema, sheets.unusable - set(tables), settings, findings)
    sheets.raise_faults()
    if open_:
        settings = horizon.settled(tables, schema, settings, open_.given, findings)
    warn_of_gaps(tables, settings, findings)

    complete = tables | {"demand": _demand(tables, settings, findings)}
    data = dataset(
        complete, schema, axes_of(complete, schema, settings, findings), settings, findings
    )
    derive_costs(data, complete, schema, settings, findings)
    if tables.keys() & OWN_DISTRIBUTIONS:
        set_moments(tables, data, findings)
    findings.raise_faults()
    origin = Origin(
        tuple(findings.notes),
        tuple(findings.readings),
        tuple(findings.skipped),
        given.unused,
        _load,
    )
    return Problem(
        data, settings, tuple(dict.fromkeys(findings.warnings)), parameters, tables, origin
    )


def _step(sheets: Gathering, settings: Settings) -> str:
    """What one date of the sales covers."""
    dates = [part.rows["date"] for part in sheets.parts(settings, "sales")]
    if settings.history.step != "auto" or not dates or sheets.findings.faults:
        return settings.history.step
    return step_of(np.unique(np.concatenate(dates)))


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
