"""HiGHS, through highspy."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from invdsl_backends.interface import Backend, BackendError, Monitor, Options, Program, Solution

_Status = highspy.HighsModelStatus
_LIMITS = (
    _Status.kTimeLimit,
    _Status.kIterationLimit,
    _Status.kSolutionLimit,
    _Status.kInterrupt,
    _Status.kObjectiveTarget,
    _Status.kObjectiveBound,
    _Status.kMemoryLimit,
    _Status.kUnknown,
)
# HiGHS gives up if its answer misses a row by just its tolerance. Another tolerance moves the edge.
_SETBACKS = (_Status.kSolveError, _Status.kPostsolveError, _Status.kPresolveError)
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"mip_feasibility_tolerance": 1.3e-7},
    {"mip_feasibility_tolerance": 3.7e-7, "presolve": "off"},
)


class Highs(Backend):
    """The HiGHS solver."""

    name = "highs"

    def check(self, native: Mapping[str, Any]) -> None:
        _configured(native)

    def solve(
        self, program: Program, options: Options, start: np.ndarray | None, monitor: Monitor
    ) -> Solution:
        settings = {
            "mip_rel_gap": float(options.gap),
            "mip_abs_gap": float(options.absolute_gap),
            "threads": options.threads,
            "random_seed": options.seed,
        }
        if options.node_limit is not None:
            settings["mip_max_nodes"] = options.node_limit
        deadline, is_mip = time.monotonic() + options.time_limit, bool(program.integer.any())
        for attempt in _ATTEMPTS:
            settings["time_limit"] = max(deadline - time.monotonic(), 0.0)
            highs = _configured({**settings, **attempt, **options.native})
            _load(highs, program)
            if is_mip:
                _listen(highs, monitor)
                if start is not None:
                    highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
            # HiGHS refuses a thread count other than the one that its scheduler started with.
            highspy.Highs.resetGlobalScheduler(True)
            highs.run()
            if highs.getModelStatus() not in _SETBACKS:
                break
        if highs.getModelStatus() == _Status.kUnboundedOrInfeasible:
            if not program.cost.any():
                return Solution("infeasible")
            found = self.solve(replace(program, cost=0 * program.cost), options, None, Monitor())
            return Solution(found.status if found.values is None else "unbounded")
        return _result(highs, is_mip)


def _configured(settings: Mapping[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in settings.items():
        status, kind = highs.getOptionType(name)
        if status != highspy.HighsStatus.kOk:
            raise BackendError(f"highs has no option {name!r}")
        if kind == highspy.HighsOptionType.kDouble and type(value) is int:
            value = float(value)
        plain = isinstance(value, bool | int | float | str)
        if not plain or highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise BackendError(f"highs does not accept {value!r} for its option {name!r}")
    return highs


def _load(highs: Any, program: Program) -> None:
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise BackendError("highs rejected the program: a coefficient may be 1e15 or more")


def _listen(highs: highspy.Highs, monitor: Monitor) -> None:
    def improved(event: Any) -> None:
        monitor.found(np.array(event.data_out.mip_solution))

    def polled(event: Any) -> None:
        monitor.proved(event.data_out.mip_dual_bound)
        if monitor.should_stop():
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(polled)


def _result(highs: highspy.Highs, is_mip: bool) -> Solution:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible:
        return Solution("infeasible")
    if status == _Status.kUnbounded:
        return Solution("unbounded")
    if status != _Status.kOptimal and status not in _LIMITS:
        raise BackendError(f"highs failed: {highs.modelStatusToString(status)}")
    optimal, objective = status == _Status.kOptimal, info.objective_function_value
    bound = info.mip_dual_bound if is_mip else objective if optimal else -math.inf
    if is_mip and not optimal and info.simplex_iteration_count <= 0:
        bound = -math.inf  # stopped before the search began, when the field is still a plain zero
    if not optimal and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution("no_solution", bound=bound)
    found = highs.getSolution()
    return Solution(
        "optimal" if optimal else "feasible",
        np.array(found.col_value),
        objective,
        min(bound, objective),
        np.array(found.row_dual) if optimal and not is_mip else None,
    )
