"""When no plan meets the demand: miss the least of it, then of safety stock, then spend least."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from invdsl.methods import dispatch
from invdsl.methods.infeasibility import elastic
from invdsl.methods.infeasibility.elastic import DEMAND, FILL_RATE, SAFETY
from invdsl.methods.infeasibility.greedy import Greedy, is_huge
from invdsl.methods.search import Search, Session
from invdsl.model.flows import Flows
from invdsl.model.model import Model
from invdsl_backends import Program

_CLOSE = 5e-3  # the gap that is enough for a large problem


class Effort(NamedTuple):
    """A point that keeps every rule but those on service, and whether none is better or exists."""

    values: np.ndarray | None
    proven: bool


def least_short(model: Model, flows: Flows, session: Session) -> Effort:
    session.begin("best effort")
    matrix = flows.matrix
    if dispatch.is_small(flows) or not flows.single[matrix.row_mask(DEMAND)].all():
        values, proven = _in_turn(model, flows, session)
    else:
        greedy = Greedy.of(model, flows)
        quick = greedy.least_short() if greedy else None
        if quick is not None and is_huge(flows):
            return Effort(quick, False)
        values, proven = _weighted(model, flows, session)
        if quick is not None and (
            values is None or quick[flows.demand].sum() > values[flows.demand].sum()
        ):
            return Effort(quick, False)
    return Effort(None if values is None else values[: len(matrix.program.cost)], proven)


def eased(model: Model, flows: Flows, session: Session) -> tuple[Flows, list[str]]:
    """The model with the limits raised that no order list can keep, and a line for each."""
    matrix, service = flows.matrix, [DEMAND, SAFETY, FILL_RATE]
    program, rows = elastic.soften(matrix, [*elastic.relaxable(model, matrix), *service])
    if not dispatch.is_small(flows):
        program.upper[flows.lines] = program.lower[flows.lines]
    program = elastic.changed(model, matrix, program)[0].matrix.program
    aim = elastic.on_slacks(matrix, 1.0 * ~matrix.row_mask(*service)[rows])
    values, _ = elastic.in_turn(matrix, program, [aim], session.share(0.3))
    if values is None:
        return flows, []
    program = matrix.program
    limits = matrix.row_mask(*elastic.relaxable(model, matrix))
    excess = matrix.excess(values[: len(program.cost)]) * limits
    raised = replace(
        program,
        row_lower=program.row_lower + excess.clip(max=0),
        row_upper=program.row_upper + excess.clip(min=0),
    )
    lines = [f"{line}, whatever is ordered" for line in elastic.complaints(model, matrix, excess)]
    return Flows(matrix.altered(raised)), lines


def _in_turn(model: Model, flows: Flows, session: Session) -> Effort:
    matrix = flows.matrix
    program, rows = elastic.soften(matrix, [DEMAND, SAFETY, FILL_RATE])
    softened, sound = elastic.changed(model, matrix, program)
    missed = matrix.row_mask(DEMAND, FILL_RATE)[rows]
    # No shop turns a customer away today to keep its safety stock for tomorrow's.
    early = 2 * (flows.periods - elastic.row_periods(matrix, DEMAND)[rows])
    aims = [missed * 1.0, np.where(missed, early, 1) * (~missed).any()]
    costs = [*(elastic.on_slacks(matrix, aim) for aim in aims), program.cost]
    values, proven = elastic.in_turn(matrix, softened.matrix.program, costs, session)
    return Effort(values, proven and sound)


def _weighted(model: Model, flows: Flows, session: Session) -> Effort:
    """The same on the fast path: a large reward for serving, then the earliest safety stock."""
    matrix = flows.matrix
    demand, safety = matrix.row_mask(DEMAND), matrix.row_mask(SAFETY)
    served = matrix.program.matrix[demand].indices
    wanted = flows.lower[served]

    def attempt(changed: Program, share: float) -> Effort:
        part = replace(session.share(share), options=replace(session.options, gap=_CLOSE))
        altered, sound = elastic.changed(model, matrix, changed)
        search = Search(altered, part, quiet=True)
        dispatch.rough(search)
        return Effort(search.values, search.infeasible and sound)

    program, _ = elastic.soften(matrix, [FILL_RATE])
    cost, upper = program.cost.copy(), program.upper.copy()
    reward = 20 * cost[flows.lines].max(initial=0) + cost[flows.orders].max(initial=0) + 1
    cost[len(matrix.program.cost) :], upper[served] = reward, wanted
    rewarded = cost.copy()
    rewarded[served] -= reward
    free = np.where(demand | safety, -np.inf, program.row_lower)
    offset = program.offset + reward * wanted.sum()
    found = attempt(
        replace(program, cost=rewarded, upper=upper, row_lower=free, offset=offset), 0.7
    )
    if found.values is None or not safety.any():
        return found
    lower = program.lower.copy()
    lower[served] = upper[served] = found.values[served]
    short = (served[found.values[served] < wanted] - flows.demand[0, 0]) % flows.periods
    for first in range(short.max(initial=-1) + 1, flows.periods):
        if session.over:
            break
        kept = safety & (elastic.row_periods(matrix, SAFETY) >= first)
        limits = np.where(kept, program.row_lower, free)
        safer = attempt(
            replace(program, cost=cost, lower=lower, upper=upper, row_lower=limits), 0.5
        )
        if safer.values is not None:
            return safer
    return found
