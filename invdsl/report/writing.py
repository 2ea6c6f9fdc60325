"""Writing a plan as a folder or a workbook, in the place of an earlier one."""

import contextlib
import itertools
import json
import os
import time
from functools import partial
from pathlib import Path

from invdsl.io.errors import InputError
from invdsl.io.workbook import Workbook
from invdsl.io.writing import write_csv, write_workbook
from invdsl.plan.plan import Plan
from invdsl.plan.summary import SUMMARY, Summary, as_sheet, read_summary, stems, summary_of
from invdsl.plan.swap import Writer, write_files


def write(plan: Plan, path: str | Path, *, report: bool = True) -> None:
    """Write a plan to a folder, or to a workbook if the path ends in .xlsx.

    It replaces an earlier plan there, wholly or not at all, and leaves other files alone.
    `report=False` leaves out the HTML report.
    """
    store(plan, Path(path), report=report)


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def report_of(path: Path) -> Path:
    """Where the plan at this path has its report."""
    return path.with_suffix(".report.html") if is_workbook(path) else path / "report.html"


def superseded(path: Path) -> Path:
    """Where the last plan at this path is kept, while later runs find none."""
    return path.with_suffix(".superseded.xlsx") if is_workbook(path) else path / "superseded"


def store(plan: Plan, path: Path, *, report: bool = True, timed: bool = False) -> dict[Path, Path]:
    """`write`, which can add its own time to the summary. Returns the strangers that it renamed."""
    began, summary = time.monotonic(), summary_of(plan)

    def finished() -> Summary:
        if timed:
            summary["seconds"]["write"] = time.monotonic() - began
        return summary

    def write_book(draft: Path) -> None:
        sheets = {stem: plan.tables[name] for name, stem in stems(plan.tables).items()}
        write_workbook(sheets | {SUMMARY: as_sheet(finished())}, draft)

    def write_summary(draft: Path) -> None:
        draft.write_text(json.dumps(finished(), indent=2, allow_nan=False) + "\n")

    writers: dict[Path, Writer] = {}
    if report and plan.orders is not None:
        writers[report_of(path)] = partial(_write_report, plan)
    if is_workbook(path):
        writers[path] = write_book
    else:
        for name, stem in stems(plan.tables).items():
            writers[path / f"{stem}.csv"] = partial(write_csv, plan.tables[name])
        writers[path / f"{SUMMARY}.json"] = write_summary  # last: it vouches for the others

    moves = _clearing(path, keep=plan.orders is None)
    wanted = [*writers, *([] if is_workbook(path) else [path / "orders.csv"])]
    strangers = {file: _spare_name(file) for file in wanted if file.is_file() and file not in moves}
    write_files(writers, {**moves, **strangers})
    if not is_workbook(path) and any(file.parent == superseded(path) for file in moves):
        with contextlib.suppress(OSError):  # unless it is in use, or holds the user's files
            superseded(path).rmdir()
    return strangers


def _write_report(plan: Plan, path: Path) -> None:
    from invdsl.report.plan_page import plan_page

    path.write_text(plan_page(plan), encoding="utf-8", errors="replace")


def _clearing(path: Path, keep: bool) -> dict[Path, Path | None]:
    """The moves that clear away the earlier plan. With `keep`, it becomes the superseded one."""
    files, has_orders = _files_of(path)
    if keep and not has_orders:
        return dict.fromkeys(files)
    shelf = superseded(path)
    moves: dict[Path, Path | None] = dict.fromkeys(_files_of(shelf)[0])
    for file in files:
        if not keep:
            moves[file] = None
            continue
        target = shelf / file.name
        if is_workbook(path):
            target = shelf if file == path else report_of(shelf)
        if target.exists() and target not in moves:
            moves[target] = _spare_name(target)
        moves[file] = target
    return moves


def _files_of(path: Path) -> tuple[list[Path], bool]:
    """The files of the plan at this path, its summary first, and whether it has orders."""
    try:
        tables = read_summary(Workbook(path) if is_workbook(path) else path)["tables"]
    except InputError:
        return [], False
    files = [path]
    if not is_workbook(path):
        files = [path / f"{SUMMARY}.json", *(path / f"{s}.csv" for s in stems(tables).values())]
    if _is_plan_page(report_of(path)):
        files.append(report_of(path))
    return [file for file in files if file.is_file()], "orders" in tables


def _is_plan_page(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return b"<title>Replenishment plan</title>" in file.read(2000)
    except OSError:
        return False


def _spare_name(file: Path) -> Path:
    names = (file.with_stem(f"{file.stem}.kept-{number}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))
