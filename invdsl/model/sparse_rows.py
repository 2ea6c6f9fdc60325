"""Small tools for the rows of a sparse program."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from invdsl_backends import Program


def ceilings(program: Program, mask: np.ndarray) -> tuple[csr_array, np.ndarray, np.ndarray]:
    """These rows as a·v ≤ limit: a, the limits, and which row each is, counted from 1 and
    negative if it was turned round.
    """
    above = np.flatnonzero(mask & np.isfinite(program.row_upper))
    below = np.flatnonzero(mask & np.isfinite(program.row_lower))
    return (
        vstack([program.matrix[above], -program.matrix[below]], format="csr"),
        np.concatenate([program.row_upper[above], -program.row_lower[below]]),
        np.concatenate([above + 1, -below - 1]),
    )


def picks(columns: np.ndarray, width: int, factors: np.ndarray | float = 1.0) -> csr_array:
    """A row for each of these columns, with that one entry."""
    data = np.array(np.broadcast_to(factors, len(columns)), float)
    starts = np.arange(len(columns) + 1, dtype=np.int32)
    return csr_array((data, columns.astype(np.int32), starts), (len(columns), width))


def entry_rows(matrix: csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def differ(first: csr_array, second: csr_array) -> bool:
    return first.shape != second.shape or bool((first - second).count_nonzero())


def narrow(matrix: csr_array) -> csr_array:
    """With 32-bit indices: a product with wider ones would copy the other factor's too."""
    indices, starts = (a.astype(np.int32, copy=False) for a in (matrix.indices, matrix.indptr))
    return csr_array((matrix.data, indices, starts), matrix.shape)


def compact(matrix: csr_array) -> csr_array:
    """With sorted 32-bit indices, as the kernels are compiled for."""
    matrix.sort_indices()
    return narrow(matrix)
