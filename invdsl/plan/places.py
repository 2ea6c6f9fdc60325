"""Where a stored plan has its files, as a folder or as a workbook with others beside it."""

import codecs
import itertools
import os
import re
from pathlib import Path

from invdsl.io.errors import InputError
from invdsl.io.workbook import Workbook
from invdsl.plan.summary import DOCUMENTS, SUMMARY, read_summary, stems

REPORT = "report.html"
PURCHASE_ORDERS, FOR_EXCEL = "purchase_orders", "purchase_orders_excel"

_DOCUMENT = re.compile(rf"({PURCHASE_ORDERS}|{FOR_EXCEL})/[\w-]+\.(csv|xlsx)")
_PAGE = b"<title>Replenishment plan</title>"
_PURCHASE_ORDER = codecs.BOM_UTF8 + b"supplier,warehouse,order_"


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def part_of(path: Path, name: str) -> Path:
    """A file or folder of the plan at this path: plan/NAME, or plan.NAME beside plan.xlsx."""
    return path.parent / f"{path.stem}.{name}" if is_workbook(path) else path / name


def superseded(path: Path) -> Path:
    """Where the last plan at this path is kept, while later runs find none."""
    return part_of(path, "superseded.xlsx" if is_workbook(path) else "superseded")


def files_of(path: Path) -> tuple[dict[str, Path], bool]:
    """The files of the plan at this path by name, its summary first, and whether it has orders.

    A workbook's own name is "".
    """
    try:
        summary = read_summary(Workbook(path) if is_workbook(path) else path)
    except InputError:
        return {}, False
    names = [f"{SUMMARY}.json", *(f"{stem}.csv" for stem in stems(summary["tables"]).values())]
    names = [""] if is_workbook(path) else names
    if _PAGE in _start(part_of(path, REPORT)):
        names.append(REPORT)
    listed = summary.get(DOCUMENTS)
    if isinstance(listed, list):
        names += [name for name in listed if _DOCUMENT.fullmatch(str(name))]
    files = {name: part_of(path, name) if name else path for name in names}
    return {n: file for n, file in files.items() if file.is_file()}, "orders" in summary["tables"]


def purchase_orders_at(path: Path) -> list[Path]:
    """The files in this plan's purchase_orders that any plan wrote, under whatever name."""
    files = sorted(part_of(path, PURCHASE_ORDERS).glob("*.csv"))
    return [file for file in files if _start(file).startswith(_PURCHASE_ORDER)]


def spare_name(path: Path, word: str = "kept") -> Path:
    """A name beside the path that nothing has, such as orders.kept-1.csv."""
    stem, suffix = (path.name, "") if path.is_dir() else (path.stem, path.suffix)
    names = (path.with_name(f"{stem}.{word}-{number}{suffix}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _start(file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            return opened.read(2000)
    except OSError:
        return b""
