"""The state that every method shares: the best plan, the best bound and the clock."""

from __future__ import annotations

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

import invdsl_backends
from invdsl.model.flows import Flows
from invdsl.plan.plan import relative_gap
from invdsl_backends import Backend, BackendError, Monitor, Options, Program, Solution
from invdsl_backends.runner import Runner

Item = TypeVar("Item")
Result = TypeVar("Result")

_log = logging.getLogger("invdsl.solve")
_PROGRESS = 0.05  # the share of the gap that has to close for a search not to count as stalled


class Progress(NamedTuple):
    """Where a running solve stands. The figures are None until they are known."""

    phase: str
    objective: float | None
    bound: float | None
    gap: float | None

    def sentence(self) -> str:
        figures = (("cost", self.objective, ",.2f"), ("bound", self.bound, ",.2f"))
        known = [each for each in (*figures, ("gap", self.gap, ".4%")) if each[1] is not None]
        return ", ".join([self.phase, *(f"{name} {value:{form}}" for name, value, form in known)])


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Session(Monitor):
    """The solver, the clock and the user's wishes, which outlast any one search."""

    backend: Backend
    runner: Runner
    options: Options
    deadline: float
    progress: Callable[[Progress], None] | None = None
    interrupt: threading.Event = field(default_factory=threading.Event)
    seconds: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    phase: str = "build"
    since: float = field(default_factory=time.monotonic)
    planned: threading.Event = field(default_factory=threading.Event)  # there is a plan to lose
    patience: float = math.inf  # seconds without progress, after which a search with a plan ends

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    def should_stop(self) -> bool:
        return self.interrupt.is_set() or self.left < -0.5

    @property
    def over(self) -> bool:
        """Whether time is up, or the user has asked to stop."""
        return self.interrupt.is_set() or self.left <= 0

    def begin(self, phase: str) -> None:
        """Charge the time so far to the last phase, and start this one."""
        now = time.monotonic()
        self.seconds[self.phase] = self.seconds.get(self.phase, 0.0) + now - self.since
        self.phase, self.since = phase, now

    def share(self, fraction: float) -> Session:
        """The same session, with that part of the time that is left."""
        return replace(self, deadline=time.monotonic() + fraction * max(self.left, 0))

    def solve(
        self,
        program: Program,
        start: np.ndarray | None = None,
        monitor: Monitor | None = None,
        backend: Backend | None = None,
        **changes: Any,
    ) -> Solution:
        """Run the solver on some program, in the time that is left.

        Once there is a plan, a solver that breaks down costs a note, and not that plan.
        """
        backend = backend or self.backend
        if backend.name != self.backend.name:
            changes["native"] = {}
        options = replace(self.options, **{"time_limit": self.left, **changes})
        if backend.limitations:
            self.note(f"The solver {backend.name} {'; it '.join(backend.limitations)}.")
        try:
            result = self.runner.solve(backend, program, options, start, monitor or self)
        except BackendError as error:
            if not self.planned.is_set():
                raise
            result = Solution("no_solution", failure=str(error))
        if result.failure:
            self.note(f"The best plan so far was kept when {result.failure}.")
        rows, columns = program.matrix.shape
        _log.debug("%s, %d rows, %d columns: %s", backend.name, rows, columns, result.status)
        return result

    def note(self, note: str) -> None:
        """Put a sentence on the plan, once."""
        if note not in self.notes:
            self.notes.append(note)
            _log.info("%s", note)

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Do the work on all threads. Results keep their order, so that runs repeat."""
        with ThreadPoolExecutor(self.options.threads) as pool:
            return list(pool.map(work, items))


class Search(Monitor):
    """The best checked plan and the best proven bound of one model."""

    def __init__(self, flows: Flows, session: Session, quiet: bool = False) -> None:
        self.flows, self.session, self.quiet = flows, session, quiet
        self.matrix, self.program = flows.matrix, flows.matrix.program
        self.values: np.ndarray | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.hint: np.ndarray | None = None  # an earlier plan, which may no longer be feasible
        self.infeasible = False
        # A relaxation's multiplier for each row: the change in cost as the row's limit rises by 1.
        self.row_prices: np.ndarray | None = None
        self._lock = threading.Lock()
        self._logged = -math.inf
        self._began = self._gained = time.monotonic()
        self._gap = math.inf  # at the last gain that counted as progress

    @property
    def closed(self) -> bool:
        """Whether the plan is proven to be within the gap, or proven not to exist."""
        if self.values is None:
            return self.infeasible
        within = relative_gap(self.objective, self.bound) <= self.session.options.gap + 1e-12
        return within or self.objective - self.bound <= self.session.options.absolute_gap

    @property
    def done(self) -> bool:
        return self.closed or self.session.over or self.stalled

    @property
    def stalled(self) -> bool:
        """Whether the gap has stood still for the patience, and for half of the search."""
        waited = time.monotonic() - self._gained
        patience = max(self.session.patience, self._gained - self._began)
        return math.isfinite(self._gap) and waited > patience

    def begin(self, phase: str) -> None:
        if not self.quiet:
            self.session.begin(phase)
            self._logged = -math.inf
            self._show()

    def offer(self, values: np.ndarray) -> bool:
        """Keep the point if it is the cheapest yet. Says whether it keeps all the model's rows."""
        checked = next((v for v in self._cleaned(values) if self.matrix.admits(v)), None)
        if checked is None:
            return False
        objective = self.program.objective(checked)
        with self._lock:
            if better := objective < self.objective:
                self.objective, self.values = objective, checked
        if better and not self.quiet:
            self.session.planned.set()
            self._show()
        return True

    def _cleaned(self, values: np.ndarray) -> Iterable[np.ndarray]:
        """The point without the solver's noise, or else with just its integers made whole."""
        nearest, whole = np.rint(values), self.program.integer
        snapped = np.where(whole | (abs(values - nearest) < 1e-7), nearest, values) + 0.0
        yield from self._with_orders(snapped)
        if not np.array_equal(exact := np.where(whole, nearest, values), snapped):
            yield from self._with_orders(exact)

    def _with_orders(self, values: np.ndarray) -> list[np.ndarray]:
        """The point with exactly the orders that it uses, and as given: the cheaper first."""
        orders = self.flows.orders
        used = self.flows.point(values[self.flows.lines])[orders]
        if np.array_equal(used, values[orders]):
            return [values]
        tidy = values.copy()
        tidy[orders] = used
        cheaper = self.program.cost[orders] @ (used - values[orders]) <= 0
        return [tidy, values] if cheaper else [values, tidy]

    def found(self, values: np.ndarray) -> None:
        self.offer(values[: len(self.program.cost)])

    def proved(self, bound: float) -> None:
        with self._lock:
            if better := bound > self.bound:
                self.bound = bound
        if better:
            self._show()

    def should_stop(self) -> bool:
        return self.closed or self.stalled or self.session.should_stop()

    def finish(
        self, program: Program | None = None, start: np.ndarray | None = None, **changes: Any
    ) -> None:
        """Let the solver have the model, or a program with the same optimum and first columns."""
        if self.done:
            return
        self.begin("solver")
        if program is None:
            program, start = self.program, self.values
        result = self.session.solve(program, start, self, **changes)
        self.proved(result.bound)
        if result.status == "unbounded":
            raise UnboundedError
        if result.status == "infeasible":
            self.infeasible = self.values is None
        elif result.values is not None and not self.closed:
            values = result.values[: len(self.program.cost)]
            if not self.offer(values):
                self.complete(np.flatnonzero(self.program.integer), np.rint(values))
                if self.values is None and "backend" not in changes:
                    self._second_opinion(program, **changes)

    def _second_opinion(self, program: Program, **changes: Any) -> None:
        """Ask HiGHS, whose tolerance is absolute, where a relative one has let a row break."""
        if (name := self.session.backend.name) != "highs":
            self.session.note(
                f"{name} broke a rule by less than its tolerance, so highs took over."
            )
            self.finish(program, backend=invdsl_backends.get("highs"), **changes)

    def complete(self, columns: np.ndarray | slice, values: np.ndarray, **changes: Any) -> bool:
        """Fix these columns at their values, let the solver choose the rest, and offer that."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[columns] = upper[columns] = values[columns]
        result = self.session.solve(replace(self.program, lower=lower, upper=upper), **changes)
        return result.values is not None and self.offer(result.values)

    def _show(self) -> None:
        """Tell the caller and the log. INFO gets each phase, and a line a second within one."""
        if self.quiet:
            return
        if (left := self.objective - self.bound) < (1 - _PROGRESS) * self._gap:
            self._gap, self._gained = left, time.monotonic()
        objective = None if self.values is None else self.objective
        bound = min(self.bound, self.objective) if math.isfinite(self.bound) else None
        gap = None if objective is None or bound is None else relative_gap(objective, bound)
        progress, now = Progress(self.session.phase, objective, bound, gap), time.monotonic()
        if due := now - self._logged >= 1:
            self._logged = now
        _log.log(logging.INFO if due else logging.DEBUG, "%s", progress.sentence())
        if self.session.progress:
            self.session.progress(progress)


class Sketch(Search):
    """A search on the network alone, whose plans the model has yet to accept."""

    def __init__(self, search: Search) -> None:
        super().__init__(search.flows, search.session.share(0.6), quiet=True)

    def offer(self, values: np.ndarray) -> bool:
        if (objective := self.program.objective(values)) < self.objective:
            self.values, self.objective = values, objective
        return True


class UnboundedError(Exception):
    """The cost can fall without limit."""
