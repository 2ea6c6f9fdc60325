"""A model as one sparse program, with the names and labels of its rows and columns."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from invdsl.model.grids import Family
from invdsl.model.store import Store
from invdsl_backends import Program
from invdsl_backends.scaling import row_factors

__all__ = ["TOLERANCE", "Family", "Matrix"]

# How far a row may be off, beyond rounding in its own terms, and still count as kept.
TOLERANCE = 1e-6


class Matrix:
    """What the solvers see, with every edit of the model. A term's label is its column.

    `line_order` gives, for each column of x, the number of its order among those of b.
    """

    def __init__(self, model: Any) -> None:
        ledger = getattr(model, "owner", model).ledger
        store = ledger.current()
        self.line_order: np.ndarray = ledger.line_order
        self.columns = {name: each.family for name, each in store.columns.items()}
        self.width: int = store.width
        self.rows: dict[str, Family] = {}
        self._lifted: tuple[Program, np.ndarray] | None = None
        count = 0
        for name, rows in store.rows.items():
            self.rows[name] = Family(count, rows.cells, rows.grid)
            count += len(rows.cells)

        def joined(parts: Any, field: str, kind: type = float) -> np.ndarray:
            arrays = [getattr(part, field) for part in parts.values()]
            return np.concatenate([np.zeros(0, kind), *arrays], dtype=kind)

        self.program = Program(
            _cost(store),
            _stacked([rows.matrix for rows in store.rows.values()], store.width),
            joined(store.rows, "lower"),
            joined(store.rows, "upper"),
            joined(store.columns, "lower"),
            joined(store.columns, "upper"),
            joined(store.columns, "integer", bool),
        )

    def altered(self, program: Program) -> Matrix:
        """The same names over a program that has these rows and columns first."""
        twin = copy.copy(self)
        twin.program = program
        return twin

    def by_label(self, values: np.ndarray) -> np.ndarray:
        """A point indexed by label, with a 1 at label -1 for constant terms."""
        return np.append(values, 1.0)

    def row_name(self, row: int) -> str:
        return next(name for name, family in self.rows.items() if row < family.span.stop)

    def row_mask(self, *names: str) -> np.ndarray:
        """Which rows belong to these constraints."""
        mask = np.zeros(len(self.program.row_lower), bool)
        for name in names:
            if name in self.rows:
                mask[self.rows[name].span] = True
        return mask

    def excess(self, values: np.ndarray) -> np.ndarray:
        """By how much each row is above (+) or below (-) its limits; 0 where it is kept."""
        activity = self.program.matrix @ values
        excess = activity - np.clip(activity, self.program.row_lower, self.program.row_upper)
        off = np.flatnonzero(excess)
        noise = TOLERANCE / self.lifts()
        noise[off] += 1e-13 * (abs(self.program.matrix[off]) @ abs(values))
        return np.where(abs(excess) > noise, excess, 0)

    def lifts(self) -> np.ndarray:
        """How much finer than usual each row counts, as one in kilotonnes of single grams does."""
        if self._lifted is None or self._lifted[0] is not self.program:
            self._lifted = self.program, np.maximum(row_factors(self.program), 1)
        return self._lifted[1]

    def admits(self, values: np.ndarray) -> bool:
        """Whether a point keeps every row and bound, with its integers exactly whole."""
        program = self.program
        whole = values[program.integer]
        return bool(
            (values >= program.lower - TOLERANCE).all()
            and (values <= program.upper + TOLERANCE).all()
            and (whole == np.rint(whole)).all()
            and not self.excess(values).any()
        )


def _cost(store: Store) -> np.ndarray:
    cost = np.zeros(store.width)
    for terms in [*store.objective, *([store.mirror.objective()] if store.mirror else [])]:
        live = terms.labels >= 0
        cost += np.bincount(terms.labels[live], terms.coefficients[live], len(cost))
    return cost


def _stacked(blocks: list[csr_array], width: int) -> csr_array:
    """The blocks as one matrix. They then share its memory, and their own is freed."""
    lengths = np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)])
    values = np.concatenate([np.zeros(0), *(block.data for block in blocks)])
    columns = np.concatenate([np.zeros(0, int), *(b.indices for b in blocks)], dtype=np.int32)
    ends = np.cumsum([len(block.data) for block in blocks], dtype=int)
    for block, end in zip(blocks, ends, strict=True):
        span = slice(end - len(block.data), end)
        block.data, block.indices = values[span], columns[span]
        block.indptr = block.indptr.astype(np.int32, copy=False)
    return csr_array((values, columns, lengths.cumsum(dtype=np.int32)), (len(lengths) - 1, width))
