"""Any other solver that linopy finds installed: Gurobi, CPLEX, CBC, GLPK and so on."""

from __future__ import annotations

import contextlib
import math
import os
import re
import tempfile
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from invdsl_backends.child import scratch_prefix
from invdsl_backends.dialects import DIALECTS, Dialect
from invdsl_backends.interface import Backend, BackendError, Monitor, Options, Program, Solution

if TYPE_CHECKING:
    import linopy

_STOPPED = ("time_limit", "iteration_limit", "terminated_by_limit", "suboptimal", "imprecise")


def installed() -> list[str]:
    """The solvers that linopy finds, and that take integers."""
    from linopy import solvers

    def takes_integers(name: str) -> bool:
        solver = getattr(solvers, solvers.SolverName(name).name)
        return bool(solver.supports(solvers.SolverFeature.INTEGER_VARIABLES))

    return [name for name in solvers.available_solvers if takes_integers(name)]


class Generic(Backend):
    """A solver that is reached through linopy and a file. `limitations` says what that costs."""

    isolated = True  # nothing but a kill can stop it

    def __init__(self, name: str) -> None:
        self.name, self.dialect = name, DIALECTS.get(name, Dialect())
        wishes = {"time_limit": "time limit", "threads": "threads", "seed": "seed", "gap": "gap"}
        lacking = [word for wish, word in wishes.items() if not getattr(self.dialect, wish)]
        self.limitations = (
            "takes no starting plan",
            "reports nothing until it ends, so Ctrl-C loses its work",
            "may give no bound unless it reaches the gap" if self.dialect.gap else "gives no bound",
            *([f"is not told the {' or the '.join(lacking)}"] if lacking else []),
        )

    def check(self, native: Mapping[str, Any]) -> None:
        """Only the solver knows its options, so their names are not checked until it runs."""
        for name, value in native.items():
            if not isinstance(value, bool | int | float | str):
                raise BackendError(f"{self.name} does not accept {value!r} for its option {name!r}")

    def solve(
        self, program: Program, options: Options, start: np.ndarray | None, monitor: Monitor
    ) -> Solution:
        deadline = time.monotonic() + options.time_limit
        empty = np.diff(program.matrix.indptr) == 0
        unmet = (program.row_lower[empty] > 1e-9) | (program.row_upper[empty] < -1e-9)
        lower, upper = _column_bounds(program)
        if unmet.any() or (lower > upper).any():
            return Solution("infeasible")
        model, labels = _as_linopy(replace(program, lower=lower, upper=upper))
        settings = self.dialect.settings(options, deadline - time.monotonic())
        limit = time.monotonic() + float(settings.get(self.dialect.time_limit, math.inf))
        ending, primal, objective, bound = self._run(model, settings)
        if "infeasible" in ending and time.monotonic() >= limit:
            return Solution("no_solution")  # a presolve that is cut short may say the same
        if ending == "infeasible":
            return Solution("infeasible")
        if ending in ("unbounded", "infeasible_or_unbounded"):
            if not program.cost.any():
                return Solution("infeasible")
            rest = replace(options, time_limit=deadline - time.monotonic())
            found = self.solve(replace(program, cost=0 * program.cost), rest, None, Monitor())
            return Solution(found.status if found.values is None else "unbounded")
        if ending not in ("optimal", *_STOPPED):
            raise BackendError(f"{self.name} failed: {ending}")

        values = _exact(program, np.nan_to_num(primal[labels])) if len(primal) else None
        cost = math.inf if values is None else program.objective(values)
        if ending == "optimal" and not math.isfinite(bound):
            reached = float(np.fmin(objective, cost))
            bound = self.dialect.bound(reached, settings) if program.integer.any() else reached
        if values is None and ending == "optimal":
            raise BackendError(
                f"{self.name}'s answer keeps the rules only within its own tolerances, which are "
                "too wide for these numbers: use highs or scip"
            )
        if values is None:
            return Solution("no_solution", bound=bound)
        monitor.found(values)
        closed = cost - bound <= max(
            options.gap * abs(cost), options.absolute_gap, 1e-9 * abs(cost)
        )
        return Solution("optimal" if closed else "feasible", values, cost, min(bound, cost))

    def _run(
        self, model: linopy.Model, settings: dict[str, Any]
    ) -> tuple[str, np.ndarray, float, float]:
        """How the solver ended, its point by label, that point's cost or NaN, and its bound."""
        from linopy.solvers import Solver

        with (
            tempfile.TemporaryDirectory(prefix=scratch_prefix(os.getpid())) as scratch,
            contextlib.chdir(scratch),  # linopy splits a command at any space in a path
        ):
            log, answer = Path("solver.log"), Path("program.sol")
            if self.dialect.log:
                settings = {self.dialect.log: str(log), **settings}
            try:
                solver = Solver.from_name(
                    self.name, model, "lp", settings, problem_fn=Path("program.lp"), progress=False
                )
                try:
                    result = solver.solve(solution_fn=answer)
                finally:
                    solver.close()
            except Exception as error:  # each solver has exceptions of its own
                raise BackendError(f"{self.name} failed: {error}") from error
            said = str(result.status.legacy_status)
            if log.exists():
                said += "\n" + log.read_text(errors="replace")
            ending = next(
                (end for words, end in self.dialect.endings if re.search(words, said)),
                None if self.dialect.endings else result.status.termination_condition.value,
            )
            found = result.solution
            primal = np.zeros(0) if found is None else np.asarray(found.primal)
            if not len(primal) and ending in _STOPPED and self.dialect.salvage and answer.exists():
                primal = self.dialect.salvage(answer, model.nvars)
        bound = getattr(result.report, "dual_bound", None)
        return (
            ending or f"it gave no answer. Check its options. {said.strip()[-200:]}".strip(),
            primal,
            math.nan if found is None or ending != "optimal" else found.objective,
            bound if bound is not None and abs(bound) < 1e20 else -math.inf,
        )


def _column_bounds(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """Whole bounds for whole columns, as GLPK demands."""
    return (
        np.where(program.integer, np.ceil(program.lower - 1e-9), program.lower) + 0.0,
        np.where(program.integer, np.floor(program.upper + 1e-9), program.upper) + 0.0,
    )


def _as_linopy(program: Program) -> tuple[linopy.Model, np.ndarray]:
    """The program as a linopy model, and each column's label in it."""
    import linopy
    import xarray as xr

    model, labels = linopy.Model(), np.zeros(len(program.cost), int)
    for name, whole in (("whole", True), ("real", False)):
        if (columns := program.integer == whole).any():
            grid = {name: np.arange(columns.sum())}
            low, high = (xr.DataArray(end[columns], grid) for end in (program.lower, program.upper))
            labels[columns] = model.add_variables(low, high, name=name, integer=whole).labels.values

    def expression(factors: np.ndarray, at: np.ndarray, *dims: str) -> linopy.LinearExpression:
        arrays = {"coeffs": ((*dims, "_term"), factors), "vars": ((*dims, "_term"), at)}
        grid = {dim: np.arange(len(at)) for dim in dims}
        return linopy.LinearExpression(xr.Dataset(arrays, grid), model)

    # The offset rides on a column, so that the solver's gap is a share of the whole cost.
    offset = model.add_variables(program.offset, program.offset, name="offset")
    model.add_constraints(offset >= program.offset - 1)  # a file without rows cannot be read
    model.add_objective(expression(np.append(program.cost, 1), np.append(labels, offset.labels)))

    # linopy pads rows to one length, so rows of about the same length go together.
    matrix, floor, ceiling = program.matrix, program.row_lower, program.row_upper
    counts = np.diff(matrix.indptr)
    widths = np.where(counts > 0, 2 ** np.ceil(np.log2(counts.clip(1))), 0).astype(int)
    sides = (
        ("=", floor, floor == ceiling),
        (">=", floor, (floor != ceiling) & np.isfinite(floor)),
        ("<=", ceiling, (floor != ceiling) & np.isfinite(ceiling)),
    )
    for sign, limit, chosen in sides:
        for width in np.unique(widths[chosen & (counts > 0)]):
            rows = np.flatnonzero(chosen & (widths == width))
            used = np.arange(width) < counts[rows, None]
            entry = np.where(used, matrix.indptr[rows, None] + np.arange(width), 0)
            at = np.where(used, labels[matrix.indices[entry]], -1)
            lhs = expression(matrix.data[entry] * used, at, "row")
            model.add_constraints(lhs, sign, xr.DataArray(limit[rows], {"row": range(len(rows))}))
    return model, labels


def _exact(program: Program, values: np.ndarray) -> np.ndarray | None:
    """The point that a solution file stands for, though it may hold only six digits."""
    from invdsl_backends.highs import Highs

    values = np.where(program.integer, np.rint(values), values)
    if program.keeps(values) and (values == np.rint(values)).all() and abs(values).max() < 1e6:
        return values
    lost = np.where(program.integer, np.floor(1e-5 * abs(values)), np.inf)
    near = replace(
        program,
        lower=np.maximum(program.lower, values - lost),
        upper=np.minimum(program.upper, values + lost),
    )
    return Highs().solve(near, Options(gap=0, node_limit=100), None, Monitor()).values
