"""Why there is no plan: the smallest change of limits that allows one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from invdsl.methods import dispatch
from invdsl.methods.infeasibility import elastic
from invdsl.methods.infeasibility.elastic import DEMAND, SAFETY
from invdsl.methods.search import Search, Session
from invdsl.model.flows import Flows
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model

_PATIENCE = 30.0  # seconds for one way out, once another is known
_CLOSE = 5e-3  # the gap that is enough for a large problem


def explain(model: Model, flows: Flows, session: Session) -> list[str]:
    """The smallest change, limit by limit, and then each single rule that would do instead.

    Unlike limits are compared by the share of the limit that is missing.
    """
    session.begin("diagnosis")
    matrix = flows.matrix
    limits = elastic.relaxable(model, matrix)
    for names in (limits, [*limits, SAFETY], [*limits, SAFETY, DEMAND]):
        if names and (found := _smallest(flows, names, session.share(0.7))) is not None:
            break
    else:
        if session.left < 1 or session.interrupt.is_set():
            return ["there is no plan, and time ran out before the cause was found"]
        return ["no change of a limit is enough: the blocks' definitions contradict each other"]
    excess, exact = found
    lines = _complaints(model, matrix, excess)
    changed = {matrix.row_name(row) for row in np.flatnonzero(excess).tolist()}
    for name in limits:
        if changed != {name} and session.left > 2 and not session.over:
            other = _smallest(flows, [name], session.share(min(0.4, _PATIENCE / session.left)))
            if other is not None and (ways := _complaints(model, matrix, other[0])):
                more = f"; and {len(ways) - 5:,} more like these" if len(ways) > 5 else ""
                lines.append(f"or instead, {'; '.join(ways[:5])}{more}")
                exact &= other[1]
    if not exact:
        session.notes.append(
            "The amounts are enough for a plan. A little less may do: that was not proven."
        )
    return lines


def _complaints(model: Model, matrix: Matrix, excess: np.ndarray) -> list[str]:
    return [
        elastic.complaint(model, matrix, row, excess[row])
        for row in np.flatnonzero(excess).tolist()
    ]


def _smallest(flows: Flows, names: list[str], session: Session) -> tuple[np.ndarray, bool] | None:
    """Each row's excess in the plan that breaks these rules least, and whether that is proven."""
    matrix = flows.matrix
    program, rows = elastic.soften(matrix, names)
    level, unit = np.ones((2, len(matrix.program.row_lower)))
    for name in names:
        if name in matrix.rows:
            level[matrix.rows[name].span], unit[matrix.rows[name].span] = _scales(flows, name)
    weights = 1 / level[rows]
    if not len(rows):
        return None
    if dispatch.is_small(flows):
        aim = elastic.on_slacks(matrix, weights / weights.min())
        values, exact = elastic.in_turn(matrix, program, [aim], session)
    else:
        # The fast path needs real costs to steer by, so a unit too many costs a hundred units.
        price = max(program.cost[flows.lines].mean(), program.cost.max() * 1e-3, 1e-6)
        weights *= 100 * price / (weights * unit[rows]).min()
        program = replace(program, cost=program.cost + elastic.on_slacks(matrix, weights))
        session.options = replace(session.options, gap=_CLOSE)
        search = Search(Flows(matrix.altered(program)), session, quiet=True)
        dispatch.rough(search)
        values, exact = search.values, False
    return None if values is None else (matrix.excess(values[: len(matrix.program.cost)]), exact)


def _scales(flows: Flows, name: str) -> tuple[float, float]:
    """A rule's typical limit, and what one typical unit counts for in it."""
    program, span = flows.matrix.program, flows.matrix.rows[name].span
    rows = abs(program.matrix[span])
    on_orders = rows[:, flows.orders]
    unit = (
        (rows.sum() - on_orders.sum()) / (rows.nnz - on_orders.nnz)
        if rows.nnz > on_orders.nnz
        else 1
    )
    limits = np.concatenate([program.row_lower[span], program.row_upper[span]])
    level = (abs(limits[np.isfinite(limits)]).sum() + on_orders.sum()) / rows.shape[0]
    return max(level, unit), unit
