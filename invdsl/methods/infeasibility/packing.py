"""The compiled loop of the greedy knapsack."""

import numpy as np

from invdsl.methods.lagrangian.compiled import Array, kernel


@kernel
def pack(
    x: Array,
    needs: Array,
    room: Array,
    turn: Array,
    lines: Array,
    first: Array,
    arrival: Array,
    stock: Array,
    starts: Array,
    rows: Array,
    factors: Array,
    kept: bool,
    whole: bool,
) -> None:
    """Serve the needs in their turn, each from its item's `lines`, which begin at `first`.

    A unit takes `room` in the rows of its line's column, and of the `stock` in which it waits.
    """
    periods, taken = needs.shape[1], np.zeros(len(room))
    columns = np.zeros(periods + 1, np.int64)
    for need in turn:
        item, period = need // periods, need % periods
        for k in range(first[item], first[item + 1]):
            line, units = lines[k], needs[item, period]
            if units <= 0:
                break
            if arrival[line] > period:
                continue
            columns[0], count = line, 1 + (periods if kept else period) - arrival[line]
            for waited in range(1, count):
                columns[waited] = stock[item, arrival[line] + waited]
            for column in columns[:count]:
                for entry in range(starts[column], starts[column + 1]):
                    taken[rows[entry]] += factors[entry]
                    units = min(units, max(room[rows[entry]], 0) / taken[rows[entry]])
            units = np.floor(units + 1e-12) if whole else units
            for column in columns[:count]:
                for entry in range(starts[column], starts[column + 1]):
                    room[rows[entry]] -= units * factors[entry]
                    taken[rows[entry]] = 0
            x[line] += units
            needs[item, period] -= units
        if kept and period + 1 < periods:  # a buffer that comes late is still wanted
            needs[item, period + 1] += needs[item, period]
