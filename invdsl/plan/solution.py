"""From a point of the model to a plan."""

from dataclasses import replace

import numpy as np

from invdsl.demand.outcome import outcome
from invdsl.io.errors import InputError
from invdsl.model.blocks.expectation import expectation
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.plan import tables
from invdsl.plan.limits import Limits
from invdsl.plan.orders import orders
from invdsl.plan.packs import with_pack_codes
from invdsl.plan.plan import Plan
from invdsl.plan.point import Point
from invdsl.plan.shortfalls import shortfalls

_QUICK_TO_INTEGRATE = 20_000  # items times periods: about a tenth of a second


def filled(plan: Plan, model: Model, matrix: Matrix, values: np.ndarray) -> Plan:
    """The plan, whose status is set, with the cost, tables and variables of this point."""
    point, problem = Point(model, matrix, values), model.problem
    limits = Limits(point)
    found = {"orders": orders(point, limits), **tables.consequences(point, limits)}
    if plan.status == "best_effort" or model.settings.unreachable == "list" or point.priced.any():
        found["shortfalls"] = shortfalls(point, limits)
    if len(problem.skipped):
        found.setdefault("skipped", problem.skipped)
    cost, fill_rate = _expected(point)
    return replace(
        plan,
        objective=matrix.program.objective(values),
        expected_cost=cost,
        expected_fill_rate=fill_rate,
        costs=tables.costs(model, matrix, values),
        tables=with_pack_codes(found, problem),
        _problem=problem,
        _variables={
            name: (family, values[family.span])
            for name, family in matrix.columns.items()
            if name != "constant"
        },
    )


def _expected(point: Point) -> tuple[float | None, float | None]:
    """The cost and the fill rate, if the plan is carried out unchanged."""
    model = point.model
    if point.priced.any() and (found := expectation(model, point.solution)):
        return found.cost, found.fill_rate
    if model.settings.service != "cost" and point.of("d").size > _QUICK_TO_INTEGRATE:
        return None, None
    try:
        result = outcome(model.problem, point.supply)
    except InputError:  # a distribution of the user's own that cannot be summed
        return None, None
    if model.problem.has("discontinued"):
        result = result.where(~model.data.discontinued, 0)
    demand, unmet = (float(result[name].sum()) for name in ("demand", "unmet"))
    return None, 1 - unmet / demand if demand > 0 else 1.0
