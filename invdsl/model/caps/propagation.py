"""Bound propagation: the upper bounds that the rows imply."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from invdsl_backends import Program


def signed(matrix: csr_array, sign: int) -> csr_array:
    """The entries of one sign."""
    kept = np.flatnonzero(matrix.data > 0 if sign > 0 else matrix.data < 0)
    starts = np.searchsorted(kept, matrix.indptr).astype(matrix.indptr.dtype)
    return csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)


def least(matrix: csr_array, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Each row's least activity within the bounds."""
    return signed(matrix, 1) @ lower + signed(matrix, -1) @ upper


def most(matrix: csr_array, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Each row's greatest activity within the bounds."""
    return least(matrix, upper, lower)


def implied(
    program: Program, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray, rounds: int
) -> np.ndarray:
    """Upper bounds that hold for every point within the bounds that keeps these rows."""
    above, below = rows & np.isfinite(program.row_lower), rows & np.isfinite(program.row_upper)
    floors = vstack([program.matrix[above], -program.matrix[below]], format="csr")
    level = np.concatenate([program.row_lower[above], -program.row_upper[below]])
    helping, by_column = signed(floors, 1), signed(floors, -1).tocsc()
    del floors
    rest = by_column @ lower - level + 1e-9 * (1 + abs(level))
    columns = np.flatnonzero(np.diff(by_column.indptr))
    start = np.where(np.isfinite(lower[columns]), lower[columns], np.inf)
    upper = upper.copy()
    for _ in range(rounds if len(columns) else 0):
        room = np.maximum(helping @ upper + rest, 0)
        rise = room[by_column.indices] / -by_column.data
        found = start + np.minimum.reduceat(rise, by_column.indptr[columns])
        found = np.where(program.integer[columns], np.floor(found + 1e-6), found)
        progress = (found + 0.1 * abs(found) + 1e-3 < upper[columns]).any()
        upper[columns] = np.minimum(upper[columns], found)
        if not progress:
            break
    return upper
