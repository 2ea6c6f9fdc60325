"""The `invdsl` command. Commands import what they need when they run, so that --help is instant."""

import gc
import os
import time
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from invdsl.cli import (
    analysis_commands,
    analysis_estimate,
    data_commands,
    model_commands,
    solve_command,
)
from invdsl.cli.terminal import complain
from invdsl.version import __version__


class _Commands(TyperGroup):
    """Shows the user's mistakes as messages, with exit code 2."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (typer.Exit, BrokenPipeError):
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            complain(f"Error: {place}{error.strerror or error}")
        except Exception as error:
            if not _is_expected(error):
                raise
            complain(f"Error: {error}")
        raise typer.Exit(2)


def _is_expected(error: Exception) -> bool:
    from invdsl.io.errors import InputError

    if isinstance(error, InputError):
        return True
    if type(error).__module__.startswith(("typer", "click")):
        return False
    from invdsl.model.formulation import ModelError
    from invdsl_backends import BackendError

    return isinstance(error, ModelError | BackendError)


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"invdsl {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan what to order, from whom and when, under uncertain demand.

    To try it, run "invdsl init --simple shop", and then "invdsl solve shop".
    """
    # When the command began, on the monotonic clock. Time limits count from here.
    context.obj = context.obj or time.monotonic()


app.command()(data_commands.init)
app.command()(data_commands.check)
app.command()(analysis_estimate.estimate)
app.command()(solve_command.solve)
app.command()(analysis_commands.evaluate)
app.command()(analysis_commands.simulate)
app.command()(analysis_commands.sweep)
app.command()(analysis_commands.backtest)
app.command()(model_commands.describe)
app.command()(model_commands.export)


def main() -> None:
    """Run the command line."""
    # The methods run their own threads. BLAS threads on top of those only get in their way.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # The libraries load a great many lasting objects. Searching those for garbage, as they load
    # and again at exit, would take a quarter of a small solve.
    gc.set_threshold(50_000)
    try:
        # So far the process has only loaded code, so its CPU time is about its age.
        app(prog_name="invdsl", obj=time.monotonic() - time.process_time())
    finally:
        gc.freeze()
