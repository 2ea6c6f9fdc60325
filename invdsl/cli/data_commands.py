"""The commands that work on a problem's data: init and check."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from invdsl.cli.options import Config, Plugins, Preset, ProblemPath, Today, formulation_from, load
from invdsl.cli.terminal import quoted, say

if TYPE_CHECKING:
    from invdsl.data.problem import Problem


def init(
    path: Annotated[Path, typer.Argument(help="A new folder, or a workbook such as shop.xlsx.")],
    from_sales: Annotated[
        bool, typer.Option("--from-sales", help="Start from a sales history, not a forecast.")
    ] = False,
    plugins: Plugins = None,
    simple: Annotated[
        bool, typer.Option("--simple", help="Only two tables: a sheet of items, and sales.")
    ] = False,
) -> None:
    """Write a small synthetic shop to start from, with every column described."""
    from invdsl.data.template import write_simple, write_template
    from invdsl.examples import BIKE_SHOP, SHOP, SIMPLE
    from invdsl.loading import read

    folder = SIMPLE if simple else BIKE_SHOP if from_sales else SHOP
    config = folder.parent / "starters" / f"{folder.name}.toml"
    parameters = formulation_from(plugins).parameters
    example = read(folder, today="2027-01-04")
    (write_simple if simple else write_template)(path, example, folder, config, parameters)
    say(f"Wrote a synthetic shop to {path}: {_sizes(example)}.")
    for parameter in parameters:
        if parameter.default is None:
            say(f"Fill in the column {parameter.name} of {parameter.table}.")
    say(f"Put in your own data, then run: invdsl solve {quoted(path)} --out plan")


def check(
    path: ProblemPath,
    config: Config = None,
    plugins: Plugins = None,
    preset: Preset = None,
    today: Today = None,
) -> None:
    """Check a problem's tables and settings, and look for what would rule out any plan."""
    problem, formulation = load(path, config, plugins, preset, today)
    say(f"{path}: {_sizes(problem)}.")
    say("Rows: " + ", ".join(f"{name} {len(r):,}" for name, r in problem.rows.items()))

    # Only now, so that faulty data is reported without waiting for the model's libraries.
    from invdsl.methods.infeasibility.obstacles import obstacles
    from invdsl.model.standard import build

    found = obstacles(build(problem, formulation))
    planned_anyway = problem.settings.model.unreachable == "list"
    if found:
        ending = "a plan will fall short here" if planned_anyway else "no plan can meet it"
        say(f"The data is valid, but {ending}:")
        say("\n".join(f"  {obstacle}" for obstacle in found))
    if found and not planned_anyway:
        say("With --preset shop, the rest is planned and the shortfalls are listed.")
        raise typer.Exit(3)
    say("No faults found.")


def _sizes(problem: "Problem") -> str:
    counts = {
        dim: problem.data.sizes[dim] for dim in ("supplier", "warehouse", "product", "period")
    }
    return ", ".join(f"{count:,} {dim}{'s' * (count != 1)}" for dim, count in counts.items())
