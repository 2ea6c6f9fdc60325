"""The result of a solve."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.sparse import listed_array
from invdsl.plan.notebook import as_html

if TYPE_CHECKING:
    from invdsl.data.problem import Problem
    from invdsl.model.matrix import Family

Status = Literal["optimal", "feasible", "best_effort", "infeasible", "no_solution"]


def relative_gap(objective: float, bound: float, base: float = 0.0) -> float:
    """objective - bound, as a share of objective - base."""
    difference = max(objective - bound, 0.0)
    if difference <= 1e-9 * max(1.0, abs(objective)):
        return 0.0
    if math.isinf(difference):
        return math.inf
    return difference / max(abs(objective - base), difference * 1e-9)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """An order list with its cost and proof. Without a plan, the figures and tables are None.

    `bound` holds for the whole problem. `floor` is the net requirement at the lowest prices.
    `tables` has every table by name, with those that blocks report. `explanation` says why there
    is no plan, and `notes` what else the reader should know.

    `expected_fill_rate` and `expected_cost` are those of carrying the plan out unchanged.
    `shadow_prices` has, by rule, what one more unit of each of its limits saves.
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    floor: float | None = None
    costs: dict[str, float] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    solver: str = ""
    method: str = ""
    blocks: tuple[str, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    explanation: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    expected_fill_rate: float | None = None
    expected_cost: float | None = None
    shadow_prices: Mapping[str, xr.DataArray] = field(default_factory=dict)
    _variables: dict[str, tuple[Family, np.ndarray]] = field(default_factory=dict)
    _problem: Problem | None = None

    @property
    def gap(self) -> float | None:
        """(objective - bound) / objective."""
        if self.objective is None or self.bound is None:
            return None
        return relative_gap(self.objective, self.bound)

    @property
    def gap_above_floor(self) -> float | None:
        """The same difference as a share of objective - floor, which planning can change."""
        if self.objective is None or self.bound is None or self.floor is None:
            return None
        return min(1.0, relative_gap(self.objective, self.bound, self.floor))

    @property
    def orders(self) -> pd.DataFrame | None:
        """One row for each order line, earliest first."""
        return self.tables.get("orders")

    @property
    def inventory(self) -> pd.DataFrame | None:
        """Stock and promised service, by warehouse, product and period."""
        return self.tables.get("inventory")

    @property
    def payments(self) -> pd.DataFrame | None:
        """Payments against the budget, by period."""
        return self.tables.get("payments")

    @property
    def storage(self) -> pd.DataFrame | None:
        """Stored volume against capacity, by warehouse and period."""
        return self.tables.get("storage")

    @property
    def shortfalls(self) -> pd.DataFrame | None:
        """Demand and safety stock that the plan does not cover, with the cause."""
        return self.tables.get("shortfalls")

    @cached_property
    def dataset(self) -> xr.Dataset | None:
        """Every variable's values, 0 where it is masked. Periods run from 0, as i's do.

        A large variable takes the memory of its whole grid only once it is used.
        """
        if not self._variables:
            return None
        axes: dict[Hashable, pd.Index] = {}
        for family, _ in self._variables.values():
            for dim, labels in family.grid.items():
                axes[dim] = axes[dim].union(labels) if dim in axes else labels
        arrays = {}
        for name, (family, values) in self._variables.items():
            if not family.grid:
                arrays[name] = xr.Variable((), values.sum())
                continue
            places = zip(family.grid.items(), family.index(), strict=True)
            at = tuple(axes[dim].get_indexer(labels)[axis] for (dim, labels), axis in places)
            shape = tuple(len(axes[dim]) for dim in family.grid)
            order = np.argsort(np.ravel_multi_index(at, shape), kind="stable")
            data = listed_array(shape, tuple(axis[order] for axis in at), values[order], 0.0)
            arrays[name] = xr.Variable(list(family.grid), data)
        return xr.Dataset(arrays, {dim: labels.rename(dim) for dim, labels in axes.items()})

    def _repr_html_(self) -> str:
        return as_html(self)

    def __repr__(self) -> str:
        if self.objective is None or self.orders is None:
            return "\n  ".join([f"<Plan: {self.status}>", *self.explanation[:3]])
        gap = "unknown" if self.gap is None else f"{self.gap:.4%}"
        return (
            f"<Plan: {self.status}, cost {self.objective:,.2f}, gap {gap}, "
            f"{len(self.orders):,} order lines>"
        )
