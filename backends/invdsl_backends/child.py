"""A worker process, which can be killed together with any program that its solver started."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

Messages = queue.SimpleQueue[tuple[str, Any]]

# Windows' CREATE_NEW_PROCESS_GROUP and CREATE_NO_WINDOW, which other systems do not define.
_OWN_GROUP, _NO_WINDOW = 0x200, 0x8000000


def scratch_prefix(process: int) -> str:
    """How a solver's temporary folders are named, so that they can be cleared after a kill."""
    return f"invdsl-solver-{process}-"


def _on_windows() -> bool:
    return sys.platform == "win32"


class Child:
    """A worker in a process group of its own, so that Ctrl-C reaches the parent alone."""

    def __init__(self) -> None:
        self.messages: Messages = queue.SimpleQueue()
        self._killed = False
        paths = os.pathsep.join(map(str, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "invdsl_backends.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": paths, "OMP_NUM_THREADS": "1"},
            start_new_session=not _on_windows(),
            creationflags=_OWN_GROUP | _NO_WINDOW if _on_windows() else 0,
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @property
    def alive(self) -> bool:
        return self._listener.is_alive()

    def _listen(self) -> None:
        assert self._process.stdout
        # A message that was cut off can make pickle raise nearly anything.
        with self._process.stdout as replies, contextlib.suppress(Exception):
            while True:
                self.messages.put(pickle.load(replies))
        self.messages.put(("failed", "its process ended, perhaps for lack of memory"))

    def submit(self, job: bytes) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):  # _listen reports a process that has ended
            pickle.dump(job, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()

    def kill(self) -> None:
        """End the process and its descendants, once: later its number may be another's."""
        if self._killed:
            return
        self._killed, process = True, self._process
        assert process.stdin
        with contextlib.suppress(OSError):
            if _on_windows():
                tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
                subprocess.run(tree, capture_output=True, creationflags=_NO_WINDOW)
            else:
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()
        with contextlib.suppress(OSError):
            process.stdin.close()
        with contextlib.suppress(OSError):
            for folder in Path(tempfile.gettempdir()).glob(scratch_prefix(process.pid) + "*"):
                shutil.rmtree(folder, ignore_errors=True)
