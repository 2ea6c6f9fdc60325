"""The commands that work on a problem's data: init, check and estimate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from invdsl.cli.options import Config, Plugins, ProblemPath, formulation_from, load
from invdsl.cli.terminal import say

if TYPE_CHECKING:
    from invdsl.data.problem import Problem


def init(
    path: Annotated[Path, typer.Argument(help="A new folder, or a workbook such as shop.xlsx.")],
    from_sales: Annotated[
        bool, typer.Option("--from-sales", help="Start from a sales history, not a forecast.")
    ] = False,
    plugins: Plugins = None,
) -> None:
    """Write a small synthetic shop to start from, with every column described."""
    from shlex import quote

    from invdsl.data.template import write_template
    from invdsl.examples import BIKE_SHOP, SHOP
    from invdsl.loading import read

    folder = BIKE_SHOP if from_sales else SHOP
    parameters = formulation_from(plugins).parameters
    example = read(folder)
    write_template(path, example, folder, parameters)
    say(f"Wrote a synthetic shop to {path}: {_sizes(example)}.")
    for parameter in parameters:
        if parameter.default is None:
            say(f"Fill in the column {parameter.name} of {parameter.table}.")
    say(f"Put in your own data, then run: invdsl solve {quote(str(path))} --out plan")


def check(path: ProblemPath, config: Config = None, plugins: Plugins = None) -> None:
    """Check a problem's tables and settings, and look for what would rule out any plan."""
    problem, formulation = load(path, config, plugins)
    say(f"{path}: {_sizes(problem)}.")
    say("Rows: " + ", ".join(f"{name} {len(r):,}" for name, r in problem.rows.items()))

    # Only now, so that faulty data is reported without waiting for the model's libraries.
    from invdsl.methods.infeasibility.obstacles import obstacles
    from invdsl.model.standard import build

    if found := obstacles(build(problem, formulation)):
        say("The data is valid, but no plan can meet it:")
        say("\n".join(f"  {obstacle}" for obstacle in found))
        raise typer.Exit(3)
    say("No faults found.")


def estimate(
    path: ProblemPath,
    out: Annotated[
        Path, typer.Option(help="A .csv or .xlsx file, or a folder for demand.csv.")
    ] = Path("demand.csv"),
    config: Config = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file if it exists.")
    ] = False,
) -> None:
    """Write the demand table that the sales history gives, to review or to edit."""
    from invdsl.demand import distribution_names
    from invdsl.demand.estimation import estimate_from
    from invdsl.io.errors import Findings, InputError
    from invdsl.io.writing import write_csv, write_workbook

    problem, _ = load(path, config, None)
    result = estimate_from(problem.rows, problem.settings, Findings())
    if out.suffix.lower() not in (".csv", ".xlsx"):
        out = out / "demand.csv"
    if out.resolve() == path.resolve():
        raise InputError(f"{out} is the problem itself; choose another --out")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists; choose another --out, or pass --overwrite")
    demand = result.rows().frame().round(6)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        if out.suffix.lower() == ".xlsx":
            write_workbook({"demand": demand}, out)
        elif problem.settings.input.decimal == ",":  # 1.250 would be read back as 1250
            fixed = {name: demand[name].map("{:.6f}".format) for name in ("mean", "std")}
            write_csv(demand.assign(**fixed), out)
        else:
            write_csv(demand, out)
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}") from None

    history = result.history
    say(
        f"Estimated {len(history.units):,} items from {len(history.edges) - 1:,} {history.step}s "
        f"of sales, {history.edges[0]} to {history.edges[-1] - 1}."
    )
    if "demand" not in problem.rows:
        counts = distribution_names(problem).to_series().value_counts()
        say("Distributions: " + ", ".join(f"{k} {n:,}" for k, n in counts.items() if k))
    say(f"Wrote {out}. As the problem's demand table, it takes the place of the sales.")


def _sizes(problem: "Problem") -> str:
    counts = {
        dim: problem.data.sizes[dim] for dim in ("supplier", "warehouse", "product", "period")
    }
    return ", ".join(f"{count:,} {dim}{'s' * (count != 1)}" for dim, count in counts.items())
