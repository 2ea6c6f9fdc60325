"""The entry point: build, search, check, and report."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import invdsl_backends
from invdsl.data.errors import InputError
from invdsl.data.problem import Problem
from invdsl.data.settings import Settings
from invdsl.methods import tables
from invdsl.methods.plan import Plan
from invdsl.methods.search import Progress, Search, Session, UnboundedError, cores
from invdsl.model.flows import Flows
from invdsl.model.formulation import Formulation, ModelError
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.model.standard import build
from invdsl_backends import Backend, BackendError, Options
from invdsl_backends.runner import Runner


def solve(
    problem: Problem | Model,
    formulation: Formulation | None = None,
    *,
    solver: str | Backend | None = None,
    start: Plan | pd.DataFrame | str | Path | None = None,
    best_effort: bool = False,
    progress: Callable[[Progress], None] | None = None,
    spent: float = 0.0,
    **settings: Any,
) -> Plan:
    """Plan a problem under a formulation (default: STANDARD), or solve a model already built.

    Other keywords override [solver]: method, gap, time_limit, threads, seed, and a solver's own
    options as in `highs={...}`. `start` is an earlier plan or order list to begin from.
    `best_effort` misses as little demand as it can when no plan meets it all. `spent` is seconds
    of the time limit that the caller has used or needs. Ctrl-C returns the best plan so far.
    """
    began = time.monotonic()
    if isinstance(problem, Model) and formulation is not None:
        raise ModelError("this model is already built: pass its problem to change the formulation")
    if solver is not None:
        settings["name"] = getattr(solver, "name", solver)
    source = problem.problem if isinstance(problem, Model) else problem
    chosen = source.settings.updated(
        {"solver": {k: v for k, v in settings.items() if v is not None}}
    )
    backend = _backend(solver, chosen)
    asked = chosen.solver
    options = Options(
        gap=asked.gap,
        threads=asked.threads or cores(),
        seed=asked.seed,
        native=asked.options.get(backend.name, {}),
    )
    model = problem if isinstance(problem, Model) else build(problem, formulation)
    with Runner() as runner:
        deadline = began + asked.time_limit - spent
        session = Session(backend, runner, options, deadline, progress, since=began)
        with _catching_interrupt(session.interrupt):
            try:
                plan = _plan(model, session, asked.method, start, best_effort)
            except UnboundedError:
                raise ModelError(
                    "the cost can fall without limit: a block has a negative cost on a variable "
                    "that nothing bounds"
                ) from None
    session.begin("")
    return replace(
        plan,
        solver=backend.name,
        blocks=tuple(model.ledger.used),
        seconds=session.seconds,
        settings=chosen.model_dump(mode="json"),
        notes=tuple(session.notes),
        interrupted=session.interrupt.is_set(),
    )


def _backend(solver: str | Backend | None, settings: Settings) -> Backend:
    try:
        backend = invdsl_backends.get(solver or settings.solver.name)
        for name, native in settings.solver.options.items():
            (backend if name == backend.name else invdsl_backends.get(name)).check(native)
    except BackendError as error:
        raise InputError(f"[solver]: {error}") from error
    return backend


@contextlib.contextmanager
def _catching_interrupt(interrupt: threading.Event) -> Iterator[None]:
    """Turn the first Ctrl-C into a request to stop. A second one raises as usual."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def request(*_: object) -> None:
        interrupt.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, request)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _plan(model: Model, session: Session, method: str, start: Any, best_effort: bool) -> Plan:
    search = Search(Flows(Matrix(model.linopy)), session)
    search.finish()
    return _report(model, search, "direct")


def _report(model: Model, search: Search, method: str) -> Plan:
    search.begin("tables")
    matrix, values = search.matrix, search.values
    floor = tables.floor(model, search.flows)
    bound = min(search.bound, search.objective) if math.isfinite(search.bound) else None
    if values is None:
        if search.infeasible:
            return Plan(status="infeasible", method=method, floor=floor)
        return Plan(status="no_solution", method=method, floor=floor, bound=bound)
    return Plan(
        status="optimal" if search.closed else "feasible",
        objective=search.objective,
        bound=bound,
        floor=floor,
        costs=tables.costs(model, matrix, values),
        tables=tables.tabulate(model, matrix, values),
        method=method,
        _variables={
            name: (family, np.array(values[family.span]))
            for name, family in matrix.columns.items()
            if name != "constant"
        },
    )
