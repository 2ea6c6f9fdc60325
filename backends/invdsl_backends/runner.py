"""Run a backend under a time limit that holds.

Solvers overrun their own limits on large programs, so those go to a child process, which is
killed when time is up. Small ones run in a thread, which saves starting a process.
"""

from __future__ import annotations

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable

import cloudpickle
import numpy as np

from invdsl_backends.child import Child, Messages
from invdsl_backends.interface import Backend, BackendError, Monitor, Options, Program, Solution
from invdsl_backends.scaling import Scaled

SMALL = 5_000  # nonzeros
_GRACE = 0.5  # seconds past its limit that a solver has to hand in its result
_POLL = 0.05


class Runner:
    """Solves programs, from several threads if need be. Closing it ends its child processes.

    Without `isolate`, large programs too run in a thread, for work that is sure to be short.
    """

    def __init__(self, isolate: bool = True) -> None:
        self._isolate = isolate
        self._idle: list[Child] = []
        self._children: list[Child] = []

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.kill()
        self._idle, self._children = [], []

    def prepare(self, count: int) -> None:
        """Start child processes ahead of need, so that they load while other work goes on."""
        self._idle += filter(None, [self._spawn() for _ in range(count - len(self._idle))])

    def solve(
        self,
        backend: Backend,
        program: Program,
        options: Options,
        start: np.ndarray | None = None,
        monitor: Monitor | None = None,
    ) -> Solution:
        """The backend's solution, or the best that it reported before it was stopped or died."""
        monitor = monitor or Monitor()
        if not len(program.cost):
            return _without_columns(program)
        if options.time_limit <= 0 or monitor.should_stop():
            return Solution("no_solution")
        scaled = Scaled(program, options, monitor)
        return scaled.restored(self._run(backend, scaled.program, scaled.options, start, scaled))

    def _run(
        self,
        backend: Backend,
        program: Program,
        options: Options,
        start: np.ndarray | None,
        monitor: Monitor,
    ) -> Solution:
        apart = backend.isolated or (self._isolate and program.matrix.nnz > SMALL)
        if not apart or (child := self._take()) is None:
            local = _Local(lambda relay: backend.solve(program, options, start, relay))
            try:
                return _collect(local.messages, backend, program, options, monitor)[0]
            finally:
                local.stop()
        finished = False
        try:
            child.submit(cloudpickle.dumps((backend, program, options, start)))
            solution, finished = _collect(child.messages, backend, program, options, monitor)
            return solution
        finally:
            if finished:
                self._idle.append(child)
            else:
                child.kill()

    def _take(self) -> Child | None:
        """An idle child that is still alive, or a new one."""
        with contextlib.suppress(IndexError):
            while not (child := self._idle.pop()).alive:
                child.kill()
            return child
        return self._spawn()

    def _spawn(self) -> Child | None:
        """A new child, or None where the system will not start one."""
        try:
            child = Child()
        except OSError:
            return None
        self._children.append(child)
        return child


def _without_columns(program: Program) -> Solution:
    if (program.row_lower > 1e-7).any() or (program.row_upper < -1e-7).any():
        return Solution("infeasible")
    duals = np.zeros(len(program.row_lower))
    return Solution("optimal", np.zeros(0), program.offset, program.offset, duals)


def _collect(
    messages: Messages, backend: Backend, program: Program, options: Options, monitor: Monitor
) -> tuple[Solution, bool]:
    """Pass a solver's reports on until it ends or time is up. Also says whether it ended."""
    deadline = time.monotonic() + options.time_limit + _GRACE
    values, bound, failure = None, -math.inf, ""
    while time.monotonic() < deadline and not monitor.should_stop():
        try:
            kind, content = messages.get(timeout=_POLL)
        except queue.Empty:
            continue
        if kind == "done":
            return content, True
        if kind == "failed":
            failure = f"the solver {backend.name} stopped: {content}"
            break
        if kind == "found":
            values = content
            monitor.found(content)
        elif bound < content < math.inf:
            bound = content
            monitor.proved(content)
    if values is None and failure:
        raise BackendError(failure)
    if values is None:
        return Solution("no_solution", bound=bound), False
    objective = program.objective(values)
    return Solution("feasible", values, objective, min(bound, objective), failure=failure), False


class _Local(Monitor):
    """One solve in a thread of this process."""

    def __init__(self, solve: Callable[[Monitor], Solution]) -> None:
        self.messages: Messages = queue.SimpleQueue()
        self._stopped, self._bound = False, -math.inf
        self._thread = threading.Thread(target=self._run, args=(solve,), daemon=True)
        self._thread.start()

    def _run(self, solve: Callable[[Monitor], Solution]) -> None:
        try:
            self.messages.put(("done", solve(self)))
        except Exception as error:
            self.messages.put(("failed", f"{type(error).__name__}: {error}"))

    def found(self, values: np.ndarray) -> None:
        self.messages.put(("found", values))

    def proved(self, bound: float) -> None:
        if bound > self._bound:
            self._bound = bound
            self.messages.put(("proved", bound))

    def should_stop(self) -> bool:
        return self._stopped

    def stop(self) -> None:
        self._stopped = True
        self._thread.join(_GRACE)
