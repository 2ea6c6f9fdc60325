"""Many independent runs: on this machine's cores through loky, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

import cloudpickle

import invdsl_backends
from invdsl.analysis.checks import whole
from invdsl.data.problem import Problem
from invdsl.io.errors import InputError
from invdsl.methods.search import cores
from invdsl.methods.solve import solve
from invdsl.model.formulation import Formulation
from invdsl.model.model import Model
from invdsl.model.standard import configured
from invdsl.plan.plan import Plan
from invdsl.version import __version__
from invdsl_backends import Backend, BackendError

CONNECT_SECONDS = 10
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")}


@dataclass(frozen=True)
class Planner:
    """The blocks and the solver as objects, since a worker may not know them by name."""

    formulation: Formulation
    backend: Backend
    settings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, problem: Problem, formulation: Formulation | None, settings: dict[str, Any]
    ) -> Planner:
        """From the keywords of `solve`. Each run gets one thread unless they say otherwise."""
        given = {name: value for name, value in settings.items() if value is not None}
        solver = given.pop("solver", None) or problem.settings.solver.name
        given.setdefault("threads", 1)
        problem.settings.updated({"solver": given})
        try:
            backend = invdsl_backends.get(solver)
        except BackendError as error:
            raise InputError(f"[solver]: {error}") from error
        return cls(configured(problem, formulation), backend, given)

    def solve(self, what: Model | Problem) -> Plan:
        """A finished plan. One that Ctrl-C cut short must not pass for a result."""
        blocks = self.formulation if isinstance(what, Problem) else None
        plan = solve(what, blocks, solver=self.backend, **self.settings)
        if plan.interrupted:
            raise KeyboardInterrupt
        return plan

    @property
    def own_modules(self) -> list[ModuleType]:
        """The modeler's modules that are not installed, so that their code has to travel."""
        parts = [self.backend, *(f for b in self.formulation for f in (b.rule, b.when) if f)]
        names = {getattr(part, "__module__", None) or "" for part in parts}
        return [sys.modules[name] for name in names if _is_own(name)]


def _is_own(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    ours = name.partition(".")[0] in ("invdsl", "invdsl_backends", "__main__")
    installed = file is None or {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not (ours or installed or name in sys.stdlib_module_names)


class Pool(Protocol):
    def __call__(self, jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each job's position and result, as it finishes."""


@contextlib.contextmanager
def pool(
    work: Callable[[Any], Any],
    planner: Planner,
    most: int,
    workers: int | None,
    scheduler: Any = None,
) -> Iterator[Pool]:
    """Workers that run `work(job)`, for up to `most` jobs at a time. Leaving stops their runs."""
    if workers is not None:
        whole("workers", workers, 1)
    if scheduler is not None:
        if workers is not None:
            raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
        with _cluster(_packed(work, planner), scheduler) as run:
            yield run
    elif (count := min(workers or cores(), most)) > 1:
        with _processes(_packed(work, planner), count) as run:
            yield run
    else:
        yield lambda jobs: enumerate(map(work, jobs))


def _packed(work: Callable[[Any], Any], planner: Planner) -> bytes:
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in planner.own_modules if module.__name__ not in known]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(work)
    except Exception as error:
        raise InputError(
            f"a block or the solver cannot be sent to another process ({error}); "
            "with one worker, everything runs in this one"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _run(version: str, packed: bytes, job: Any) -> Any:
    if version != __version__:
        raise InputError(f"a worker has invdsl {__version__}, and this is {version}")
    return cloudpickle.loads(packed)(job)


def _wait_for_end(pid: int) -> None:
    # Not by `os.getppid`: on Windows it may name a launcher, and never changes.
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it ends."""

    def watch() -> None:
        _wait_for_end(parent)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _processes(packed: bytes, count: int) -> Iterator[Pool]:
    import loky

    executor = loky.ProcessPoolExecutor(
        count, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
    )

    def run(jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        waiting = iter(enumerate(jobs))
        running: dict[futures.Future[Any], int] = {}
        while True:
            # No more than can run, so that none is stuck in a pipe when the workers are stopped.
            for _, (at, job) in zip(range(count - len(running)), waiting, strict=False):
                running[executor.submit(_run, __version__, packed, job)] = at
            if not running:
                return
            # With a timeout: once polars is loaded, Ctrl-C does not end a wait without one.
            for future in futures.wait(running, 0.2, futures.FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    try:
        yield run
    except loky.BrokenProcessPool as error:
        raise BackendError(
            "a worker process ended, perhaps for lack of memory; try fewer workers"
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _cluster(packed: bytes, scheduler: Any) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'invdsl[dask]'") from None

    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(
                    scheduler, timeout=CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"no Dask scheduler answers at {scheduler!r}: {error}") from error
            stack.enter_context(contextlib.closing(client))
        if not client.nthreads():
            warnings.warn("the Dask cluster has no workers yet; waiting for one", stacklevel=1)
        # A task's result, unlike scattered data, is made again when its worker is lost.
        shared = client.submit(bytes, packed, pure=False)

        def run(jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
            places = {
                client.submit(_run, __version__, shared, job, pure=False): at
                for at, job in enumerate(jobs)
            }
            stack.callback(client.cancel, list(places))
            for future in distributed.as_completed(places, loop=client.loop):
                yield places[future], future.result()

        try:
            yield run
        except distributed.KilledWorker as error:
            raise BackendError(
                "several workers in turn died on one run, perhaps for lack of memory"
            ) from error
        except futures.CancelledError as error:
            raise BackendError(f"the Dask cluster gave up a run: {error}") from error
