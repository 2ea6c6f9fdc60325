"""What the solvers behind linopy call their options, and how they say that they have ended."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from invdsl_backends.interface import Options


@dataclass(frozen=True)
class Dialect:
    """A solver's name for each option, or "" if it has none that we know.

    `endings` pairs the solver's own words with what they mean, where linopy's reading will not do.
    `salvage` reads a point from a solution file that linopy leaves unread.
    """

    gap: str = ""
    time_limit: str = ""
    threads: str = ""
    seed: str = ""
    node_limit: str = ""
    absolute_gap: str = ""
    log: str = ""
    fixed: tuple[tuple[str, Any], ...] = ()
    endings: tuple[tuple[str, str], ...] = ()
    salvage: Callable[[Path, int], np.ndarray] | None = None

    def settings(self, options: Options, left: float) -> dict[str, Any]:
        """The options in the solver's words, with time to spare for reading its answer."""
        wishes = [
            (self.gap, 0.99 * options.gap / (1 + options.gap)),
            (self.absolute_gap, 0.0),
            (self.time_limit, max(1, int(0.9 * left - 1)) if left < 1e6 else None),
            (self.threads, options.threads),
            (self.seed, options.seed + 1),  # to some, 0 means the time of day
            (self.node_limit, options.node_limit),
        ]
        ours = {name: value for name, value in wishes if name and value is not None}
        return {**dict(self.fixed), **ours, **options.native}

    def bound(self, objective: float, settings: Mapping[str, Any]) -> float:
        """What "optimal" proves, whether the gap is a share of the cost or of the bound."""
        ours = {self.gap, self.absolute_gap}
        # Solvers have several names and spellings for their tolerances.
        other = any(re.search("gap|ratio|allow|incr|cutoff", n, re.I) for n in {*settings} - ours)
        if not self.gap or other or (gap := float(settings[self.gap])) >= 1:
            return -math.inf
        absolute = float(settings.get(self.absolute_gap, 0))
        return objective - max(gap / (1 - gap) * abs(objective), absolute)


def _cbc_point(answer: Path, columns: int) -> np.ndarray:
    text, point = answer.read_text(), np.zeros(columns)
    if "no integer solution" in text:
        return point[:0]
    for label, value in re.findall(r"\d+ x(\d+) +(\S+)", text):
        point[int(label)] = float(value)
    return point


DIALECTS = {
    "cbc": Dialect(
        "ratioGap",
        "seconds",
        seed="randomCbcSeed",
        node_limit="maxNodes",
        absolute_gap="allowableGap",
        fixed=(("timeMode", "elapsed"),),
        endings=(
            ("^Optimal", "optimal"),
            ("^(Infeasible|Integer infeasible)", "infeasible"),
            ("^Unbounded", "unbounded"),
            ("^Stopped", "terminated_by_limit"),
        ),
        salvage=_cbc_point,
    ),
    "glpk": Dialect(
        "mipgap",
        "tmlim",
        log="log",
        endings=(
            ("TIME LIMIT EXCEEDED", "time_limit"),
            ("^(integer )?optimal|MIP GAP TOLERANCE REACHED", "optimal"),
            ("HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", "infeasible"),
            ("HAS UNBOUNDED|HAS NO DUAL FEASIBLE", "infeasible_or_unbounded"),
        ),
    ),
    "gurobi": Dialect(
        "MIPGap", "TimeLimit", "Threads", "Seed", "NodeLimit", fixed=(("OutputFlag", 0),)
    ),
    "cplex": Dialect("mip.tolerances.mipgap", "timelimit", "threads", "randomseed"),
    "xpress": Dialect("MIPRELSTOP", "TIMELIMIT", "THREADS", "RANDOMSEED"),
    "copt": Dialect("RelGap", "TimeLimit", "Threads"),
    "mosek": Dialect(
        "MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_IPAR_NUM_THREADS"
    ),
}
