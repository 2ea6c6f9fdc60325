"""How the hot loops are compiled, and kept on disk."""

import contextlib
import pickle
import threading
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import njit
from numba.core import caching, event, serialize

Array = np.ndarray
_FLAGS: dict[str, Any] = {
    "nogil": True,
    # Not all of fastmath: the kernels rely on infinities.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {**_FLAGS, "no_cpython_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk if any folder can be written."""
    compiled = njit(**_FLAGS)(function)
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return compiled


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that only kernels call. It compiles sooner, and is kept as a part of them."""
    return njit(**_INNER)(function)


class _Sealed(caching.CompileResultCacheImpl):
    """Machine code under zlib's checksum and with its source's stamp, so that no other runs."""

    def reduce(self, cres: Any) -> bytes:
        payload = self.locator.get_source_stamp(), super().reduce(cres)
        return zlib.compress(serialize.dumps(payload), 1)

    def rebuild(self, target_context: Any, payload: bytes) -> Any:
        stamp, code = pickle.loads(zlib.decompress(payload))
        current = stamp == self.locator.get_source_stamp()
        return super().rebuild(target_context, code) if current else None


class _Cache(caching.FunctionCache):
    """A cache that counts as empty where it cannot be read or written."""

    _impl_class = _Sealed

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None
        return found if found is not None and found.signature.args == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class Abandoned(BaseException):
    """Ends a compilation that nobody waits for. numba would catch an ordinary exception."""


class Job:
    """Work that may have to wait for the compiler."""

    def __init__(self) -> None:
        self.compiling, self.abandoned = threading.Event(), threading.Event()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        _jobs.append(self)
        try:
            with contextlib.suppress(Abandoned):
                yield
        finally:
            _jobs.remove(self)


_jobs: list[Job] = []


class _Watch(event.Listener):
    """Tells the jobs that a kernel is being compiled, and stops between passes if all have gone."""

    def __init__(self) -> None:
        self._thread = threading.local()

    def on_start(self, happening: event.Event) -> None:
        jobs, depth = list(_jobs), getattr(self._thread, "depth", 0)
        if _is_kernel(happening):
            self._thread.depth = depth + 1
            for job in jobs:
                job.compiling.set()
        elif depth and jobs and all(job.abandoned.is_set() for job in jobs):
            raise Abandoned

    def on_end(self, happening: event.Event) -> None:
        if _is_kernel(happening):
            self._thread.depth -= 1


def _is_kernel(happening: event.Event) -> bool:
    compiled = happening.data.get("dispatcher")
    return compiled is not None and compiled.py_func.__module__.startswith(__package__)


_watch = _Watch()
event.register("numba:compile", _watch)
event.register("numba:run_pass", _watch)
