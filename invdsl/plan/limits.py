"""The limits of a model at a point: those that bind, and those that a change would break.

Both are read from the model's rows, so they hold for a modeler's rules as for the standard ones.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from invdsl.model.matrix import Family
from invdsl.plan.point import NOISE, TINY, Point

MINIMA = ("min_order_value", "min_order_units")
_DEMAND = ("safety_stock", "service_level", "fill_rate")
_IN_MONEY = ("budget", "min_order_value", "max_order_value")
_WORDS = {
    "min_order_value": "minimum order value",
    "max_order_value": "maximum order value",
    "min_order_units": "minimum order units",
    "max_order_units": "maximum order units",
    "min_quantity": "minimum quantity",
}


def in_words(rule: str) -> str:
    return _WORDS.get(rule, rule.replace("_", " "))


class Limits:
    """The rows of every rule that is no definition and does not state the demand."""

    def __init__(self, point: Point) -> None:
        self.point, records = point, point.model.ledger.rules
        self.families = {
            name: family
            for name, family in point.matrix.rows.items()
            if name not in _DEMAND[:2] and not (name in records and records[name].definition)
        }

    @cached_property
    def _rows(self) -> dict[str, tuple[csr_array, np.ndarray, np.ndarray]]:
        """By rule, the rows, and how far each may still fall and rise."""
        program, found = self.point.matrix.program, {}
        for name, family in self.families.items():
            rows = program.matrix[family.span]
            activity = rows @ self.point.values
            lower, upper = program.row_lower[family.span], program.row_upper[family.span]
            found[name] = rows, activity - lower, upper - activity
        return found

    def binding(self) -> pd.DataFrame:
        """The limits with no room for one more average unit of what they count."""
        point, lines = self.point, []
        counted = (point.values != 0).astype(float)
        counted[point.matrix.columns["b"].span] = 0
        for name, (rows, below, above) in self._rows.items():
            if name == "closures":
                continue
            room, in_use = np.minimum(below, above), (rows != 0) @ counted
            whole = point.model.settings.integer and name != "fill_rate"
            unit = abs(rows) @ counted / np.maximum(in_use, 1) if whole else 0
            active = (in_use > 0) | (rows @ point.values != 0)
            tight = np.flatnonzero((room < np.maximum(unit, 1e-5) - 1e-9) & active)
            rooms = (room[tight].round(9).clip(0) + 0.0).tolist()
            places = _places(self.families[name], tight)
            lines += [(name, *line) for line in zip(places, rooms, strict=True)]
        return pd.DataFrame(lines, columns=["rule", "place", "room"])

    def broken_by(self, *changes: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """For each of several trials, the name of a rule that it breaks, or "".

        Trial k adds `units[k]` to `lines[k]` for each (lines, units), at the line's present price,
        opens or drops the orders that this calls for, and changes nothing else. A row with a
        block's own variables is not judged, since those could give way.
        """
        point, count = self.point, len(changes[0][0])
        found = np.full(count, "", object)
        if not (count and self.families):
            return found
        x, b = (point.matrix.columns[name] for name in "xb")
        lines, units = map(np.concatenate, zip(*changes, strict=True))
        trial, order = np.tile(np.arange(count), len(changes)), point.matrix.line_order[lines]
        now = point.of("x")[lines]
        others = point.lines_in_order[order] - (now > NOISE)
        opened = ((others > 0) | (now + units > TINY)) - point.of("b")[order]
        share = np.ones(len(point.list_price))  # of the list price, that a line really pays
        listed = point.of("x")[point.bought] * point.list_price[point.bought]
        share[point.bought] = point.bought_value / np.where(listed, listed, np.inf)

        def moves(amounts: np.ndarray) -> csr_array:
            at = np.concatenate([x.start + lines, b.start + order]), np.tile(trial, 2)
            return csr_array((np.concatenate([amounts, opened]), at), (len(point.values), count))

        in_units, in_money = moves(units), moves(units * share[lines])
        foreign = np.arange(len(point.values)) >= point.matrix.columns["d"].span.stop
        # The minima come first, so that any other rule takes their place.
        for name in sorted(self._rows, key=lambda name: name not in MINIMA):
            rows, below, above = self._rows[name]
            if name in _DEMAND:
                continue
            change = (rows @ (in_money if name in _IN_MONEY else in_units)).tocoo()
            row, amount = change.row, change.data
            broken = (amount > above[row].clip(0) + TINY) | (-amount > below[row].clip(0) + TINY)
            if name not in (*_IN_MONEY, "storage") and foreign.any():
                broken &= (abs(rows) @ foreign)[row] == 0
            found[change.col[broken]] = name
        return found


def _places(family: Family, members: np.ndarray) -> list[str]:
    if not family.grid:
        return [""] * len(members)
    at = np.unravel_index(family.cells[members], family.shape)
    parts = [
        [f"{dim} {label}" for label in labels.take(axis).tolist()]
        for (dim, labels), axis in zip(family.grid.items(), at, strict=True)
    ]
    return list(map(", ".join, zip(*parts, strict=True)))
