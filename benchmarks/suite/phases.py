"""Time and peak memory of each phase, from Python. Peaks include the phases before."""

import tempfile
from pathlib import Path

from invdsl import build, read, read_plan, solve, write

from .runs import Case, _Runs
from .solving import SIZES


class _Phase(_Runs):
    param_names = ("size",)
    params = (SIZES,)
    number, repeat, rounds, warmup_time = 1, 3, 1, 0


class Read(_Phase):
    def setup(self, cache: str, size: str) -> None:
        self.folder = Case(size).problem(cache)

    def time_read(self, *_: str) -> None:
        read(self.folder)

    def peakmem_read(self, *_: str) -> None:
        read(self.folder)


class Build(_Phase):
    def setup(self, cache: str, size: str) -> None:
        self.problem = read(Case(size).problem(cache))

    def time_build(self, *_: str) -> None:
        build(self.problem)

    def peakmem_build(self, *_: str) -> None:
        build(self.problem)


class Solve(_Phase):
    repeat = 1

    def setup(self, cache: str, size: str) -> None:
        self.case = Case(size)
        self.model = build(read(self.case.problem(cache)))

    def time_solve(self, *_: str) -> None:
        plan = solve(self.model, gap=self.case.gap, time_limit=self.case.limit)
        assert plan.status == "optimal", plan

    def peakmem_solve(self, *_: str) -> None:
        self.time_solve()


class Write(_Phase):
    def setup(self, cache: str, size: str) -> None:
        Case(size).run(cache)
        self.plan = read_plan(Case(size).plan(cache))
        self.folder = Path(tempfile.mkdtemp(dir=cache))

    def time_folder(self, *_: str) -> None:
        write(self.plan, self.folder)

    def time_workbook(self, *_: str) -> None:
        write(self.plan, self.folder / "plan.xlsx")

    def peakmem_folder(self, *_: str) -> None:
        write(self.plan, self.folder)
