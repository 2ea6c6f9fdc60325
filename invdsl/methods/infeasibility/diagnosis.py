"""Why there is no plan: the smallest change of limits that allows one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from invdsl.methods import dispatch, starts
from invdsl.methods.infeasibility import elastic
from invdsl.methods.infeasibility.elastic import DEMAND, FILL_RATE, SAFETY
from invdsl.methods.infeasibility.greedy import Greedy, is_huge
from invdsl.methods.search import Search, Session
from invdsl.model.flows import Flows
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.model.switches import Switches

Way = tuple[np.ndarray, bool]  # a point that breaks some rules, and whether it is proven least

_PATIENCE = 8.0  # seconds for all other ways out, once one is known
_CLOSE = 5e-3  # the gap that is enough for a large problem


def explain(model: Model, search: Search) -> list[str]:
    """The smallest change, limit by limit, and then each single rule that would do instead.

    Unlike limits are compared by the share of the limit that is missing. If no change is needed
    after all, the search is given the plan that shows it.
    """
    flows, matrix, session = search.flows, search.matrix, search.session
    session.begin("diagnosis")
    if crossed := _crossed_bounds(matrix):
        return crossed
    limits, switches = elastic.relaxable(model, matrix), Switches(model, flows)
    ways = _greedily(model, flows, limits, session)
    ways = ways or _by_search(model, flows, limits, session, switches)
    if ways and not switches.excess(ways[0][0]).any():
        search.offer(ways[0][0])
        ways = []
    if not ways:
        return _unsolved(model, flows, session)
    lines, *others = (elastic.complaints(model, matrix, switches.excess(v)) for v, _ in ways)
    for other in filter(None, others):
        more = f"; and {len(other) - 5:,} more like these" if len(other) > 5 else ""
        lines.append(f"or instead, {'; '.join(other[:5])}{more}")
    if not all(exact for _, exact in ways):
        session.note(
            "The amounts are enough for a plan. A little less may do: that was not proven."
        )
    return lines


def _greedily(model: Model, flows: Flows, limits: list[str], session: Session) -> list[Way]:
    """For a very large problem: each single rule that will do, the smallest change first."""
    if not is_huge(flows) or (greedy := Greedy.of(model, flows)) is None:
        return []
    found = []
    for name in limits:
        if not session.over and (point := greedy.least_beyond(name)) is not None:
            excess = flows.matrix.excess(point)[flows.matrix.row_mask(name)]
            found.append((abs(excess).sum() / _scales(flows, name)[0], point))
    return [(point, False) for _, point in sorted(found, key=lambda each: each[0])]


def _by_search(
    model: Model, flows: Flows, limits: list[str], session: Session, switches: Switches
) -> list[Way]:
    """The smallest change of all, and then of each single rule for as long as patience lasts."""
    matrix, service = flows.matrix, [SAFETY, FILL_RATE, DEMAND]
    rest = [name for name in matrix.rows if name not in (*limits, *service, "balance")]
    for names in (limits, limits + service[:1], limits + service, limits + service + rest):
        if (found := _smallest(model, flows, names, session.share(0.7))) is not None:
            break
    else:
        return []
    ways, excess = [found], switches.excess(found[0])
    changed = {name for name, family in matrix.rows.items() if excess[family.span].any()}
    patience = session.share(min(1, _PATIENCE / max(session.left, 1)))
    for name in sorted(limits, key=lambda name: name not in changed):
        if changed and changed != {name} and patience.left > 1 and not session.over:
            ways += filter(None, [_smallest(model, flows, [name], patience.share(0.6))])
    return ways


def _crossed_bounds(matrix: Matrix) -> list[str]:
    """Variables that can take no value."""
    program, lines = matrix.program, []
    lower = np.where(program.integer, np.ceil(program.lower - 1e-9), program.lower)
    for name, family in matrix.columns.items():
        for column in family.start + np.flatnonzero((lower > program.upper + 1e-9)[family.span]):
            where = "".join(f", {dim} {label}" for dim, label in family.place(column).items())
            kind = "whole number" if program.integer[column] else "number"
            lines.append(
                f"variable {name}{where}: no {kind} is at least {program.lower[column]:g} "
                f"and at most {program.upper[column]:g}"
            )
    return lines


def _unsolved(model: Model, flows: Flows, session: Session) -> list[str]:
    """Without a smallest change: what stands in the way of buying everything just in time."""
    first = "there is no plan, and the smallest change was not found"
    if session.left < 1 or session.interrupt.is_set():
        first += " in time"
    else:
        first += ": the balance of stock may contradict a variable's bounds"
    point = flows.point(starts.topped_up(flows, np.zeros(flows.lines.stop)))
    matrix, excess = flows.matrix, Switches(model, flows).excess(point)
    worst = [
        family.start + int(abs(excess[family.span]).argmax())
        for name, family in matrix.rows.items()
        if excess[family.span].any() and name in elastic.relaxable(model, matrix)
    ]
    broken = (elastic.complaint(model, matrix, row, excess[row]) for row in worst)
    return [first, *(f"when all is bought just in time, {line}" for line in broken)]


def _smallest(model: Model, flows: Flows, names: list[str], session: Session) -> Way | None:
    """The point that breaks these rules least."""
    matrix = flows.matrix
    if session.over or not matrix.row_mask(*names).any():
        return None
    program, rows = elastic.soften(matrix, names)
    level, unit = np.ones((2, len(matrix.program.row_lower)))
    for name in names:
        if name in matrix.rows and len(matrix.rows[name].cells):
            level[matrix.rows[name].span], unit[matrix.rows[name].span] = _scales(flows, name)
    level, unit = level * matrix.lifts(), unit * matrix.lifts()
    weights = 1 / level[rows]
    if not len(rows):
        return None
    if dispatch.is_small(flows):
        aim = elastic.on_slacks(matrix, weights / weights.min())
        softened, sound = elastic.changed(model, matrix, program)
        values, exact = elastic.in_turn(matrix, softened.matrix.program, [aim], session)
        exact &= sound
    else:
        # The fast path needs real costs to steer by, so a unit too many costs ten units.
        price = max(program.cost[flows.lines].mean(), program.cost.max() * 1e-3, 1e-6)
        weights *= 10 * price / (weights * unit[rows]).min()
        program = replace(program, cost=program.cost + elastic.on_slacks(matrix, weights))
        session.options = replace(session.options, gap=_CLOSE)
        search = Search(elastic.changed(model, matrix, program)[0], session, quiet=True)
        dispatch.rough(search)
        values, exact = search.values, False
    return None if values is None else (values[: len(matrix.program.cost)], exact)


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
