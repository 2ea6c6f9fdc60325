"""A compiled kernel that plans one item of a flow graph in lots.

The item's demands are taken in their order, and each lot serves a run of their units. That is
nearly always best but not provably, so it gives plans and no bounds.
"""

from typing import NamedTuple

import numpy as np

from invdsl.methods.lagrangian.compiled import Array, inner

SOURCE, SUPPLY = 0, -1  # as packs: going without, in any amount; and stock that is there anyway


class Items(NamedTuple):
    """Each item's lines in order of arrival, and the lines' own facts.

    In a master network a line is a path, and the paths of one `lot` follow each other.
    """

    starts: np.ndarray
    lines: np.ndarray
    due: np.ndarray  # units needed by the end of each period or demand, from 0
    states: np.ndarray  # of each item's dynamic program, or 0 if its lots are only rounded
    period: np.ndarray  # by line, as are the rest; for a path, its demand's place, or -1
    order: np.ndarray
    pack: np.ndarray
    smallest: np.ndarray  # the least that can be bought, in whole packs
    lot: np.ndarray  # empty in a chain


@inner
def _ways(items: Items, paths: Array, price: Array, way: Array) -> int:
    """Find the cheapest of these paths to each demand, and give the cheapest to the sink."""
    way[:], spare = -1, -1
    for line in paths:
        place = items.period[line]
        if place < 0:
            spare = line if spare < 0 or price[line] < price[spare] else spare
        elif way[place] < 0 or price[line] < price[way[place]]:
            way[place] = line
    return spare


@inner
def _savings(
    due: Array, way: Array, spare: float, price: Array, without: Array, total: Array
) -> None:
    """The running total, by unit, of a lot's cost less that of going without."""
    total[0] = 0.0
    for place in range(len(way)):
        each = min(spare, price[way[place]] - without[place]) if way[place] >= 0 else spare
        for c in range(due[place], due[place + 1]):
            total[c + 1] = total[c] + each
    for c in range(due[-1], len(total) - 1):
        total[c + 1] = total[c] + spare


@inner
def plan_paths(
    items: Items, k: int, price: Array, setup: Array, is_open: Array, table: Array, x: Array
) -> float:
    """Write item k's plan into x and give its cost, which is infinite if it leaves a need."""
    lines, due = items.lines[items.starts[k] : items.starts[k + 1]], items.due[k]
    sources, dear, edges = 0, 1.0, [0]
    for at, line in enumerate(lines):
        x[line] = 0.0
        sources += items.pack[line] == SOURCE
        dear = max(dear, abs(price[line]) if price[line] < 1e29 else 0.0)
        if at + 1 == len(lines) or items.lot[lines[at + 1]] != items.lot[line]:
            edges.append(at + 1)
    dear *= 1e3
    places = len(due) - 1
    way, fallback, without = (
        np.empty(places, np.int64),
        np.empty(places, np.int64),
        np.empty(places),
    )
    _ways(items, lines[:sources], price, fallback)
    for place in range(places):
        without[place] = price[fallback[place]] if fallback[place] >= 0 else dear
    lots = [
        (edges[g], edges[g + 1])
        for g in range(len(edges) - 1)
        if edges[g] >= sources and is_open[items.order[lines[edges[g]]]]
    ]
    left, size = np.empty(places, np.int64), items.states[k]
    for place in range(places):
        left[place] = due[place + 1] - due[place]
    if size:
        # table[m, c]: the most that the first m lots save on the first c units.
        table[0, :size], total, ending = 0.0, table[-1, :size], table[-2]
        for m, (low, high) in enumerate(lots):
            line, spare = lines[low], _ways(items, lines[low:high], price, way)
            waste = price[spare] if spare >= 0 else dear
            _savings(due, way, waste, price, without, total)
            first, pack, before, after = (
                items.smallest[line],
                items.pack[line],
                table[m],
                table[m + 1],
            )
            fee = setup[line] - first * waste * (pack == SUPPLY)
            for c in range(size):
                ending[c] = before[c - first] + fee - total[c - first] if c >= first else np.inf
                if c >= pack > 0:
                    ending[c] = min(ending[c], ending[c - pack])
                after[c] = min(before[c], ending[c] + total[c], after[c - 1] if c else np.inf)
    c = size - 1
    for m in range(len(lots) - 1, -1, -1):
        paths = lines[lots[m][0] : lots[m][1]]
        line, spare = paths[0], _ways(items, paths, price, way)
        first, pack = items.smallest[line], items.pack[line]
        waste, units, bought = price[spare] if spare >= 0 else dear, 0, 0
        if size and table[m + 1, c] < table[m, c]:
            while c and table[m + 1, c - 1] <= table[m + 1, c]:
                c -= 1
            total, best = table[-1, :size], np.inf
            _savings(due, way, waste, price, without, total)
            for trial in range(first, c + 1, pack if pack > 0 else size):
                if table[m, c - trial] - total[c - trial] < best:
                    best, units = table[m, c - trial] - total[c - trial], trial
        for place in range(places):
            if way[place] >= 0 and price[way[place]] - without[place] < waste:
                share = min(c, due[place + 1]) - max(c - units, due[place])
                if not size and price[way[place]] < without[place]:
                    share = left[place] if pack > 0 else min(left[place], first - bought)
                x[way[place]] = max(share, 0)
                left[place] -= max(share, 0)
                bought += max(share, 0)
        c -= units
        if pack == SUPPLY:
            units = first
        elif bought and not size:
            units = max(first, -(-bought // pack) * pack)
        if units > bought:
            if spare < 0:
                return np.inf
            x[spare] = units - bought
    for place in range(places):
        if left[place]:
            if fallback[place] < 0:
                return np.inf
            x[fallback[place]] = left[place]
    cost = 0.0
    for g in range(len(edges) - 1):
        used = False
        for line in lines[edges[g] : edges[g + 1]]:
            cost += x[line] * price[line]
            used = used or x[line] > 0
        cost += setup[lines[edges[g]]] * used
    return cost
