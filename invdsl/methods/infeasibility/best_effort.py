"""When no plan meets the demand: miss the least of it, then of safety stock, then spend least."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from invdsl.methods import dispatch
from invdsl.methods.infeasibility import elastic
from invdsl.methods.infeasibility.elastic import DEMAND, SAFETY
from invdsl.methods.search import Search, Session
from invdsl.model.flows import Flows
from invdsl_backends import Program


def least_short(flows: Flows, session: Session) -> np.ndarray | None:
    """A point that keeps every rule but demand and safety stock, or None."""
    session.begin("best effort")
    matrix = flows.matrix
    demand = matrix.row_mask(DEMAND)
    exact = matrix.program.row_lower[demand] == matrix.program.row_upper[demand]
    if dispatch.is_small(flows) or not (flows.single[demand] & exact).all():
        values, proven = _in_turn(flows, session)
    else:
        values, proven = _weighted(flows, session), False
    if values is not None and not proven:
        session.notes.append("The shortfall is the least that was found; it is not proven least.")
    return None if values is None else values[: len(matrix.program.cost)]


def _in_turn(flows: Flows, session: Session) -> tuple[np.ndarray | None, bool]:
    matrix = flows.matrix
    program, rows = elastic.soften(matrix, [DEMAND, SAFETY])
    missed = matrix.row_mask(DEMAND)[rows]
    # No shop turns a customer away today to keep its safety stock for tomorrow's.
    early = 2 * (flows.periods - elastic.row_periods(matrix, DEMAND)[rows])
    aims = [missed * 1.0, np.where(missed, early, 1) * (~missed).any()]
    costs = [*(elastic.on_slacks(matrix, aim) for aim in aims), program.cost]
    return elastic.in_turn(matrix, program, costs, session)


def _weighted(flows: Flows, session: Session) -> np.ndarray | None:
    """The same on the fast path: a large reward for serving, then the earliest safety stock."""
    matrix, program = flows.matrix, flows.matrix.program
    demand, safety = matrix.row_mask(DEMAND), matrix.row_mask(SAFETY)

    def attempt(changed: Program, share: float) -> np.ndarray | None:
        search = Search(Flows(matrix.altered(changed)), session.share(share), quiet=True)
        dispatch.rough(search)
        return search.values

    reward = (
        20 * program.cost[flows.lines].max(initial=0)
        + program.cost[flows.orders].max(initial=0)
        + 1
    )
    cost, wanted = program.cost.copy(), flows.upper[flows.demand]
    cost[flows.demand] -= reward
    free = np.where(demand | safety, -np.inf, program.row_lower)
    values = attempt(replace(program, cost=cost, row_lower=free, offset=reward * wanted.sum()), 0.6)
    if values is None or not safety.any():
        return values
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[flows.demand] = upper[flows.demand] = values[flows.demand]
    short = np.flatnonzero((values[flows.demand] < wanted).any(0))
    for first in range(short.max(initial=-1) + 1, flows.periods):
        kept = safety & (elastic.row_periods(matrix, SAFETY) >= first)
        limits = np.where(kept, program.row_lower, free)
        if (
            safer := attempt(replace(program, lower=lower, upper=upper, row_lower=limits), 0.5)
        ) is not None:
            return safer
    return values
