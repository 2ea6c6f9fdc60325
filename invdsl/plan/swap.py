"""Changing several files so that a failure leaves all of them as they were."""

import contextlib
import errno
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from invdsl.io.errors import InputError

Writer = Callable[[Path], object]


def write_files(
    writers: Mapping[Path, Writer], moves: Mapping[Path, Path | None] | None = None
) -> None:
    """Write files of one folder aside, then put them in place, in the order given.

    Just before that, `moves` renames files, in its order; None deletes one.
    """
    folder = next(iter(writers)).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".invdsl-", dir=folder) as aside:
            drafts = {Path(aside, f"new-{path.name}"): path for path in writers}
            for draft, path in drafts.items():
                writers[path](draft)
            with uninterrupted():
                _swap([*(moves or {}).items(), *drafts.items()], Path(aside))
    except OSError as error:
        raise InputError(_unwritable(folder, error)) from error


def _swap(moves: list[tuple[Path, Path | None]], trash: Path) -> None:
    done: list[tuple[Path, Path]] = []

    def move(source: Path, target: Path | None) -> None:
        if source.is_dir():
            raise IsADirectoryError(errno.EISDIR, "a folder is in the way", str(source))
        target = target or trash / f"old-{len(done)}"
        target.parent.mkdir(exist_ok=True)
        source.replace(target)
        done.append((source, target))

    try:
        for source, target in moves:
            if target and os.path.lexists(target):
                move(target, None)
            move(source, target)
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


def check_writable(folder: Path) -> None:
    """Raise InputError now, before any long work, if files cannot be made in this folder."""
    try:
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error


def _unwritable(folder: Path, error: OSError) -> str:
    name = Path(error.filename).name if error.filename else ""
    which = f" ({name})" if name and name != folder.name and (folder / name).exists() else ""
    return f"cannot write to {folder}: {error.strerror or error}{which}. Nothing was changed"


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for a last, short step."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
