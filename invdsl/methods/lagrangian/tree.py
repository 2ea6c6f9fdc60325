"""Branch and bound on the orders, with the Lagrangian dual as each node's bound."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from invdsl.methods.lagrangian.dual import Dual

DECIDED = 0.01  # an order this close to 0 or 1 is not branched on
_WIDTH = 0.2  # of the smoothing in a node, as a share of the root's first
_SETTLE = 30  # tries that a leaf has to settle its prices
_LEAF_STEPS = 40  # of L-BFGS in each such try
_ROUNDS = 3  # of climbing in a new node
_STEPS = 12  # of L-BFGS between two moves of the centre
_MEMORY = 1500  # nodes that keep their own multipliers; later ones restart from the root's


class Tree:
    """A best-first search. `bound` is valid at any time, whatever `cutoff` is set to.

    A leaf is a node whose orders are all decided. Quantities may still be fractional there.
    """

    def __init__(self, root: Dual, tolerance: float) -> None:
        root.width = _WIDTH
        self.root, self.tolerance, self.arcs = root, tolerance, len(root.keys)
        self.cutoff = self.value = math.inf
        self.best: np.ndarray | None = None  # the orders of the cheapest plan, which costs `value`
        self._closed = math.inf  # the least bound of anything that was cut off, or is a leaf
        self._leaves: list[tuple[float, np.ndarray, np.ndarray]] = []
        self._nodes, self._count = 0, itertools.count()
        self._gains, self._tries = np.zeros((2, 2, root.network.orders))
        self._open: list[tuple[float, int, np.ndarray, np.ndarray, Dual]] = []
        self._push(root.bound(), root.copy())

    @property
    def bound(self) -> float:
        return min(self._open[0][0] if self._open else math.inf, self._closed)

    @property
    def finished(self) -> bool:
        """Whether branching can no longer lift the bound."""
        return not self._open or self._open[0][0] >= min(self.cutoff, self._closed) - self.tolerance

    def found(self, is_open: np.ndarray, value: float) -> None:
        if value < self.value:
            self.best, self.value = is_open, value

    def weigh(self, is_open: np.ndarray) -> None:
        """Keep these orders if they are the cheapest yet."""
        if self.best is None or (is_open != self.best).any():
            self.found(is_open, self.root.fixed(is_open)[0])

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the orders that hold in every plan below the cutoff."""
        nodes = [node[2:4] for node in self._open if node[0] < self.cutoff]
        nodes += [leaf[1:] for leaf in self._leaves if leaf[0] < self.cutoff]
        if not nodes:
            return self.root.lower, self.root.upper
        return np.min([n[0] for n in nodes], axis=0), np.max([n[1] for n in nodes], axis=0)

    def grow(self, nodes: int, stop: Callable[[], bool]) -> None:
        """Branch until that many more nodes have been bounded."""
        goal = self._nodes + nodes
        while self._nodes < goal and not self.finished and not stop():
            bound, _, lower, upper, node = heapq.heappop(self._open)
            if node is self.root:
                node = node.copy()
                node.lower, node.upper = lower.astype(float), upper.astype(float)
                bound = self._solve(node, bound, 8)
            self._branch(bound, node)

    def _push(self, bound: float, node: Dual) -> None:
        kept = node if len(self._open) * max(1, self.arcs / 5000) < _MEMORY else self.root
        heapq.heappush(self._open, (bound, next(self._count), node.lower > 0, node.upper > 0, kept))

    def _branch(self, bound: float, node: Dual) -> None:
        # A node looks decided long before its prices have settled, so a leaf must earn the name.
        for _ in range(_SETTLE):
            if node.doubt().max(initial=0) >= DECIDED or bound >= self.cutoff:
                break
            last, node.width = node.bound(), 1
            bound = self._solve(node, bound, 2, _LEAF_STEPS)
            node.width = self.root.width
            if abs(node.bound() - last) < 0.01 * self.tolerance and not node.stale:
                break
        doubt = node.doubt()
        if doubt.max(initial=0) < DECIDED or bound >= self.cutoff:
            self._closed = min(self._closed, bound)
            if bound < self.cutoff:
                self._leaves.append((bound, node.lower > 0, node.upper > 0))
                self.found(node.opened > 0.5, bound)
            return
        # Pseudo-costs: what fixing each order has gained before, with hope for the untried.
        distance = np.array([node.opened, 1 - node.opened])
        typical = self._gains.sum(1) / np.maximum(self._tries.sum(1), 1) + 1e-9 * node.order_scale
        rate = (self._gains + 0.75 * typical[:, None]) / (self._tries + 0.5)
        order = int(np.argmax(np.where(doubt >= DECIDED, (rate * distance).prod(0), -1)))
        for side in (0, 1):
            child = node.copy()
            child.fix(order, side)
            if not side and not child.servable():
                continue
            found = self._solve(child, bound, _ROUNDS)
            self._gains[side, order] += min(found - bound, 3 * node.order_scale) / max(
                distance[side, order], 0.1
            )
            self._tries[side, order] += 1
            if found >= self.cutoff or child.refutes():
                self._closed = min(self._closed, max(found, self.cutoff))
            else:
                self._push(found, child)

    def _solve(self, node: Dual, bound: float, rounds: int, steps: int = _STEPS) -> float:
        """The node's bound. Orders that would lift it past the cutoff are fixed the other way."""
        self._nodes += 1
        for done in range(1, rounds + 8):
            node.advance(2, steps)
            gains, found = node.gains, node.bound()
            bound = max(bound, found)
            if bound >= self.cutoff or (done >= rounds and not node.stale):
                break
        sure = (node.lower < node.upper) & (found + abs(gains) >= self.cutoff)
        if sure.any() and bound < self.cutoff:
            self._closed = min(self._closed, found + abs(gains[sure]).min())
            node.fix(sure, gains[sure] < 0)
            if not node.servable():
                return self.cutoff
        return bound
