"""`invdsl solve`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from invdsl.cli import options
from invdsl.cli.terminal import complain, say

if TYPE_CHECKING:
    from invdsl.data.problem import Problem

_EXIT_CODES = {"infeasible": 3, "no_solution": 4}
_INTERRUPTED = 130


def solve(
    context: typer.Context,
    path: options.ProblemPath,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A folder for the plan, or a workbook (.xlsx).")
    ] = Path("plan"),
    solver: options.Solver = None,
    method: options.Method = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    seed: options.Seed = None,
    config: options.Config = None,
    plugins: options.Plugins = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="PLAN", help="An earlier plan or order list to start from."),
    ] = None,
    best_effort: Annotated[
        bool,
        typer.Option(
            "--best-effort", help="If no plan meets all demand, miss as little as can be."
        ),
    ] = False,
    preset: options.Preset = None,
    today: options.Today = None,
) -> None:
    """Plan the orders, and write them with a report.

    Ctrl-C keeps the best plan so far. Exit codes: 0 a plan, 2 bad input, 3 no plan exists, 4 no
    plan in time.
    """
    from invdsl.cli.progress import live_progress
    from invdsl.cli.summary import summary
    from invdsl.methods.solve import solve as run
    from invdsl.plan.swap import uninterrupted
    from invdsl.report.digest import cumulative_saving
    from invdsl.report.writing import report_of, store, superseded

    began, loaded = context.obj, time.monotonic()
    _check_out(out, path)
    problem, formulation = options.load(path, config, plugins, preset, today)
    flags = {"name": solver, "method": method, "gap": gap, "time_limit": time_limit}
    flags |= {"threads": threads, "seed": seed}
    problem = problem.with_settings(solver={k: v for k, v in flags.items() if v is not None})
    advice = cumulative_saving(problem)
    seconds = {"launch": loaded - began, "read": time.monotonic() - loaded}

    limit = problem.settings.solver.time_limit
    with live_progress(began, limit) as progress:
        spent = time.monotonic() - began + _time_to_write(problem, out)
        plan = run(
            problem,
            formulation,
            start=start and _last_plan(start),
            best_effort=best_effort,
            progress=progress,
            # However short the limit, launching Python does not use up the search's first second.
            spent=min(spent, max(limit - 1, 0)),
        )
    if plan.interrupted and plan.status == "no_solution":
        complain("Interrupted before any plan was found. Nothing was written.")
        raise typer.Exit(_INTERRUPTED)

    with uninterrupted():
        if advice and plan.orders is not None:
            plan = replace(plan, notes=(*plan.notes, advice))
        notes = (*plan.notes, *problem.warnings)
        stored = replace(plan, seconds=seconds | plan.seconds, notes=notes)
        for file, kept in store(stored, out, timed=True).items():
            complain(f"Warning: {file} was not part of a plan; it is now {kept.name}")
    say(summary(plan) + "\n")
    if plan.orders is not None:
        took = f"{time.monotonic() - began:.1f} s ({plan.method}, {plan.solver})"
        say(f"Wrote the plan to {out} in {took}. Open {report_of(out)} to read it.")
    elif _last_plan(out) != out:
        say(f"{out} has no orders now. The earlier plan is in {superseded(out)}.")
    raise typer.Exit(_EXIT_CODES.get(plan.status, 0))


def _check_out(out: Path, problem: Path) -> None:
    """Refuse, before any work, a place that cannot be written or that belongs to the problem."""
    from invdsl.data.schema import TABLES
    from invdsl.io.errors import InputError
    from invdsl.io.spelling import fold
    from invdsl.plan.swap import check_writable
    from invdsl.report.writing import is_workbook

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


def _last_plan(path: Path) -> Path:
    """The path, or the plan that was superseded there by a run that found none."""
    from invdsl.report.writing import superseded

    shelf = superseded(path)
    if path.is_dir():
        replaced = not (path / "orders.csv").exists() and (shelf / "orders.csv").exists()
        return shelf if replaced else path
    return shelf if shelf.is_file() else path


def _time_to_write(problem: "Problem", out: Path) -> float:
    """Seconds to keep back for the files, which grow with the rows of the inventory table."""
    from invdsl.report.writing import is_workbook

    rows = int(problem.data["stocked"].sum()) * problem.data.sizes["period"]
    return 0.7 + rows * (1.2e-5 if is_workbook(out) else 7e-6)
