"""The model that blocks write to: its variables, its data and the DSL's vocabulary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from string import Formatter
from typing import Literal

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constraints import ConstraintBase

from invdsl.data.problem import Problem
from invdsl.demand.requirement import requirement
from invdsl.model import export, rows
from invdsl.model.formulation import ModelError
from invdsl.model.ledger import Ledger, RuleRecord
from invdsl.model.mistakes import unknown
from invdsl.model.terms import Grid, Linear, Terms, grid_of, on_grid

LINE = ("supplier", "warehouse", "product", "period")
ORDER = ("supplier", "warehouse", "period")
ITEM = ("warehouse", "product", "period")

Total = Literal["arrivals", "withdrawals", "requirement", "value", "payments", "budget", "volume"]


class Model:
    """A problem as a linopy model. `invdsl.build` makes one and hands it to each block.

    x, b, i and d are masked where they cannot exist. `data` is the problem's data with
    `requirement` added, and each order's periods `placed_in` and `paid_in`. `settings` is the
    problem's [model] section.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings = problem, problem.settings.model
        self.linopy = linopy.Model(force_dim_names=True)
        self.ledger = Ledger()
        data = problem.data
        placed = (data.period - data.lead_time).broadcast_like(data.warehouse).transpose(*ORDER)
        self.data = data.assign(requirement=requirement(problem), placed_in=placed)
        self.pay_in(placed + data.payment_term)

        in_time = placed >= 1 - self.settings.pre_horizon
        lines = self._spread(data.offered & data.stocked, LINE) & in_time
        self._live = {LINE: lines, ORDER: lines.any("product"), ITEM[:2]: data.stocked}
        whole, periods = self.settings.integer, pd.RangeIndex(data.sizes["period"] + 1)
        self.x = self._new("x", self._grid(LINE), lines, integer=whole)
        self.b = self._new("b", self._grid(ORDER), self._live[ORDER], binary=True)
        self.i = self._new("i", {**self._grid(ITEM), "period": periods}, data.stocked)
        free = self.settings.delivery == "at_least"
        self.d = self._new("d", self._grid(ITEM), data.stocked, integer=whole and free)
        self._x = Terms.of(self.x)

    # Reading

    @property
    def opening(self) -> linopy.LinearExpression:
        """Stock at the start of periods 1..n, before arrivals."""
        return self._stock(0).expression(self.linopy)

    @property
    def closing(self) -> linopy.LinearExpression:
        """Stock at the end of periods 1..n."""
        return self._stock(1).expression(self.linopy)

    @property
    def variables(self) -> Mapping[str, linopy.Variable]:
        """Every variable so far, by name."""
        return dict(self.linopy.variables.items())

    def sum(
        self,
        terms: Linear,
        over: str | Sequence[str] | None = None,
        weight: xr.DataArray | float = 1,
    ) -> linopy.LinearExpression:
        """Σ weight·terms over these dimensions (default: all), counting masked cells as zero.

        On x this is much faster and smaller than linopy's own product and sum.
        """
        found = self._terms(terms).times(weight)
        dims = list(found.grid) if over is None else [over] if isinstance(over, str) else over
        return found.sum(dims).expression(self.linopy)

    def lag(self, terms: Linear, periods: xr.DataArray | int = 1) -> linopy.LinearExpression:
        """The terms as they were that many periods earlier, and zero before the first period."""
        found = self._terms(terms)
        later = found.index["period"] + found.pick(periods).astype(int)
        return found.moved("period", later, found.grid["period"]).expression(self.linopy)

    def total(self, name: Total) -> linopy.LinearExpression:
        """A shared total with every block's contribution. Nothing can be added to it afterwards."""
        total = self._total(name)
        return total.sum(["product"] if name == "value" else []).expression(self.linopy)

    # Writing

    def variable(
        self,
        name: str,
        dims: Sequence[str],
        *,
        where: xr.DataArray | None = None,
        lower: xr.DataArray | float = 0,
        upper: xr.DataArray | float = np.inf,
        integer: bool = False,
        binary: bool = False,
    ) -> linopy.Variable:
        """A new variable over dimensions of `data`, masked like x, b or i if it has their dims."""
        if name in self.linopy.variables:
            raise ModelError(f"the variable {name!r} already exists")
        if name in (*self.data.dims, "constant"):
            raise ModelError(f"the variable name {name!r} is reserved")
        grid = self._grid([dims] if isinstance(dims, str) else dims)
        mask = self._exists(grid) & rows.chosen(where, grid)
        live = xr.DataArray(mask, grid, list(grid))
        if any((mask & np.isnan(on_grid(bound, grid))).any() for bound in (lower, upper)):
            raise ModelError(f"the variable {name!r} has a missing bound")
        return self._new(name, grid, live, lower, upper, integer=integer, binary=binary)

    def constrain(
        self,
        name: str,
        constraint: ConstraintBase,
        *,
        where: xr.DataArray | None = None,
        wording: str | None = None,
        definition: bool = False,
        allow_empty: bool = False,
    ) -> None:
        """Add a rule. Rows whose limit is infinite are left out.

        `wording` tells a planner that a row is broken, with {amount} and the dimensions as fields.
        A `definition` only says what a variable means, so it is never offered as a limit to relax.
        A rule without rows is an error unless `allow_empty` is set.
        """
        self.ledger.add_rule(name, RuleRecord(self.ledger.block, wording, definition), self.linopy)
        rows.add(self.linopy, name, constraint, where, self._exists, allow_empty)
        known = ["amount", *map(str, constraint.coord_dims)]
        for _, field, _, _ in Formatter().parse(wording or ""):
            if field is not None and field not in known:
                raise ModelError(f"the wording of rule {name!r}: {unknown('field', field, known)}")

    def only_if(
        self, name: str, units: Linear, on: Linear, *, where: xr.DataArray | None = None
    ) -> None:
        """Hold `units` (by line, order or item) at or below zero unless the 0/1 `on` is 1.

        The big-M is derived when all blocks have run, from the requirement and all other rules.
        """
        self.ledger.add_rule(name, RuleRecord(self.ledger.block, None, True), self.linopy)
        self.ledger.switches.append((name, self._terms(units), self._terms(on), where))

    def allow(self, units: xr.DataArray | float) -> None:
        """Widen the derived big-Ms: a line may need this many units beyond the requirement."""
        extra = self._x.pick(units)
        if not (np.isfinite(extra) & (extra >= 0)).all():
            raise ModelError("m.allow needs a finite number of units, 0 or more")
        self.ledger.allowance = self.ledger.allowance + extra

    def cost(self, name: str, terms: Linear) -> None:
        """Add the sum of the terms to the objective, and report it under that name."""
        found = self._finite(terms, f"the cost {name!r}")
        found = found.sum(list(found.grid))
        if name != "purchase" and (found.coefficients[found.labels >= 0] < 0).any():
            self.ledger.rewarding = self.ledger.block
        costs = self.ledger.costs
        costs[name] = costs[name] + found if name in costs else found

    def contribute(self, total: Total, terms: Linear) -> None:
        """Add terms to a shared total, without editing the block that owns its rule."""
        found = self._finite(terms, f"the contribution to {total!r}")
        self.ledger.contribute(total, found.onto(self._total_grid(total)))

    def pay_in(self, periods: xr.DataArray | int) -> None:
        """Set the period in which each order is due. It is moved into the horizon."""
        self.ledger.refuse_if_read("payments")
        paid = self._total_grid("payments")["period"]
        due = xr.DataArray(periods).clip(paid[0], paid[-1])
        if (due % 1 != 0).any():
            raise ModelError("m.pay_in needs whole periods")
        self.data["paid_in"] = self._spread(due.astype(int), ORDER)

    def report(self, table: str, **columns: Linear) -> None:
        """List, in a table of the plan, the cells where the first column is not zero.

        Columns for the table "orders" join the order lines instead.
        """
        if table in ("inventory", "payments", "storage", "limits", "shortfalls"):
            raise ModelError(f"every plan has a table {table!r}: choose another name")
        if not (table.isidentifier() and columns):
            raise ModelError(f"the table {table!r} needs a one-word name, and columns as keywords")
        found = self.ledger.reports.setdefault(table, {})
        found |= {
            k: v if isinstance(v, xr.DataArray) else self._terms(v) for k, v in columns.items()
        }
        if table == "orders":
            found |= {k: v.onto(self._x.grid) for k, v in found.items() if isinstance(v, Terms)}
        grids = [v.grid if isinstance(v, Terms) else grid_of(v) for v in found.values()]
        rows_by = self._grid(LINE) if table == "orders" else grids[0]
        for column, grid in zip(found, grids, strict=True):
            if not set(grid) <= set(rows_by):
                raise ModelError(
                    f"the table {table!r} has rows by ({', '.join(map(str, rows_by))}), "
                    f"but its column {column!r} is by ({', '.join(map(str, grid))})"
                )

    # Looking at it

    def export(self, path: str | Path) -> None:
        """Write the model as an .lp or .mps file."""
        if Path(path).suffix not in (".lp", ".mps"):
            raise ModelError(f"cannot export to {path}: the name must end in .lp or .mps")
        export.write(self.linopy, Path(path))

    def describe(self) -> pd.DataFrame:
        """Each block with its parameters, its variables and its rules' row counts."""
        return self.ledger.describe(self.linopy)

    def __repr__(self) -> str:
        return self.describe().drop(columns="summary").to_string(index=False)

    def _repr_html_(self) -> str:
        return self.describe().to_html(index=False)

    # Inside

    def _grid(self, dims: Sequence[str]) -> Grid:
        for dim in dims:
            if dim not in self.data.dims:
                raise ModelError(unknown("dimension", dim, map(str, self.data.dims)))
        return {dim: self.data.get_index(dim) for dim in dims}

    def _spread(self, values: xr.DataArray, dims: Sequence[str]) -> xr.DataArray:
        grid = self._grid(dims)
        return xr.DataArray(on_grid(values, grid), grid, list(grid))

    def _exists(self, grid: Grid) -> np.ndarray:
        """Which cells of a grid belong to a live line, order or item."""
        for dims, live in self._live.items():
            if set(dims) <= set(grid) and all(grid[d].isin(live.get_index(d)).all() for d in dims):
                return on_grid(live, grid)
        return on_grid(True, grid)

    def _new(
        self,
        name: str,
        grid: Grid,
        live: xr.DataArray,
        lower: xr.DataArray | float = 0,
        upper: xr.DataArray | float = np.inf,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> linopy.Variable:
        self.ledger.variables[name] = self.ledger.block
        coords = [labels.rename(dim) for dim, labels in grid.items()]
        upper = xr.DataArray(upper).clip(max=1) if binary else upper
        return self.linopy.add_variables(
            lower, upper, coords, name, live, binary=binary, integer=integer and not binary
        )

    def _terms(self, value: Linear) -> Terms:
        if isinstance(value, linopy.Constraint):
            raise ModelError("expected terms, but got a comparison: that belongs in m.constrain")
        return self._x if value is self.x else Terms.of(value)

    def _finite(self, value: Linear, what: str) -> Terms:
        found = self._terms(value)
        if not np.isfinite(found.coefficients).all():
            raise ModelError(f"{what} has an infinite or missing number")
        return found

    def _stock(self, first: int) -> Terms:
        stock = Terms.of(self.i)
        return stock.moved("period", stock.index["period"] - first, self.data.get_index("period"))

    def _total_grid(self, name: str) -> Grid:
        dims = {"value": LINE, "volume": ("warehouse", "period")}
        dims |= dict.fromkeys(("arrivals", "withdrawals", "requirement"), ITEM)
        if name in ("payments", "budget"):
            first = 1 if self.data.budget_before.isnull() else 0
            return {"period": pd.RangeIndex(first, self.data.sizes["period"] + 1, name="period")}
        if name not in dims:
            raise ModelError(unknown("total", name, [*dims, "payments", "budget"]))
        return self._grid(dims[name])

    def _total(self, name: str) -> Terms:
        grid, data = self._total_grid(name), self.data
        match name:
            case "arrivals":
                base = self._x.sum(["supplier"])
            case "requirement":
                base = Terms.of(data.requirement)
            case "value":
                base = self._x.times(data.unit_cost)
            case "payments":
                value = self._total("value")
                due = value.pick(data.paid_in) - grid["period"][0]
                base = value.sum(LINE[:3]).moved("period", due, grid["period"])
            case "budget":
                limit = data.budget.reindex(grid, fill_value=data.budget_before.item())
                base = Terms.of(limit)
            case "volume":
                stored = self._stock(0) + self._total("arrivals")
                base = stored.times(data.volume).sum(["product"])
            case _:
                base = Terms.of(xr.zeros_like(data.requirement))
        return self.ledger.read(name, base.onto(grid))


def line_terms(model: Model) -> Terms:
    """One term for each live x, in column order."""
    return model._x


def total_terms(model: Model, name: Total) -> Terms:
    """A total of the finished model, to be evaluated at a solution. Values are by line."""
    return model._total(name)


def add_rows(model: Model, name: str, terms: Terms, where: xr.DataArray | None = None) -> None:
    """Add terms <= 0 for each cell that has a term."""
    rows.add(model.linopy, name, terms.expression(model.linopy) <= 0, where, model._exists, True)


def line_periods(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """For each live x, the periods in which its order is placed and paid."""
    return model._x.pick(model.data.placed_in), model._x.pick(model.data.paid_in)
