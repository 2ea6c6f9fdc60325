"""A live line on the terminal while a solve runs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from invdsl.methods.search import Progress
from invdsl.report import wording


@contextmanager
def live_progress(began: float, limit: float) -> Iterator[Callable[[Progress], None] | None]:
    """A callback for `solve(progress=)`; None if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    latest = Progress("build", None, None, None)

    def update(progress: Progress) -> None:
        nonlocal latest
        latest = progress

    def line() -> Text:
        best = "none yet" if latest.objective is None else wording.money(latest.objective)
        figures = (
            f"best {best}   bound {wording.money(latest.bound)}   gap {wording.gap(latest.gap)}"
        )
        clock = f"{time.monotonic() - began:.0f} s of {limit:g}: {latest.phase}"
        return Text.assemble((figures, "bold"), f"\n{clock}. Ctrl-C keeps the best plan.")

    with Live(
        console=Console(stderr=True), get_renderable=line, transient=True, redirect_stdout=False
    ):
        yield update
