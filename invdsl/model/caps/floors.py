"""The rows that buying less could break, in variables that can be lowered one by one."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from invdsl.model.caps.arcs import Arcs
from invdsl.model.flows import Flows
from invdsl.model.sparse_rows import narrow


class Floors:
    """Rows of the form `rows`·v ≥ 0, after a change of variables. The last column is a constant 1.

    A row x ≥ Σ units·y (packs, tiers) splits a line: each y becomes one of its `sources`, and x's
    column stands for the rest. A variable that an equation makes grow with the flow (a spend,
    pallets) is replaced by its definition. The model's columns are `meaning`·v.
    """

    rows: csr_array

    def __init__(self, flows: Flows, arcs: Arcs, rules: np.ndarray, gated: csr_array) -> None:
        """`rules` are the program's rows to keep, and `gated`·v ≤ 0 may have to be kept too."""
        self.flows, width, lines = flows, len(flows.lower) + 1, flows.lines.stop
        self.lower = np.append(flows.lower, 1)
        self.movable = np.zeros(width, bool)
        self.movable[:lines] = self.movable[arcs.columns] = True
        self.movable[:-1] &= ~arcs.pinned
        # Blocks' own variables that may have to be lowered along with the flow.
        self._spare = np.append(~arcs.pinned & ~arcs.in_balance & np.isinf(flows.upper), False)
        self._spare[: flows.foreign.start] = False
        self.sources, self.units = np.arange(lines), np.ones(lines)
        self.source_line = self.sources
        self.meaning = eye_array(width, format="csr")
        self.replaced = np.zeros(width, bool)
        self._emptied = np.zeros(0, int)

        self._gather(rules, gated)
        if self._spare.any():
            self._split_lines()
            while self._replace_followers():
                pass
        self.rows = self.rows[_count(self.rows, (self.rows.data > 0), self.movable) > 0]

    def bounds(self, upper: np.ndarray) -> np.ndarray:
        """Upper bounds of the model's columns as those of the new ones."""
        upper = np.append(upper, 1)
        upper[self._emptied] = 0
        return upper

    def steps(self, whole: np.ndarray) -> np.ndarray:
        """The least change of each column that keeps the model's `whole` columns whole, or 0."""
        step = np.append(whole, False).astype(float)
        tied = self.meaning[self.replaced & (step > 0)].tocoo()
        column, factor = tied.col[self.movable[tied.col]], abs(tied.data[self.movable[tied.col]])
        if not len(column):
            return step
        distinct, which = np.unique(factor, return_inverse=True)
        ratios = [Fraction(1 / value).limit_denominator(10**4) for value in distinct]
        above, below = np.ones(len(step), np.int64), step.astype(np.int64)
        np.lcm.at(above, column, np.array([min(r.numerator, 10**9) for r in ratios])[which])
        np.gcd.at(below, column, np.array([r.denominator for r in ratios])[which])
        step[column] = above[column] / below[column]
        change = step[column] * factor
        step[column[(abs(change - np.rint(change)) > 1e-9) | (change < 0.5)]] = np.inf
        return step

    def _gather(self, rules: np.ndarray, gated: csr_array) -> None:
        flows, program = self.flows, self.flows.matrix.program
        matrix, rules = program.matrix, rules & ~flows.single
        if flows.balance is not None:
            rules &= ~flows.matrix.row_mask("balance")
        spare, movable = self._spare[matrix.indices], self.movable[matrix.indices]
        parts, origin = [], []
        for sign, limit in ((1, program.row_lower), (-1, program.row_upper)):
            exposed = _count(matrix, spare | (movable & (matrix.data * sign > 0))) > 0
            origin.append(np.flatnonzero(rules & np.isfinite(limit) & exposed))
            constant = csr_array(-limit[origin[-1], None])
            parts.append(sign * hstack([matrix[origin[-1]], constant], format="csr"))
        exposed = _count(gated, gated.data < 0, self.movable) + _count(gated, True, self._spare)
        self.rows = vstack([*parts, narrow(-gated[exposed > 0])], format="csr")
        origins = np.concatenate(origin)
        self._certain = np.flatnonzero(~flows.matrix.row_mask("service_level")[origins])
        self._equal = (program.row_lower == program.row_upper)[origins][self._certain]

    def _split_lines(self) -> None:
        rows, lines = self.rows[self._certain], self.flows.lines.stop
        part = (rows.data < 0) & (self._spare & (self.lower >= 0))[rows.indices]
        line = (rows.data > 0) & (rows.indices < lines) & self.movable[rows.indices]
        parts = _count(rows, part)
        fits = (_count(rows, line) == 1) & (parts > 0) & (np.diff(rows.indptr) == parts + 1)
        rows, equal = rows[fits], self._equal[fits]
        rows.sort_indices()
        # One row for each line: an inequality first, as an equation can still be substituted.
        order = np.argsort(equal, kind="stable")
        chosen = order[np.unique(rows.indices[rows.indptr[order]], return_index=True)[1]]
        rows, equal = rows[chosen], equal[chosen]
        shared = np.bincount(rows.indices, minlength=rows.shape[1]) > 1
        alone = _count(rows, True, shared) == 0
        rows, equal = rows[alone], equal[alone]
        if not rows.nnz:
            return
        first, lengths = rows.indptr[:-1], np.diff(rows.indptr) - 1
        split, is_part = rows.indices[first], rows.data < 0
        line, column = np.repeat(split, lengths), rows.indices[is_part]
        units = -rows.data[is_part] / np.repeat(rows.data[first], lengths)
        self.sources = np.append(self.sources, column)
        self.source_line = np.append(self.source_line, line)
        self.units = np.append(self.units, units)
        self.movable[column], self._spare[column] = True, False
        change = csr_array((units, (line, column)), self.meaning.shape)
        self._substitute(split, change)
        self.lower[split], self._emptied = 0, split[equal]
        self.movable[self._emptied] = False

    def _replace_followers(self) -> bool:
        rows = self.rows[self._certain[self._equal]]
        unbounded = self._spare.copy()
        fits = (_count(rows, True, unbounded) == 1) & (_count(rows, rows.data < 0, unbounded) == 1)
        rows = rows[fits & (_count(rows, rows.data > 0, self.movable) > 0)]
        own = unbounded[rows.indices]
        followers, first = np.unique(rows.indices[own], return_index=True)
        if not len(followers):
            return False
        scale = csr_array(
            (-1 / rows.data[own][first], (followers, first)), (rows.shape[1], rows.shape[0])
        )
        self._spare[followers] = False
        self._substitute(followers, scale @ rows)
        return True

    def _substitute(self, columns: np.ndarray, change: csr_array) -> None:
        """Read each column as itself plus its row of `change`. Its lower bound becomes a row."""
        identity = eye_array(len(self.lower), format="csr")
        held = columns[np.isfinite(self.lower[columns])]
        held = held[(held >= self.flows.lines.stop) | (self.lower[held] > 0)]
        at = (np.arange(len(held)), np.full(len(held), len(self.lower) - 1))
        bounds = identity[held] - csr_array((self.lower[held], at), (len(held), len(self.lower)))
        step = _tidy(identity + change)
        self.rows = vstack([self.rows, narrow(bounds)], format="csr")
        self.rows = _tidy(self.rows @ step)
        self.meaning = _tidy(self.meaning @ step)
        self.replaced[columns] = True


def _count(
    matrix: csr_array, entries: np.ndarray | bool, columns: np.ndarray | None = None
) -> np.ndarray:
    """By row: how many of these entries it has, in these columns."""
    chosen = entries if columns is None else entries & columns[matrix.indices]
    return np.diff(np.searchsorted(np.flatnonzero(chosen), matrix.indptr))


def _tidy(matrix: csr_array) -> csr_array:
    """Without what is left of terms that cancel."""
    matrix.data[abs(matrix.data) < 1e-12] = 0
    matrix.eliminate_zeros()
    return narrow(matrix)
