"""linopy's methods that our expressions lack, run on a dense copy."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from invdsl.model.linear import Linear
from invdsl.model.proxy import Proxy

METHODS = (
    *("assign_coords", "broadcast_like", "cumsum", "densify_terms", "drop_isel", "drop_sel"),
    *("drop_vars", "expand_dims", "groupby", "reindex", "reindex_like", "rename_dims", "roll"),
    *("rolling", "sanitize", "simplify", "swap_dims"),
)


def borrowed(terms: Linear, method: str, wrap: Callable[[Linear], Any]) -> Callable[..., Any]:
    """That method of these terms. What it gives as an expression goes through `wrap`."""
    from invdsl.model.mirror import Scratch

    scratch = Scratch()
    found = getattr(_Loan(terms, scratch, scratch.expression(terms.complete()), wrap), method)
    if method != "groupby":
        return found

    def by_label(group: Any, *rest: Any, **options: Any) -> Any:
        if isinstance(group, xr.DataArray | pd.Series):
            array = terms.space.array(group, terms.grid, terms.by_order)
            group = array.sel({d: terms.grid[d] for d in array.dims}).rename(group.name or "group")
        return found(group, *rest, **options)

    return by_label


class _Loan:
    """A dense expression, or a grouping or window of one."""

    def __init__(self, origin: Linear, scratch: Any, dense: Any, wrap: Callable[..., Any]) -> None:
        self.origin, self.scratch, self.dense, self.wrap = origin, scratch, dense, wrap

    def __getattr__(self, name: str) -> Any:
        return functools.partial(self.call, getattr(self.dense, name))

    def call(self, method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        from invdsl.model.mirror import hushed

        given = [
            self.scratch.expression(a._linear.complete()) if isinstance(a, Proxy) else a
            for a in arguments
        ]
        with hushed():
            found = method(*given, **options)
        if not hasattr(found, "const"):
            return _Loan(self.origin, self.scratch, found, self.wrap)
        terms = self.scratch.terms(found)
        self.origin.space.made |= {d: k for d, k in terms.grid.items() if d not in self.origin.grid}
        return self.wrap(self.origin.holding(terms))
