"""Changing several files so that a failure leaves all of them as they were."""

import contextlib
import errno
import os
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from invdsl.io.errors import InputError

Writer = Callable[[Path], object]

# Windows refuses to rename a file that is open. A virus scanner lets go within moments.
_IN_USE = (5, 32, 33)
_PAUSES = (0.05, 0.2, 0.5)
_ENDINGS = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]


class _StrandedError(InputError):
    """A swap failed, and so did undoing it."""


def write_files(
    writers: Mapping[Path, Writer], moves: Mapping[Path, Path | None] | None = None
) -> None:
    """Write files aside, then put them in place, in the order given.

    They lie in the last one's folder, or below it. Just before they go in, `moves` renames files,
    in its order; None deletes one.
    """
    folder = next(reversed(list(writers))).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as signals, _aside(folder) as aside:
            drafts = {}
            for path, write in writers.items():
                draft = aside / path.parent.relative_to(folder) / f"new-{path.name}"
                draft.parent.mkdir(exist_ok=True)
                write(draft)
                drafts[draft] = path
            signals.enter_context(uninterrupted())
            _swap([*(moves or {}).items(), *drafts.items()], aside)
    except OSError as error:
        raise InputError(_unwritable(folder, error)) from error


@contextlib.contextmanager
def _aside(folder: Path) -> Iterator[Path]:
    """A hidden folder for drafts.

    Not tempfile's: on Windows, files made there stay private to their owner when they are moved,
    and a folder that cannot be written is tried again almost without end.
    """
    aside = folder / f".invdsl-{secrets.token_hex(4)}"
    aside.mkdir()
    stranded = False
    try:
        yield aside
    except _StrandedError:
        stranded = True
        raise
    finally:
        if not stranded:
            shutil.rmtree(aside, ignore_errors=True)


def _swap(moves: list[tuple[Path, Path | None]], trash: Path) -> None:
    done: list[tuple[Path, Path]] = []
    made: list[Path] = []

    def move(source: Path, target: Path | None) -> None:
        if source.is_dir():
            raise IsADirectoryError(errno.EISDIR, "a folder is in the way", str(source))
        target = target or trash / f"old-{len(done)}-{source.name}"
        for folder in (target.parent.parent, target.parent):
            if not folder.is_dir():
                folder.mkdir()
                made.append(folder)
        _rename(source, target)
        done.append((source, target))

    try:
        for source, target in moves:
            if target and os.path.lexists(target):
                move(target, None)
            move(source, target)
    except BaseException:
        try:
            for source, target in reversed(done):
                _rename(target, source)
        except OSError as error:
            raise _StrandedError(
                f"cannot write to {trash.parent}: {error.strerror}. Its old files are in {trash}"
            ) from error
        for folder in reversed(made):
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise


def _rename(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            time.sleep(pause)
    source.replace(target)


def nearest_existing(path: Path) -> Path:
    """The path if it exists, or else the nearest folder above it that does."""
    return next(p for p in (path, *path.absolute().parents) if os.path.lexists(p))


def check_writable(folder: Path) -> None:
    """Raise InputError now, before any long work, if files cannot be made in this folder."""
    try:
        nearest = nearest_existing(folder)
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
        with _aside(nearest):
            pass
    except StopIteration:
        raise InputError(f"cannot write to {folder}: there is no such drive") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error


def _unwritable(folder: Path, error: OSError) -> str:
    file = Path(error.filename or folder)
    theirs = file != folder and ".invdsl-" not in str(file) and os.path.lexists(file)
    hint = ". Is it open in another program?" if isinstance(error, PermissionError) else "."
    which = f" ({file.name}){hint}" if theirs else "."
    return f"cannot write to {folder}: {error.strerror or error}{which} Nothing was changed"


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """For a last, short step, ignore Ctrl-C, and put off a signal to end until afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: set[int] = set()
    previous = {n: h for n in (signal.SIGINT, *_ENDINGS) if (h := signal.getsignal(n)) is not None}
    for number in previous:
        signal.signal(number, lambda received, _: caught.add(received))
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        for received in caught - {signal.SIGINT}:
            signal.raise_signal(received)
