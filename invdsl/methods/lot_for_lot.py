"""A rule of thumb that needs no compiled code: buy each net demand on its cheapest line."""

from __future__ import annotations

import numpy as np

from invdsl.methods.lagrangian.reading.lot_rules import Forms
from invdsl.methods.search import Search
from invdsl.model.flows import Flows

_ROUNDS = 60
_FIRST_PRICE = 2e-3  # of a broken limit, as a share of what its units cost


def lot_for_lot(search: Search) -> np.ndarray:
    """A point. Orders below their minimum are closed or filled, and broken limits are priced.

    Only rows in x and b are looked at, and they may still break in the end.
    """
    flows, program = search.flows, search.program
    own = np.flatnonzero(np.diff(program.matrix[:, flows.orders.stop :].indptr) == 0)
    own = own[~search.matrix.row_mask("ordering")[own]]
    rows = program.matrix[own][:, : flows.orders.stop]
    on_lines, on_orders = rows[:, flows.lines], rows[:, flows.orders]
    demand = _demand(flows)
    need, cost = flows.net(demand), program.cost[flows.lines]
    size = abs(on_lines)
    first_price = _FIRST_PRICE * (size @ abs(cost)) / np.maximum(size.power(2).sum(1), 1e-300)
    cost = cost + flows.held(program.cost)[flows.line_item, flows.line_period]
    cost[flows.upper[flows.lines] <= 0] = np.inf
    prices, closed = np.zeros(len(own)), flows.upper[flows.orders] <= 0
    forms, (pack, least) = Forms(flows), np.ones((2, len(cost)))
    plain = np.flatnonzero(np.diff(forms.line, prepend=-1))  # each line's first form
    pack[forms.line[plain]], least[forms.line[plain]] = forms.pack[plain], forms.least[plain]
    pack *= forms.whole
    dear = 2 * abs(program.cost[flows.lines]).max(initial=0)
    for _ in range(_ROUNDS):
        line = _cheapest(flows, cost + prices @ on_lines + dear * closed[flows.line_order])
        x = _in_lots(line, need, pack, least)
        used = np.bincount(flows.line_order, x, len(closed)) > 0
        level = on_lines @ x + on_orders @ used
        side = (level > program.row_upper[own] + 1e-9) * 1.0
        side -= level < program.row_lower[own] - 1e-9
        minimum = (side * (on_orders @ used) > 0) & (side * (on_lines @ x) < 0)
        small = np.flatnonzero(minimum & (abs(on_orders) @ ~closed > 0))
        if not (len(small) or side[~minimum].any()) or search.session.over:
            break
        # The emptiest go first, as their units may fill the others.
        small = small[np.argsort(abs((on_lines @ x)[small] / (on_orders @ used)[small]))]
        closed[on_orders[small[: 1 + len(small) // 3]].indices] = True
        prices += side * ~minimum * (first_price + 0.3 * abs(prices))
    lacking = abs(level - level.clip(program.row_lower[own], program.row_upper[own]))
    for row in np.flatnonzero(minimum):
        entries = size[[row]]
        largest = np.argmax(x[entries.indices] * entries.data)
        filler = entries.indices[largest]
        x[filler] += _whole(lacking[row] / entries.data[largest], pack[filler])
    values = flows.point(x, demand)
    values[flows.foreign] += (x[forms.line[plain]] @ forms.spread[plain])[flows.foreign]
    forms.settle(values)
    return values


def _demand(flows: Flows) -> np.ndarray:
    """The least d that its rows allow while the blocks' own variables rest, as with no backlog."""
    program, rest = flows.matrix.program, flows.point(np.zeros(flows.lines.stop))
    core = program.matrix[:, : flows.foreign.start]
    rows = np.flatnonzero(np.diff(core.indptr) == 1)
    column, factor = core.indices[core.indptr[rows]], core.data[core.indptr[rows]]
    limit = np.where(factor > 0, program.row_lower[rows], program.row_upper[rows])
    least = flows.lower.copy()
    np.maximum.at(least, column, rest[column] + (limit - program.matrix[rows] @ rest) / factor)
    return np.minimum(least, flows.upper)[flows.demand]


def _cheapest(flows: Flows, cost: np.ndarray) -> np.ndarray:
    """By item and period, the cheapest line that arrives in time, or -1."""
    slot, least = (flows.line_item, flows.line_period), np.full(flows.demand.shape, np.inf)
    np.minimum.at(least, slot, cost)
    line = np.full(least.shape, -1)
    best = np.flatnonzero((cost == least[slot]) & (cost < np.inf))
    line[flows.line_item[best], flows.line_period[best]] = best
    for period in range(1, flows.periods):
        earlier = least[:, period - 1] < least[:, period]
        line[earlier, period] = line[earlier, period - 1]
        least[earlier, period] = least[earlier, period - 1]
    return line


def _in_lots(line: np.ndarray, need: np.ndarray, pack: np.ndarray, least: np.ndarray) -> np.ndarray:
    """x, if each need that earlier lots leave open is bought on its line."""
    x, lacking = np.zeros(len(pack)), np.zeros(len(need))
    for chosen, units in zip(line.T, need.T, strict=True):
        lacking += units
        buying = (lacking > 1e-9) & (chosen >= 0)
        at = chosen[buying]
        lot = _whole(np.maximum(x[at] + lacking[buying], least[at]), pack[at])
        lacking[buying] -= lot - x[at]
        x[at] = lot
    return x


def _whole(units: np.ndarray, pack: np.ndarray) -> np.ndarray:
    """Rounded up to whole packs, where there are any."""
    return np.where(pack > 0, np.ceil(units / np.where(pack > 0, pack, 1) - 1e-9) * pack, units)
