"""A linopy model as one sparse program, with the names and labels of its rows and columns."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import linopy
import numpy as np
from scipy.sparse import csr_array, vstack

from invdsl.model.formulation import ModelError
from invdsl.model.terms import Grid, grid_of
from invdsl_backends import Program

# How far a row may be off, beyond rounding in its own terms, and still count as kept.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Family:
    """The columns of one variable, or the rows of one constraint."""

    start: int
    cells: np.ndarray  # positions in the flattened grid, ascending
    grid: Grid

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.cells))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values()))

    def index(self) -> tuple[np.ndarray, ...]:
        """Each member's position along every dimension."""
        return np.unravel_index(self.cells, self.shape) if self.grid else ()

    def place(self, member: int) -> dict[Hashable, Any]:
        """The labels of one row or column, by its number in the program."""
        at = np.unravel_index(self.cells[member - self.start], self.shape)
        return {dim: labels[k] for (dim, labels), k in zip(self.grid.items(), at, strict=True)}


class Matrix:
    """What the solvers see. It is read from linopy, so it holds whatever any block put there."""

    def __init__(self, model: Any) -> None:
        model = getattr(model, "linopy", model)
        _refuse_nonlinear(model)
        self.columns: dict[str, Family] = {}
        self.rows: dict[str, Family] = {}
        lower, upper, integer = self._read_variables(model)
        self._position = np.full(self.labels.max(initial=0) + 2, -1, np.int32)
        self._position[self.labels] = np.arange(len(self.labels))
        matrix, row_lower, row_upper = self._read_constraints(model)
        objective = model.objective.expression
        columns, factors = self.position(objective.vars.values), objective.coeffs.values
        cost = np.bincount(columns[columns >= 0], factors[columns >= 0], len(lower)).astype(float)
        self.program = Program(cost, matrix, row_lower, row_upper, lower, upper, integer)
        x, b = self.columns["x"], self.columns["b"]
        supplier, warehouse, _, period = x.index()
        cells = np.ravel_multi_index((supplier, warehouse, period), b.shape)
        self.line_order = np.searchsorted(b.cells, cells).astype(np.int32)

    def _read_variables(self, model: linopy.Model) -> list[np.ndarray]:
        parts, count = [], 0
        for name, variable in model.variables.items():
            labels = variable.labels.values
            live = labels >= 0
            family = Family(count, np.flatnonzero(live), grid_of(variable.labels))
            self.columns[name], count = family, family.span.stop
            whole = bool(variable.attrs["integer"] or variable.attrs["binary"])
            limits = [a.values[live].astype(float) for a in (variable.lower, variable.upper)]
            parts.append((labels[live], *limits, np.full(len(family.cells), whole)))
        self.labels, *rest = map(np.concatenate, zip(*parts, strict=True))
        return rest

    def _read_constraints(self, model: linopy.Model) -> tuple[csr_array, np.ndarray, np.ndarray]:
        width, count = len(self.labels), 0
        blocks, lows, highs = [csr_array((0, width))], [np.zeros(0)], [np.zeros(0)]
        for name, constraint in model.constraints.items():
            data = constraint.data
            dims, live = data.labels.dims, data.labels.values >= 0
            labels, factors = (
                data[a].transpose(*dims, ...).values[live] for a in ("vars", "coeffs")
            )
            used = (labels >= 0) & (factors != 0)
            starts = np.concatenate([[0], used.sum(1).cumsum()]).astype(np.int32)
            rows = csr_array(
                (factors[used], self.position(labels[used]), starts), shape=(len(used), width)
            )
            rows.sum_duplicates()
            rows.eliminate_zeros()
            sign, rhs = (data[a].transpose(*dims).values[live] for a in ("sign", "rhs"))
            family = Family(count, np.flatnonzero(live), grid_of(data.labels))
            self.rows[name], count = family, family.span.stop
            blocks.append(rows)
            lows.append(np.where(sign == "<=", -np.inf, rhs))
            highs.append(np.where(sign == ">=", np.inf, rhs))
        return vstack(blocks, format="csr"), np.concatenate(lows), np.concatenate(highs)

    def altered(self, program: Program) -> Matrix:
        """The same names over a program that has these rows and columns first."""
        twin = copy.copy(self)
        twin.program = program
        return twin

    def position(self, labels: np.ndarray) -> np.ndarray:
        """The column of each linopy label, or -1."""
        return self._position[labels]

    def by_label(self, values: np.ndarray) -> np.ndarray:
        """A point indexed by linopy label, with a 1 at label -1 for constant terms."""
        solution = np.zeros(len(self._position))
        solution[self.labels], solution[-1] = values, 1
        return solution

    def row_name(self, row: int) -> str:
        return next(name for name, family in self.rows.items() if row < family.span.stop)

    def row_mask(self, *names: str) -> np.ndarray:
        """Which rows belong to these constraints."""
        mask = np.zeros(len(self.program.row_lower), bool)
        for name in names:
            if name in self.rows:
                mask[self.rows[name].span] = True
        return mask

    def excess(self, values: np.ndarray) -> np.ndarray:
        """By how much each row is above (+) or below (-) its limits; 0 where it is kept."""
        activity = self.program.matrix @ values
        excess = activity - np.clip(activity, self.program.row_lower, self.program.row_upper)
        off = np.flatnonzero(abs(excess) > TOLERANCE)
        noise = np.full(len(excess), TOLERANCE)
        noise[off] += 1e-13 * (abs(self.program.matrix[off]) @ abs(values))
        return np.where(abs(excess) > noise, excess, 0)

    def admits(self, values: np.ndarray) -> bool:
        """Whether a point keeps every row and bound, with its integers exactly whole."""
        program = self.program
        whole = values[program.integer]
        return bool(
            (values >= program.lower - TOLERANCE).all()
            and (values <= program.upper + TOLERANCE).all()
            and (whole == np.rint(whole)).all()
            and not self.excess(values).any()
        )


def _refuse_nonlinear(model: linopy.Model) -> None:
    if model.objective.sense != "min" or model.objective.is_quadratic:
        raise ModelError("the objective must be a linear cost to minimise")
    special = [*model.variables.semi_continuous, *model.variables.sos, *model.constraints.indicator]
    if special:
        raise ModelError(
            f"{special[0]!r} is semi-continuous, an ordered set or an indicator, which backends "
            "do not take: write it with a binary variable and m.only_if"
        )
