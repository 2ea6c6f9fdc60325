"""Let our sparse objects stand in for linopy's, without importing it until that is needed."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any

import xarray as xr


class Proxy:
    """Passes for the linopy class `_kind`, and takes the attributes it lacks from `_dense()`."""

    __slots__ = ()
    __array_ufunc__ = None
    __array_priority__ = __pandas_priority__ = 20_000
    _kind = ""

    def _dense(self) -> Any:
        raise NotImplementedError

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return getattr(sys.modules.get("linopy"), self._kind, type(self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__", "_repr_", "_ipython")) or hasattr(type(self), name):
            raise AttributeError(name)
        return getattr(self._dense(), name)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        slots = [name for kind in type(self).__mro__ for name in vars(kind).get("__slots__", ())]
        return _blank, (type(self),), (None, {name: getattr(self, name) for name in slots})


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _deferring(operator: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    @functools.wraps(operator)
    def deferring(array: xr.DataArray, other: Any) -> Any:
        return NotImplemented if isinstance(other, Proxy) else operator(array, other)

    return deferring


# xarray offers no way to let the right operand of `array * terms` answer; linopy does this too.
for _name in ("add", "sub", "mul", "truediv", "matmul", "le", "ge", "eq", "lt", "gt", "ne"):
    setattr(xr.DataArray, f"__{_name}__", _deferring(getattr(xr.DataArray, f"__{_name}__")))
