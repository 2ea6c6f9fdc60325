"""Cost an order list from anywhere, and name each rule that it breaks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

import invdsl_backends
from invdsl.methods.infeasibility import elastic
from invdsl.methods.infeasibility.elastic import DEMAND, FILL_RATE, SAFETY
from invdsl.methods.infeasibility.greedy import served
from invdsl.methods.search import Session
from invdsl.methods.starts import locate
from invdsl.model.blocks.expectation import expectation
from invdsl.model.flows import Flows
from invdsl.model.formulation import ModelError
from invdsl.model.matrix import Matrix
from invdsl.model.model import LINE, Model
from invdsl.model.switches import Switches
from invdsl.plan import tables
from invdsl_backends import Options
from invdsl_backends.runner import Runner


@dataclass(frozen=True)
class Assessment:
    """What an order list costs and leads to. Demand that the stock cannot meet is lost."""

    objective: float
    costs: dict[str, float]
    tables: dict[str, pd.DataFrame]
    violations: pd.DataFrame  # rule, place, amount, message
    expected_cost: float | None = None  # of the orders as they are, where service is priced
    expected_fill_rate: float | None = None


def assess(model: Model, orders: pd.DataFrame) -> Assessment:
    """Assess lines as `read_orders` gives them. The model's other choices are made at best."""
    flows = Flows(Matrix(model))
    x, live = locate(flows, orders)
    found = [_impossible(model, line) for line in orders[~live].to_dict("records")]
    free = flows.lower < flows.upper
    if (
        free[flows.foreign].any()
        or free[flows.demand].any()
        or flows.balance is None
        or flows.balance.nnz
        or not flows.single[flows.matrix.row_mask(DEMAND)].all()
    ):
        values = _completed(model, flows, x)
    else:
        values = flows.point(x, served(flows, x))
    matrix = flows.matrix
    excess = Switches(model, flows).excess(values)
    for row in np.flatnonzero(excess).tolist():
        message = elastic.complaint(model, matrix, row, excess[row])
        found.append((matrix.row_name(row), elastic.place(matrix, row), abs(excess[row]), message))
    for column in np.flatnonzero((x != np.rint(x)) & matrix.program.integer[flows.lines]).tolist():
        where = ", ".join(
            f"{dim} {label}" for dim, label in matrix.columns["x"].place(column).items()
        )
        found.append(
            ("whole_units", where, x[column] % 1, f"{where}: {x[column]:g} is not a whole number")
        )
    expected = expectation(model, matrix.by_label(values))
    return Assessment(
        matrix.program.objective(values),
        tables.costs(model, matrix, values),
        tables.tabulate(model, matrix, values),
        pd.DataFrame(found, columns=["rule", "place", "amount", "message"]),
        None if expected is None else expected.cost,
        None if expected is None else expected.fill_rate,
    )


def _impossible(model: Model, line: dict) -> tuple[str, str, float, str]:
    at = {dim: line["arrival_period" if dim == "period" else dim] for dim in LINE}
    offered, stocked = (
        a.sel({d: at[d] for d in a.dims}) for a in (model.data.offered, model.data.stocked)
    )
    if not offered:
        rule, cause = "offered", "the supplier has no price for it"
    elif not stocked:
        rule, cause = "stocked", "the warehouse does not stock it"
    else:
        rule, cause = "lead_time", "it cannot arrive that soon"
    where = ", ".join(f"{dim} {label}" for dim, label in at.items())
    return rule, where, line["quantity"], f"{where}: {cause}, so the line is left out"


def _completed(model: Model, flows: Flows, x: np.ndarray) -> np.ndarray:
    """The other variables at their best, under big-Ms that hold x however large it is."""
    matrix = flows.matrix
    soft = [DEMAND, SAFETY, FILL_RATE, "pack_size", *elastic.relaxable(model, matrix)]
    program, rows = elastic.soften(matrix, soft)
    fixed = slice(flows.orders.stop)
    program.lower[fixed] = program.upper[fixed] = flows.point(x)[fixed]
    program.integer[flows.lines] = False
    program = elastic.changed(model, matrix, program)[0].matrix.program
    missed = matrix.row_mask(DEMAND)[rows]
    early = missed * (flows.periods - elastic.row_periods(matrix, DEMAND)[rows])
    aims = [
        elastic.on_slacks(matrix, early),
        elastic.on_slacks(matrix, ~missed * 1.0),
        program.cost,
    ]
    with Runner() as runner:
        backend = invdsl_backends.get(model.problem.settings.solver.name)
        session = Session(backend, runner, Options(gap=1e-9), math.inf)
        values, _ = elastic.in_turn(matrix, program, aims, session)
    if values is None:
        raise ModelError("these orders contradict a block's definitions, so they cannot be costed")
    return values[: len(matrix.program.cost)]
