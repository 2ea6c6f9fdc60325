"""SCIP, through PySCIPOpt."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE
from pyscipopt.scip import Expr, ExprCons, Term

from invdsl_backends.interface import (
    Backend,
    BackendError,
    Monitor,
    Options,
    Program,
    Solution,
    Status,
)

_INFINITY = 1e20
_STRICT = {"numerics/feastol": 1e-9, "separating/maxrounds": 0, "separating/maxroundsroot": 0}
_TRUSTED = 2_000  # nonzeros, up to which a strict solve's bound is believed


class Scip(Backend):
    """The SCIP solver. Its search runs on one thread; `threads` reaches its LP solver."""

    name = "scip"

    def check(self, native: Mapping[str, Any]) -> None:
        _configured(native)

    def solve(
        self, program: Program, options: Options, start: np.ndarray | None, monitor: Monitor
    ) -> Solution:
        """Solve at SCIP's own tolerance, and more strictly only if that lets a row break.

        The tolerance is relative, so a budget of a million can be overspent by 1. But at a tighter
        one SCIP's cuts have proved wrong optima, so the strict solve has none, and on a large
        program it may only look for points.
        """
        deadline = time.monotonic() + options.time_limit
        loose = _search(program, options, start, monitor, deadline)
        if loose.values is None or program.keeps(loose.values):
            return loose
        strictly = replace(options, native={**_STRICT, **options.native})
        if program.matrix.nnz <= _TRUSTED:
            strict = _search(program, strictly, start, monitor, deadline)
            return replace(strict, bound=max(strict.bound, loose.bound))
        monitor.proved(loose.bound)
        strict = _search(program, strictly, start, _Unproven(monitor), deadline)
        if strict.values is None:
            return Solution("no_solution", bound=loose.bound)
        enough = max(options.gap * abs(strict.objective), options.absolute_gap)
        status: Status = "optimal" if strict.objective - loose.bound <= enough else "feasible"
        return replace(strict, status=status, bound=min(loose.bound, strict.objective))


def _search(
    program: Program, options: Options, start: np.ndarray | None, monitor: Monitor, deadline: float
) -> Solution:
    settings = {
        "limits/gap": options.gap,
        "limits/absgap": options.absolute_gap,
        "limits/totalnodes": -1 if options.node_limit is None else options.node_limit,
        "lp/threads": min(options.threads, 64),
        "randomization/randomseedshift": options.seed,
        "misc/catchctrlc": False,
    }
    scip = _configured({**settings, **options.native})
    columns = _load(scip, program)
    if start is not None:
        point = scip.createSol()
        for index in np.flatnonzero(start):
            scip.setSolVal(point, columns[index], float(start[index]))
        scip.addSol(point)
    scip.includeEventhdlr(_Listener(columns, monitor), "monitor", "reports progress")
    left = max(0.0, deadline - time.monotonic())
    scip.setParam("limits/time", min(left, scip.getParam("limits/time")))
    try:
        scip.optimizeNogil()
        if scip.getStatus() != "inforunbd":
            return _result(scip, columns, program)
    except Exception as error:  # PySCIPOpt raises nothing narrower
        raise BackendError(f"scip failed: {error}") from error
    finally:
        scip.freeProb()
    if not program.cost.any():
        return Solution("infeasible")
    found = _search(replace(program, cost=0 * program.cost), options, None, Monitor(), deadline)
    return Solution(found.status if found.values is None else "unbounded")


class _Unproven(Monitor):
    """Passes on points, but no bound."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor

    def found(self, values: np.ndarray) -> None:
        self.monitor.found(values)

    def should_stop(self) -> bool:
        return self.monitor.should_stop()


class _Listener(pyscipopt.Eventhdlr):
    EVENTS = (
        SCIP_EVENTTYPE.BESTSOLFOUND,
        SCIP_EVENTTYPE.DUALBOUNDIMPROVED,
        SCIP_EVENTTYPE.LPSOLVED,
        SCIP_EVENTTYPE.NODEFOCUSED,
    )

    def __init__(self, columns: list[Any], monitor: Monitor) -> None:
        self.columns, self.monitor = columns, monitor

    def eventinit(self) -> None:
        for event in self.EVENTS:
            self.model.catchEvent(event, self)

    def eventexec(self, event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            self.monitor.found(_best(self.model, self.columns))
            return
        # A node that is stopped midway leaves the tree for a moment, and SCIP then announces the
        # bound without it. At the root that is the best point's cost, which can be told apart.
        announced = event.getType() == SCIP_EVENTTYPE.DUALBOUNDIMPROVED
        bound, best = _bound(self.model), self.model.getPrimalbound()
        if bound < best - 1e-6 * max(abs(best), 1) and not (
            announced and self.model.getNNodes() > 1
        ):
            self.monitor.proved(bound)
        if self.monitor.should_stop():
            self.model.interruptSolve()


def _configured(settings: Mapping[str, Any]) -> pyscipopt.Model:
    scip = pyscipopt.Model()
    scip.hideOutput()
    known = scip.getParams()
    for name, value in settings.items():
        if name not in known:
            raise BackendError(f"scip has no option {name!r}")
        try:
            scip.setParam(name, value)
        except (TypeError, ValueError, OverflowError) as error:
            raise BackendError(f"scip does not accept {value!r} for its option {name!r}") from error
    return scip


def _load(scip: pyscipopt.Model, program: Program) -> list[Any]:
    def finite(limits: np.ndarray) -> list[float]:
        return np.clip(limits, -_INFINITY, _INFINITY).tolist()

    columns = [
        scip.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=cost)
        for whole, low, high, cost in zip(
            program.integer.tolist(),
            finite(program.lower),
            finite(program.upper),
            program.cost.tolist(),
            strict=True,
        )
    ]
    scip.addObjoffset(program.offset)
    terms = [Term(column) for column in columns]
    starts, indices, data = program.matrix.indptr, program.matrix.indices, program.matrix.data
    limits = zip(finite(program.row_lower), finite(program.row_upper), strict=True)
    for row, (low, high) in enumerate(limits):
        span = slice(starts[row], starts[row + 1])
        entries = zip(indices[span].tolist(), data[span].tolist(), strict=True)
        scip.addCons(ExprCons(Expr({terms[k]: value for k, value in entries}), lhs=low, rhs=high))
    return columns


def _best(scip: pyscipopt.Model, columns: list[Any]) -> np.ndarray:
    point = scip.getBestSol()
    return np.array([scip.getSolVal(point, column) for column in columns])


def _bound(scip: pyscipopt.Model) -> float:
    bound = scip.getDualbound()
    return bound if abs(bound) < _INFINITY else -math.inf


def _result(scip: pyscipopt.Model, columns: list[Any], program: Program) -> Solution:
    status = scip.getStatus()
    if status in ("infeasible", "unbounded"):
        return Solution(status)
    if not scip.getNSols():
        return Solution("no_solution", bound=_bound(scip))
    values = _best(scip, columns)
    objective = program.objective(values)
    return Solution(
        "optimal" if status in ("optimal", "gaplimit") else "feasible",
        values,
        objective,
        min(_bound(scip), objective),
    )
