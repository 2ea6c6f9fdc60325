"""The child process of runner.py: solves the programs that arrive on standard input."""

import logging
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np

from invdsl_backends.interface import BackendError, Monitor


class _Relay(Monitor):
    def __init__(self, pipe: BinaryIO) -> None:
        self.pipe, self.bound, self.lock = pipe, -np.inf, threading.Lock()

    def send(self, kind: str, content: Any) -> None:
        with self.lock:
            pickle.dump((kind, content), self.pipe, pickle.HIGHEST_PROTOCOL)
            self.pipe.flush()

    def found(self, values: np.ndarray) -> None:
        self.send("found", values)

    def proved(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.send("proved", bound)


def _read_jobs(pipe: BinaryIO, jobs: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, however it ends, and then so does this process."""
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:
        if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
            os.killpg(os.getpid(), signal.SIGKILL)  # with any program that a solver started
        os._exit(0)


def _private_pipes() -> tuple[BinaryIO, BinaryIO]:
    """The pipes from and to the parent, moved off the standard streams.

    A solver's log must not land in the replies. And on Windows, loading a library touches standard
    input, which blocks for as long as another thread is reading it.
    """
    nothing = os.open(os.devnull, os.O_RDWR)  # becomes standard error, if there is none
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(nothing, 0)
    os.dup2(nothing if sys.stderr is None else 2, 1)
    return pipes


def main() -> None:
    """Serve jobs until the parent goes away."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    incoming, pipe = _private_pipes()
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_jobs, args=(incoming, jobs), daemon=True).start()
    logging.getLogger("linopy").setLevel(logging.CRITICAL)  # it warns of every ending but one
    import_module("scipy.sparse")  # while there is nothing else to do
    while True:
        relay = _Relay(pipe)
        try:
            backend, program, options, start = pickle.loads(jobs.get())
            relay.send("done", backend.solve(program, options, start, relay))
        except BackendError as error:
            relay.send("failed", str(error))
        except Exception as error:
            relay.send("failed", "".join(traceback.format_exception_only(error)).strip())


if __name__ == "__main__":
    main()
