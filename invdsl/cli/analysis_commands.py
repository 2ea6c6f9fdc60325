"""The commands that test a plan: evaluate, simulate, sweep and backtest."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from invdsl.cli import options
from invdsl.cli.terminal import complain, say

if TYPE_CHECKING:
    import pandas as pd

_BREAKS_RULES, _INTERRUPTED = 3, 130
_LOG_SECONDS = 10

Results = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="A folder for the full results.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Runs at a time (default: one for each core).")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


def evaluate(
    context: typer.Context,
    path: options.ProblemPath,
    orders: Annotated[
        Path, typer.Argument(metavar="ORDERS", help="An order list, or a plan's folder.")
    ],
    out: Results = None,
    compare: Annotated[bool, typer.Option(help="Solve the problem too, and compare.")] = True,
    solver: options.Solver = None,
    method: options.Method = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    config: options.Config = None,
    plugins: options.Plugins = None,
    preset: options.Preset = None,
    today: options.Today = None,
) -> None:
    """Cost any order list, name the rules that it breaks, and compare it with the best plan.

    Exit codes: 0 it keeps every rule, 2 bad input, 3 it breaks a rule.
    """
    from invdsl.analysis.evaluate import evaluate as run
    from invdsl.cli.analysis_text import evaluation_text
    from invdsl.cli.progress import live_progress

    _check(out)
    problem, formulation = options.load(path, config, plugins, preset, today)
    problem = options.with_solver(
        problem, name=solver, method=method, gap=gap, time_limit=time_limit, threads=threads
    )
    with live_progress(context.obj, problem.settings.solver.time_limit) as progress:
        result = run(problem, orders, formulation, compare=compare, progress=progress)
    say(evaluation_text(result))
    best = ("status", "objective", "bound", "gap", "costs")
    figures = _fields(result, "objective", "costs", "feasible", "excess")
    figures["optimum"] = result.optimum and _fields(result.optimum, *best)
    _write(out, {"violations.csv": result.violations, "evaluation.json": figures})
    raise typer.Exit(0 if result.feasible else _BREAKS_RULES)


def simulate(
    path: options.ProblemPath,
    plan: Annotated[
        Path, typer.Argument(metavar="PLAN", help="A plan's folder or workbook, or an order list.")
    ],
    out: Results = None,
    samples: Annotated[int, typer.Option(metavar="N", help="Draws of demand.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="Random seed.")] = 0,
    delay: Annotated[
        str,
        typer.Option(
            metavar="P1,P2", help="The chances that a delivery is 1, 2, ... periods late."
        ),
    ] = "0",
    config: options.Config = None,
    plugins: options.Plugins = None,
    preset: options.Preset = None,
    today: options.Today = None,
) -> None:
    """Run a plan against sampled demand: service, stock, cost and the chance of overflow."""
    from invdsl.analysis.simulate import simulate as run
    from invdsl.cli.analysis_text import simulation_text
    from invdsl.io.errors import InputError

    try:
        chances = [float(part) for part in delay.split(",")]
    except ValueError:
        raise InputError(f"--delay should be chances such as 0.1,0.02, not {delay!r}") from None
    _check(out)
    problem, _ = options.load(path, config, plugins, preset, today)
    with _counting("samples") as progress:
        result = run(problem, plan, samples=samples, seed=seed, delay=chances, progress=progress)
    say(simulation_text(result))
    figures = dict(vars(result), delay=chances)
    tables = {f"simulated_{name}.csv": figures.pop(name) for name in ("service", "storage")}
    _write(out, tables | {"simulation.json": figures})


def sweep(
    path: options.ProblemPath,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=V1,V2",
            help="service_level, fill_rate, periods, or a multiplier on budget, capacity, prices "
            "or variability. Can be repeated.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A folder for sweep.csv and report.html.")
    ] = Path("sweep"),
    workers: Workers = None,
    scheduler: Scheduler = None,
    solver: options.Solver = None,
    method: options.Method = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    config: options.Config = None,
    plugins: options.Plugins = None,
    preset: options.Preset = None,
    today: options.Today = None,
) -> None:
    """Solve for every combination of some values. Run it again to resume.

    The gap and the time limit apply to each point.
    """
    from invdsl.cli.analysis_text import sweep_text
    from invdsl.io.errors import InputError
    from invdsl.report.sweep import sweep as run

    grid: dict[str, Any] = {}
    for entry in vary:
        name, equals, values = (part.strip() for part in entry.partition("="))
        if not equals:
            raise InputError(f"--vary should be like service_level=0.9,0.95, not {entry!r}")
        grid.setdefault(name, []).extend(values.split(","))
    problem, formulation = options.load(path, config, plugins, preset, today)
    with _counting("points", "The finished points are kept: run it again to go on.") as progress:
        table = run(
            problem,
            grid,
            formulation,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            solver=solver,
            method=method,
            gap=gap,
            time_limit=time_limit,
            seed=seed,
        )
    say(sweep_text(table, list(grid)))
    say(f"\nWrote {out / 'sweep.csv'}. Open {out / 'report.html'} for the charts.")


def backtest(
    path: options.ProblemPath,
    out: Results = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first day to replay.")
    ] = None,
    periods: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Periods to replay (default: the last third, at most a year)."
        ),
    ] = None,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="NAME",
            help="reorder_point, cost, period or cumulative (default: the first, and cost under "
            "priced service or else the other two). Can be repeated.",
        ),
    ] = None,
    baseline_service: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Tune the reorder points to this (default: least cost, or the service level).",
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    solver: options.Solver = None,
    method: options.Method = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    config: options.Config = None,
    plugins: options.Plugins = None,
    preset: options.Preset = None,
    today: options.Today = None,
) -> None:
    """Replay the sales history, and compare re-planning with a tuned reorder-point policy.

    The gap and the time limit apply to each re-plan.
    """
    from invdsl.analysis.backtest.run import POLICIES
    from invdsl.analysis.backtest.run import backtest as run
    from invdsl.cli.analysis_text import backtest_text

    _check(out)
    problem, formulation = options.load(path, config, plugins, preset, today)
    with _counting("steps") as progress:
        result = run(
            problem,
            formulation,
            start=start,
            periods=periods,
            policies=policies or POLICIES,
            baseline_service=baseline_service,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            solver=solver,
            method=method,
            gap=gap,
            time_limit=time_limit,
            seed=seed,
        )
    say(backtest_text(result))
    tables = _fields(result, "periods", "orders", "violations")
    files = {"backtest.csv": result.summary} | {f"backtest_{k}.csv": v for k, v in tables.items()}
    _write(out, files | {"backtest.json": _fields(result, "baseline", "notes")})


def _fields(result: object, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def _check(out: Path | None) -> None:
    from invdsl.plan.swap import check_writable

    if out is not None:
        check_writable(out)


def _write(out: Path | None, files: Mapping[str, "pd.DataFrame | dict[str, Any]"]) -> None:
    from invdsl.io.writing import write_csv, write_text
    from invdsl.plan.swap import write_files

    def write(content: Any, draft: Path) -> None:
        if isinstance(content, dict):
            finite = json.loads(json.dumps(content, default=str), parse_constant=lambda _: None)
            write_text(json.dumps(finite, indent=2) + "\n", draft)
        else:
            write_csv(content.round(dict.fromkeys(content.select_dtypes(float), 6)), draft)

    if out is not None:
        write_files({out / name: partial(write, content) for name, content in files.items()})
        say(f"\nWrote {', '.join(files)} to {out}.")


@contextmanager
def _counting(
    unit: str, on_interrupt: str = "Nothing was written."
) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on a terminal; elsewhere, a line now and then. Ctrl-C ends the command."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    live, logged = sys.stderr.isatty(), time.monotonic()
    columns = (BarColumn(), MofNCompleteColumn(), unit, TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(unit, total=None)

    def update(done: int, total: int) -> None:
        nonlocal logged
        bar.update(task, completed=done, total=total)
        if not live and time.monotonic() - logged > _LOG_SECONDS:
            logged = time.monotonic()
            complain(f"{done:,} of {total:,} {unit}")

    try:
        with bar if live else nullcontext():
            yield update
    except KeyboardInterrupt:
        complain(f"Interrupted. {on_interrupt}")
        raise typer.Exit(_INTERRUPTED) from None
