"""The command that shows the forecast: its table, its corrections and its past accuracy."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from invdsl.cli import options
from invdsl.cli.terminal import aligned, say

if TYPE_CHECKING:
    import pandas as pd

    from invdsl.data.problem import Problem
    from invdsl.demand.history import History


def estimate(
    path: options.ProblemPath,
    out: Annotated[
        Path, typer.Option(help="A .csv or .xlsx file, or a folder for demand.csv.")
    ] = Path("demand.csv"),
    config: options.Config = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file if it exists.")
    ] = False,
    corrections: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv or .xlsx file to list each correction in."),
    ] = None,
    origins: Annotated[
        int, typer.Option(metavar="N", min=0, help="Past dates to test the forecast from.")
    ] = 4,
    preset: options.Preset = None,
    today: options.Today = None,
) -> None:
    """Write the demand table that the sales history gives, and show how accurate it has been."""
    from invdsl.demand import distribution_names
    from invdsl.demand.estimation import estimate_from
    from invdsl.demand.forecast.notes import corrections_table
    from invdsl.io.errors import Findings, InputError

    problem, _ = options.load(path, config, None, preset, today)
    result = estimate_from(problem.rows, problem.settings, Findings())
    history = result.history
    files = [(_file(out, "demand"), "--out", "demand", result.rows().frame())]
    if corrections:
        if result.forecast is None:
            raise InputError('--corrections: sales are corrected only by [history] method = "auto"')
        table = corrections_table(history, result.forecast.corrected)
        files.append((_file(corrections, "corrections"), "--corrections", "corrections", table))
    taken = {path.resolve(): "the problem itself"}
    for file, flag, name, _ in files:
        if file.resolve() in taken:
            raise InputError(f"{file} is {taken[file.resolve()]}; choose another {flag}")
        if file.exists() and not overwrite:
            raise InputError(f"{file} exists; choose another {flag}, or pass --overwrite")
        taken[file.resolve()] = f"the file for the {name}"
    for file, _, name, table in files:
        _write(table, name, file, problem.settings.input.decimal == ",")

    say(
        f"Estimated {len(history.units):,} items from {len(history.edges) - 1:,} {history.step}s "
        f"of sales, {history.edges[0]} to {history.edges[-1] - 1}."
    )
    if result.forecast:
        trees = ", corrected by LightGBM" if result.forecast.boosted else ""
        say(f"Method: exponential smoothing with season and damped trend{trees}")
    if "demand" not in problem.rows:
        counts = distribution_names(problem).to_series().value_counts()
        say("Distributions: " + ", ".join(f"{k} {n:,}" for k, n in counts.items() if k))
    if origins:
        say(f"\n{_accuracy_text(problem, history, origins)}\n")
    if corrections:
        say(f"Wrote {files[1][0]}.")
    say(f"Wrote {files[0][0]}. As the problem's demand table, it takes the place of the sales.")


def _file(path: Path, name: str) -> Path:
    return path if path.suffix.lower() in (".csv", ".xlsx") else path / f"{name}.csv"


def _write(table: "pd.DataFrame", name: str, file: Path, decimal_comma: bool) -> None:
    from invdsl.io.errors import InputError
    from invdsl.io.writing import write_csv, write_workbook

    numbers = table.select_dtypes(float)
    table = table.round(dict.fromkeys(numbers, 6))
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        if file.suffix.lower() == ".xlsx":
            write_workbook({name: table}, file)
        elif decimal_comma:  # 1.250 would be read back as 1250
            write_csv(
                table.assign(**{str(c): table[c].map("{:.6f}".format) for c in numbers}), file
            )
        else:
            write_csv(table, file)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}") from None


def _accuracy_text(problem: "Problem", history: "History", origins: int) -> str:
    from invdsl.demand.accuracy import accuracy
    from invdsl.report.wording import count, percent

    assert problem.calendar is not None  # or there would be no estimate
    lead = problem.offers.get("offer_lead_time", problem.data["lead_time"])
    span = max(2, int(lead.median()) + 1) if lead.size else 2
    table = accuracy(history, problem.settings.history, problem.calendar, span, origins)
    if table.empty:
        return "The history is too short to test the forecast on."
    rows = [("total over", "method", "error", "bias", "in 80% band", "under 95% quantile")] + [
        (
            count(row["periods"], "period"),
            row["method"],
            *(percent(row[name]) for name in ("error", "bias", "coverage", "below_95")),
        )
        for row in table.to_dict("records")
    ]
    return (
        f"Forecasts from {count(int(table['origins'].iloc[0]), 'past date')}, against what was "
        f"then sold\n{aligned(rows, '<<>>>>')}\n"
        "Error and bias are shares of the units sold. flat is the average, naive the last period."
    )
