"""The child process of runner.py: solves the programs that arrive on standard input."""

import os
import pickle
import queue
import sys
import threading
import traceback
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np

from invdsl_backends.interface import Monitor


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


def _read_jobs(jobs: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the pipe closes when the parent ends, however it ends


def main() -> None:
    """Serve jobs until the parent goes away."""
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's own log must not land in the replies
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_jobs, args=(jobs,), daemon=True).start()
    import_module("scipy.sparse")  # while there is nothing else to do
    while True:
        relay = _Relay(pipe)
        try:
            backend, program, options, start = pickle.loads(jobs.get())
            relay.send("done", backend.solve(program, options, start, relay))
        except Exception as error:
            relay.send("failed", "".join(traceback.format_exception_only(error)).strip())


if __name__ == "__main__":
    main()
