"""The whole command: time to a proven gap, with the gap, bound and memory of the same run."""

import math
from typing import Any

from benchmarks.synthetic import REGIMES
from benchmarks.variants import SHAPES, VARIANTS

from .runs import LEVEL, Case, _Measured, _Runs, asked, pick, unit

SIZES = pick(smoke=["1"], standard=["1", "3", "5", "7"], full=list("1234567"))
SOLVERS = pick(smoke=["highs"], standard=["highs", "scip"], full=["highs", "scip"])
BASELINES = ("direct", "warm")
CAP = pick(smoke=60, standard=30, full=600)  # seconds for a baseline
_GAPS = {
    **dict.fromkeys(("backorders", "shelf_life", "transfers", "supplier_share"), 1e-3),
    **dict.fromkeys(("discounts", "trucks", "waived_freight", "few_suppliers"), 5e-3),
    "single_sourcing": 1e-2,
}


class _Command(_Measured):
    """Figures from one run, which fails unless it ends with one of the `statuses`."""

    def case(self, *params: Any) -> Case:
        raise NotImplementedError

    def statuses(self, case: Case) -> tuple[str, ...]:
        return ("optimal",)

    def setup(self, cache: str, *params: Any) -> None:
        case = self.case(*params)
        self.result = case.run(cache)
        assert self.result["status"] in self.statuses(case), f"{case}: {self.result['status']}"

    def _figure(self, name: str) -> float:
        return math.nan if self.result[name] is None else self.result[name]

    @unit("share of the cost")
    def track_gap(self, *_: Any) -> float:
        return self._figure("gap")

    @unit("cost")
    def track_bound(self, *_: Any) -> float:
        return self._figure("bound")


class _Capped(_Command):
    """The run needs a plan. If it stops at its time limit, the gap says how far it got."""

    def statuses(self, case: Case) -> tuple[str, ...]:
        return ("optimal", "feasible")


class TimeToGap(_Command):
    """The default method, to 0.01%."""

    param_names = ("size", "regime")
    params = (SIZES, pick(smoke=["retail"], standard=list(REGIMES), full=list(REGIMES)))

    def case(self, *params: Any) -> Case:
        return Case(*params, gap=asked(1e-4))


def _by_method(size: str, method: str, solver: str) -> Case:
    if LEVEL == "smoke":
        method = "direct"
    return Case(size, method=method, solver=solver, limit=CAP if method in BASELINES else 60)


class Methods(_Command):
    """Each method and solver, to 0.02%. Baselines stop at CAP seconds, even with no plan."""

    param_names = ("size", "method", "solver")
    params = (
        pick(smoke=["1"], standard=["1", "3"], full=SIZES),
        [*BASELINES, *pick(smoke=[], standard=["lagrangian"], full=["lagrangian"])],
        SOLVERS,
    )

    def case(self, *params: Any) -> Case:
        return _by_method(*params)

    def statuses(self, case: Case) -> tuple[str, ...]:
        return ("optimal", "feasible", "no_solution") if case.method in BASELINES else ("optimal",)


class WarmAgainstDirect(_Runs):
    """The paper reports that its warm start saves 0 to 49% of the time."""

    param_names = ("size", "solver")
    params = (Methods.params[0], SOLVERS)

    @unit("share of direct's time")
    def track_saving(self, cache: str, size: str, solver: str) -> float:
        """Not a number unless both reach the gap."""
        direct, warm = (_by_method(size, method, solver).run(cache) for method in BASELINES)
        finished = direct["status"] == warm["status"] == "optimal"
        return 1 - warm["wall"] / direct["wall"] if finished else math.nan


class PaperTolerance(_Capped):
    """To the paper's gap of 8e-6, within a hundredth of its time for size 7."""

    param_names = ("size", "regime")
    params = (
        pick(smoke=["1"], standard=["1", "2"], full=list("12347")),
        pick(smoke=["retail"], standard=["retail"], full=list(REGIMES)),
    )

    def case(self, *params: Any) -> Case:
        return Case(
            params[0], params[1], gap=asked(8e-6), limit=pick(smoke=60, standard=60, full=88)
        )


class Variants(_Capped):
    """Each harder shape, to 0.05%, and each other rule, to 0.1%, at size 5."""

    param_names = ("variant",)
    params = (["supplier_share"] if LEVEL == "smoke" else [v for v in VARIANTS if v not in _GAPS],)

    def case(self, *params: Any) -> Case:
        gap = asked(5e-4 if params[0] in SHAPES else 1e-3)
        return Case(pick(smoke="1", standard="5", full="5"), variant=params[0], gap=gap)


_LARGE = {
    "wide": Case("wide", gap=0),
    "size 7 in packs": Case("7", variant="packs", gap=5e-3),
    "size 7 with minimum quantities": Case("7", variant="min_quantities", gap=5e-3),
    "size 7 times 10": Case("7", scale=10, gap=5e-4, limit=600),
    "catalogue 300 x 10,000": Case("catalogue 10000 300", gap=1e-3, limit=300),
    "that with discounts": Case("catalogue 10000 300", variant="discounts", gap=5e-3, limit=300),
    "catalogue 1,000 x 50,000": Case("catalogue 50000 1000", gap=1e-3, limit=600),
}


class Rules(_Capped):
    """The rules that bring variables of their own: 30 s at size 5, and 60 s at size 7."""

    param_names = ("rule", "size")
    params = (
        pick(smoke=["supplier_share"], standard=list(_GAPS), full=list(_GAPS)),
        pick(smoke=["1"], standard=["5", "7"], full=["5", "7"]),
    )

    def case(self, *params: Any) -> Case:
        rule, size = params
        return Case(size, variant=rule, gap=asked(_GAPS[rule]), limit=30 if size == "5" else 60)


class Large(_Capped):
    """Problems beyond the paper's."""

    param_names = ("problem",)
    params = (pick(smoke=["wide"], standard=["wide", "catalogue 300 x 10,000"], full=list(_LARGE)),)

    def case(self, *params: Any) -> Case:
        return Case("1") if LEVEL == "smoke" else _LARGE[params[0]]


class NoPlan(_Measured):
    """A budget that is too short: the explanation, and the best effort."""

    param_names = ("size", "answer")
    params = (
        pick(smoke=["1"], standard=["7"], full=["5", "7"]),
        ["best_effort"] if LEVEL == "smoke" else ["infeasible", "best_effort"],
    )

    def setup(self, cache: str, size: str, answer: str) -> None:
        effort = answer == "best_effort"
        case = Case(size, variant="short_budget", gap=asked(1e-3), limit=120, best_effort=effort)
        self.result = case.run(cache)
        assert self.result["status"] == answer, f"{case}: {self.result['status']}"


class SecondsByPhase(_Runs):
    """Where the default method's command spends its time."""

    param_names = ("size", "phase")
    params = (SIZES, ["launch", "read", "build", "search", "write"])

    @unit("seconds")
    def track_seconds(self, cache: str, size: str, phase: str) -> float:
        seconds = Case(size).run(cache)["seconds"]
        if phase != "search":
            return seconds[phase]
        others = ("launch", "read", "build", "write")
        return sum(spent for name, spent in seconds.items() if name not in others)
