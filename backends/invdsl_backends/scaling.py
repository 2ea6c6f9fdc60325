"""Bring a program into the range of numbers for which solvers' tolerances are made.

Tolerances are absolute, near 1e-6. A row that adds up to 1e11 cannot be computed that closely, so
a budget that is met exactly looks broken. A coefficient below 1e-9 is dropped. Rows and the cost
are therefore multiplied by powers of two, which changes no digit. Columns stay as they are, so that
integers stay whole, and so does any row that is within the range already.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from invdsl_backends.interface import Monitor, Options, Program, Solution

_LARGEST = 2.0**24  # a sum of this size is exact to 4e-9, well within any solver's tolerance
_SMALLEST = 2.0**-20  # a thousand times what solvers drop
_FAINT = 2.0**-10  # where no coefficient is larger, the tolerance would be a visible part of a unit
_CEILING = 2.0**34  # lifting small coefficients takes no other number beyond this
_NOISE = 1e-15  # beside its row's largest, a coefficient this small is left over from rounding


def row_factors(program: Program) -> np.ndarray:
    """The power of two by which to multiply each row."""
    matrix = program.matrix
    limits = abs(np.stack([program.row_lower, program.row_upper]))
    limit = np.where(limits < 1e20, limits, 0).max(0)
    sizes, counts = abs(matrix.data), np.diff(matrix.indptr)
    factors, filled = np.ones(len(counts)), counts > 0
    if not len(sizes) or (max(sizes.max(), limit.max()) <= _LARGEST and sizes.min() >= _FAINT):
        return factors
    starts = matrix.indptr[:-1][filled]
    largest = np.maximum.reduceat(sizes, starts)
    real = sizes > _NOISE * np.repeat(largest, counts[filled])
    smallest = np.minimum.reduceat(np.where(real, sizes, np.inf), starts)
    factors[filled] = _factors(smallest, largest, np.maximum(largest, limit[filled]), _LARGEST)
    return factors


def _cost_factor(cost: np.ndarray) -> float:
    sizes = abs(cost)
    largest = sizes.max(initial=0)
    smallest = sizes[sizes > _NOISE * largest].min(initial=np.inf)
    return float(_factors(smallest, largest, largest, _CEILING))


def _factors(
    smallest: np.ndarray, largest: np.ndarray, size: np.ndarray, most: float
) -> np.ndarray:
    """Lift faint numbers to 1, hold the size to `most`, and above all lose no coefficient."""
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.where(largest < _FAINT, np.ceil(-np.log2(largest)), 0)
        power = np.minimum(power, np.floor(np.log2(most / size)))
        needed = np.ceil(np.log2(_SMALLEST / smallest))
        allowed = np.maximum(np.floor(np.log2(_CEILING / size)), 0)
        power = np.maximum(power, np.minimum(needed, allowed))
    return np.exp2(np.where(np.isfinite(power), power, 0))


def with_rows_times(program: Program, factors: np.ndarray) -> Program:
    """The same program, with each row multiplied by its positive factor."""
    if (factors == 1).all():
        return program
    matrix = program.matrix.astype(float)
    matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
    lower, upper = program.row_lower * factors, program.row_upper * factors
    return replace(program, matrix=matrix, row_lower=lower, row_upper=upper)


class Scaled(Monitor):
    """A program and options as the solver gets them, and the way back for what it reports."""

    def __init__(self, program: Program, options: Options, monitor: Monitor) -> None:
        self._rows, self._cost = row_factors(program), _cost_factor(program.cost)
        self._monitor = monitor
        self.program, self.options = with_rows_times(program, self._rows), options
        if self._cost != 1:
            cost, offset = program.cost * self._cost, program.offset * self._cost
            self.program = replace(self.program, cost=cost, offset=offset)
            self.options = replace(options, absolute_gap=options.absolute_gap * min(self._cost, 1))

    def found(self, values: np.ndarray) -> None:
        self._monitor.found(values)

    def proved(self, bound: float) -> None:
        self._monitor.proved(bound / self._cost)

    def should_stop(self) -> bool:
        return self._monitor.should_stop()

    def restored(self, solution: Solution) -> Solution:
        """The solution in the units of the original program."""
        duals = None if solution.duals is None else solution.duals * self._rows / self._cost
        objective, bound = solution.objective / self._cost, solution.bound / self._cost
        return replace(solution, objective=objective, bound=bound, duals=duals)
