"""The rounds of the Lagrangian method for a model without packs or minimum quantities."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from invdsl.methods.lagrangian import anneal
from invdsl.methods.lagrangian.allocate import allocate
from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.concurrent import ConcurrentSolver
from invdsl.methods.lagrangian.diving import cross, dive, redo_window
from invdsl.methods.lagrangian.driver import Driver
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.neighbourhood import Neighbourhood
from invdsl.methods.lagrangian.strengthen import strengthen
from invdsl.methods.lagrangian.tree import Tree
from invdsl.methods.lagrangian.tuning import TUNING
from invdsl.methods.search import Session


class PlainDriver(Driver):
    """Annealing and diving plan; trees by warehouse, and then one for all, bound."""

    whole: Tree | None = None
    neighbourhood: Neighbourhood | None = None

    @cached_property
    def forest(self) -> tuple[list[Tree], float]:
        duals, base = self.warehouses(self.root.prices)
        return [Tree(dual, 0.1 * self.tolerance / len(duals)) for dual in duals], base

    def allocate(self, node: Dual, is_open: np.ndarray) -> tuple[Choices, Relaxed] | None:
        estimate, fixed = node.fixed(is_open)
        return allocate(fixed, self.session) if estimate < self.search.objective else None

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        return super().hull() if self.whole is None else self.whole.hull()

    def improve(self, done: int) -> bool:
        (trees, base), effort = self.forest, 2**done
        for turn in range(effort // 2, effort):
            self.vary(trees, turn)
        small, coupling = len(self.root.keys) < TUNING.small and done, self.coupling(trees, base)
        if self.best is None or small or coupling > 0.3 * self.tolerance:
            self.dive_whole(done)
        if small or coupling > 0.3 * min(self.tolerance, self.missing):
            self.redo_whole(min(3 * done, 12))
        if self.relaxation.rough and self.search.values is not None:
            return False
        if not self.exact or self.network.extra_whole.any():
            # Branching on the orders would prove nothing, or too little.
            return done < (3 if self.best is None else 0 if self.small else 8)
        if len(trees) > 1:
            self.branch(trees, base, effort)
        if len(trees) > 1 and self.best is not None and not all(tree.finished for tree in trees):
            return True
        self.whole = self.whole or Tree(self.root, 0.1 * self.tolerance)
        tiny = self.whole.arcs < TUNING.tiny
        if (
            tiny
            and done
            and not self.concurrent
            and self.search.values is not None
            and not self.stop()
        ):
            program = strengthen(
                self.relaxation.reading, self.root, self.hull(), self.search.values
            )
            self.concurrent = ConcurrentSolver(self.search, *program)
        if len(trees) > 1 and not tiny:
            self.search_neighbourhood(trees, 2 * effort)
        self.branch_whole(self.whole, 2 * effort, None if tiny else self.session)
        if (
            self.concurrent
            and done >= TUNING.race_rounds
            and not self.whole.finished
            and not self.stop()
        ):
            if (values := self.concurrent.wait()) is not None:
                self.consider(self.relaxation.reading.orders(values))
            return False
        return not self.whole.finished and (done < 3 or self.best is not None)

    def coupling(self, trees: list[Tree], base: float) -> float:
        """How much dearer the best plan is than its warehouses are on their own."""
        apart = base + sum(tree.value for tree in trees)
        return self.value - apart if math.isfinite(apart) else 0.0

    def vary(self, trees: list[Tree], turn: int) -> None:
        """Find each warehouse new orders, cross them with its best, and redo parts of that."""
        self.search.begin("plan")
        seeds = self.rng.integers(1, 2**31, len(trees))
        haste = 1 if turn else max(self.relaxation.leeway, 1) ** 1.5
        sweeps = max(int(TUNING.sweeps / haste), TUNING.fewest_sweeps)

        def work(k: int) -> None:
            tree, dual, rng = trees[k], trees[k].root, np.random.default_rng(seeds[k])
            if self.stop() or tree.finished or not dual.network.orders:
                return
            if turn % 4 == 2:
                found = dive(dual, self.stop, rng, noise=turn // 4)
            else:
                found = anneal.orders(dual, sweeps, int(seeds[k]))
            if len(trees) == 1 and not turn:
                tree.best = found  # there is nothing yet to weigh it against
                return
            if self.best is not None:
                tree.weigh(self.best[self.relaxation.parts[0][k].orders])
            former = tree.best
            tree.weigh(found)
            if former is not None and not self.stop():
                tree.weigh(cross(dual, former, found, self.stop, rng))
            for _ in range(min(turn - 1, 3)):
                if tree.best is not None and not self.stop():
                    tree.weigh(redo_window(dual, tree.best, self.stop, rng))

        self.session.map(work, range(len(trees)))
        self.combine(trees)

    def dive_whole(self, done: int) -> None:
        """Dive in all warehouses at once, which matters when the rows that they share bind."""
        former, found = self.best, dive(self.root, self.stop, self.rng, 0.3 / (1 + done), done)
        self.consider(found)
        if former is not None and not self.stop():
            self.consider(cross(self.root, former, found, self.stop, self.rng))

    def redo_whole(self, times: int) -> None:
        for _ in range(times):
            if self.best is not None and not self.stop():
                self.consider(redo_window(self.root, self.best, self.stop, self.rng))

    def search_neighbourhood(self, trees: list[Tree], effort: int) -> None:
        self.search.begin("plan")
        apart = _joined(trees)
        for _ in range(effort):
            if self.stop() or self.best is None or apart is None:
                return
            if self.neighbourhood is None or self.neighbourhood.centre is not self.best:
                self.neighbourhood = Neighbourhood(
                    self.root, self.best, apart, 0.1 * self.tolerance
                )
            found = self.neighbourhood.grow(_nodes(len(self.root.keys)), self.search, self.stop)
            if found is not None:
                self.consider(found)

    def combine(self, trees: list[Tree]) -> None:
        if (orders := _joined(trees)) is not None:
            self.consider(orders)

    def branch(self, trees: list[Tree], base: float, effort: int) -> None:
        self.search.begin("branch")
        active = [tree for tree in trees if not tree.finished]

        def work(tree: Tree) -> None:
            tree.cutoff = tree.value + tree.tolerance
            tree.grow(
                max(8, int(2 * TUNING.work / len(active) / (tree.arcs + TUNING.node_work))),
                self.stop,
            )

        for _ in range(effort):
            if not self.stop():
                self.session.map(work, active)
                self.proved(base + sum(tree.bound for tree in trees))
        self.combine(trees)

    def branch_whole(self, tree: Tree, effort: int, threads: Session | None) -> None:
        self.search.begin("branch")
        for _ in range(effort):
            tree.cutoff = self.search.objective
            tree.grow(_nodes(tree.arcs), self.stop, threads)
            self.proved(tree.bound)
            if tree.best is not None:
                self.consider(tree.best)


def _nodes(arcs: int) -> int:
    """How many nodes of this size make one unit of effort."""
    return max(4, int(TUNING.work / (arcs + TUNING.node_work)))


def _joined(trees: list[Tree]) -> np.ndarray | None:
    """Each warehouse's best orders on its own, if all have some."""
    orders = [tree.best for tree in trees if tree.best is not None]
    return np.concatenate(orders) if len(orders) == len(trees) else None
