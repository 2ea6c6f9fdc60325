"""A sweep with its files, sweep.csv and report.html."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from invdsl.analysis.sweep.run import Sweep
from invdsl.data.problem import Problem
from invdsl.io.errors import InputError
from invdsl.io.writing import write_csv, write_text
from invdsl.model.formulation import Formulation
from invdsl.plan.swap import check_writable, write_files
from invdsl.report.sweep_page import TITLE, sweep_page


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[float]],
    formulation: Formulation | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve the problem for every combination of the values in `vary`; one row for each.

    Its keys are service_level, fill_rate, periods, and the multipliers budget, capacity, prices
    and variability. With `out`, writes sweep.csv and report.html there, and takes over the points
    that an earlier run finished. `workers` is the number of local processes (default: all cores)
    and `scheduler` a Dask address or Client. Other keywords go to each `solve`.
    """
    folder = None if out is None else Path(out)
    points = Sweep(problem, vary, formulation, settings, folder)
    if folder:
        _claim(folder)
    try:
        points.run(workers, scheduler, progress)
    finally:
        table = points.table()
        if folder and len(table):
            page = sweep_page(table, points.grid, points.notes)
            write_files(
                {
                    folder / "sweep.csv": partial(write_csv, table),
                    folder / "report.html": partial(write_text, page),
                }
            )
    return table


def _claim(folder: Path) -> None:
    """Make the folder, unless its report.html is something else's, such as a plan's."""
    check_writable(folder)
    report = folder / "report.html"
    if report.is_file() and f"<title>{TITLE}</title>".encode() not in report.read_bytes()[:2000]:
        raise InputError(f"{report} is not a sweep's report; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
