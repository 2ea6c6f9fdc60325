"""Storing a plan as a folder or a workbook, in the place of an earlier one."""

import contextlib
import json
import time
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from invdsl.io.writing import csv_bytes, write_workbook
from invdsl.plan import places
from invdsl.plan.places import files_of, is_workbook, part_of, spare_name, superseded
from invdsl.plan.plan import Plan
from invdsl.plan.summary import DOCUMENTS, SUMMARY, Summary, as_sheet, stems, summary_of
from invdsl.plan.swap import Writer, write_files

_FOLDERS = (places.PURCHASE_ORDERS, places.FOR_EXCEL)


def store(
    plan: Plan, path: Path, documents: Mapping[str, Writer], *, timed: bool = False
) -> dict[Path, Path]:
    """Write the plan and its documents (the report, purchase orders) wholly or not at all.

    `timed` adds the time of writing to the summary. Returns the strangers: files that were in the
    way and are no part of the earlier plan, each with its new name.
    """
    began, summary = time.monotonic(), summary_of(plan)
    summary[DOCUMENTS] = list(documents)

    def finished() -> Summary:
        if timed:
            summary["seconds"]["write"] = time.monotonic() - began
        return summary

    def write_book(draft: Path) -> None:
        sheets = {stem: plan.tables[name] for name, stem in stems(plan.tables).items()}
        write_workbook(sheets | {SUMMARY: as_sheet(finished())}, draft)

    def write_summary(draft: Path) -> None:
        draft.write_text(json.dumps(finished(), indent=2, allow_nan=False) + "\n")

    writers = {part_of(path, name): writer for name, writer in documents.items()}
    if is_workbook(path):
        writers[path] = write_book
    else:
        for name, stem in stems(plan.tables).items():
            writers[path / f"{stem}.csv"] = partial(write_table, plan.tables[name], name)
        writers[path / f"{SUMMARY}.json"] = write_summary  # last: it vouches for the others

    moves = _clearing(path, keep=plan.orders is None)
    wanted = [*writers, *([] if is_workbook(path) else [path / "orders.csv"])]
    strangers = _strangers(path, [*wanted, *places.purchase_orders_at(path)], moves)
    write_files(writers, {**moves, **strangers})
    emptied = [part_of(plan_at, name) for plan_at in (path, superseded(path)) for name in _FOLDERS]
    for folder in (*emptied, superseded(path)):
        if any(folder in file.parents for file in (*moves, *strangers)):
            with contextlib.suppress(OSError):  # unless it is in use, or holds the user's files
                folder.rmdir()
    return strangers


def write_table(table: pd.DataFrame, name: str, path: Path) -> None:
    """As CSV. Only the table that is meant for Excel alone starts with a byte-order mark."""
    with path.open("wb") as file:
        file.writelines(csv_bytes(table, bom=name == "skipped"))


def _clearing(path: Path, keep: bool) -> dict[Path, Path | None]:
    """The moves that clear away the earlier plan. With `keep`, it becomes the superseded one."""
    files, has_orders = files_of(path)
    if keep and not has_orders:
        return dict.fromkeys(files.values())
    shelf = superseded(path)
    moves: dict[Path, Path | None] = dict.fromkeys(files_of(shelf)[0].values())
    for name, file in files.items():
        target = (part_of(shelf, name) if name else shelf) if keep else None
        if target and target.exists() and target not in moves:
            moves[target] = spare_name(target)
        moves[file] = target
    return moves


def _strangers(path: Path, files: Iterable[Path], moved: Iterable[Path]) -> dict[Path, Path]:
    """New names for those of the files that exist and are not moved. None stays ready to send."""
    # By identity, since some disks take ACME.csv for Acme.csv.
    known = {_identity(file) for file in moved}
    folders = [part_of(path, name) for name in _FOLDERS]
    found = {}
    for file in files:
        if file.is_file() and _identity(file) not in known:
            known.add(_identity(file))
            inside = file.parent in folders
            found[file] = spare_name(file.parent) / file.name if inside else spare_name(file)
    return found


def _identity(file: Path) -> tuple[object, ...]:
    return file.parent, file.name.casefold(), file.lstat().st_ino
