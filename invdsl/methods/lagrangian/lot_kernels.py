"""Compiled kernels for lines that come in packs or have a minimum quantity.

Given a price and a set-up cost for each line, an item's best plan is a small dynamic program over
the units bought so far.
"""

import numpy as np

from invdsl.methods.lagrangian.compiled import Array, inner, kernel
from invdsl.methods.lagrangian.lot_paths import Items, plan_paths
from invdsl.methods.lagrangian.network import BANNED


@inner
def _plan_chain(
    items: Items,
    k: int,
    price: Array,
    setup: Array,
    is_open: Array,
    table: Array,
    used: Array,
    x: Array,
) -> float:
    """Write item k's cheapest plan into x and give its cost, or a lower bound if it is large."""
    count, total = 0, items.due[k, -1]
    for line in items.lines[items.starts[k] : items.starts[k + 1]]:
        x[line] = 0.0
        if is_open[items.order[line]] and price[line] < 0.1 * BANNED:
            used[count] = line
            count += 1
    if total == 0:
        return 0.0
    if count == 0 or items.due[k, items.period[used[0]]] > 0:
        return np.inf
    if not items.states[k]:
        return _rounded(items, k, price, setup, used[:count], x)
    # table[m, c]: the least cost of having c units or more, with the first m lines.
    table[0, : total + 1], table[0, 0], extra = np.inf, 0.0, table[-1]
    for m in range(count):
        line = used[m]
        low, pack, first = items.due[k, items.period[line]], items.pack[line], items.smallest[line]
        before, after = table[m], table[m + 1]
        entry, more = setup[line] + price[line] * first, price[line] * pack
        edge = min(low + first, total)
        for c in range(low, edge + 1):
            extra[c] = before[low] + entry
            after[c] = min(before[c], extra[c])
        for c in range(edge + 1, total + 1):
            extra[c] = min(before[c - first] + entry, extra[c - pack] + more)
            after[c] = min(before[c], extra[c])
    c = total
    for m in range(count - 1, -1, -1):
        line = used[m]
        low = items.due[k, items.period[line]]
        if table[m + 1, c] < table[m, c]:
            best, units = np.inf, items.smallest[line]
            while True:
                cost = table[m, max(c - units, low)] + price[line] * units
                if cost < best:
                    best, x[line] = cost, units
                if c - units <= low:
                    break
                units += items.pack[line]
            c = max(c - np.int64(x[line]), low)
    return table[count, total]


@inner
def _rounded(items: Items, k: int, price: Array, setup: Array, used: Array, x: Array) -> float:
    """Wagner and Whitin's recursion without lots, whose plan is then rounded up to them."""
    due, periods = items.due[k], items.due.shape[1] - 1
    cost, line_to, since = (
        np.full(periods + 1, np.inf),
        np.full(periods + 1, -1),
        np.zeros(periods + 1, np.int64),
    )
    cost[0] = 0.0
    for end in range(1, periods + 1):
        if due[end] == due[end - 1]:
            cost[end], since[end] = cost[end - 1], end - 1
        for line in used:
            for start in range(items.period[line], end):
                total = cost[start] + setup[line] + price[line] * (due[end] - due[start])
                if total < cost[end]:
                    cost[end], line_to[end], since[end] = total, line, start
    ends, end, bought = np.zeros(periods + 1, np.bool_), periods, 0.0
    while end > 0:
        ends[end], end = line_to[end] >= 0, since[end]
    for end in range(periods + 1):
        if ends[end] and due[end] > bought:
            line = line_to[end]
            units = max(
                items.smallest[line],
                np.ceil((due[end] - bought) / items.pack[line]) * items.pack[line],
            )
            x[line] += units
            bought += units
    return cost[periods]


@inner
def _plan(
    items: Items,
    k: int,
    price: Array,
    setup: Array,
    is_open: Array,
    table: Array,
    used: Array,
    x: Array,
) -> float:
    if not len(items.lot):
        return _plan_chain(items, k, price, setup, is_open, table, used, x)
    return plan_paths(items, k, price, setup, is_open, table, x)


@inner
def _scratch(items: Items) -> tuple[Array, Array]:
    most, states = 0, 0
    for k in range(len(items.due)):
        most = max(most, items.starts[k + 1] - items.starts[k])
        states = max(states, items.states[k])
    return np.empty((most + 3, states)), np.empty(most, np.int64)


@kernel
def plan_items(
    items: Items,
    first: int,
    last: int,
    price: Array,
    setup: Array,
    is_open: Array,
    x: Array,
    costs: Array,
) -> None:
    """Plan the items first..last, into x and costs. In a chain, no price may be negative."""
    table, used = _scratch(items)
    for k in range(first, last):
        costs[k] = _plan(items, k, price, setup, is_open, table, used, x)


@inner
def _short(minimum: float, rate: float, load: float) -> float:
    return rate * (minimum - load) ** 2 / minimum if load < minimum else 0.0


@kernel
def improve(
    items: Items,
    item: Array,
    first: Array,
    price: Array,
    setup: Array,
    fixed: Array,
    weight: Array,
    minimum: Array,
    rate: Array,
    is_open: Array,
    x: Array,
    costs: Array,
    moves: Array,
    heat: Array,
) -> None:
    """Try each move (an order to close, one to open, or -1), replanning the items concerned.

    A move is kept if it costs less than its `heat`. Orders below their minimum load are fined.
    """
    table, used = _scratch(items)
    trial, new_costs = x.copy(), costs.copy()
    load, shift = np.zeros(len(fixed)), np.zeros(len(fixed))
    seen, changed = np.full(len(costs), -1), np.empty(len(costs), np.int64)
    for line in range(len(x)):
        load[items.order[line]] += weight[line] * x[line]
    for move in range(len(moves)):
        a, b = moves[move, 0], moves[move, 1]
        if b >= 0 and is_open[a] == is_open[b]:
            continue
        closing, opening = (a, b) if is_open[a] else (b, a)
        change, count = 0.0, 0
        for o in (closing, opening):
            if o >= 0:
                is_open[o] = o == opening
                change += (fixed[o] + _short(minimum[o], rate[o], load[o])) * (
                    1 if o == opening else -1
                )
        for o in (closing, opening):
            for line in range(first[max(o, 0)], first[o + 1]):
                k = np.int64(item[line])
                if seen[k] != move and (o == opening or x[line] > 0):
                    seen[k], changed[count] = move, k
                    new_costs[k] = _plan(items, k, price, setup, is_open, table, used, trial)
                    change += new_costs[k] - costs[k]
                    count += 1
        for k in changed[:count]:
            for line in items.lines[items.starts[k] : items.starts[k + 1]]:
                shift[items.order[line]] += weight[line] * (trial[line] - x[line])
        for o in range(len(load)):
            if shift[o] != 0 and is_open[o]:
                change += _short(minimum[o], rate[o], load[o] + shift[o]) - _short(
                    minimum[o], rate[o], load[o]
                )
        if change < heat[move]:
            load += shift
            for k in changed[:count]:
                costs[k] = new_costs[k]
                for line in items.lines[items.starts[k] : items.starts[k + 1]]:
                    x[line] = trial[line]
        else:
            for o in (closing, opening):
                if o >= 0:
                    is_open[o] = o != opening
        shift[:] = 0.0
