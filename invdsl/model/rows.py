"""Turn a comparison into rows, so that none is lost without a word."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from invdsl.model import grids
from invdsl.model.linear import Linear, Part
from invdsl.model.mistakes import ModelError
from invdsl.model.store import Rows, Store
from invdsl.model.terms import Terms

# A variable that counts this much less than its rows' largest is lost in the tolerances.
FAINT = 1.01e-9
# Scaling a row cannot save even a single coefficient that is this much smaller.
TINY = 1e-12
# One that is this much smaller is only what rounding has left.
DUST = 1e-15


def candidates(terms: Linear, sign: str, masks: Sequence[xr.DataArray]) -> np.ndarray:
    """The selected cells in which `terms sign 0` may be a limit.

    In `x <= 5 * b`, b is repeated for every product. Where there is no x, such a row holds by
    itself, and is never listed.
    """
    grid, store = terms.grid, terms.space.ledger.store
    full = [part for part in terms.parts if len(part.terms.grid) == len(grid)]
    rest = [part for part in terms.parts if len(part.terms.grid) < len(grid)]
    listed = [part.terms.spread(grid, masks).cells() for part in full]
    idle = all(_idle(part, sign, store) for part in rest)
    idle = idle and all(_idle(Part(p.terms.keeping(p.terms.labels < 0)), sign, store) for p in full)
    if not idle or (not any(map(len, listed)) and rest):
        listed.append(terms.space.existing(grid, masks, terms.at))
    for part in () if idle else rest:
        variables = part.terms.keeping(part.terms.labels >= 0)
        if len(variables.labels):
            listed.append(variables.spread(grid, [*masks, *part.weights]).cells())
    return grids.distinct(np.concatenate([np.zeros(0, np.int64), *listed]), grid)


def _idle(part: Part, sign: str, store: Store) -> bool:
    """Whether a part can only help to keep its rows."""
    labels, factors = part.terms.labels, part.terms.coefficients
    if not len(labels) or any(not grids.stored(weight).any() for weight in part.weights):
        return True
    if sign == "=" or store.mirror:
        return False
    for each in store.columns.values():
        span = each.family.span
        if ((labels >= span.start) & (labels < span.stop)).any() and (each.lower < 0).any():
            return False
    direction = 1 if sign == ">=" else -1
    for values in (factors, *map(grids.stored, part.weights)):
        if (values <= 0).all():
            direction = -direction
        elif not (values >= 0).all():
            return False
    return direction > 0


def written(
    name: str, terms: Linear, sign: str, cells: np.ndarray, allow_empty: bool = True
) -> Rows | None:
    """The rows of `terms sign 0` in these cells, except those that cannot bind."""
    grid, store = terms.grid, terms.space.ledger.store
    row, found = terms.within(cells)
    fixed = found.labels < 0
    with np.errstate(invalid="ignore"):
        limit = 0 - np.bincount(row[fixed], found.coefficients[fixed], len(cells)).astype(float)
    row, found = row[~fixed], found.keeping(~fixed)
    filled = np.bincount(row, minlength=len(cells)) > 0

    def place(where: np.ndarray) -> str:
        at = grids.in_words(grids.Family(0, cells, grid).place(int(where.argmax())))
        return at and f" for {at}"

    if (blank := filled & np.isnan(limit)).any():
        raise ModelError(
            f"rule {name!r} has a missing limit{place(blank)}: fill it, or leave it out with where="
        )
    if len(odd := np.flatnonzero(~np.isfinite(found.coefficients))):
        raise ModelError(
            f"rule {name!r} multiplies a variable by an infinite or missing number, "
            f"{store.title(found.labels[odd[0]])}: fill it, or leave it out with where="
        )
    matrix = csr_array((found.coefficients, (row, found.labels)), (len(cells), store.width))
    if not terms.space.ledger.trusted:  # terms that cancel, as 0.1 * 3 * x and 0.3 * x do
        gross = csr_array((abs(found.coefficients), (row, found.labels)), matrix.shape)
        matrix.data[abs(matrix.data) <= DUST * gross.data] = 0
    matrix.eliminate_zeros()
    empty = np.diff(matrix.indptr) == 0
    missed = _missed(sign, limit)
    broken = empty & missed
    if (absent := (broken | np.isnan(limit)) & ~filled).any():
        exists = grids.located(cells, terms.space.existing(grid, (), terms.at)) >= 0
        broken &= exists | ~absent
    if not (allow_empty or filled.any() or broken.any()):
        raise ModelError(
            f"rule {name!r} produces no rows: its variables are masked wherever it applies "
            "(pass allow_empty=True if that can be right)"
        )
    if (endless := np.isinf(limit) & missed & (filled | broken)).any():
        raise ModelError(
            f"rule {name!r} has an infinite limit{place(endless)} that nothing can meet"
        )
    if broken.any():
        at = np.flatnonzero(broken), np.full(broken.sum(), store.constant())
        matrix.resize(len(cells), store.width)
        matrix, limit = matrix + csr_array((np.ones(len(at[0])), at), matrix.shape), limit + broken
    keep = (~empty | broken) & np.isfinite(limit)
    if not keep.any():
        return None
    if not keep.all():
        cells, matrix, limit = cells[keep], matrix[keep], limit[keep]
    lower = np.broadcast_to(-np.inf, len(cells)) if sign == "<=" else limit
    upper = np.broadcast_to(np.inf, len(cells)) if sign == ">=" else limit
    return Rows(grid, cells, matrix, lower, upper)


def left_out(terms: Linear, sign: str, masks: Sequence[xr.DataArray]) -> str:
    """In words, where a rule asks something of a delivery that cannot come so soon."""
    cells = terms.space.too_early(terms.grid, masks, terms.at)
    row, found = terms.within(cells)
    fixed = found.labels < 0
    limit = 0 - np.bincount(row[fixed], found.coefficients[fixed], len(cells))
    cells = cells[_missed(sign, limit) & (np.bincount(row[~fixed], minlength=len(cells)) == 0)]
    if not len(cells):
        return ""
    place = grids.in_words({**terms.at, **grids.Family(0, cells, terms.grid).place(0)})
    return place + (f" and {len(cells) - 1:,} more" if len(cells) > 1 else "")


def _missed(sign: str, limit: np.ndarray) -> np.ndarray:
    """Whether 0 breaks each limit."""
    return ((sign != "<=") & (limit > 1e-9)) | ((sign != ">=") & (limit < -1e-9))


def refuse_tiny(name: str, rows: Rows, store: Store) -> None:
    """Refuse a coefficient that a solver cannot tell from 0 beside the others of its row."""
    matrix, size = rows.matrix, abs(rows.matrix.data)

    def row_maximum(values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, matrix.indptr[:-1]).repeat(np.diff(matrix.indptr))

    largest = row_maximum(size)
    if not (faint := size <= FAINT * largest).any():
        return
    starts = [each.family.start for each in store.columns.values()]
    variable = np.searchsorted(starts, matrix.indices, "right")
    whole = np.concatenate([each.integer for each in store.columns.values()])[matrix.indices]
    dropped = size <= FAINT
    # A big-M on a binary is the solver's daily work. One on a continuous variable is not.
    swamped = dropped | (size <= FAINT / 10 * row_maximum(size * ~whole))
    lost = faint & swamped & ~np.isin(variable, variable[~faint])
    lost |= dropped & (size <= TINY * largest) & (size > DUST * largest)
    if len(tiny := np.flatnonzero(lost)):
        raise ModelError(
            f"rule {name!r} multiplies {store.title(matrix.indices[tiny[0]])} by "
            f"{matrix.data[tiny[0]]:g}, which a solver reads as 0 beside {largest[tiny[0]]:g}: "
            "count in a smaller unit, such as grams for kilotonnes"
        )


def is_whole(terms: Terms, store: Store) -> bool:
    """Whether the terms can only come to whole numbers."""
    for each in store.columns.values():
        span, labels = each.family.span, terms.labels
        if not each.integer[
            labels[(labels >= span.start) & (labels < span.stop)] - span.start
        ].all():
            return False
    return bool((terms.coefficients % 1 == 0).all())


def refuse_blanks(terms: Terms, what: str, store: Store) -> None:
    if len(odd := np.flatnonzero(~np.isfinite(terms.coefficients))):
        label = terms.labels[odd[0]]
        place = store.title(label) if label >= 0 else grids.in_words(terms.place(odd[0]))
        raise ModelError(
            f"{what} has an infinite or missing number{place and ', for ' + place}: "
            "fill it, as with .fillna(0)"
        )
