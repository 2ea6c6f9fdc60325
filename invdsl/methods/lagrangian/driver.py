"""The Lagrangian method from start to end.

Every stage is sized by a count of steps, never by the clock, so a run that ends by its gap repeats.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from invdsl.methods.lagrangian import anneal
from invdsl.methods.lagrangian.allocate import allocate, refuted
from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.diving import cross, dive, redo_window, rescued
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.lots import Lots, search_orders
from invdsl.methods.lagrangian.nearby import Nearby
from invdsl.methods.lagrangian.reading import Reading
from invdsl.methods.lagrangian.rival import Rival
from invdsl.methods.lagrangian.strengthen import strengthen
from invdsl.methods.lagrangian.tree import Tree
from invdsl.methods.search import Search, Session

_WORK = 5e5  # arcs times nodes that a tree gets in the first round: about half a second
_SOLVABLE = 3000  # lines, below which the solver does well with lots
_HEAT = 0.1  # of the local search with lots, in order scales
_LOT_STEPS = 20  # of mirror ascent in the first round
_SWEEPS = 250  # moves for each order in one annealing
_SMALL = 30_000  # arcs, below which a dive over all warehouses costs little
_TINY = 5000  # arcs, below which the solver races the tree, and threads would only slow that
_RACE = 3  # the last round that the tree gets in that race
_NODE = 3000  # what a node costs beyond its arcs


def drive(reading: Reading, search: Search, rounds: int | None) -> None:
    """Search until the gap closes, time is up, or that many rounds are done."""
    driver = (LotDriver if reading.network.lots else PlainDriver)(reading, search)
    if not driver.climb():
        search.infeasible = search.values is None
        return
    search.begin("plan")
    if search.hint is not None:
        driver.consider(reading.orders(search.hint))
    try:
        for done in itertools.count():
            if search.done or done == rounds:
                return
            more = driver.improve(done)
            if search.values is None and driver.hopeless:
                search.infeasible = True
            if not more:
                break
    finally:
        if driver.rival:
            driver.rival.dismiss()
    if not search.done and (rounds is None or search.values is None):
        search.finish(*strengthen(reading, driver.root, driver.hull(), search.values))


class Driver(ABC):
    """Improves a search's plan and bound in rounds of doubling effort."""

    rival: Rival | None = None

    def __init__(self, reading: Reading, search: Search) -> None:
        self.reading, self.search, self.session = reading, search, search.session
        self.network = reading.network
        # Whether demand may go unserved, or rows may break at a price.
        self.elastic = (self.network.lower > 0).any() or np.isfinite(self.network.penalty).any()
        self.rng = np.random.default_rng(self.session.options.seed)
        self.root = Dual(self.network)
        self.tried: set[bytes] = set()
        self.best: np.ndarray | None = None  # the orders of the cheapest fractional plan
        self.value, self.prices = math.inf, self.root.prices

    def stop(self) -> bool:
        return self.search.done or vars(self).get("hopeless", False)

    @property
    def tolerance(self) -> float:
        """The gap that was asked for, in money."""
        size = abs(self.search.bound) if math.isfinite(self.search.bound) else 0.0
        return max(self.session.options.gap * size, 1e-4 * self.root.order_scale)

    @property
    def missing(self) -> float:
        """How much the plan and the bound still have to gain between them."""
        return self.search.objective - self.search.bound - self.tolerance

    @cached_property
    def hopeless(self) -> bool:
        """Whether a linear program proves that there is no plan. It is asked only in doubt."""
        return not self.elastic and self.search.values is None and refuted(self.root, self.session)

    def climb(self) -> bool:
        """Find the root's multipliers. False if they prove that there is no plan."""
        self.search.begin("bound")
        root, gains, soaring = self.root, [], False
        if not root.servable():
            return False
        # A search that is shown to nobody is there for its plan, so it keeps time for one.
        reserve = 0.4 * self.session.left * self.search.quiet
        for done in range(60):
            if done < 4 or root.stale or done % 4 == 0:
                root.refresh(max(0.4, 1 - 0.2 * done))
            root.climb(2, 15)
            if done % 2 and (self.elastic or (done >= 7 and soaring)):
                root.stretch()
            root.width = max(0.85 * root.width, 0.2)
            bound = root.bound()
            gains.append(max(bound - self.search.bound, 0))
            self.search.proved(bound)
            soaring = max(gains[-2:]) > 1e-4 * abs(bound)
            if root.refutes() or (done >= 12 and soaring and self.hopeless):
                return False
            enough = max(min(0.01 * self.tolerance, 1e-6 * abs(bound)), 0.01 * root.order_scale)
            settled = max(gains[-2:]) < enough and abs(bound - self.search.bound) < 5 * enough
            if self.stop() or (done >= 7 and settled) or self.session.left < reserve:
                break
        return True

    def consider(self, is_open: np.ndarray, rescues: int = 8) -> None:
        """Plan with these orders. While there is no plan at all, change those that allow none."""
        key = np.packbits(is_open).tobytes()
        if key in self.tried or self.stop():
            return
        self.tried.add(key)
        if (found := self.allocate(is_open)) is None:
            return
        choices, relaxed = found
        if not relaxed.feasible:
            if self.search.values is None and rescues and not self.hopeless:
                self.consider(rescued(self.root, is_open, relaxed.prices), rescues - 1)
            return
        if relaxed.value < self.value:
            self.best, self.value, self.prices = is_open, relaxed.value, relaxed.prices
        if relaxed.value >= self.search.objective:
            return
        amounts = choices.round(relaxed) if self.network.whole else relaxed.amounts
        if amounts is not None:
            self.offer(choices.plan(amounts))
        loss = self.search.objective - relaxed.value
        if (
            self.network.whole
            and not self.stop()
            and loss >= 0.5 * (self.search.objective - self.search.bound)
        ):
            amounts = choices.polish(self.session, relaxed, amounts, 0.2 * self.tolerance, 100)
            if amounts is not None:
                self.offer(choices.plan(amounts))

    def offer(self, units: np.ndarray) -> None:
        self.search.offer(self.reading.values(units))

    def warehouses(self, prices: np.ndarray) -> tuple[list[Dual], float]:
        """Each warehouse with the shared rows priced in, and the constant to add to their sum."""
        prices = prices * self.reading.shared
        cost = self.network.priced(prices)
        duals = [self.root.within(part, part.of(self.network, cost)) for part in self.reading.parts]
        return duals, self.network.constant - (prices * self.network.limit).sum()

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the orders that hold in every plan cheaper than the best."""
        root = self.root
        sure = root.bound() + abs(root.gains) > self.search.objective
        sure &= root.lower < root.upper
        return np.where(sure, root.gains < 0, root.lower), np.where(
            sure, root.gains < 0, root.upper
        )

    @abstractmethod
    def allocate(self, is_open: np.ndarray) -> tuple[Choices, Relaxed] | None:
        """The best fractional plan with these orders, unless it is of no use."""

    @abstractmethod
    def improve(self, done: int) -> bool:
        """Do one more round. False when the solver should take over."""


class LotDriver(Driver):
    """For packs and minimum quantities: the split by item bounds, and local search plans."""

    @cached_property
    def lots(self) -> Lots:
        return Lots(self.root, self.session)

    def allocate(self, is_open: np.ndarray) -> tuple[Choices, Relaxed] | None:
        return self.lots.allocate(is_open, self.stop)

    def improve(self, done: int) -> bool:
        self.search.begin("bound")
        for _ in range(_LOT_STEPS * 2 ** min(done, 5)):
            if not self.stop():
                self.search.proved(self.lots.climb())
        self.search.begin("plan")
        start = self.best if self.best is not None else self.first_guess()
        self.consider(start)
        if self.stop():
            return False
        duals, _ = self.warehouses(self.lots.prices)
        seeds = self.rng.integers(1, 2**31, len(duals))
        heats = np.linspace(_HEAT * min(done, 1), 0, 2 * 2 ** min(done, 3))

        def work(k: int) -> np.ndarray:
            part, rng = self.reading.parts[k], np.random.default_rng(seeds[k])
            is_open = start[part.orders]
            for heat in heats:
                if not self.stop():
                    is_open = search_orders(
                        duals[k], self.lots.prices[part.rows], is_open, heat, rng
                    )
            return is_open

        found = np.concatenate(self.session.map(work, range(len(duals))))
        self.consider(found)
        if self.best is None:
            self.consider(dive(self.root, self.stop, self.rng, noise=done))
        return done < (1 if self.network.lines < _SOLVABLE or self.best is None else 12)

    def first_guess(self) -> np.ndarray:
        """The orders that the multipliers favour, and any more that some demand needs."""
        net, likely = self.network, self.lots.opened
        is_open = np.clip(likely > 0.5, net.lower, net.upper) > 0
        unserved = (self.root.cheapest(is_open)[0] < 0) & (net.demand > 0)
        is_open[net.order[self.root.cheapest(net.upper > 0)[0][unserved]]] = True
        return is_open


class PlainDriver(Driver):
    """Annealing and diving plan; trees by warehouse, and then one for all, bound."""

    whole: Tree | None = None
    nearby: Nearby | None = None

    @cached_property
    def forest(self) -> tuple[list[Tree], float]:
        duals, base = self.warehouses(self.root.prices)
        return [Tree(dual, 0.1 * self.tolerance / len(duals)) for dual in duals], base

    def allocate(self, is_open: np.ndarray) -> tuple[Choices, Relaxed] | None:
        estimate, fixed = self.root.fixed(is_open)
        return allocate(fixed, self.session) if estimate < self.search.objective else None

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        return super().hull() if self.whole is None else self.whole.hull()

    def improve(self, done: int) -> bool:
        (trees, base), effort = self.forest, 2**done
        for turn in range(effort // 2, effort):
            self.vary(trees, turn)
        small, coupling = len(self.root.keys) < _SMALL and done, self.coupling(trees, base)
        if self.best is None or small or coupling > 0.3 * self.tolerance:
            self.dive_whole(done)
        if small or coupling > 0.3 * min(self.tolerance, self.missing):
            self.redo_whole(min(3 * done, 12))
        if len(trees) > 1:
            self.branch(trees, base, effort)
        if len(trees) > 1 and self.best is not None and not all(tree.finished for tree in trees):
            return True
        self.whole = self.whole or Tree(self.root, 0.1 * self.tolerance)
        tiny = self.whole.arcs < _TINY
        if tiny and done and not self.rival and self.search.values is not None and not self.stop():
            program = strengthen(self.reading, self.root, self.hull(), self.search.values)
            self.rival = Rival(self.search, *program)
        if len(trees) > 1 and not tiny:
            self.search_nearby(trees, 2 * effort)
        self.branch_whole(self.whole, 2 * effort, None if tiny else self.session)
        if self.rival and done >= _RACE and not self.whole.finished and not self.stop():
            if (values := self.rival.wait()) is not None:
                self.consider(self.reading.orders(values))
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

        def work(k: int) -> None:
            tree, dual, rng = trees[k], trees[k].root, np.random.default_rng(seeds[k])
            if self.stop() or tree.finished or not dual.network.orders:
                return
            if turn % 4 == 2:
                found = dive(dual, self.stop, rng, noise=turn // 4)
            else:
                found = anneal.orders(dual, _SWEEPS, int(seeds[k]))
            if self.best is not None:
                tree.weigh(self.best[self.reading.parts[k].orders])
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

    def search_nearby(self, trees: list[Tree], effort: int) -> None:
        self.search.begin("plan")
        for _ in range(effort):
            if self.stop() or self.best is None or (apart := _joined(trees)) is None:
                return
            if self.nearby is None or self.nearby.centre is not self.best:
                self.nearby = Nearby(self.root, self.best, apart, 0.1 * self.tolerance)
            found = self.nearby.grow(_nodes(len(self.root.keys)), self.search, self.stop)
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
            tree.grow(max(8, int(2 * _WORK / len(active) / (tree.arcs + _NODE))), self.stop)

        for _ in range(effort):
            if not self.stop():
                self.session.map(work, active)
                self.search.proved(base + sum(tree.bound for tree in trees))
        self.combine(trees)

    def branch_whole(self, tree: Tree, effort: int, threads: Session | None) -> None:
        self.search.begin("branch")
        for _ in range(effort):
            tree.cutoff = self.search.objective
            tree.grow(_nodes(tree.arcs), self.stop, threads)
            self.search.proved(tree.bound)
            if tree.best is not None:
                self.consider(tree.best)


def _nodes(arcs: int) -> int:
    """How many nodes of this size make one unit of effort."""
    return max(4, int(_WORK / (arcs + _NODE)))


def _joined(trees: list[Tree]) -> np.ndarray | None:
    """Each warehouse's best orders on its own, if all have some."""
    orders = [tree.best for tree in trees if tree.best is not None]
    return np.concatenate(orders) if len(orders) == len(trees) else None
