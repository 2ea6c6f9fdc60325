"""What one more unit of a limit is worth.

An integer program has no duals, so these are the prices of a linear one, of two kinds:

- *Orders fixed*: the plan's yes-or-no choices stand (which orders are placed, which discounts are
  reached), and its quantities may change by any fraction.
- *Orders free*: the multipliers of the Lagrangian relaxation, in which orders may change too. They
  cost nothing, so they fill the table of limits where the linear program would slow a large solve.
  The arrays then solve that program when they are first read.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.methods.search import Search
from invdsl.model.matrix import Family
from invdsl.model.model import Model
from invdsl.plan.plan import Plan
from invdsl_backends import BackendError, Options, Program, Solution
from invdsl_backends.runner import Runner

_AT_ONCE = 30_000  # nonzeros, up to which the linear program is solved with the plan
_RECHECKS = 100_000  # nonzeros that all the solves which check single prices may have together
_STEP = 1e-3  # the rise in a limit at which its price is read


@dataclass(frozen=True)
class FixedOrders:
    """What it takes to write and solve a plan's linear program."""

    program: Program
    values: np.ndarray
    big_m: np.ndarray  # which rows only tie units to a binary
    limits: np.ndarray  # which rows are limits, and so worth a second look

    def prices(self, seconds: float = math.inf) -> np.ndarray | None:
        """The saving for each row of the program as its limit rises, or None without an optimum."""
        from invdsl_backends.highs import Highs

        program, kept = self._linear()
        options = Options(time_limit=seconds)
        with Runner(isolate=False) as runner:

            def solved(program: Program) -> Solution:
                return runner.solve(Highs(), program, options)

            if (duals := solved(program).duals) is None:
                return None
            # Where several limits bind at once, the dual may be the price of one unit less.
            doubtful = np.flatnonzero(self.limits[kept] & (abs(duals) > 1e-9))
            if len(doubtful) * program.matrix.nnz <= _RECHECKS:
                for row in doubtful.tolist():
                    eased = solved(_eased(program, row, -np.sign(duals[row]))).duals
                    duals[row] = duals[row] if eased is None else eased[row]
        prices = np.zeros(len(kept))
        prices[kept] = -duals
        return prices

    def _linear(self) -> tuple[Program, np.ndarray]:
        """The program without its binaries, and which rows it keeps.

        The big-M of a switch that is on is no rule of the model, and must not take a price.
        """
        program, matrix = self.program, self.program.matrix
        binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
        given = matrix @ (self.values * binary)
        off = matrix.maximum(0) @ binary  # the same sum if every switch were off
        kept = ~(self.big_m & (given < off))
        return Program(
            program.cost[~binary],
            matrix[kept][:, ~binary],
            (program.row_lower - given)[kept],
            (program.row_upper - given)[kept],
            program.lower[~binary],
            program.upper[~binary],
            np.zeros((~binary).sum(), bool),
        ), kept


def _eased(program: Program, row: int, direction: float) -> Program:
    """The program with one limit moved by a small part of a unit of what it counts."""
    entries = program.matrix.data[program.matrix.indptr[row] : program.matrix.indptr[row + 1]]
    shift = np.zeros(len(program.row_lower))
    shift[row] = direction * _STEP * abs(entries).max(initial=0)
    return replace(
        program, row_lower=program.row_lower + shift, row_upper=program.row_upper + shift
    )


class ShadowPrices(Mapping[str, xr.DataArray]):
    """By rule, the cost saved per unit by which its limit rises. NaN where the rule has no row."""

    def __init__(self, rules: dict[str, Family], source: np.ndarray | FixedOrders, basis: str):
        self._rules, self._source, self.basis = rules, source, basis

    def __getitem__(self, rule: str) -> xr.DataArray:
        family = self._rules[rule]
        if isinstance(self._source, FixedOrders):
            if (prices := self._source.prices()) is None:
                raise BackendError("with its orders fixed, this plan's program has no optimum")
            self._source = prices
        dense = np.full(family.shape, np.nan)
        dense.reshape(-1)[family.cells] = self._source[family.span].round(12) + 0.0
        return xr.DataArray(
            dense, family.grid, list(family.grid), rule, {"priced_with": self.basis}
        )

    def __contains__(self, rule: object) -> bool:
        return rule in self._rules

    def __iter__(self) -> Iterator[str]:
        return iter(self._rules)

    def __len__(self) -> int:
        return len(self._rules)

    def __repr__(self) -> str:
        return f"<Shadow prices, {self.basis}: {', '.join(self._rules)}>"

    def beside(self, limits: pd.DataFrame) -> pd.DataFrame:
        """The table of binding limits with their prices, as far as those are known by now."""
        prices = np.full(len(limits), np.nan)
        if isinstance(self._source, np.ndarray):
            for rule, at in limits.groupby("rule").indices.items():
                if family := self._rules.get(str(rule)):
                    by_place = pd.Series(self._source[family.span], _places(family))
                    by_place = by_place[~by_place.index.duplicated(keep=False)]
                    prices[at] = by_place.reindex(limits["place"].iloc[at])
        basis = pd.Series(self.basis, limits.index).where(~np.isnan(prices))
        return limits.assign(shadow_price=prices.round(12) + 0.0, priced_with=basis)


def _places(family: Family) -> list[str]:
    axes = [
        np.array([f"{dim} {label}" for label in labels], object)[at]
        for (dim, labels), at in zip(family.grid.items(), family.index(), strict=True)
    ]
    return list(map(", ".join, zip(*axes, strict=True))) if axes else [""] * len(family.cells)


def priced(plan: Plan, model: Model, search: Search) -> Plan:
    """The plan with its shadow prices, as arrays and in its table of limits."""
    if search.values is None:
        return plan
    matrix, program, records = search.matrix, search.program, model.ledger.rules
    switches = [name for name, *_ in model.ledger.switches]
    rules = {
        name: family
        for name, family in matrix.rows.items()
        if name not in switches and not (name in records and records[name].definition)
    }
    limits = matrix.row_mask(*rules) & (program.row_lower != program.row_upper)
    limits &= ~matrix.row_mask("service_level", "safety_stock")
    fixed = FixedOrders(program, search.values, matrix.row_mask(*switches), limits)
    prices = ShadowPrices(rules, fixed, "orders fixed")
    if program.matrix.nnz <= _AT_ONCE:
        with contextlib.suppress(BackendError):  # a plan is worth more than its prices
            if (found := fixed.prices(max(search.session.left, 2))) is not None:
                prices = ShadowPrices(rules, found, "orders fixed")
    elif search.row_prices is not None and len(search.row_prices) == len(limits):
        shown = ShadowPrices(rules, -search.row_prices, "orders free")
        return _with(plan, prices, shown)
    return _with(plan, prices, prices)


def _with(plan: Plan, arrays: ShadowPrices, shown: ShadowPrices) -> Plan:
    tables = {**plan.tables, "limits": shown.beside(plan.tables["limits"])}
    return replace(plan, shadow_prices=arrays, tables=tables)
