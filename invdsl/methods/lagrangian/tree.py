"""Branch and bound on the orders, with the Lagrangian dual as each node's bound."""

from __future__ import annotations

import copy
import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from invdsl.methods.lagrangian import farkas
from invdsl.methods.lagrangian.allocate import estimate
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.tuning import TREE, Climb
from invdsl.methods.search import Session


class _Child(NamedTuple):
    node: Dual
    bound: float  # its parent's
    order: int
    side: int
    distance: float  # from the parent's estimate of that order


class Tree:
    """A best-first search. `bound` is valid at any time, whatever `cutoff` is set to.

    A leaf is a node whose orders are all decided. Quantities may still be fractional there.
    """

    def __init__(self, root: Dual, tolerance: float) -> None:
        root.width = TREE.width
        self.root, self.tolerance, self.arcs = root, tolerance, len(root.keys)
        self.cutoff = self.value = math.inf
        self.best: np.ndarray | None = None  # the orders of the cheapest plan, which costs `value`
        self._closed = math.inf  # the least bound of anything that was cut off, or is a leaf
        self._leaves: list[tuple[float, np.ndarray, np.ndarray]] = []
        self.nodes, self._count = 0, itertools.count()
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

    def evaluate(self, is_open: np.ndarray) -> None:
        """Keep these orders if they are the cheapest yet."""
        if math.isinf(self.value) or (is_open != self.best).any():
            self.found(is_open, estimate(self.root, is_open)[0])

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the orders that hold in every plan below the cutoff."""
        nodes = [node[2:4] for node in self._open if node[0] < self.cutoff]
        nodes += [leaf[1:] for leaf in self._leaves if leaf[0] < self.cutoff]
        if not nodes:
            return self.root.lower, self.root.upper
        return np.min([n[0] for n in nodes], axis=0), np.max([n[1] for n in nodes], axis=0)

    def grow(self, nodes: int, stop: Callable[[], bool], session: Session | None = None) -> None:
        """Branch until that many more nodes have been bounded, on all threads of the session."""
        goal = self.nodes + nodes
        threads = session.options.threads if session else 1
        while self.nodes < goal and not self.finished and not stop():
            children: list[_Child] = []
            # A few children for each thread even out their unequal times.
            for _ in range(min(2 * threads - 1, 1 + len(self._open) // 4)):
                if not self.finished:
                    children += self._branch(*self._pop())
            each = session.map if session and threads > 1 else map
            results = each(
                lambda child: self._climb(child.node, child.bound, TREE.climbs), children
            )
            for child, (found, closed) in zip(children, list(results), strict=True):
                self._record(child, found, closed)

    def _pop(self) -> tuple[float, Dual]:
        bound, _, lower, upper, node = heapq.heappop(self._open)
        if node is self.root:
            node = node.copy()
            node.lower, node.upper = lower.astype(float), upper.astype(float)
            bound = self._solve(node, bound, TREE.restart_climbs, TREE.climb)
        elif not len(node.priced):
            _unpack(node)
        return bound, node

    def _push(self, bound: float, node: Dual) -> None:
        held = len(self._open) * max(1, self.arcs / TREE.node_arcs)
        kept = node
        if held >= TREE.full_nodes:
            kept = _packed(node) if held < TREE.kept_nodes else self.root
        heapq.heappush(self._open, (bound, next(self._count), node.lower > 0, node.upper > 0, kept))

    def _branch(self, bound: float, node: Dual) -> list[_Child]:
        """The node's children, which are yet to be bounded. A leaf has none."""
        # A node looks decided long before its prices have settled, so a leaf must earn the name.
        for _ in range(TREE.leaf_tries):
            if node.fractionality().max(initial=0) >= TREE.decided or bound >= self.cutoff:
                break
            last, node.width = node.bound(), 1
            bound = self._solve(node, bound, 2, TREE.leaf_climb)
            node.width = self.root.width
            if abs(node.bound() - last) < 0.01 * self.tolerance and not node.stale:
                break
        doubt = node.fractionality()
        if doubt.max(initial=0) < TREE.integral or bound >= self.cutoff:
            self._closed = min(self._closed, bound)
            if bound < self.cutoff:
                self._leaves.append((bound, node.lower > 0, node.upper > 0))
                self.found(node.opened > 0.5, bound)
            return []
        # Pseudo-costs: what fixing each order has gained before, with hope for the untried.
        distance = np.array([node.opened, 1 - node.opened])
        typical = self._gains.sum(1) / np.maximum(self._tries.sum(1), 1) + 1e-9 * node.order_scale
        rate = (self._gains + TREE.hope[0] * typical[:, None]) / (self._tries + TREE.hope[1])
        unsure = doubt >= min(TREE.decided, doubt.max())
        order = int(np.argmax(np.where(unsure, (rate * distance).prod(0), -1)))
        children = []
        for side in (0, 1):
            child = node.copy()
            child.fix(order, side)
            if side or child.servable():
                children.append(_Child(child, bound, order, side, distance[side, order]))
        return children

    def _record(self, child: _Child, found: float, closed: float) -> None:
        self.nodes, self._closed = self.nodes + 1, min(self._closed, closed)
        gain = min(found - child.bound, TREE.most_gain * child.node.order_scale)
        self._gains[child.side, child.order] += gain / max(child.distance, 0.1)
        self._tries[child.side, child.order] += 1
        if found >= self.cutoff or farkas.is_certificate(child.node):
            self._closed = min(self._closed, max(found, self.cutoff))
        else:
            self._push(found, child.node)

    def _solve(self, node: Dual, bound: float, climbs: int, effort: Climb) -> float:
        bound, closed = self._climb(node, bound, climbs, effort)
        self.nodes, self._closed = self.nodes + 1, min(self._closed, closed)
        return bound

    def _climb(
        self, node: Dual, bound: float, climbs: int, effort: Climb = TREE.climb
    ) -> tuple[float, float]:
        """The node's bound, and the least bound of what was cut off it. The tree is not changed.

        Orders that would lift the bound past the cutoff are fixed the other way.
        """
        for done in range(1, climbs + TREE.stale_climbs + 1):
            node.advance(effort)
            gains, found = node.gains, node.bound()
            bound = max(bound, found)
            if bound >= self.cutoff or (done >= climbs and not node.stale):
                break
        sure = (node.lower < node.upper) & (found + abs(gains) >= self.cutoff)
        if bound >= self.cutoff or not sure.any():
            return bound, math.inf
        node.fix(sure, gains[sure] < 0)
        return bound if node.servable() else self.cutoff, found + abs(gains[sure]).min()


def _packed(node: Dual) -> Dual:
    """The multipliers without their working set, which takes most of the memory."""
    packed, used = copy.copy(node), node.shares > 0
    packed.keys, packed.shares = node.keys[used], node.shares[used]
    packed.priced, packed.working = np.zeros(0), None
    return packed


def _unpack(node: Dual) -> None:
    node.priced = node.network.priced(node.prices)
    node.refresh(1)
