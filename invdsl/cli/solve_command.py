"""`invdsl solve`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from invdsl.cli import options
from invdsl.cli.terminal import complain, say

if TYPE_CHECKING:
    from invdsl.plan.plan import Plan

_EXIT_CODES = {"infeasible": 3, "no_solution": 4}
_NOT_WRITTEN, _INTERRUPTED = 2, 130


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
    if not plugins:
        options.load_xarray_without_dask()
    from invdsl.cli import delivery
    from invdsl.cli.progress import live_progress
    from invdsl.methods.solve import solve as run
    from invdsl.plan.swap import uninterrupted
    from invdsl.report.digest import cumulative_saving

    began, loaded = context.obj, time.monotonic()
    delivery.check_out(out, path)
    problem, formulation = options.load(path, config, plugins, preset, today)
    delivery.check_room(problem, out)
    problem = options.with_solver(
        problem,
        name=solver,
        method=method,
        gap=gap,
        time_limit=time_limit,
        threads=threads,
        seed=seed,
    )
    advice = cumulative_saving(problem)
    seconds = {"launch": loaded - began, "read": time.monotonic() - loaded}

    limit = problem.settings.solver.time_limit
    with delivery.termination_as_interrupt(), live_progress(began, limit) as progress:
        spent = time.monotonic() - began + delivery.time_to_write(problem, out)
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
        place = delivery.deliver(replace(plan, seconds=seconds | plan.seconds, notes=notes), out)
        _tell(plan, out, place, time.monotonic() - began)
    raise typer.Exit(_EXIT_CODES.get(plan.status, 0) if place == out else _NOT_WRITTEN)


def _tell(plan: "Plan", out: Path, place: Path | None, seconds: float) -> None:
    """Sum the plan up, and say where it is."""
    from invdsl.cli.summary import summary
    from invdsl.plan.places import PURCHASE_ORDERS, REPORT, part_of, superseded
    from invdsl.report.digest import lines_now

    say(summary(plan) + "\n")
    if plan.orders is None:
        if _last_plan(out) != out:
            say(f"{out} has no orders now. The earlier plan is in {superseded(out)}.")
        return
    if place is not None:
        report, to_send = part_of(place, REPORT), part_of(place, PURCHASE_ORDERS)
        wrote = f"Wrote the plan to {place} in {seconds:.1f} s ({plan.method}, {plan.solver})."
        say(wrote + f" Open {report} to read it." * report.exists())
        if len(lines_now(plan.orders)) and to_send.exists():
            say(f"The purchase orders to send now are in {to_send}.")
    if place != out:
        saved = "printed above" if place is None else f"saved in {place.absolute()}"
        complain(f"Warning: this plan is not in {out}. It is {saved}.")


def _last_plan(path: Path) -> Path:
    """The path, or the plan that was superseded there by a run that found none."""
    from invdsl.plan.places import superseded

    shelf = superseded(path)
    if path.is_dir():
        replaced = not (path / "orders.csv").exists() and (shelf / "orders.csv").exists()
        return shelf if replaced else path
    return shelf if shelf.is_file() else path
