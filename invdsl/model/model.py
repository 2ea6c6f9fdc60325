"""The model that blocks write to: its variables, its data and the DSL's vocabulary."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from string import Formatter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.offers import offers
from invdsl.data.problem import Problem
from invdsl.demand.pricing import priced_items
from invdsl.demand.requirement import requirement
from invdsl.model import fixing, grids, reports, rows, watch
from invdsl.model.comparison import Comparison
from invdsl.model.expression import Expression, comparison, linear
from invdsl.model.grids import ITEM, LINE, ORDER, Grid, grid_of, names
from invdsl.model.ledger import RuleRecord
from invdsl.model.linear import Linear
from invdsl.model.mistakes import ModelError, unknown
from invdsl.model.space import Space
from invdsl.model.terms import Terms
from invdsl.model.totals import Total, Totals
from invdsl.model.variable import Variable

__all__ = ["ITEM", "LINE", "ORDER", "Expression", "Model", "Total"]

Dims = str | Sequence[str]


class Model:
    """A problem's variables, rules and costs. `invdsl.build` makes one and hands it to each block.

    x, b, i and d are masked where they cannot exist. `settings` is the problem's [model] section.
    Wherever an array is taken, it is matched by label: a DataArray, a Series, a table or a dict.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings = problem, problem.settings.model
        data = problem.data.copy(deep=True)
        data["requirement"] = requirement(problem)
        self._space = space = Space(data, self.settings.pre_horizon, problem.has("offer_lead_time"))
        self.ledger, space.owner = space.ledger, self
        self._totals, self._variables = Totals(space), dict[str, Variable]()

        whole: Any = self.settings.integer
        if whole and problem.has("by_weight"):
            whole = ~data["by_weight"]
        self.x = self._new("x", space.lines, integer=whole)
        self.b = self.variable("b", ORDER, binary=True)
        stock = space.grid(ITEM) | {"period": pd.RangeIndex(data.sizes["period"] + 1)}
        self.i = self._new("i", Terms.at(stock, space.existing(stock)))
        # A priced item's d is what is left of mean demand, which need not be whole.
        counted = self.settings.delivery == "at_least" and whole & ~priced_items(problem)
        self.d = self.variable("d", ITEM, integer=counted)

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, Comparison) or name == "objective":
            raise ModelError(
                f"setting m.{name} has no effect: add a rule with m.constrain, a cost with m.cost"
            )
        if name in ("x", "b", "i", "d") and name in vars(self):
            raise ModelError(f"m.{name} cannot be replaced: give the new terms a name of their own")
        super().__setattr__(name, value)

    # Reading

    @property
    def data(self) -> xr.Dataset:
        """A copy of the problem's data, with `requirement`, `placed_in` and `paid_in`."""
        return self._space.data

    @data.setter
    def data(self, data: xr.Dataset) -> None:
        self._space.data = data

    @property
    def offers(self) -> xr.Dataset:
        """The arrays of `data` that are by supplier and product, listed along one dimension."""
        listed = offers(self.data)
        for array in listed.data_vars.values():
            array.values.setflags(write=False)  # a change would not reach `data`
        return listed

    @property
    def opening(self) -> Expression:
        """Stock at the start of periods 1..n, before arrivals."""
        return Expression(self._linear(self._totals.stock(0)))

    @property
    def closing(self) -> Expression:
        """Stock at the end of periods 1..n."""
        return Expression(self._linear(self._totals.stock(1)))

    @property
    def variables(self) -> Mapping[str, Variable]:
        """Every variable so far, by name."""
        store = self.ledger.store
        if store.mirror:
            store.mirror.read_variables()
        for name in store.columns:
            if name not in self._variables:
                self._variables[name] = Variable(self._linear(store.terms(name)), name)
        return dict(self._variables)

    @property
    def linopy(self) -> Any:
        """The same model in linopy, for what the vocabulary lacks. Asking makes it dense."""
        if self.ledger.edited and self.ledger.settle:
            self.ledger.current()
        return self._space.mirror().model

    def sum(
        self, terms: Any, over: Dims | None = None, weight: Any = 1, *, by: Any = None
    ) -> Expression:
        """Σ weight·terms over these dimensions (default: all), counting masked cells as zero.

        `by` is a text column, an array of labels or a list of those: each group gets its own sum.
        """
        found = self._linear(terms)
        factor = found.numbers(weight)
        grids.refuse_other_dims(factor, found.grid)
        found = found if isinstance(weight, int) and weight == 1 else found.times(factor)
        dims: list[Hashable] = [*(found.grid if over is None else _listed(over))]
        for each in [] if by is None else by if isinstance(by, list) else [by]:
            if isinstance(each, str) and each in found.grid:
                dims = [dim for dim in dims if dim != each]
            else:
                found, replaced = found.grouped(each)
                dims += [dim for dim in replaced if dim not in dims]
        return Expression(found.sum(dims))

    def lag(self, terms: Any, periods: Any = 1) -> Expression:
        """The terms as they were that many periods earlier, and zero before the first period."""
        return Expression(self._linear(terms).shifted("period", periods))

    def total(self, name: Total) -> Expression:
        """A shared total with every block's contribution. Nothing can be added to it afterwards."""
        total = self._linear(self._totals.read(name))
        return Expression(total.sum(["product"] if name == "value" else []))

    # Writing

    def variable(
        self,
        name: str,
        dims: Dims,
        *,
        where: Any = None,
        lower: Any = 0,
        upper: Any = np.inf,
        integer: Any = False,
        binary: bool = False,
    ) -> Variable:
        """A new variable over dimensions of `data`, masked like x, b or i if it has their dims."""
        space = self._space
        if name in self.variables:
            raise ModelError(f"the variable {name!r} already exists")
        if name in (*self.data.dims, "constant"):
            raise ModelError(f"the variable name {name!r} is reserved")
        grid = space.grid(_listed(dims))
        cells = space.existing(grid, space.masks(where, grid, space.by_order(grid)))
        return self._new(name, Terms.at(grid, cells), lower, upper, integer, binary)

    def constrain(
        self,
        name: str,
        constraint: Comparison,
        *,
        where: Any = None,
        wording: str | None = None,
        definition: bool = False,
        allow_empty: bool = False,
    ) -> None:
        """Add a rule. Rows whose limit is infinite are left out.

        `wording` tells a planner that a row is broken, with {amount} and the dimensions as fields.
        A `definition` only says what a variable means, so it is never offered as a limit to relax.
        A rule without rows is an error unless `allow_empty` is set.
        """
        self.ledger.check_rule_name(name)
        terms, sign = comparison(self._space, name, constraint)
        known = ["amount", *map(str, terms.grid)]
        for _, field, _, _ in Formatter().parse(wording or ""):
            if field is not None and field not in known:
                raise ModelError(f"the wording of rule {name!r}: {unknown('field', field, known)}")
        masks = terms.masks(where)
        cells = rows.candidates(terms, sign, masks)
        self._add(name, rows.written(name, terms, sign, cells, allow_empty), wording, definition)
        if not self.ledger.trusted and (place := rows.left_out(terms, sign, masks)):
            self.note(f"The rule {name!r} is left out where nothing can arrive so soon: {place}.")

    def fix(self, name: str, terms: Any, values: Any, *, where: Any = None) -> None:
        """Hold part of the plan at these values: a number, an array, a table of rows, or a plan.

        What an array leaves out or blank stays free. So does what a table or plan does not list,
        unless `where` selects it: then it is 0.
        """
        self.ledger.check_rule_name(name)
        found = self._linear(terms)
        cells, given = fixing.targets(found, values, found.masks(where))
        missed = found.plus(found.holding(replace(given, coefficients=-given.coefficients)))
        place = "".join(f"{dim} {{{dim}}}, " for dim in found.grid if str(dim).isidentifier())
        wording = (
            f"{place}{name.replace('{', '{{').replace('}', '}}')}: {{amount}} off the fixed value"
        )
        self._add(name, rows.written(name, missed, "=", cells), wording, False)

    def only_if(self, name: str, units: Any, on: Any, *, where: Any = None) -> None:
        """Hold `units` at or below zero unless the 0/1 `on`, over any of their dimensions, is 1.

        The big-M is derived when all blocks have run, from the requirement and all other rules.
        """
        self.ledger.check_rule_name(name)
        held, gate = self._linear(units), self._linear(on)
        if extra := [dim for dim in gate.grid if dim not in held.grid]:
            raise ModelError(
                f"rule {name!r}: the switch is by {names(extra)}, but the units are not"
            )
        both = held.plus(gate)
        held, gate = (
            replace(both, parts=parts)
            for parts in (both.parts[: len(held.parts)], both.parts[len(held.parts) :])
        )
        counted = held.terms_in(rows.candidates(held, "<=", held.masks(where)))
        switch = gate.terms_in(grids.distinct(counted.cells(), held.grid))
        for terms in (counted, switch):
            rows.refuse_blanks(terms, f"rule {name!r}", self.ledger.store)
        if not rows.is_whole(switch, self.ledger.store):
            # A switch that can be nearly 0 would let the units through for next to nothing.
            cells = grids.distinct(counted.cells(), held.grid)
            switch = self._new(f"{name}_on", Terms.at(held.grid, cells), binary=True).terms()
            below = held.holding(switch).plus(gate.times(xr.DataArray(-1)))
            self._add(f"{name}_on", rows.written(name, below, "<=", cells), None, True)
        self.ledger.switches.append((name, counted, switch))
        self._add(name, None, None, True)

    def allow(self, units: Any) -> None:
        """Widen the derived big-Ms: a line may need this many units beyond the requirement."""
        lines = self._space.lines
        extra = lines.pick(self._space.numbers(units, lines.grid))
        if not (np.isfinite(extra) & (extra >= 0)).all():
            raise ModelError("m.allow needs a finite number of units, 0 or more")
        self.ledger.allowance, self.ledger.edited = self.ledger.allowance + extra, True

    def cost(self, name: str, terms: Any) -> None:
        """Add the sum of the terms to the objective, and report it under that name."""
        ledger = self.ledger
        if not isinstance(name, str):
            raise ModelError("a cost needs its name first, as in m.cost('name', terms)")
        found = self._linear(terms).terms()
        rows.refuse_blanks(found, f"the cost {name!r}", ledger.store)
        found = found.sum(list(found.grid))
        if not len(found.labels) and not ledger.trusted:
            self.note(f"Block {ledger.block!r}: the cost {name!r} has no terms, so it is always 0.")
        if name != "purchase" and (found.coefficients[found.labels >= 0] < 0).any():
            ledger.rewarding = ledger.block
        ledger.costs[name] = ledger.costs[name] + found if name in ledger.costs else found
        ledger.store.add_cost(found)
        ledger.edited = True

    def contribute(self, total: Total, terms: Any) -> None:
        """Add terms to a shared total, without editing the block that owns its rule."""
        grid = self._totals.grid(total)
        found = self._linear(terms, grid).terms()
        rows.refuse_blanks(found, f"the contribution to {total!r}", self.ledger.store)
        self.ledger.contribute(total, found.onto(grid))

    def pay_in(self, periods: Any) -> None:
        """Set the period in which each order is due. It is moved into the horizon."""
        self._totals.pay_in(self._space.numbers(periods, grid_of(self.data["paid_in"])))
        if self.ledger.checksums:
            self.ledger.checksums |= watch.checksums(self.data, ["paid_in"])

    def note(self, sentence: str) -> None:
        """Tell the planner something, among the plan's warnings."""
        if sentence not in self.ledger.notes:
            self.ledger.notes.append(sentence)

    def report(self, table: str, **columns: Any) -> None:
        """List, in a table of the plan, the cells where the first column is not zero.

        Columns for the table "orders" join the order lines instead.
        """
        reports.add(self._space, table, columns)

    # Looking at it

    def export(self, path: str | Path) -> None:
        """Write the model as an .lp or .mps file."""
        from invdsl.model import export

        if Path(path).suffix not in (".lp", ".mps"):
            raise ModelError(f"cannot export to {path}: the name must end in .lp or .mps")
        export.write(self, Path(path))
        if self.ledger.switches and not self.ledger.proven:
            warnings.warn(
                f"some big-Ms in {path} are guesses, which only invdsl.solve checks: "
                "a solver's answer to this file may not hold for the model",
                stacklevel=2,
            )

    def describe(self) -> pd.DataFrame:
        """Each block with its parameters, its variables and its rules' row counts."""
        return self.ledger.describe()

    def __repr__(self) -> str:
        return self.describe().drop(columns="summary").to_string(index=False)

    def _repr_html_(self) -> str:
        return self.ledger.html(repr(self.problem))

    # Inside

    def _linear(self, value: Any, grid: Grid | None = None) -> Linear:
        if grid and isinstance(value, np.ndarray | list):
            value = self._space.numbers(value, grid)
        return linear(self._space, value)

    def _new(
        self,
        name: str,
        cells: Terms,
        lower: Any = 0,
        upper: Any = np.inf,
        integer: Any = False,
        binary: bool = False,
    ) -> Variable:
        space, grid = self._space, cells.grid
        arrays = [space.numbers(v, grid, space.by_order(grid)) for v in (lower, upper, integer)]
        low, high, whole = (cells.pick(a) if a.ndim else a.values for a in arrays)
        if len(cells.labels) and (blank := np.isnan(low + 0.0) | np.isnan(high + 0.0)).any():
            place = grids.in_words(cells.place(int(blank.argmax())))
            raise ModelError(
                f"the variable {name!r} has a missing bound{place and ' for ' + place}: "
                "fill it, or leave it out with where="
            )
        if np.isnan(whole + 0.0).any():
            raise ModelError(f"the variable {name!r} has a blank in integer=: fill it")
        if binary:
            low, high, whole = np.maximum(low, 0), np.minimum(high, 1), np.array(True)
        store = self.ledger.store
        family = store.add_columns(name, grid, cells.cells(), (low, high, whole != 0), binary)
        labels = np.arange(family.start, family.span.stop, dtype=np.int32)
        self.ledger.variables[name], self.ledger.edited = self.ledger.block, True
        self._variables[name] = Variable(self._linear(replace(cells, labels=labels)), name)
        return self._variables[name]

    def _add(self, name: str, written: Any, wording: str | None, definition: bool) -> None:
        ledger = self.ledger
        if written is not None:
            if not ledger.trusted:
                rows.refuse_tiny(name, written, ledger.store)
            ledger.store.add_rows(name, written)
        ledger.rules[name], ledger.edited = RuleRecord(ledger.block, wording, definition), True


def _listed(dims: Dims) -> list[str]:
    return [dims] if isinstance(dims, str) else list(dims)


def space_of(model: Model) -> Space:
    return model._space


def total_terms(model: Model, name: Total) -> Terms:
    """A total of the finished model, to be evaluated at a solution. Values are by line."""
    return model._totals.read(name)


def line_periods(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """For each live x, the periods in which its order is placed and paid."""
    lines = model._space.to_orders(model._space.lines)
    return lines.pick(model._totals.placed), lines.pick(model._totals.paid())


def add_rows(model: Model, name: str, terms: Terms) -> None:
    """Write terms <= 0 for each cell that has a term, in place of any rows of that name."""
    found, store = model._linear(terms), model.ledger.store
    written = rows.written(name, found, "<=", rows.candidates(found, "<=", []))
    store.drop_rows(name)
    if written is not None:
        store.add_rows(name, written)
