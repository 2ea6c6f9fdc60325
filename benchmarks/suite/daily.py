"""A shop's day, as whole commands: launching, reading an export, planning, and replaying."""

import statistics
from pathlib import Path
from typing import Any

import pandas as pd

import invdsl

from .runs import INVDSL, LEVEL, Case, _Measured, _Runs, asked, measured, pick, unit

_SMALL = "weekly 12 2"
_SHOPS = {"2,509 monthly parts": "parts 2509 12", "50,000 weekly items": "weekly 50000 200"}


class Planning(_Measured):
    """From a sheet of items and the sales to purchase orders, forecast included, to 0.1%."""

    param_names = ("shop",)
    params = (list(_SHOPS)[: pick(smoke=1, standard=2, full=2)],)

    def setup(self, cache: str, shop: str) -> None:
        size = _SMALL if LEVEL == "smoke" else _SHOPS[shop]
        self.result = Case(size, gap=asked(1e-3), limit=300).run(cache)
        assert self.result["status"] in ("optimal", "feasible"), self.result["status"]

    @unit("share of the cost")
    def track_gap(self, *_: Any) -> float:
        return self.result["gap"]


class SalesLines(_Measured):
    """`invdsl check` on a million lines of a till's export."""

    def setup(self, cache: str) -> None:
        folder = Case("till 5 2" if LEVEL == "smoke" else "till 5000 40").problem(cache)
        self.result = measured(cache, [*INVDSL, "check", str(folder)])


class Replay(_Measured):
    """`invdsl backtest` over the last weeks of a shop's sales."""

    def setup(self, cache: str) -> None:
        size, weeks = ("parts 12 2", 2) if LEVEL == "smoke" else ("weekly 500 5", 26)
        self.out = Path(cache, "replay")
        command = [*INVDSL, "backtest", str(Case(size).problem(cache)), f"--out={self.out}"]
        command += [f"--periods={weeks}", f"--gap={asked(1e-3)}", "--workers=1"]
        self.result = measured(cache, command)

    @unit("share of the reorder rule's cost")
    def track_cost(self, *_: Any) -> float:
        cost = pd.read_csv(self.out / "backtest.csv", index_col="policy")["cost"]
        return cost.drop("reorder_point").min() / cost["reorder_point"]


class Launch(_Runs):
    """Short commands, each the median of a few runs, beside Python importing linopy."""

    param_names = ("command",)
    params = (["--version"] if LEVEL == "smoke" else ["--version", "--help", "example", "linopy"],)

    def setup(self, cache: str, command: str) -> None:
        arguments = [*INVDSL, command]
        if command == "linopy":
            arguments = ["-c", "import linopy"]
        elif command == "example":
            example = Path(invdsl.__file__).parent / "examples" / "shop"
            arguments = [*INVDSL, "solve", str(example), f"--out={Path(cache, 'example-plan')}"]
        turns = range(pick(smoke=1, standard=5, full=5))
        self.walls = [measured(cache, arguments, turn=turn)["wall"] for turn in turns]

    @unit("seconds")
    def track_seconds(self, *_: Any) -> float:
        return statistics.median(self.walls)
