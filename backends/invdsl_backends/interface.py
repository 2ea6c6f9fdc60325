"""What a backend takes and gives. Statuses mean the same for every solver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "no_solution"]


class BackendError(ValueError):
    """An unknown backend or option, or a solver that failed."""


@dataclass(frozen=True)
class Program:
    """Minimise cost·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: np.ndarray
    matrix: csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    offset: float = 0.0

    def objective(self, values: np.ndarray) -> float:
        """The cost of a point."""
        return float((self.cost * values).sum()) + self.offset

    def keeps(self, values: np.ndarray) -> bool:
        """Whether a point, with its integers rounded, keeps every row and bound."""
        point = np.where(self.integer, np.rint(values), values)
        activity, noise = self.matrix @ point, 1e-6 + 1e-13 * (abs(self.matrix) @ abs(point))
        excess = activity - np.clip(activity, self.row_lower, self.row_upper)
        beyond = point - np.clip(point, self.lower, self.upper)
        return bool((abs(excess) <= noise).all() and (abs(beyond) <= 1e-6).all())


@dataclass(frozen=True)
class Options:
    """When to stop, and with what resources. `native` holds the solver's own options."""

    gap: float = 1e-4
    absolute_gap: float = 1e-6
    time_limit: float = math.inf
    node_limit: int | None = None
    threads: int = 1
    seed: int = 0
    native: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Solution:
    """A result. `values` is None unless the status is "optimal" or "feasible".

    `duals` is optional, for programs without integers: cost - matrixᵀ·duals is the reduced cost.
    `failure` says why the solver broke down, if the values are only what it had reported by then.
    """

    status: Status
    values: np.ndarray | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: np.ndarray | None = None
    failure: str = ""


class Monitor:
    """Hears from a running solver. What it has heard survives if the solver must be killed."""

    def found(self, values: np.ndarray) -> None:
        """The solver has a better feasible point."""

    def proved(self, bound: float) -> None:
        """The solver has a lower bound for the whole program."""

    def should_stop(self) -> bool:
        """Whether the solver should return what it has."""
        return False


class Backend(ABC):
    """One solver. Large programs run in a child process, so an instance must be picklable.

    With `isolated`, small programs do too. `limitations` completes the sentence "This solver ..."
    for each thing that it cannot do, and becomes a note on its plans.
    """

    name: str
    isolated: bool = False
    limitations: tuple[str, ...] = ()

    def check(self, native: Mapping[str, Any]) -> None:
        """Raise BackendError for options that the solver does not take."""
        if native:
            raise BackendError(f"{self.name} takes no options, but got {', '.join(native)}")

    @abstractmethod
    def solve(
        self, program: Program, options: Options, start: np.ndarray | None, monitor: Monitor
    ) -> Solution:
        """Solve the program, from the feasible point `start` if there is one."""
