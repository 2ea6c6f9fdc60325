"""A validated problem."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from invdsl.data.calendar import Calendar
from invdsl.data.display import problem_html
from invdsl.data.files import Input
from invdsl.data.offers import offers
from invdsl.data.places import Place, Reader
from invdsl.data.schema import DIMS, Parameter, built_in, schema_with
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings
from invdsl.io.sheet import Rows, Sheet
from invdsl.io.spelling import fold


@dataclass(frozen=True)
class Origin:
    """What the cleaned tables no longer show of the input, and how to load them again."""

    notes: tuple[str, ...]
    readings: tuple[str, ...]
    skipped: tuple[tuple[str, int, str, str], ...]
    unused: Mapping[str, Place | Sheet]
    load: Callable[[Input, Settings, tuple[Parameter, ...], Findings], "Problem"]


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What is to be planned. Make one with `invdsl.read` or `invdsl.from_frames`."""

    data: xr.Dataset
    settings: Settings
    warnings: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    # For the package's own use: the cleaned tables, and where they came from.
    rows: Mapping[str, Rows]
    _origin: Origin

    @property
    def readings(self) -> tuple[str, ...]:
        """Which file was read as which table, and which header as which column."""
        return self._origin.readings

    @property
    def skipped(self) -> pd.DataFrame:
        """The rows of the input that were left out: table, row, reason, and their cells."""
        return pd.DataFrame(list(self._origin.skipped), columns=["table", "row", "reason", "cells"])

    @cached_property
    def offers(self) -> xr.Dataset:
        """The arrays over supplier and product, along one dimension `offer`."""
        return offers(self.data)

    def has(self, name: str) -> bool:
        """Whether `data` has this standard array, and not a block's parameter of that name."""
        own = (p.name for p in self.parameters if not built_in(p))
        return name in self.data and name not in own

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Fresh copies of the cleaned tables, in long form. Blank cells are NaN.

        `from_frames(problem.tables, settings=problem.settings)` gives the same problem. When
        demand is estimated, these hold `sales` and no `demand`.
        """
        return {name: rows.frame() for name, rows in self.rows.items()}

    @property
    def calendar(self) -> Calendar | None:
        """The periods' dates, if the settings have a [horizon]."""
        return Calendar.of(self.settings.horizon)

    def with_parameters(self, parameters: Iterable[Parameter]) -> "Problem":
        """The problem with these block parameters loaded from its tables."""
        new = tuple(p for p in parameters if p not in self.parameters and not built_in(p))
        if not new:
            return self
        names = {parameter.name for parameter in new}
        kept = tuple(p for p in self.parameters if p.name not in names)
        return self._reloaded(self.settings, kept + new)

    def with_settings(self, **sections: Any) -> "Problem":
        """The problem under other settings: `with_settings(model={"service_level": 0.9})`."""
        settings = self.settings.updated(sections)
        if sections.keys() <= {"solver"}:
            return replace(self, settings=settings)
        return self._reloaded(settings, self.parameters)

    def _reloaded(self, settings: Settings, parameters: tuple[Parameter, ...]) -> "Problem":
        origin, findings = self._origin, Findings()
        new = [parameter for parameter in parameters if parameter not in self.parameters]
        given = Input(unused=dict(origin.unused))
        for name, rows in self.rows.items():
            given.named[name] = rows.sheet([p.name for p in new if p.table == name])
        notes = origin.notes
        for name, table in schema_with(parameters).items():
            if isinstance(found := given.unused.pop(fold(name), None), Place):
                found = Reader().readers({found: table}, settings)[found]()
            if found:
                given.named[name] = found
                notes = tuple(n for n in notes if not n.startswith(f"{found.source}: ignored"))
        findings.notes, findings.warnings = list(notes), list(notes)
        findings.skipped = list(origin.skipped)
        problem = origin.load(given, settings, parameters, findings)
        readings = origin.readings or problem.readings
        return replace(problem, _origin=replace(problem._origin, readings=readings))

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{dim}s={self.data.sizes[dim]}' for dim in DIMS)})"

    def _repr_html_(self) -> str:
        return problem_html(repr(self), self.settings, self.rows, self.readings, self.warnings)
