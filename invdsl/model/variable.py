"""A variable: an expression that also has bounds and labels, as in linopy."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from invdsl.model import grids
from invdsl.model.expression import Expression
from invdsl.model.linear import Linear
from invdsl.model.mistakes import ModelError
from invdsl.model.terms import Terms


class Variable(Expression):
    """A variable, or a selection from one. Asking for its bounds or labels makes it dense."""

    __slots__ = ()
    _kind = "Variable"

    def _dense(self) -> Any:
        if isinstance(self._source, str):
            return self._linear.space.mirror().model.variables[self._source]
        whole, method, argument = self._source
        return getattr(whole._dense(), method)(argument)

    def _view(self, terms: Linear, method: str, argument: Any) -> Expression:
        return Variable(terms, (self, method, argument))

    @property
    def name(self) -> str:
        return self._source if isinstance(self._source, str) else self._source[0].name

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return self.coord_dims

    @property
    def sizes(self) -> Mapping[Hashable, int]:
        return self.coords.sizes

    @property
    def shape(self) -> tuple[int, ...]:
        return grids.shape_of(self._linear.grid)

    @property
    def mask(self) -> xr.DataArray:
        terms = self.terms()
        return Terms.at(terms.grid, terms.cells()).evaluate(np.ones(1)) > 0

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(Expression, name):
            object.__setattr__(self, name, value)
        elif name in ("lower", "upper"):
            self.update(**{name: value})
        else:
            setattr(self._whole(), name, value)

    def update(self, **bounds: Any) -> None:
        self._whole().update(**{name: self._on_grid(value) for name, value in bounds.items()})

    def fix(self, value: Any = None, **options: Any) -> None:
        self._whole().fix(value if value is None else self._on_grid(value), **options)

    def _on_grid(self, value: Any) -> xr.DataArray:
        grid = self._linear.grid
        return xr.DataArray(
            grids.on_grid(self._linear.numbers(value), grid).copy(), grid, self.dims
        )

    def _whole(self) -> Any:
        if not isinstance(self._source, str):
            raise ModelError(
                "a selection is a copy, so this would be lost: use m.constrain or m.fix"
            )
        return self._dense()
