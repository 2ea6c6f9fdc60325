"""A validated problem."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from invdsl.data.calendar import Calendar
from invdsl.data.offers import offers
from invdsl.data.schema import Parameter, built_in
from invdsl.data.settings import Settings
from invdsl.io.sheet import Rows, Sheet

Loader = Callable[
    [Mapping[str, Sheet], Settings, tuple[Parameter, ...], tuple[str, ...]], "Problem"
]


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What is to be planned. Make one with `invdsl.read` or `invdsl.from_frames`."""

    data: xr.Dataset
    settings: Settings
    warnings: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    # For the package's own use: the cleaned tables, and how to load them again.
    rows: Mapping[str, Rows]
    _notes: tuple[str, ...]
    _load: Loader
    readings: tuple[str, ...] = ()
    _skipped: tuple[tuple[str, int, str, str], ...] = ()

    @property
    def skipped(self) -> pd.DataFrame:
        """The rows of the input that were left out: table, row, reason, and their cells."""
        return pd.DataFrame(list(self._skipped), columns=["table", "row", "reason", "cells"])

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
        sheets = {name: rows.sheet() for name, rows in self.rows.items()}
        return self._load(sheets, settings, parameters, self._notes)

    def __repr__(self) -> str:
        dims = ("supplier", "warehouse", "product", "period")
        return f"Problem({', '.join(f'{dim}s={self.data.sizes[dim]}' for dim in dims)})"
