"""Round a fractional point to whole numbers that keep every row, at little cost."""

import numpy as np
from scipy.sparse import csr_array

from invdsl.methods.lagrangian.compiled import Array, inner, kernel


def make_whole(
    cost: np.ndarray,
    rows: csr_array,
    limit: np.ndarray,
    upper: np.ndarray,
    point: np.ndarray,
    prices: np.ndarray,
    penalty: np.ndarray,
) -> np.ndarray | None:
    """Whole numbers in 0..upper near the point with rows·w ≤ limit, or None if none were found.

    A row with a finite penalty may stay broken. `prices` say what each row is worth at the point.
    """
    whole, columns = np.rint(point), rows.tocsc()
    by_row = (rows.indptr.astype(np.int64), rows.indices.astype(np.int64))
    by_column = (columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data)
    weight = np.where(np.isfinite(penalty), penalty, 1.2 * prices + 1e-3)
    steps = 2000 + 40 * len(limit)
    excess, dearest = rows @ whole - limit, np.argsort(-abs(cost), kind="stable")
    kept = _descend(
        cost, *by_row, *by_column, excess, upper, whole, weight, penalty, steps, dearest
    )
    return whole if kept else None


@inner
def _best_step(
    c: int,
    cost: Array,
    starts: Array,
    rows: Array,
    factors: Array,
    excess: Array,
    upper: Array,
    whole: Array,
    weight: Array,
) -> tuple[float, float]:
    """The change of one column that lowers the cost plus the weighted excess most."""
    best, chosen = -1e-9, 0.0
    for sign in (-1.0, 1.0):
        room = upper[c] - whole[c] if sign > 0 else whole[c]
        size = 1.0
        while size <= room:
            step = sign * size
            change = cost[c] * step
            for k in range(starts[c], starts[c + 1]):
                before, after = excess[rows[k]], excess[rows[k]] + factors[k] * step
                change += weight[rows[k]] * (
                    (after if after > 1e-9 else 0) - (before if before > 1e-9 else 0)
                )
            if change >= best:
                break
            best, chosen, size = change, step, 2 * size
    return best, chosen


@kernel
def _descend(
    cost: Array,
    row_starts: Array,
    row_columns: Array,
    starts: Array,
    rows: Array,
    factors: Array,
    excess: Array,
    upper: Array,
    whole: Array,
    weight: Array,
    penalty: Array,
    steps: int,
    dearest: Array,
) -> bool:
    """Mend one broken row at a time by its best move, and weigh it more when no move pays."""
    row, clean = 0, 0
    while clean < len(excess) and steps > 0:
        row = (row + 1) % len(excess)
        if excess[row] <= 1e-9 or penalty[row] < np.inf:
            clean += 1
            continue
        best, column, step, clean, steps = 0.0, -1, 0.0, 0, steps - 1
        for c in row_columns[row_starts[row] : row_starts[row + 1]]:
            change, size = _best_step(c, cost, starts, rows, factors, excess, upper, whole, weight)
            if size != 0 and change < best:
                best, column, step = change, c, size
        if column < 0:
            weight[row] *= 1.5
            if weight[row] > 1e30:
                return False
            continue
        whole[column] += step
        for k in range(starts[column], starts[column + 1]):
            excess[rows[k]] += factors[k] * step
    if clean < len(excess):
        return False
    # Then take what savings are left, with the hard rows now out of bounds.
    for r in range(len(weight)):
        weight[r] = min(penalty[r], 1e30)
    for _ in range(3):
        for c in dearest:
            step = _best_step(c, cost, starts, rows, factors, excess, upper, whole, weight)[1]
            whole[c] += step
            for k in range(starts[c], starts[c + 1]):
                excess[rows[k]] += factors[k] * step
    return True
