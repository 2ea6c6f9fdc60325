"""Run the method that was asked for, or as much of it as is sound for this model."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from invdsl.methods import by_product, reserve, starts, warm
from invdsl.methods.search import Search, Sketch
from invdsl.model.flows import Flows

if TYPE_CHECKING:
    from invdsl.methods.lagrangian.reading import Reading

_SMALL = 300, 2000  # lines and columns, up to which the solver is tried before numba is loaded
_LATE = 0.6  # the share of the time that is left when a search without a plan counts as late


def is_small(flows: Flows) -> bool:
    return flows.lines.stop <= _SMALL[0] and len(flows.lower) <= _SMALL[1]


def run(search: Search, method: str) -> str:
    """Solve, and give the name of the method that did it."""
    if method == "auto" and is_small(search.flows):
        _adopt_hint(search)
        warm.choices_first(search)
        search.finish(node_limit=300)
        if search.done:
            return "warm"
    if method in ("auto", "lagrangian") and _lagrangian(search):
        return "lagrangian"
    _adopt_hint(search)
    if method == "warm":
        warm.prepare(search)
    if method in ("direct", "warm") or is_small(search.flows):
        search.finish()
    else:
        _finish_with_help(search)
    return "warm" if method == "warm" else "direct"


def _finish_with_help(search: Search) -> None:
    """While the solver works, a spare core bounds and replans by product."""
    if search.session.options.threads == 1 or search.done:
        return search.finish()
    with reserve.beside(search, by_product.assist):
        search.finish()


def rough(search: Search) -> None:
    """A good plan soon, with no need of proof."""
    if not _lagrangian(search, rounds=1) or (search.values is None and not search.infeasible):
        search.finish(node_limit=1)


def _adopt_hint(search: Search) -> None:
    if search.hint is not None and search.values is None:
        search.begin("start")
        if not starts.adopt(search, search.hint):
            search.session.notes.append(
                "The earlier plan could not be repaired, so it was not used."
            )
        search.hint = None


def _lagrangian(search: Search, rounds: int | None = None) -> bool:
    """Take the fast path. If it does not cover the model, only find a start, and say so."""
    from invdsl.methods.lagrangian.reading import NotCovered, Reading

    search.begin("network")
    if not search.flows.lines.stop or not search.flows.demand.size:
        return False
    try:
        reading = Reading(search.flows)
        if reading.network.lines:
            _drive(reading, search, rounds, search)
        return bool(reading.network.lines)
    except NotCovered as error:
        flaw = str(error)
    adopted = _sketch(Reading(search.flows, plain=True), search)
    if not search.quiet:
        search.session.notes.append(
            f"The Lagrangian method does not cover this model, as {flaw}. "
            + (
                "It gave a start; the solver did the rest."
                if adopted
                else "The solver did the work."
            )
        )
    return False


def _sketch(reading: Reading, search: Search) -> bool:
    """Plan the network, and say whether its plan could be made one of the model."""
    sketch = Sketch(search)
    if reading.network.lines:
        _drive(reading, sketch, 1, search)
    search.begin("start")
    return sketch.values is not None and starts.adopt(search, sketch.values)


def _drive(reading: Reading, search: Search, rounds: int | None, model: Search) -> None:
    """Run the Lagrangian method. While numba compiles, or if it is late, a reserve plans too.

    The method has a thread of its own, which is left behind if it overruns. Python waits for that
    thread before it exits, since tearing down the compiler under it would crash.
    """
    from invdsl.methods.lagrangian.compiled import Job
    from invdsl.methods.lagrangian.rounds import drive

    job, pool, session = Job(), ThreadPoolExecutor(1), search.session

    def work() -> None:
        with job.running():
            drive(reading, search, rounds)

    def wait_while(waiting: Callable[[], bool]) -> None:
        while not driving.done() and not session.over and waiting():
            wait([driving], 0.05)

    driving = pool.submit(work)
    pool.shutdown(wait=False)
    try:
        late = 0 if search.quiet else _LATE * session.left
        wait_while(lambda: not job.compiling.is_set() and session.left > late)
        if search.values is None and not driving.done():
            if job.compiling.is_set():
                search.begin("compiling")
            with reserve.beside(model, reserve.first_plan) as dismissed:
                wait_while(lambda: search.values is None)
                dismissed.set()
                wait_while(lambda: True)
        wait_while(lambda: True)
    finally:
        job.abandoned.set()
    if wait([driving], 1.0).done:
        driving.result()
