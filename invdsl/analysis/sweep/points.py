"""Solve a problem at every point of a grid, and keep the finished points for a later run."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from invdsl.analysis.pool import Planner, pool
from invdsl.analysis.sweep.variation import varied
from invdsl.data.problem import Problem
from invdsl.io.errors import InputError
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.model.standard import build
from invdsl.version import __version__

MAX_POINTS = 100_000
Row = dict[str, Any]
_FIGURES = ["status", "objective", "bound", "gap"]
_REST = ["orders", "units", "seconds", "explanation"]


class Points:
    """A sweep's points. `journal` is a file with a line for each finished one, by fingerprint."""

    def __init__(self, grid: Mapping[str, list[float]], journal: Path | None) -> None:
        if (count := math.prod(map(len, grid.values()))) > MAX_POINTS:
            raise InputError(f"the sweep has {count:,} points; the limit is {MAX_POINTS:,}")
        self.names, self.journal = list(grid), journal
        self.all = [dict(zip(grid, v, strict=True)) for v in itertools.product(*grid.values())]
        self.rows: dict[int, Row] = {}
        self.reused = 0

    def run(
        self,
        problem: Problem,
        planner: Planner,
        workers: int | None,
        scheduler: Any,
        finished: Callable[[], None],
    ) -> None:
        """Fill `rows`, calling `finished` after each."""
        for periods in {point["periods"] for point in self.all if "periods" in point}:
            varied(problem, {"periods": periods})  # a cut that cannot be made fails at once
        saved = self._saved()
        work = partial(_solve, problem, planner, frozenset(saved))
        with pool(work, planner, len(self.all), workers, scheduler) as run:
            for at, (key, row) in run(self.all):
                # Another try may well find the plan that this one did not find in time.
                if row is not None and row["status"] != "no_solution":
                    self._save(key, row)
                self.rows[at] = saved[key] if row is None else row
                self.reused += row is None
                finished()

    def table(self) -> pd.DataFrame:
        """The finished points, in the order of the grid."""
        rows = [self.all[at] | row | row["costs"] for at, row in sorted(self.rows.items())]
        costs = dict.fromkeys(name for row in rows for name in row["costs"])
        table = pd.DataFrame(rows, columns=[*self.names, *_FIGURES, *costs, *_REST])
        numbers = [*_FIGURES[1:], *costs, *_REST[:-1]]
        return table.astype(dict.fromkeys(numbers, float))

    def _saved(self) -> dict[str, Row]:
        saved = {}
        if self.journal and self.journal.exists():
            for line in self.journal.read_bytes().splitlines():
                try:
                    key, row = json.loads(line)
                    if row.keys() == {*_FIGURES, "costs", *_REST}:
                        saved[key] = row
                except (ValueError, TypeError, AttributeError):
                    continue  # a run was killed while it wrote this line
        return saved

    def _save(self, key: str, row: Row) -> None:
        if self.journal:
            with self.journal.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps([key, row]))


def _solve(
    problem: Problem, planner: Planner, saved: frozenset[str], point: Mapping[str, float]
) -> tuple[str, Row | None]:
    """The point's fingerprint, and its row unless that is saved."""
    began = time.monotonic()
    model = build(varied(problem, point), planner.formulation)
    key = _fingerprint(model, planner)
    if key in saved:
        return key, None
    plan = planner.solve(model)
    orders = plan.orders
    together = ["supplier", "warehouse", "order_period"]
    return key, {
        **{name: getattr(plan, name) for name in _FIGURES},
        "costs": {f"{name}_cost": cost for name, cost in plan.costs.items()},
        "orders": None if orders is None else len(orders.drop_duplicates(together)),
        "units": None if orders is None else float(orders["quantity"].sum()),
        "seconds": round(time.monotonic() - began, 2),
        "explanation": " ".join(plan.explanation),
    }


def _fingerprint(model: Model, planner: Planner) -> str:
    """A digest of the built model and of how it is solved.

    It is taken from the matrix, not from the blocks' code, so that it follows whatever a block
    reads: its closure, a global, a file.
    """
    program, data = Matrix(model).program, model.data
    settings = model.problem.settings.updated({"solver": planner.settings})
    described = [
        __version__,
        planner.backend.name,
        settings.model_dump(mode="json", include={"model", "horizon", "solver"}),
        [list(map(str, labels)) for labels in data.indexes.values()],
        [model.ledger.used, list(model.ledger.rules), list(model.ledger.costs), program.offset],
    ]
    arrays = [getattr(program.matrix, name) for name in ("data", "indices", "indptr")]
    arrays += [value for value in vars(program).values() if isinstance(value, np.ndarray)]
    arrays += [a for cost in model.ledger.costs.values() for a in (cost.labels, cost.coefficients)]
    digest = hashlib.sha256(json.dumps(described, default=str).encode())
    for array in arrays:
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
