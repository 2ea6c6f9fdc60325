"""Concurrent MIP: the solver works beside the tree, on a spare thread.

On a small network whose warehouses share a tight budget, the solver's cuts beat plain branching.
It is slower on most others, so the two run side by side.
"""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from invdsl.methods.lagrangian.tuning import ROUNDS
from invdsl.methods.search import Search
from invdsl_backends import Monitor, Program


class ConcurrentSolver(Monitor):
    """Solves a program of the search's model, with fractional units, from a start.

    The search hears nothing until it asks, so a run repeats whichever of the two is quicker.
    """

    def __init__(self, search: Search, program: Program, start: np.ndarray | None) -> None:
        self.search, session = search, search.session
        self.awaited, self.dismissed = threading.Event(), threading.Event()
        choices = np.zeros_like(program.integer)
        choices[search.flows.orders] = True
        relaxed = replace(program, integer=program.integer & choices)
        gap, threads = ROUNDS.solver_gap * session.options.gap, max(session.options.threads - 1, 1)
        self._result = partial(session.solve, relaxed, start, self, gap=gap, threads=threads)
        if session.options.threads > 1:
            pool = ThreadPoolExecutor(1)
            self._result = partial(pool.submit(self._result).result)
            pool.shutdown(wait=False)

    def proved(self, bound: float) -> None:
        if self.awaited.is_set():
            self.search.proved(bound)

    def should_stop(self) -> bool:
        return self.dismissed.is_set() or self.search.session.should_stop()

    def wait(self) -> np.ndarray | None:
        """Let the solver finish. The search gets its bound, and the caller its point."""
        self.search.begin("solver")
        self.awaited.set()
        result = self._result()
        self.search.proved(result.bound)
        return result.values

    def dismiss(self) -> None:
        """Stop the solver. Its bound counts only if time ran out before the gap closed."""
        self.dismissed.set()
        bound = self._result().bound
        if self.search.session.over and not self.search.closed:
            self.search.proved(bound)
