"""Getting a plan onto the disk: what can be checked beforehand, and where else it can go."""

import contextlib
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

from invdsl.cli.terminal import complain, say
from invdsl.data.problem import Problem
from invdsl.data.schema import TABLES
from invdsl.io import writing
from invdsl.io.errors import InputError
from invdsl.io.spelling import fold
from invdsl.plan.places import files_of, is_workbook, spare_name
from invdsl.plan.plan import Plan
from invdsl.plan.swap import check_writable, nearest_existing
from invdsl.plan.writing import store
from invdsl.report.writing import documents

_LEAST_BYTES_A_ROW = 20  # of the inventory table, also when a workbook compresses it


def check_out(out: Path, problem: Path) -> None:
    """Refuse, before any work, a place that cannot be written or that belongs to the problem."""

    def same(first: Path, second: Path) -> bool:
        return first.exists() and second.exists() and first.samefile(second)

    book = is_workbook(out)
    as_table = book and fold(out.stem) in map(fold, TABLES) and same(out.parent, problem)
    if same(out, problem) or as_table:
        raise InputError(f"--out {out} would overwrite the problem's own files; choose another")
    if book and out.is_dir():
        raise InputError(f"--out {out} is a folder, so it cannot be a workbook")
    if out.suffix.lower() in (".csv", ".html", ".json", ".xls", ".ods") and not out.is_dir():
        raise InputError(f"--out {out}: give a folder, or a workbook that ends in .xlsx")
    check_writable(out.parent if book else out)
    for file in files_of(out)[0].values():
        if _in_use(file):
            complain(f"Warning: {file} seems to be open in another program: close it now")


def _in_use(file: Path) -> bool:
    """Whether a file that could be written is refused, as Windows does while Excel has it."""
    try:
        os.close(os.open(file, os.O_RDWR))
    except PermissionError:
        return os.access(file, os.W_OK)
    except OSError:
        pass
    return False


def check_room(problem: Problem, out: Path) -> None:
    """Refuse, before solving, a workbook or a disk that the plan cannot fit in."""
    rows = _inventory_rows(problem)
    if is_workbook(out) and rows >= writing.SHEET_ROWS:
        raise InputError(
            f"the plan's inventory will have {rows:,} rows, too many for a workbook: "
            "give --out a folder"
        )
    with contextlib.suppress(OSError):
        disk = shutil.disk_usage(nearest_existing(out))
        if disk.total and disk.free < rows * _LEAST_BYTES_A_ROW:  # some shares tell no size
            raise InputError(f"cannot write to {out}: only {disk.free:,} bytes are free there")


def time_to_write(problem: Problem, out: Path) -> float:
    """Seconds to keep back for the files, which grow with the rows of the inventory table."""
    return 0.5 + _inventory_rows(problem) * (1.6e-5 if is_workbook(out) else 1e-5)


def _inventory_rows(problem: Problem) -> int:
    return int(problem.data["stocked"].sum()) * problem.data.sizes["period"]


def deliver(plan: Plan, out: Path) -> Path | None:
    """Write the plan to `out`, or else wherever it can go. Returns where; None if only printed."""
    try:
        for file, kept in store(plan, out, documents(plan), timed=True).items():
            complain(f"Warning: {file} was not part of a plan; it is now {kept}")
        return out
    except Exception as error:  # whatever went wrong, the search must not have been for nothing
        if plan.orders is None:
            raise
        complain(f"Error: {error if isinstance(error, InputError) else repr(error)}")
    for whole in (True, False):
        for place in _refuges(out):
            with contextlib.suppress(Exception):
                store(plan, place, documents(plan) if whole else {}, timed=True)
                return place
            with contextlib.suppress(OSError):
                place.rmdir()
    say("The plan could not be written anywhere. These are its orders:\n")
    say("\n".join(writing.csv_lines(plan.orders)) + "\n")
    return None


def _refuges(out: Path) -> Iterator[Path]:
    """New folders: beside `out`, and among the temporary files, which may be on another disk."""
    beside = out.with_suffix("") if is_workbook(out) else out.resolve()
    with contextlib.suppress(OSError, ValueError):
        yield spare_name(beside, "saved")
    with contextlib.suppress(OSError):
        yield Path(tempfile.mkdtemp(prefix="invdsl-plan-"))


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Let SIGTERM do what Ctrl-C does, which during a search keeps the best plan."""
    previous = signal.getsignal(signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread() or previous != signal.SIG_DFL:
        yield
        return

    def interrupt(number: int, frame: FrameType | None) -> None:
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(number, frame)

    # A job in the background ignores Ctrl-C, and a search then does not listen for it.
    ignored = signal.getsignal(signal.SIGINT) == signal.SIG_IGN
    if ignored:
        signal.signal(signal.SIGINT, lambda number, _: _end_unless(number == signal.SIGINT))
    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
        if ignored:
            signal.signal(signal.SIGINT, signal.SIG_IGN)


def _end_unless(ignore: bool) -> None:
    if not ignore:
        raise KeyboardInterrupt
