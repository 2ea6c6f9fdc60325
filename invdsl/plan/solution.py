"""From a point of the model to a plan."""

from dataclasses import replace

import numpy as np

from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.plan import tables
from invdsl.plan.plan import Plan


def filled(plan: Plan, model: Model, matrix: Matrix, values: np.ndarray) -> Plan:
    """The plan, whose status is set, with the cost, tables and variables of this point."""
    found = tables.tabulate(model, matrix, values)
    if plan.status == "best_effort":
        found["shortfalls"] = tables.shortfalls(model, matrix, values)
    return replace(
        plan,
        objective=matrix.program.objective(values),
        costs=tables.costs(model, matrix, values),
        tables=found,
        _variables={
            name: (family, values[family.span])
            for name, family in matrix.columns.items()
            if name != "constant"
        },
    )
