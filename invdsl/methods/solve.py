"""The entry point: settings in, a plan out."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

import invdsl_backends
from invdsl.data.orders import read_orders
from invdsl.data.presets import PRESETS
from invdsl.data.problem import Problem
from invdsl.data.settings import Settings
from invdsl.io.errors import InputError
from invdsl.methods.planning import Planning
from invdsl.methods.search import Progress, Session, UnboundedError, cores
from invdsl.model.formulation import Formulation, ModelError
from invdsl.model.model import Model
from invdsl.model.standard import build
from invdsl.plan.plan import Plan
from invdsl_backends import Backend, BackendError, Options
from invdsl_backends.runner import Runner

Start: TypeAlias = Plan | pd.DataFrame | str | Path | None
_PATIENCE = 3.0  # seconds at least, for a search to the shop preset's own gap


def solve(
    problem: Problem | Model,
    formulation: Formulation | None = None,
    *,
    preset: Literal["paper", "shop"] | None = None,
    solver: str | Backend | None = None,
    method: Literal["auto", "direct", "warm", "lagrangian"] | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    start: Start = None,
    best_effort: bool = False,
    progress: Callable[[Progress], None] | None = None,
    spent: float = 0.0,
    **native: Mapping[str, Any] | str | None,
) -> Plan:
    """Plan a problem under a formulation (default: STANDARD), or solve a model already built.

    A keyword that is None leaves the problem's own setting. Ctrl-C returns the best plan so far.

    Args:
        problem: What to plan.
        formulation: The blocks of the model.
        preset: The defaults to plan by. To read the files by them too, give it to `read`.
        solver: A backend, or its name.
        method: How plans and bounds are found.
        gap: Stop once the plan is proven to be within this share of the optimum.
        time_limit: Stop after this many seconds.
        threads: How many cores to use.
        seed: The seed of the random choices.
        start: An earlier plan or order list to begin from.
        best_effort: Miss as little demand as possible when no plan meets it all, whatever
            the setting of that name says.
        progress: Called as the plan or the bound improves.
        spent: Seconds of the time limit that the caller has used or needs.
        **native: A solver's own options under its name, as in `highs={"presolve": "off"}`.
    """
    began = time.monotonic()
    if isinstance(problem, Model) and formulation is not None:
        raise ModelError("this model is already built: pass its problem to change the formulation")
    problem = _under(preset, problem)
    given = {"method": method, "gap": gap, "time_limit": time_limit, "threads": threads}
    changes: dict[str, Any] = {**native, **given, "seed": seed}
    if solver is not None:
        changes["name"] = getattr(solver, "name", solver)
    source = problem.problem if isinstance(problem, Model) else problem
    chosen = source.settings.updated(
        {"solver": {k: v for k, v in changes.items() if v is not None}}
    )
    backend, asked = _backend(solver, chosen), chosen.solver
    options = Options(
        gap=asked.gap,
        threads=asked.threads or cores(),
        seed=asked.seed,
        native=asked.options.get(backend.name, {}),
    )
    model = problem if isinstance(problem, Model) else build(problem, formulation)
    orders = _orders(start, model)
    best_effort = best_effort or chosen.model.best_effort
    with Runner() as runner:
        deadline = began + asked.time_limit - spent
        session = Session(backend, runner, options, deadline, progress, since=began)
        if asked.gap == PRESETS[chosen.model.preset]["solver"].get("gap"):
            session.patience = max(_PATIENCE, asked.time_limit / 100)
        with _catching_interrupt(session.interrupt):
            try:
                plan = Planning(model, session, orders).plan(asked.method, best_effort)
            except UnboundedError:
                block = f"block {model.ledger.rewarding!r}" if model.ledger.rewarding else "a block"
                raise ModelError(
                    f"the cost can fall without limit: {block} has a negative cost on a variable "
                    "that nothing bounds. Put a ceiling on what is rewarded"
                ) from None
    session.begin("")
    return replace(
        plan,
        solver=backend.name,
        blocks=tuple(model.ledger.used),
        seconds=session.seconds,
        settings=chosen.model_dump(mode="json"),
        notes=(*model.ledger.notes, *session.notes, *plan.notes),
        explanation=tuple(dict.fromkeys(plan.explanation)),
        interrupted=session.interrupt.is_set(),
    )


def _under(preset: str | None, problem: Problem | Model) -> Problem | Model:
    if isinstance(problem, Model):
        if preset not in (None, problem.settings.preset):
            raise ModelError("this model is already built: pass its problem to change the preset")
    elif preset not in (None, problem.settings.model.preset):
        return problem.with_settings(model={"preset": preset})
    return problem


def _orders(start: Start, model: Model) -> pd.DataFrame | None:
    if start is None:
        return None
    orders = start.orders if isinstance(start, Plan) else start
    if orders is None:
        raise InputError("the plan to start from has no orders")
    return read_orders(orders, model.problem, strict=False)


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
