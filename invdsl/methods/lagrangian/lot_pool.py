"""The columns of the restricted master by item: other plans for items, and spare lots."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, hstack

from invdsl.methods.lagrangian.choices import Choices
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.lot_paths import Items


class Pool:
    """Changes to a base plan. Of one item's plans, at most one is taken."""

    def __init__(
        self,
        dual: Dual,
        item: np.ndarray,
        fees: np.ndarray,
        base: np.ndarray,
        is_open: np.ndarray,
        items: Items,
    ) -> None:
        self.dual, self.net, self.item, self.base = dual, dual.network, item, base
        self.is_open, self.lot, self.count = is_open, items.smallest, len(items.due)
        self.changes = csr_array((self.net.extra_columns.start, 0))
        self.groups, self.spares = np.zeros(0, int), np.zeros(0, int)
        self._marks = np.random.default_rng(0).random(self.net.lines)
        self._known, self._buyable = np.zeros(1), items.pack > 0
        self._lot = items.lot if len(items.lot) else np.arange(len(item))
        self._line_fees, self._base_fees = fees, np.zeros(self.count)
        self._base_fees = self._item_fees(base)
        self._fees = np.array([self._base_fees.sum()])

    def _item_fees(self, x: np.ndarray) -> np.ndarray:
        """What each item pays for the lots that it uses, beyond what it pays in the base."""
        used = np.flatnonzero((x > 0) & (self._line_fees > 0))
        used = used[np.unique(self._lot[used], return_index=True)[1]]
        return np.bincount(self.item[used], self._line_fees[used], self.count) - self._base_fees

    def add(self, x: np.ndarray, wanted: np.ndarray) -> int:
        """Add these items' plans in x, unless they are known. Says how many were new."""
        change = x - self.base
        marks = np.bincount(self.item, change * self._marks, self.count)
        new = wanted & ~np.isin(marks, self._known)
        lines, items = np.flatnonzero((change != 0) & new[self.item]), np.flatnonzero(new)
        self._known = np.append(self._known, marks[new])
        self._fees = np.append(self._fees, self._item_fees(x)[new])
        return self._append(change[lines], lines, np.searchsorted(items, self.item[lines]), items)

    def add_spares(self, lines: np.ndarray) -> int:
        """Add lots of these lines beyond the demand, where their order is open."""
        usable = self.is_open[self.net.order[lines]] & self._buyable[lines]
        lines = np.setdiff1d(lines[usable], self.spares)
        groups = self.count + len(self.spares) + np.arange(len(lines))
        self.spares = np.append(self.spares, lines)
        self._fees = np.append(self._fees, self._line_fees[lines])
        return self._append(self.lot[lines] * 1.0, lines, np.arange(len(lines)), groups)

    def _append(
        self, units: np.ndarray, lines: np.ndarray, columns: np.ndarray, groups: np.ndarray
    ) -> int:
        block = csr_array((units, (lines, columns)), (self.changes.shape[0], len(groups)))
        self.changes = hstack([self.changes, block], format="csr")
        self.groups = np.append(self.groups, groups)
        return len(groups)

    def gains(self, x: np.ndarray, priced: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """How much cheaper each item's plan in x is than its mix of these amounts."""
        plans = np.flatnonzero(self.groups < self.count)
        costs = priced[: self.changes.shape[0]] @ self.changes + self._fees[1:]
        mixed = np.bincount(self.groups[plans], costs[plans] * amounts[plans], self.count)
        change = np.bincount(self.item, (x - self.base) * priced[: len(x)], self.count)
        return (mixed - change - self._item_fees(x)).clip(0)

    def choices(self, money: float) -> Choices:
        spares = np.ceil(self.net.surplus[self.spares] / self.lot[self.spares])
        base, size = np.append(self.base, self.is_open), np.append(np.ones(self.count), spares)
        return Choices(self.dual, base, self.changes, self.groups, size, money, self._fees)
