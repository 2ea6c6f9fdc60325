"""Round a fractional point to whole numbers that keep every row, at little cost."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from invdsl.methods.lagrangian.compiled import Array, inner, kernel

_HEAVIEST = 1e30  # the weight of a row that must not break


class _Rounding(NamedTuple):
    """The rows, by row and by column, and a point with each row's excess and weight."""

    row_starts: np.ndarray
    row_columns: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    factors: np.ndarray
    cost: np.ndarray
    upper: np.ndarray
    choice: np.ndarray  # by column: its row that lets only one be taken, or -1
    whole: np.ndarray
    excess: np.ndarray
    weight: np.ndarray


def make_whole(
    cost: np.ndarray,
    rows: csr_array,
    limit: np.ndarray,
    upper: np.ndarray,
    point: np.ndarray,
    prices: np.ndarray,
    choice: np.ndarray,
    penalty: np.ndarray,
) -> np.ndarray | None:
    """Whole numbers in 0..upper near the point with rows·w ≤ limit, or None if none were found.

    A row with a finite penalty may stay broken. `prices` say what each row is worth at the point.
    """
    whole, columns = np.rint(point), rows.tocsc()
    indices = (rows.indptr, rows.indices, columns.indptr, columns.indices)
    row_starts, row_columns, starts, by_column = (each.astype(np.int64) for each in indices)
    excess, weight = rows @ whole - limit, np.where(penalty < np.inf, penalty, 1.2 * prices + 1e-3)
    give_up = 1e6 * (abs(cost).max(initial=0) + weight.max(initial=0))
    weight[choice[choice >= 0]] = _HEAVIEST
    matrix = row_starts, row_columns, starts, by_column, columns.data
    state = _Rounding(*matrix, cost, upper, choice, whole, excess, weight)
    if not _mend(state, penalty, 2000 + 40 * len(limit), give_up):
        return None
    weight[:] = np.minimum(penalty, _HEAVIEST)
    _save(state, np.tile(np.argsort(-abs(cost), kind="stable"), 3))
    return whole


@inner
def _change(state: _Rounding, c: int, step: float) -> float:
    """What a step of one column adds to the cost and the weighted excess."""
    change = state.cost[c] * step
    for k in range(state.starts[c], state.starts[c + 1]):
        before = state.excess[state.rows[k]]
        after = before + state.factors[k] * step
        change += state.weight[state.rows[k]] * (
            (after if after > 1e-9 else 0) - (before if before > 1e-9 else 0)
        )
    return change


@inner
def _take(state: _Rounding, c: int, step: float) -> None:
    state.whole[c] += step
    for k in range(state.starts[c], state.starts[c + 1]):
        state.excess[state.rows[k]] += state.factors[k] * step


@inner
def _best_move(state: _Rounding, c: int) -> tuple[float, float, int]:
    """The best move of one column: what it adds, its step, and the column that makes way or -1."""
    row = state.choice[c]
    if row >= 0 and state.whole[c] == 0:
        for k in range(state.row_starts[row], state.row_starts[row + 1]):
            other = state.row_columns[k]
            if state.whole[other] > 0:
                change = _change(state, other, -1.0)
                _take(state, other, -1.0)
                change += _change(state, c, 1.0)
                _take(state, other, 1.0)
                return (change, 1.0, other) if change < -1e-9 else (0.0, 0.0, -1)
    best, chosen = -1e-9, 0.0
    for sign in (-1.0, 1.0):
        room = state.upper[c] - state.whole[c] if sign > 0 else state.whole[c]
        size = 1.0
        while size <= room:
            change = _change(state, c, sign * size)
            if change >= best:
                break
            best, chosen, size = change, sign * size, 2 * size
    return best, chosen, -1


@kernel
def _mend(state: _Rounding, penalty: Array, steps: int, give_up: float) -> bool:
    """Mend one broken row at a time by its best move, and weigh it more when no move pays."""
    row, clean, rows = 0, 0, len(penalty)
    while clean < rows and steps > 0:
        row = (row + 1) % rows
        if state.excess[row] <= 1e-9 or penalty[row] < np.inf:
            clean += 1
            continue
        best, column, step, other, clean, steps = 0.0, -1, 0.0, -1, 0, steps - 1
        for k in range(state.row_starts[row], state.row_starts[row + 1]):
            change, size, leaving = _best_move(state, state.row_columns[k])
            if size != 0 and change < best:
                best, column, step, other = change, state.row_columns[k], size, leaving
        if column >= 0:
            _take(state, column, step)
            if other >= 0:
                _take(state, other, -1.0)
        elif state.weight[row] < give_up:
            state.weight[row] *= 1.5
        else:
            break
    return clean >= rows


@kernel
def _save(state: _Rounding, columns: Array) -> None:
    """Take the savings that are left in these columns."""
    for c in columns:
        _, step, other = _best_move(state, c)
        _take(state, c, step)
        if other >= 0:
            _take(state, other, -1.0)
