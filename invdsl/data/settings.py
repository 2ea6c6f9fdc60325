"""The settings of a problem: invdsl.toml, a workbook's `settings` sheet, or a nested dict."""

import codecs
import datetime as dt
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from invdsl.data.limits import MAX_PERIODS
from invdsl.data.presets import FORECAST_WINDOW_DAYS, PRESETS
from invdsl.io.errors import Fault, InputError
from invdsl.io.spelling import closest

_WRITTEN = re.compile(r"(0,\d+|\d+,\d\d?|\d+(?:\.\d+)?)\s*(%)?", re.ASCII)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, str) and (match := _WRITTEN.fullmatch(value.strip())):
        return float(match[1].replace(",", ".") + ("e-2" if match[2] else ""))
    return value


def _word(value: Any) -> Any:
    return "_".join(value.lower().split()) if isinstance(value, str) else value


def _names(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Date = Annotated[dt.date, Field(ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1))]
Rate = Annotated[Number, Field(gt=0, allow_inf_nan=False)]
_WORD = BeforeValidator(_word)


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True)


class ModelSettings(_Section):
    preset: Annotated[Literal["paper", "shop"], _WORD] = "paper"
    service_level: Number = Field(default=0.95, gt=0, lt=1)
    service: Annotated[Literal["period", "cumulative", "cost"], _WORD] = "period"
    distribution: Annotated[
        Literal["normal", "poisson", "negative_binomial", "empirical", "auto"], _WORD
    ] = "normal"
    delivery: Annotated[Literal["exact", "at_least"], _WORD] = "exact"
    integer: bool = True
    pre_horizon: Whole = Field(default=1, ge=0, le=MAX_PERIODS)
    credit_from: Annotated[Literal["order", "arrival"], _WORD] = "order"
    budget_carries_over: bool = False
    fill_rate: Number | None = Field(default=None, gt=0, lt=1)
    holding_rate: Number = Field(default=0, ge=0, le=10)
    unreachable: Annotated[Literal["refuse", "list"], _WORD] = "refuse"
    best_effort: bool = False
    add: Names = ()
    without: Names = ()


class HorizonSettings(_Section):
    start: Date
    periods: Whole = Field(ge=1, le=MAX_PERIODS)
    period_days: Whole | None = Field(default=None, ge=1, le=366)
    period: Annotated[Literal["day", "week", "month"] | None, _WORD] = None

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if (self.period is None) == (self.period_days is None):
            raise ValueError('give either period_days or period ("day", "week" or "month")')
        return self


class HistorySettings(_Section):
    window_days: Whole = Field(default=730, ge=1, le=36_600)
    step: Annotated[Literal["auto", "day", "week", "month"], _WORD] = "auto"
    end: Date | None = None
    method: Annotated[Literal["flat", "auto"], _WORD] = "flat"
    stock_outs: bool = True
    cancellations: bool = True
    outliers: bool = True


class InputSettings(_Section):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _WORD] = None
    recognise: bool = False
    due_within: Annotated[Literal["next", "same"], _WORD] = "next"
    overdue: Annotated[Literal["refuse", "arrive"], _WORD] = "refuse"
    negatives: Annotated[Literal["refuse", "zero"], _WORD] = "refuse"
    incomplete_rows: Annotated[Literal["refuse", "skip"], _WORD] = "refuse"
    zero_prices: Annotated[Literal["keep", "skip"], _WORD] = "keep"
    split_rows: Annotated[Literal["refuse", "add"], _WORD] = "refuse"

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError('should name a text encoding, such as "cp1252"') from None
        return name


class SolverSettings(_Section):
    name: str = "highs"
    method: Annotated[Literal["auto", "direct", "warm", "lagrangian"], _WORD] = "auto"
    gap: Number = Field(default=1e-4, ge=0, allow_inf_nan=False)
    time_limit: Number = Field(default=300, gt=0)
    threads: Whole | None = Field(default=None, ge=1)
    seed: Whole = Field(default=0, ge=0, lt=2**31)
    options: dict[str, dict[str, Any]] = Field(default_factory=dict)


class Settings(_Section):
    """Every setting, by section. `Settings().updated({...})` makes one from a nested dict."""

    model: ModelSettings = ModelSettings()
    horizon: HorizonSettings | None = None
    history: HistorySettings = HistorySettings()
    input: InputSettings = InputSettings()
    columns: dict[str, str] = Field(default_factory=dict)
    currencies: dict[str, Rate] = Field(default_factory=dict)
    solver: SolverSettings = SolverSettings()

    @model_validator(mode="after")
    def _with_preset(self) -> Self:
        """Fill in the preset's defaults. They do not count as given, so another preset can."""
        for name, defaults in PRESETS[self.model.preset].items():
            section = getattr(self, name)
            given = section.model_fields_set
            values = defaults | {key: getattr(section, key) for key in given}
            if values.get("method") == "auto" and name == "history":
                values.setdefault("window_days", FORECAST_WINDOW_DAYS)
            self.__dict__[name] = section.model_construct(set(given), **values)
        return self

    @field_validator("columns", mode="before")
    @classmethod
    def _by_table(cls, columns: Any) -> Any:
        """TOML makes a sub-table of `prices.cost = "unit_cost"`."""
        if not isinstance(columns, Mapping):
            return columns
        flat = {}
        for key, value in columns.items():
            nested = isinstance(value, Mapping)
            flat.update({f"{key}.{k}": v for k, v in value.items()} if nested else {key: value})
        return flat

    def given(self) -> dict[str, Any]:
        """The settings that are no defaults, as a nested dict."""
        dumped = self.model_dump(exclude_unset=True)
        return {name: section for name, section in dumped.items() if section is not None}

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """A validated copy with `changes` applied key by key."""
        try:
            return Settings.model_validate(layered([self.given(), changes]))
        except ValidationError as error:
            raise InputError(_fault(detail) for detail in error.errors()) from None


def layered(layers: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Nested dicts of settings, each overriding those before it; not yet validated."""
    result: dict[str, Any] = {}
    for layer in layers:
        changes = {
            name: section.model_dump() if isinstance(section, BaseModel) else section
            for name, section in layer.items()
        }
        if isinstance(solver := changes.get("solver"), Mapping):
            changes["solver"] = _gather_options(solver)
        horizon = changes.get("horizon")
        if isinstance(horizon, Mapping) and horizon.keys() & {"period", "period_days"}:
            changes["horizon"] = {"period": None, "period_days": None, **horizon}
        result = merged(result, changes)
    return result


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested dicts laid one over the other, key by key."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


def section_keys() -> dict[str, list[str]]:
    """The keys that each section takes; none where the keys are the user's own."""
    keys = {}
    for name, field in Settings.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        keys[name] = [key for kind in kinds for key in getattr(kind, "model_fields", ())]
    return keys


def _gather_options(solver: Mapping[str, Any]) -> dict[str, Any]:
    """Move sub-tables such as [solver.highs] under `options`."""
    tables = {
        key: value
        for key, value in solver.items()
        if isinstance(value, Mapping) and key not in SolverSettings.model_fields
    }
    rest = {key: value for key, value in solver.items() if key not in tables}
    return merged(rest, {"options": tables})


def _fault(detail: Mapping[str, Any]) -> Fault:
    place = [str(part) for part in detail["loc"]]
    message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if detail["type"] == "extra_forbidden":
        message = "unknown setting" + _meant(place)
    elif detail["type"] == "missing":
        message = "is missing"
    elif detail["type"] == "model_type":
        message = f"should be a section, [{place[0]}], not {detail['input']!r}"
    elif detail["type"].startswith("date_"):
        message = f"should be a date such as 2027-01-04, not {detail['input']!r}"
    elif not isinstance(detail["input"], Mapping):
        message += f", not {detail['input']!r}"
    return Fault("settings", None, ".".join(place), message)


def _meant(place: list[str]) -> str:
    sections = section_keys()
    homes = {key: section for section, keys in sections.items() for key in keys}
    siblings = sections[place[0]] if len(place) > 1 else list(sections)
    if place[-1] in homes:
        return f"; it belongs under [{homes[place[-1]]}]"
    if match := closest(place[-1], siblings):
        return f"; did you mean {match!r}?"
    if match := closest(place[-1], homes, cutoff=0.8):
        return f"; did you mean {match!r}, under [{homes[match]}]?"
    return f"; the choices are {', '.join(siblings)}"
