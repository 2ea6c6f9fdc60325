"""From a point of the model to a plan."""

from dataclasses import replace

import numpy as np

from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.plan import tables
from invdsl.plan.limits import Limits
from invdsl.plan.orders import orders
from invdsl.plan.plan import Plan
from invdsl.plan.point import Point
from invdsl.plan.shortfalls import shortfalls


def filled(plan: Plan, model: Model, matrix: Matrix, values: np.ndarray) -> Plan:
    """The plan, whose status is set, with the cost, tables and variables of this point."""
    point, problem = Point(model, matrix, values), model.problem
    limits = Limits(point)
    found = {"orders": orders(point, limits), **tables.consequences(point, limits)}
    if plan.status == "best_effort" or model.settings.unreachable == "list" or point.priced.any():
        found["shortfalls"] = shortfalls(point, limits)
    if len(problem.skipped):
        found.setdefault("skipped", problem.skipped)
    objective = matrix.program.objective(values)
    return replace(
        plan,
        objective=objective,
        costs=tables.costs(model, matrix, values),
        tables=found,
        _problem=problem,
        _variables={
            name: (family, values[family.span])
            for name, family in matrix.columns.items()
            if name != "constant"
        },
    )
