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
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

import invdsl_backends
from invdsl.data.orders import read_orders
from invdsl.data.problem import Problem
from invdsl.data.settings import Settings
from invdsl.io.errors import InputError
from invdsl.methods import dispatch, starts
from invdsl.methods.infeasibility.best_effort import least_short
from invdsl.methods.infeasibility.diagnosis import explain
from invdsl.methods.infeasibility.elastic import place, with_catch_up
from invdsl.methods.infeasibility.obstacles import obstacles
from invdsl.methods.search import Progress, Search, Session, UnboundedError, cores
from invdsl.model.flows import Flows
from invdsl.model.formulation import Formulation, ModelError
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.model.standard import build
from invdsl.plan import tables
from invdsl.plan.plan import Plan, Status
from invdsl_backends import Backend, BackendError, Options
from invdsl_backends.runner import Runner

Start: TypeAlias = Plan | pd.DataFrame | str | Path | None


def solve(
    problem: Problem | Model,
    formulation: Formulation | None = None,
    *,
    solver: str | Backend | None = None,
    start: Start = None,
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


def _plan(model: Model, session: Session, method: str, start: Start, best_effort: bool) -> Plan:
    flows = Flows(Matrix(model.linopy))
    search = Search(flows, session)
    if start is not None:
        _remember(search, model, start)
    explanation = obstacles(model, flows)
    search.infeasible = bool(explanation)
    if not explanation:
        search.proved(_plain_bound(flows))
        method = dispatch.run(search, method)
    found = Plan(status="infeasible", method=method, floor=tables.floor(model, flows))
    if search.values is not None:
        if search.bound > search.objective + 1e-6 * max(abs(search.objective), 100):
            session.notes.append(
                "A bound above the plan's cost was discarded: check the data's scale."
            )
            search.bound = _plain_bound(flows)
        _check_caps(search, model)
        status: Status = "optimal" if search.closed else "feasible"
        bound = min(search.bound, search.objective) if math.isfinite(search.bound) else None
        return _filled(replace(found, status=status, bound=bound), model, search, search.values)
    if not search.infeasible:
        cause = "the search was stopped" if session.interrupt.is_set() else "time ran out"
        bound = search.bound if math.isfinite(search.bound) else None
        explanation = [f"{cause} before a plan was found, or shown not to exist"]
        return replace(found, status="no_solution", bound=bound, explanation=tuple(explanation))
    flows = with_catch_up(model, flows)
    if best_effort:
        if (values := least_short(flows, session)) is not None:
            found = _filled(replace(found, status="best_effort"), model, search, values)
            found.tables["shortfalls"] = tables.shortfalls(model, flows.matrix, values)
            return replace(found, explanation=tuple(explanation))
        session.notes.append("No plan was found even with demand left unmet.")
    return replace(found, explanation=tuple(explanation or explain(model, flows, session)))


def _remember(search: Search, model: Model, start: Start) -> None:
    """Take an earlier plan as the first one if it still holds, and as a hint in any case."""
    orders = start.orders if isinstance(start, Plan) else start
    if orders is None:
        raise InputError("the plan to start from has no orders")
    x, _ = starts.locate(search.flows, read_orders(orders, model.problem, strict=False))
    search.hint = search.flows.point(starts.topped_up(search.flows, x))
    search.offer(search.hint)


def _plain_bound(flows: Flows) -> float:
    """What the columns' own bounds prove."""
    cost = flows.matrix.program.cost
    return float(cost[cost > 0] @ flows.lower[cost > 0] + cost[cost < 0] @ flows.upper[cost < 0])


def _check_caps(search: Search, model: Model) -> None:
    """Say so if a derived big-M held the plan back, which only a negative cost can cause."""
    program, values = search.program, search.values
    family = search.matrix.rows.get("ordering")
    if family is None or values is None or not (program.cost < 0).any():
        return
    if "ordering" not in (name for name, *_ in model.ledger.switches):
        return
    rows = program.matrix[family.span]
    full = np.flatnonzero((rows @ values > -1e-6) & (abs(rows) @ values > 0))
    if len(full) and search.closed:
        search.session.notes.append(
            f"The order of {place(search.matrix, family.start + full[0])} is as large as the "
            "derived big-M allows. If a block makes surplus pay, widen it with m.allow or limit "
            "the order: the bound holds only up to that size."
        )


def _filled(plan: Plan, model: Model, search: Search, values: np.ndarray) -> Plan:
    search.begin("tables")
    matrix = search.matrix
    return replace(
        plan,
        objective=search.program.objective(values),
        costs=tables.costs(model, matrix, values),
        tables=tables.tabulate(model, matrix, values),
        _variables={
            name: (family, values[family.span])
            for name, family in matrix.columns.items()
            if name != "constant"
        },
    )
