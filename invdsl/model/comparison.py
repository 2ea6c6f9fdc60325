"""What comparing terms gives."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from invdsl.model import grids
from invdsl.model.linear import Linear
from invdsl.model.mistakes import ModelError
from invdsl.model.proxy import Proxy


class Comparison(Proxy):
    """`terms` <=, >= or == 0 in each cell: what `m.constrain` takes."""

    __slots__ = ("_linear", "_sign")
    _kind = "Constraint"

    def __init__(self, terms: Linear, sign: str) -> None:
        self._linear, self._sign = terms, sign
        ledger = terms.space.ledger
        if not (ledger.trusted or ledger.store.finished):
            ledger.unused[id(self)] = self

    def _used(self) -> Linear:
        self._linear.space.ledger.unused.pop(id(self), None)
        return self._linear

    def _dense(self) -> Any:
        from invdsl.model.mirror import hushed

        terms = self._used().terms()
        fixed, mirror = terms.labels < 0, self._linear.space.mirror()
        limit = 0 - terms.keeping(fixed).evaluate(np.ones(1))
        with hushed():
            return mirror.expression(terms.keeping(~fixed)).to_constraint(self._sign, limit)

    def __bool__(self) -> NoReturn:
        raise ModelError(
            "a comparison of terms is a rule, not true or false: Python keeps only half of "
            "`a and b` or `low <= terms <= high`, so write two rules"
        )

    def __repr__(self) -> str:
        return f"Comparison by ({grids.names(self._linear.grid)}): terms {self._sign} 0"
