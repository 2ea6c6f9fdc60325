"""A sweep from its arguments to its table."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from invdsl.analysis.pool import Planner
from invdsl.analysis.sweep.points import Points
from invdsl.analysis.sweep.variation import checked, notes_on
from invdsl.data.problem import Problem
from invdsl.model.formulation import Formulation

JOURNAL = ".points.jsonl"


class Sweep:
    """Checks its arguments at once. With a `folder`, finished points are kept there."""

    def __init__(
        self,
        problem: Problem,
        vary: Mapping[str, Iterable[float]],
        formulation: Formulation | None,
        settings: dict[str, Any],
        folder: Path | None,
    ) -> None:
        self.planner = Planner.of(problem, formulation, settings)
        self.problem = problem.with_parameters(self.planner.formulation.parameters)
        self.grid = checked(self.problem, vary)
        self.notes = notes_on(self.problem, self.grid)
        self.points = Points(self.grid, folder and folder / JOURNAL)

    def run(
        self, workers: int | None, scheduler: Any, progress: Callable[[int, int], None] | None
    ) -> None:
        def report() -> None:
            if progress:
                progress(len(self.points.rows), len(self.points.all))

        report()
        self.points.run(self.problem, self.planner, workers, scheduler, report)

    def table(self) -> pd.DataFrame:
        """The points that have finished, also after an interruption."""
        table = self.points.table()
        table.attrs = {"notes": self.notes, "reused": self.points.reused}
        return table
