"""What an operator does when a DataArray meets our terms, or a pandas object inside a block.

xarray offers no way to let the right operand of `array * terms` answer, so its operators are
wrapped, as linopy wraps them too. Outside a modeler's block, nothing else changes.
"""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import pandas as pd
import xarray as xr

from invdsl.model.grids import Grid, grid_of
from invdsl.model.proxy import Proxy

Matcher = Callable[[Any, Grid], xr.DataArray]

_matcher: ContextVar[Matcher | None] = ContextVar("matcher", default=None)
_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor")
_OTHERS = ("matmul", "le", "ge", "eq", "lt", "gt", "ne")


@contextlib.contextmanager
def by_label(matcher: Matcher | None) -> Iterator[None]:
    """Meanwhile, a Series meets a DataArray by label. Both libraries would go by position."""
    token = _matcher.set(matcher)
    try:
        yield
    finally:
        _matcher.reset(token)


def _in_place(array: xr.DataArray, other: pd.Series | pd.DataFrame) -> bool:
    """Whether going by position gives what going by label would."""
    last = list(grid_of(array).items())[-other.ndim :]
    return not array.ndim or (
        len(last) == other.ndim
        and all(
            axis.name in (None, dim) and axis.equals(labels)
            for axis, (dim, labels) in zip(other.axes, last, strict=True)
        )
    )


def _wrap(method: str, from_the_left: Callable[[Any, Any], Any] | None = None) -> None:
    original = getattr(xr.DataArray, method)

    @functools.wraps(original)
    def wrapped(array: xr.DataArray, other: Any) -> Any:
        if isinstance(other, Proxy):
            return NotImplemented
        if isinstance(other, pd.Series | pd.DataFrame) and (matcher := _matcher.get()):
            if not _in_place(array, other):
                other = matcher(other, grid_of(array))
                other = other.sel({d: array.get_index(d) for d in other.dims if d in array.dims})
            elif from_the_left and array.ndim <= other.ndim:
                return from_the_left(other, array.values[()])
        return original(array, other)

    setattr(xr.DataArray, method, wrapped)


for _name in _ARITHMETIC:
    _wrap(f"__{_name}__")
    _wrap(f"__i{_name}__")
    _wrap(f"__r{_name}__", getattr(operator, f"__{_name}__"))
for _name in _OTHERS:
    _wrap(f"__{_name}__")
# pandas leaves an operator to an operand of higher priority.
xr.DataArray.__pandas_priority__ = property(  # type: ignore[attr-defined]
    lambda _: 10_000 if _matcher.get() else 0
)
