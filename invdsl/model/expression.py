"""What a modeler writes with: expressions in linopy's syntax.

They hold live terms only, and every array that meets them passes the guard. Operations that are
not written here are borrowed from linopy, on a dense copy.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.model import borrowing, grids, operands  # noqa: F401, which lets `array * terms` reach us
from invdsl.model.comparison import Comparison
from invdsl.model.linear import Linear
from invdsl.model.mistakes import ModelError
from invdsl.model.proxy import Proxy
from invdsl.model.space import Space
from invdsl.model.terms import Terms

_MINUS = xr.DataArray(-1.0)


def linear(space: Space, value: Any, beside: Linear | None = None) -> Linear:
    """Anything that a block may give as terms."""
    if isinstance(value, Comparison) or (_is_linopy(value) and hasattr(value, "sign")):
        raise ModelError("expected terms, but got a comparison: that belongs in m.constrain")
    if isinstance(value, Expression):
        if value._linear.space is not space:
            raise ModelError("these terms belong to another model: take them from this one")
        return value._linear
    if _is_linopy(value):
        mirror = space.mirror()
        if getattr(value, "model", mirror.model) is not mirror.model:
            raise ModelError("these terms belong to another model: take them from this one")
        value = mirror.terms(value)
    if isinstance(value, Terms):
        return Linear.of(space, value, space.by_order(value.grid))
    return (beside or Linear(space, {}, ())).constants(value)


def comparison(space: Space, name: str, value: Any) -> tuple[Linear, str]:
    """A rule as terms, and the sign that compares them with 0."""
    if isinstance(value, Comparison):
        return linear(space, Expression(value._used())), value._sign
    if not (_is_linopy(value) and isinstance(getattr(value, "sign", None), xr.DataArray)):
        raise ModelError(
            f"rule {name!r} must compare variables with <=, >= or ==, "
            f"but it is a {type(value).__name__}"
        )
    signs = value.sign
    terms = linear(space, value.lhs)
    terms = terms.plus(terms.constants(-value.rhs))
    if len(kinds := np.unique(signs)) == 1:
        return terms, str(kinds[0])
    if "=" in kinds:
        raise ModelError(f"rule {name!r} mixes equations and inequalities: write two rules")
    return terms.times(xr.where(signs == "<=", 1, -1)), "<="


def _is_linopy(value: Any) -> bool:
    return type(value).__module__.startswith("linopy.")


def _is_terms(value: Any) -> bool:
    return isinstance(value, Proxy | Terms) or _is_linopy(value)


class Expression(Proxy):
    """Linear terms by labelled cell. A masked cell counts as zero."""

    __slots__ = ("_linear", "_source")
    _kind = "LinearExpression"

    def __init__(self, terms: Linear, source: Any = None) -> None:
        self._linear, self._source = terms, source

    def terms(self) -> Terms:
        return self._linear.terms()

    def _dense(self) -> Any:
        return self._linear.space.mirror().expression(self._linear.complete())

    # Labels

    @property
    def coords(self) -> xr.Coordinates:
        return xr.Coordinates(self._linear.grid)

    @property
    def indexes(self) -> Mapping[Hashable, pd.Index]:
        return self.coords.indexes

    @property
    def coord_dims(self) -> tuple[Hashable, ...]:
        return tuple(self._linear.grid)

    @property
    def const(self) -> xr.DataArray:
        terms = self.terms()
        return terms.keeping(terms.labels < 0).evaluate(np.ones(1))

    # Arithmetic

    def __add__(self, other: Any) -> Expression:
        return Expression(self._linear.plus(linear(self._linear.space, other, self._linear)))

    def __sub__(self, other: Any) -> Expression:
        own = self._linear
        return Expression(own.plus(linear(own.space, other, own).times(_MINUS)))

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __neg__(self) -> Expression:
        return Expression(self._linear.times(_MINUS))

    def __mul__(self, other: Any) -> Expression:
        own = self._linear
        if _is_terms(other):
            factor = linear(own.space, other)
            if not (own.constant or factor.constant):
                raise ModelError("a product of two variables is not linear")
            own, factor = (own, factor) if factor.constant else (factor, own)
            other = Expression(factor).const
        array = own.numbers(other)
        if array.dtype.kind == "f" and np.isnan(grids.stored(array)).any():
            met = own.times(array.where(array.isnull(), 0)).terms()
            if len(met.labels):
                place = {dim: label for dim, label in met.place(0).items() if dim in array.dims}
                if not place:
                    raise ModelError("the factor is missing (NaN)")
                own.space.warn(
                    f"a missing factor, as for {grids.in_words(place)}, was read as 0; "
                    "say so with .fillna(0), or fill it"
                )
            array = array.fillna(0)
        return Expression(own.times(array))

    def __truediv__(self, other: Any) -> Expression:
        if _is_terms(other):
            raise ModelError("a division by terms is not linear: multiply both sides by them")
        with np.errstate(divide="ignore"):
            return Expression(self._linear.times(1 / self._linear.numbers(other)))

    def __pow__(self, other: Any) -> NoReturn:
        raise ModelError("a power of a variable is not linear")

    def __matmul__(self, other: Any) -> Expression:
        dims = self.coord_dims if _is_terms(other) else self._linear.numbers(other).dims
        return (self * other).sum([dim for dim in dims if dim in self._linear.grid])

    def __le__(self, other: Any) -> Comparison:
        return Comparison((self - other)._linear, "<=")

    def __ge__(self, other: Any) -> Comparison:
        return Comparison((self - other)._linear, ">=")

    def __eq__(self, other: Any) -> Comparison:  # type: ignore[override]
        return Comparison((self - other)._linear, "=")

    def __lt__(self, other: Any) -> NoReturn:
        raise ModelError("a rule compares with <=, >= or ==, not with <, > or !=")

    def __bool__(self) -> bool:
        self._linear.space.warn(
            "terms were used as true or false, and count as true whatever the plan is: "
            "a choice needs a binary variable and m.only_if"
        )
        return True

    __radd__, __rmul__, __rmatmul__, dot = __add__, __mul__, __matmul__, __matmul__
    __gt__ = __ne__ = __lt__
    __hash__ = object.__hash__
    __iter__ = None

    def to_linexpr(self, coefficient: Any = 1) -> Expression:
        return self * coefficient

    def to_constraint(self, sign: str, rhs: Any, **options: Any) -> Any:
        return getattr(self, {"<=": "le", ">=": "ge"}.get(sign, "eq"))(rhs, **options)

    def sum(self, dim: Any = None, drop_zeros: bool = False, dims: Any = None) -> Expression:
        dim = dims if dim is None else dim
        over = self.coord_dims if dim in (None, ...) else [dim] if isinstance(dim, str) else dim
        return Expression(self._linear.sum(list(over)))

    def diff(self, dim: str, n: int = 1) -> Expression:
        return self - self.shift({dim: n})

    def fillna(self, value: Any) -> Any:
        """With missing constants filled."""
        if _is_terms(value):
            return self._dense().fillna(value)
        terms = self.terms()
        blank = np.isnan(terms.coefficients) & (terms.labels < 0)
        filled = np.where(blank, terms.pick(self._linear.numbers(value)), terms.coefficients)
        return Expression(self._linear.holding(replace(terms, coefficients=filled)))

    # Selection

    def sel(self, indexers: Any = None, drop: bool = False, **labels: Any) -> Any:
        return self._selected("sel", dict(indexers or {}, **labels))

    def isel(self, indexers: Any = None, drop: bool = False, **positions: Any) -> Any:
        return self._selected("isel", dict(indexers or {}, **positions))

    def __getitem__(self, key: Any) -> Any:
        return self.isel(self._by_dim(key))

    @property
    def loc(self) -> Any:
        return _ByLabel(self)

    def shift(self, shifts: Any = None, **steps: Any) -> Expression:
        steps, found = {**(shifts or {}), **steps}, self._linear
        steps.pop("fill_value", None)
        for dim, count in steps.items():
            found = found.shifted(dim, count)
        return self._view(found, "shift", steps)

    def where(self, cond: Any, other: Any = None, drop: bool = False) -> Any:
        own = self._linear
        mask = own.numbers(cond)
        if mask.dtype != bool and mask.isnull().any():
            raise ModelError("the condition has a blank: fill it, with .fillna(False)")
        mask = mask if mask.dtype == bool else mask != 0
        found = self._view(own.times(mask), "where", mask)
        if other is not None and not (np.isscalar(other) and pd.isna(other)):
            found = found + Expression(linear(own.space, other, own).times(~mask))
        for dim in mask.dims if drop else ():
            some = mask.any([each for each in mask.dims if each != dim])
            labels = found.indexes[dim]
            found = found.sel({dim: labels[some.sel({dim: labels}).values]})
        return found

    def rename(self, name_dict: Any = None, **names: Any) -> Expression:
        names = {**(name_dict or {}), **names}
        return self._view(self._linear.renamed(names), "rename", names)

    def _by_dim(self, key: Any) -> dict[Hashable, Any]:
        keys = key if isinstance(key, tuple) else (key,)
        return dict(key if isinstance(key, Mapping) else zip(self.coord_dims, keys, strict=False))

    def _selected(self, how: str, keys: dict[Any, Any]) -> Any:
        found = self._linear
        for dim in keys:
            if dim not in found.grid:
                if dim in ("method", "tolerance"):
                    return self._borrowed(how, **keys)
                raise KeyError(dim)
        for dim, key in keys.items():
            labels = found.grid[dim]
            if isinstance(key, xr.DataArray | pd.Series) and key.dtype == bool:
                key = grids.on_grid(found.numbers(key), {dim: labels})
            try:
                taken = getattr(xr.DataArray(np.arange(len(labels)), {dim: labels}), how)(
                    {dim: key}
                )
            except KeyError:
                raise ModelError(
                    f"there is no such {dim}: its labels begin {grids.names(labels[:8])}"
                ) from None
            if taken.dims not in ((), (dim,)) or len(np.unique(taken)) < taken.size:
                return self._borrowed(how, keys)
            found = found.taken(dim, taken.values)
        return self._view(found, how, keys)

    def _view(self, terms: Linear, method: str, argument: Any) -> Expression:
        return Expression(terms)

    # The rest of linopy's methods

    def __getattr__(self, name: str) -> Any:
        if name in borrowing.METHODS:
            return functools.partial(self._borrowed, name)
        if name in _NAMED:
            return functools.partial(self._named, name)
        return Proxy.__getattr__(self, name)

    def _named(self, name: str, other: Any, join: str | None = None, **options: Any) -> Any:
        if join in (None, "exact") and not options:
            return _NAMED[name](self, other)
        sign = name in ("le", "ge", "eq")
        found = self._borrowed("sub" if sign else name, other, join=join, **options)
        return _NAMED[name](found, 0) if sign else found

    def _borrowed(self, name: str, *arguments: Any, **options: Any) -> Any:
        return borrowing.borrowed(self._linear, name, Expression)(*arguments, **options)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {len(labels)}" for dim, labels in self._linear.grid.items())
        return f"{self._kind} ({sizes})"


_NAMED: dict[str, Callable[[Any, Any], Any]] = {
    name: getattr(Expression, f"__{name.replace('div', 'truediv')}__")
    for name in ("add", "sub", "mul", "div", "le", "ge", "eq", "pow")
}


class _ByLabel:
    def __init__(self, owner: Expression) -> None:
        self.owner = owner

    def __getitem__(self, key: Any) -> Any:
        return self.owner.sel(self.owner._by_dim(key))
