"""The model in linopy's dense form, for those who ask. Only this module imports linopy."""

from __future__ import annotations

import contextlib
import functools
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import linopy
import numpy as np
import xarray as xr
from linopy.config import LinopySemanticsWarning
from scipy.sparse import csr_array

from invdsl.data.limits import MAX_GRID_CELLS
from invdsl.model.grids import Family, Grid, grid_of, in_words, located, names, on_grid, shape_of
from invdsl.model.mistakes import ModelError
from invdsl.model.store import Columns, Rows, Store
from invdsl.model.terms import Terms

_TERMS = (linopy.Variable, linopy.LinearExpression)
_OPERATORS = ("add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "matmul", "le", "ge", "eq")


class Dense(linopy.Model):
    """A linopy model that knows the invdsl model which it shows."""

    __slots__ = ("owner",)
    owner: Any

    def add_constraints(
        self, lhs: Any, sign: Any = None, rhs: Any = None, *rest: Any, **options: Any
    ) -> Any:
        """As in linopy, with the limit and the mask matched by label, and no blank limit."""
        if rhs is not None and isinstance(sign, str) and isinstance(lhs, _TERMS):
            lhs, sign, rhs = self.owner.sum(lhs, []).to_constraint(sign, rhs), None, None
        if hasattr(type(lhs), "_used"):
            terms = lhs._used()
            for mask in terms.masks(_as_flags(options.get("mask"))):
                options["mask"] = xr.DataArray(on_grid(mask, terms.grid), terms.grid)
            lhs = lhs._dense()
            kept = True if options.get("mask") is None else options["mask"]
            if (blank := lhs.rhs.isnull() & (lhs.vars >= 0).any("_term") & kept).any():
                place = in_words(Terms.of(blank).place(0))
                raise ModelError(
                    f"the limit is missing{place and ' for ' + place}: fill it, or mask it"
                )
        return super().add_constraints(lhs, sign, rhs, *rest, **options)


def _as_flags(mask: Any) -> Any:
    return mask.astype(bool) if hasattr(mask, "astype") else mask


def _guarded(operator: Callable[[Any, Any], Any], name: str) -> Callable[[Any, Any], Any]:
    """Send a modeler's arithmetic on linopy's own objects through ours, which matches labels."""

    @functools.wraps(operator)
    def guarded(terms: Any, other: Any) -> Any:
        owner = getattr(terms.model, "owner", None)
        if owner is None or sys._getframe(1).f_globals.get("__name__", "").startswith("linopy."):
            return operator(terms, other)
        return getattr(owner.sum(terms, []), name)(other)

    return guarded


for _kind in _TERMS:
    for _name in _OPERATORS:
        _dunder = f"__{_name}__"
        setattr(_kind, _dunder, _guarded(getattr(_kind, _dunder), _dunder))


def hush() -> None:
    """Until the warning filters are restored: linopy warns of every use of a masked variable."""
    warnings.simplefilter("ignore", LinopySemanticsWarning)
    # linopy's own functions, such as merge, would pair unlike labels by position.
    warnings.filterwarnings("error", "Coordinate mismatch", LinopySemanticsWarning)


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    with warnings.catch_warnings():
        hush()
        yield


class Scratch:
    """Dense expressions over our own column numbers, to borrow one of linopy's operations."""

    def __init__(self) -> None:
        self.model = Dense(force_dim_names=True)

    def outward(self, columns: np.ndarray) -> np.ndarray:
        return columns

    def inward(self, labels: np.ndarray) -> np.ndarray:
        return labels

    def expression(self, terms: Terms) -> linopy.LinearExpression:
        """As wide as the longest cell, and with no absent cell."""
        cells, fixed, size = terms.cells(), terms.labels < 0, _size(terms.grid)
        constants = np.bincount(cells[fixed], terms.coefficients[fixed], size).astype(float)
        used, row = np.unique(cells[~fixed], return_inverse=True)
        entries = terms.coefficients[~fixed], (row, terms.labels[~fixed])
        matrix = csr_array(entries, shape=(len(used), int(terms.labels.max(initial=0)) + 1))
        arrays = self._padded(terms.grid, used, matrix)
        arrays["const"] = (tuple(terms.grid), constants.reshape(terms.shape))
        return linopy.LinearExpression(xr.Dataset(arrays, terms.grid), self.model)

    def terms(self, value: Any) -> Terms:
        """A linopy variable or expression as terms. Absent cells count as zero."""
        if isinstance(value, linopy.QuadraticExpression):
            raise ModelError("a product of two variables is not linear")
        if not isinstance(value, linopy.LinearExpression):
            with hushed():
                value = value.to_linexpr()
        grid = grid_of(value.const)
        labels, factors = (a.transpose(*grid, "_term").values for a in (value.vars, value.coeffs))
        live = (labels >= 0) & (factors != 0)
        cells = np.flatnonzero(live) // max(labels.shape[-1], 1)
        found = Terms.at(grid, cells, self.inward(labels[live])).scaled(factors[live])
        return found + Terms.of(value.const.fillna(0))

    def _padded(self, grid: Grid, cells: np.ndarray, matrix: csr_array) -> dict[str, Any]:
        lengths = np.diff(matrix.indptr)
        shape = (_size(grid), lengths.max(initial=1))
        at = cells.repeat(lengths), np.arange(matrix.nnz) - matrix.indptr[:-1].repeat(lengths)
        labels, factors = np.full(shape, -1, np.int32), np.zeros(shape)
        labels[at], factors[at] = self.outward(matrix.indices), matrix.data
        dims, full = (*grid, "_term"), (*shape_of(grid), shape[1])
        return {"coeffs": (dims, factors.reshape(full)), "vars": (dims, labels.reshape(full))}


class Mirror(Scratch):
    """A linopy model with all that the store has. Edits of either reach the other."""

    def __init__(self, store: Store, owner: object) -> None:
        super().__init__()
        self.store, self.model.owner = store, owner
        self.labels = np.zeros(0, np.int64)  # linopy's, by column
        self.seen: dict[str, tuple[int, bool]] = {}  # each variable's first label, and if whole
        for name in store.columns:
            self.write_variable(name)
        for name in store.rows:
            self.write_rows(name)
        if store.finished:
            self.write_objective()

    def outward(self, columns: np.ndarray) -> np.ndarray:
        return self.labels[columns]

    def inward(self, labels: np.ndarray) -> np.ndarray:
        self.read_variables()
        return located(labels, self.labels).astype(np.int32)

    def write_variable(self, name: str) -> None:
        own = self.store.columns[name]
        grid, cells = own.family.grid, own.family.cells
        whole = bool(own.integer.all()) and not own.binary
        with hushed():
            variable = self.model.add_variables(
                _dense(grid, cells, own.lower, 0.0),
                _dense(grid, cells, own.upper, 1.0 if own.binary else np.inf),
                [labels.rename(dim) for dim, labels in grid.items()],
                name,
                _dense(grid, cells, True, False),
                binary=own.binary,
                integer=whole,
            )
        self._remember(name, variable, cells)

    def write_rows(self, name: str) -> None:
        rows = self.store.rows[name]
        grid, cells, below = rows.grid, rows.cells, np.isinf(rows.lower)
        sign = np.where(below, "<=", np.where(np.isinf(rows.upper), ">=", "="))
        arrays = self._padded(grid, cells, rows.matrix)
        arrays["sign"] = _dense(grid, cells, sign, np.array("<="))
        arrays["rhs"] = _dense(grid, cells, np.where(below, rows.upper, rows.lower), 0.0)
        with hushed():
            constraint = linopy.Constraint(xr.Dataset(arrays, grid), self.model)
            self.model.add_constraints(constraint, name=name, mask=_dense(grid, cells, True, False))

    def write_objective(self) -> None:
        total, self.store.objective = Terms.joined({}, self.store.objective), []
        if len(total.labels):
            sense = self.model.objective.sense
            with hushed():
                expression = self.expression(total + self.objective())
                self.model.add_objective(expression, overwrite=True, sense=sense)

    def read_variables(self) -> None:
        """Give columns to the variables that were added through linopy."""
        for name, (first, _) in self.seen.items():
            if name not in self.model.variables or self.model.variables[name].range[0] != first:
                raise ModelError(f"the variable {name!r} cannot be removed: fix it at 0 instead")
        for name, variable in self.model.variables.items():
            if name not in self.seen:
                cells = np.flatnonzero(variable.labels.values >= 0)
                family = Family(len(self.labels), cells, grid_of(variable.labels))
                whole = np.full(len(cells), _whole(variable))
                self.store.columns[name] = Columns(family, *_bounds(variable, cells), whole)
                self._remember(name, variable, cells)

    def check(self) -> None:
        _refuse_nonlinear(self.model)

    def read(self) -> None:
        """Bring the store's columns and rows up to date with linopy's."""
        self.check()
        self.read_variables()
        for name, own in self.store.columns.items():
            variable, (first, whole) = self.model.variables[name], self.seen[name]
            own.lower, own.upper = _bounds(variable, own.family.cells)
            if np.isnan(own.lower).any() or np.isnan(own.upper).any():
                raise ModelError(f"the variable {name!r} has a missing bound")
            if _whole(variable) != whole:
                own.integer = np.full(len(own.lower), not whole)
                self.seen[name] = first, not whole
        self.store.rows = {
            name: self._rows(name, rule.data) for name, rule in self.model.constraints.items()
        }

    def objective(self) -> Terms:
        expression = self.model.objective.expression
        return Terms.of(0.0) if expression.empty else self.terms(expression)

    def _rows(self, name: str, data: xr.Dataset) -> Rows:
        grid, live = grid_of(data.labels), data.labels.values >= 0
        labels, factors = (data[a].transpose(*grid, ...).values[live] for a in ("vars", "coeffs"))
        used = (labels >= 0) & (factors != 0)
        starts = np.concatenate([[0], used.sum(1).cumsum()]).astype(np.int32)
        entries = factors[used].astype(float), self.inward(labels[used]), starts
        matrix = csr_array(entries, shape=(len(used), len(self.labels)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        sign, rhs = (on_grid(data[a], grid)[live] for a in ("sign", "rhs"))
        if np.isnan(rhs).any() or not np.isfinite(matrix.data).all():
            raise ModelError(f"rule {name!r} has a missing or infinite number: fill it, or mask it")
        lower, upper = np.where(sign == "<=", -np.inf, rhs), np.where(sign == ">=", np.inf, rhs)
        return Rows(grid, np.flatnonzero(live), matrix, lower, upper)

    def _remember(self, name: str, variable: linopy.Variable, cells: np.ndarray) -> None:
        self.labels = np.concatenate([self.labels, variable.labels.values.ravel()[cells]])
        self.seen[name] = variable.range[0], _whole(variable)


def _size(grid: Grid) -> int:
    if (size := math.prod(shape_of(grid))) > MAX_GRID_CELLS:
        raise ModelError(
            f"linopy would need a dense array of {size:,} cells over {names(grid)}: "
            "write this with operators and the methods of the model, which stay sparse"
        )
    return size


def _dense(grid: Grid, cells: np.ndarray, values: Any, fill: Any) -> xr.DataArray:
    array = np.full(_size(grid), fill)
    array[cells] = values
    return xr.DataArray(array.reshape(shape_of(grid)), grid, list(grid))


def _whole(variable: linopy.Variable) -> bool:
    return bool(variable.attrs["integer"] or variable.attrs["binary"])


def _bounds(variable: linopy.Variable, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    grid = grid_of(variable.labels)
    lower, upper = (on_grid(a, grid).ravel()[cells] for a in (variable.lower, variable.upper))
    return lower.astype(float), upper.astype(float)


def _refuse_nonlinear(model: linopy.Model) -> None:
    if model.objective.sense != "min" or model.objective.is_quadratic:
        raise ModelError(
            "the objective must be a linear cost to minimise: "
            "give a reward as a negative cost, as in m.cost('bonus', -terms)"
        )
    special = [*model.variables.semi_continuous, *model.variables.sos, *model.constraints.indicator]
    if special:
        raise ModelError(
            f"{special[0]!r} is semi-continuous, an ordered set or an indicator, which backends "
            "do not take: write it with a binary variable and m.only_if"
        )
