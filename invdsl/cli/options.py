"""The arguments and options that commands share, and loading a problem from them."""

import datetime as dt
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from invdsl.cli.terminal import complain

if TYPE_CHECKING:
    from invdsl.data.problem import Problem
    from invdsl.data.schema import Parameter
    from invdsl.data.settings import ModelSettings
    from invdsl.model.formulation import Formulation

ProblemPath = Annotated[
    Path, typer.Argument(metavar="PROBLEM", help="A folder of CSV tables, or a workbook.")
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE", help="A Python file of blocks or backends. Can be repeated."
    ),
]
Config = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="A TOML file that overrides the settings."),
]
Preset = Annotated[
    str | None,
    typer.Option(
        "--preset",
        metavar="NAME",
        help="shop reads exports as they are and always gives a plan; paper is strict.",
    ),
]
Today = Annotated[
    str | None,
    typer.Option(
        "--today", metavar="DATE", help="The day to plan from, such as 2027-01-04 (default: today)."
    ),
]

# These override [solver], which also holds their defaults and checks their values.
Solver = Annotated[
    str | None, typer.Option("--solver", metavar="NAME", help="highs (the default) or scip.")
]
Method = Annotated[
    str | None,
    typer.Option(
        "--method", metavar="NAME", help="auto (the default), direct, warm or lagrangian."
    ),
]
Gap = Annotated[
    float | None,
    typer.Option(
        "--gap",
        metavar="SHARE",
        help="Stop when proven this near the optimum (0.0001; shop: 0.001).",
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        "--time-limit",
        metavar="SECONDS",
        help="Keep the best plan at this time (300).",
    ),
]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="Threads to use (default: all cores).")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="Random seed (default 0).")]


def load_xarray_without_dask() -> None:
    """Spare xarray the import of Dask, which takes longer than a small solve.

    With its first array it imports Dask if that is installed, only to recognise Dask's arrays.
    """
    if not {"xarray", "dask"} & sys.modules.keys():
        sys.modules["dask"] = None  # type: ignore[assignment]
        try:
            import xarray

            xarray.DataArray([0.0])
        finally:
            del sys.modules["dask"]


def formulation_from(plugins: Sequence[Path] | None, named: Sequence[str] = ()) -> "Formulation":
    """STANDARD with the plugins' blocks, or with those of them that are `named`."""
    from invdsl.model.plugins import load

    return load(plugins or (), named)


def load(
    path: Path,
    config: Path | None,
    plugins: Sequence[Path] | None,
    preset: str | None = None,
    today: str | None = None,
) -> tuple["Problem", "Formulation"]:
    """The problem with its plugins' parameters, and its formulation. Prints the warnings."""
    from invdsl.loading import read

    parameters: tuple[Parameter, ...] = ()
    formulation = None
    if plugins:
        wanted = _blocks_wanted(path, config)
        formulation = formulation_from(plugins, wanted.add)
        removed = [name for name in wanted.without if name in formulation]
        parameters = formulation.without(*removed).parameters
    day = None if today is None else _day(today)
    problem = read(path, config=config, parameters=parameters, preset=preset, today=day)
    for reading in problem.readings:
        complain(reading)
    for warning in problem.warnings:
        complain(f"Warning: {warning}")
    return problem, formulation or formulation_from(None)


def with_solver(problem: "Problem", **flags: object) -> "Problem":
    """The problem with those settings of [solver] that were given as options."""
    return problem.with_settings(solver={k: v for k, v in flags.items() if v is not None})


def _day(text: str) -> dt.date:
    from invdsl.io.errors import InputError

    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--today should be a date such as 2027-01-04, not {text!r}") from None


def _blocks_wanted(path: Path, config: Path | None) -> "ModelSettings":
    """[model] add and without, which decide the columns to read. `read` reports their faults."""
    from invdsl.data.config import read_toml
    from invdsl.data.files import Source
    from invdsl.data.settings import Settings, layered
    from invdsl.io.errors import Findings, InputError

    layers = [Source(path, Findings()).settings(), read_toml(config) if config else {}]
    model = layered(layers).get("model")
    given = model if isinstance(model, dict) else {}
    try:
        lists = {key: given[key] for key in ("add", "without") if key in given}
        return Settings().updated({"model": lists}).model
    except InputError:
        return Settings().model
