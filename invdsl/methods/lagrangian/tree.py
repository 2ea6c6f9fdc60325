"""Branch and bound on the orders, with the Lagrangian dual as each node's bound."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from invdsl.methods.lagrangian.dual import Dual, P

_DECIDED = 0.01  # an order this close to 0 or 1 is not branched on
_MEMORY = 1500  # nodes that keep their own multipliers; later ones restart from the root's


class Tree:
    """A best-first search. `bound` is valid at any time, whatever `cutoff` is set to.

    A leaf is a node whose orders are all decided. Quantities may still be fractional there.
    """

    def __init__(self, root: Dual, tolerance: float) -> None:
        root.width = P("NW", 0.2)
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
        for _ in range(int(P("LR", 30))):
            if node.doubt().max(initial=0) >= _DECIDED or bound >= self.cutoff:
                break
            last, node.width = node.bound(), P("LW", 1)
            bound = self._solve(node, bound, 2, int(P("LS", 40)))
            node.width = self.root.width
            if abs(node.bound() - last) < 0.01 * self.tolerance and not node.stale:
                break
        doubt = node.doubt()
        if doubt.max(initial=0) < _DECIDED or bound >= self.cutoff:
            self._closed = min(self._closed, bound)
            if bound < self.cutoff:
                self._leaves.append((bound, node.lower > 0, node.upper > 0))
                self.found(node.opened > 0.5, bound)
            return
        # Pseudo-costs: what fixing each order has gained before, with hope for the untried.
        distance = np.array([node.opened, 1 - node.opened])
        typical = self._gains.sum(1) / np.maximum(self._tries.sum(1), 1) + 1e-9 * node.order_scale
        rate = (self._gains + 0.75 * typical[:, None]) / (self._tries + 0.5)
        order = int(np.argmax(np.where(doubt >= _DECIDED, (rate * distance).prod(0), -1)))
        for side in (0, 1):
            child = node.copy()
            child.fix(order, side)
            if not side and not child.servable():
                continue
            found = self._solve(child, bound, int(P("NR", 3)))
            self._gains[side, order] += min(found - bound, 3 * node.order_scale) / max(
                distance[side, order], 0.1
            )
            self._tries[side, order] += 1
            if found >= self.cutoff or child.refutes():
                self._closed = min(self._closed, max(found, self.cutoff))
            else:
                self._push(found, child)

    def _solve(self, node: Dual, bound: float, rounds: int, steps: int = int(P("NS", 12))) -> float:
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


def dive(
    root: Dual, stop: Callable[[], bool], pace: float, rng: np.random.Generator, noise: float
) -> np.ndarray:
    """Orders found by opening the likeliest ones, a share at a time, and climbing again.

    A step that costs far more than its orders do is halved, or for one order tried the other way.
    """
    node, bound, most = root.copy(), root.bound(), root.network.orders

    def step(orders: np.ndarray, side: int) -> tuple[float, Dual]:
        child = node.copy()
        child.fix(orders, side)
        if not side and not child.servable():
            return math.inf, child
        for done in range(4):
            child.advance(3, 10, 0.5)
            if (
                child.cramped.mean() < 0.01
                and not (child.pressed & ~child.watched).any()
                and child.missed < 0.1 * root.order_scale
            ):
                break
        return child.bound(), child

    while not stop() and len(undecided := np.flatnonzero(node.doubt() > 2 * _DECIDED)):
        likely = node.opened[undecided] + min(0.05 * noise, 0.2) * rng.standard_normal(
            len(undecided)
        )
        chosen = undecided[np.argsort(-likely, kind="stable")][
            : min(most, math.ceil(pace * len(undecided)))
        ]
        # Orders at about one half tend to be each other's rivals, so few are opened at once.
        chosen = chosen[(node.opened[chosen] > 0.55) | (np.arange(len(chosen)) <= len(chosen) // 8)]
        found, child = step(chosen, 1)
        if found - bound > root.order_scale * (0.5 + 0.1 * len(chosen)):
            if len(chosen) > 1:
                most = len(chosen) // 2
                continue
            found, child = min((found, child), step(chosen, 0), key=lambda tried: tried[0])
        bound, node, most = max(bound, found), child, 2 * most
    return node.opened > 0.5
