"""Let our sparse objects stand in for linopy's, without importing it until that is needed."""

from __future__ import annotations

import sys
from typing import Any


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
