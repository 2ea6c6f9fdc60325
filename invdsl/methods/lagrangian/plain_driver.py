"""The rounds of the Lagrangian method for a model without packs or minimum quantities."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from invdsl.methods.lagrangian import anneal
from invdsl.methods.lagrangian.allocate import allocate, estimate
from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.concurrent import ConcurrentSolver
from invdsl.methods.lagrangian.diving import crossover, dive, fix_and_optimise
from invdsl.methods.lagrangian.driver import Driver
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.neighbourhood import Neighbourhood
from invdsl.methods.lagrangian.strengthen import strengthen
from invdsl.methods.lagrangian.tree import Tree
from invdsl.methods.lagrangian.tuning import ANNEAL, DIVE, ROUNDS, TREE
from invdsl.methods.search import Session


class PlainDriver(Driver):
    """Annealing and diving plan; trees by warehouse, and then one for all, bound."""

    whole: Tree | None = None
    neighbourhood: Neighbourhood | None = None

    @cached_property
    def forest(self) -> tuple[list[Tree], float]:
        duals, base = self.warehouses(self.root.prices)
        return [Tree(dual, ROUNDS.slack * self.tolerance / len(duals)) for dual in duals], base

    def allocate(self, node: Dual, is_open: np.ndarray) -> tuple[Choices, Relaxed] | None:
        least, fixed = estimate(node, is_open)
        return allocate(fixed, self.session) if least < self.search.objective else None

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        return super().hull() if self.whole is None else self.whole.hull()

    def improve(self, done: int) -> bool:
        (trees, base), effort = self.forest, 2**done
        for turn in range(effort // 2, effort):
            self.diversify(trees, turn)
        small, coupling = len(self.root.keys) < ROUNDS.small and done, self.coupling(trees, base)
        if self.best is None or small or coupling > ROUNDS.coupled * self.tolerance:
            self.dive_whole(done)
        if small or coupling > ROUNDS.coupled * min(self.tolerance, self.missing):
            self.optimise_whole(min(ROUNDS.windows[0] * done, ROUNDS.windows[1]))
        if self.relaxation.plan_only and self.search.values is not None:
            return False
        if not self.exact or self.network.extra_whole.any():
            # Branching on the orders would prove nothing, or too little.
            return done < (
                ROUNDS.planless if self.best is None else 0 if self.small else ROUNDS.unproven
            )
        if len(trees) > 1:
            self.branch(trees, base, effort)
        if len(trees) > 1 and self.best is not None and not all(tree.finished for tree in trees):
            return True
        return self.search_whole(trees, done)

    def search_whole(self, trees: list[Tree], done: int) -> bool:
        """A round of the single tree, with the solver or the neighbourhoods beside it."""
        tree = self.whole = self.whole or Tree(self.root, ROUNDS.slack * self.tolerance)
        tiny, effort, values = tree.arcs < ROUNDS.tiny, 2 ** (done + 1), self.search.values
        if tiny and done and not self.concurrent and values is not None and not self.stop():
            program = strengthen(self.relaxation.reading, self.root, self.hull(), values)
            self.concurrent = ConcurrentSolver(self.search, *program)
        if len(trees) > 1 and not tiny:
            self.search_neighbourhood(trees, effort)
        self.branch_whole(tree, effort, None if tiny else self.session)
        if self.concurrent and done >= ROUNDS.race and not tree.finished and not self.stop():
            if (found := self.concurrent.wait()) is not None:
                self.consider(self.relaxation.reading.orders(found))
            return False
        return not tree.finished and (done < ROUNDS.planless or self.best is not None)

    def coupling(self, trees: list[Tree], base: float) -> float:
        """How much dearer the best plan is than its warehouses are on their own."""
        apart = base + sum(tree.value for tree in trees)
        return self.value - apart if math.isfinite(apart) else 0.0

    def diversify(self, trees: list[Tree], turn: int) -> None:
        """Find each warehouse new orders, cross them with its best, and redo parts of that."""
        self.search.begin("plan")
        seeds = self.rng.integers(1, 2**31, len(trees))
        haste = 1 if turn else max(self.relaxation.leeway, 1) ** ANNEAL.haste
        sweeps = max(int(ANNEAL.sweeps / haste), ANNEAL.fewest_sweeps)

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
                tree.evaluate(self.best[self.relaxation.parts[0][k].orders])
            former = tree.best
            tree.evaluate(found)
            if former is not None and not self.stop():
                tree.evaluate(crossover(dual, former, found, self.stop, rng))
            for _ in range(min(turn - 1, ROUNDS.windows[0])):
                if tree.best is not None and not self.stop():
                    tree.evaluate(fix_and_optimise(dual, tree.best, self.stop, rng))

        self.session.map(work, range(len(trees)))
        self.combine(trees)

    def dive_whole(self, done: int) -> None:
        """Dive in all warehouses at once, which matters when the rows that they share bind."""
        former, found = (
            self.best,
            dive(self.root, self.stop, self.rng, DIVE.pace / (1 + done), done),
        )
        self.consider(found)
        if former is not None and not self.stop():
            self.consider(crossover(self.root, former, found, self.stop, self.rng))

    def optimise_whole(self, times: int) -> None:
        for _ in range(times):
            if self.best is not None and not self.stop():
                self.consider(fix_and_optimise(self.root, self.best, self.stop, self.rng))

    def search_neighbourhood(self, trees: list[Tree], effort: int) -> None:
        self.search.begin("plan")
        apart = _joined(trees)
        for _ in range(effort):
            if self.stop() or self.best is None or apart is None:
                return
            if self.neighbourhood is None or self.neighbourhood.centre is not self.best:
                self.neighbourhood = Neighbourhood(
                    self.root, self.best, apart, ROUNDS.slack * self.tolerance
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
                max(8, int(2 * TREE.work / len(active) / (tree.arcs + TREE.node_work))), self.stop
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
    return max(4, int(TREE.work / (arcs + TREE.node_work)))


def _joined(trees: list[Tree]) -> np.ndarray | None:
    """Each warehouse's best orders on its own, if all have some."""
    orders = [tree.best for tree in trees if tree.best is not None]
    return np.concatenate(orders) if len(orders) == len(trees) else None
