"""What both drivers share: the root's bound, and the step from a set of orders to a plan."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from invdsl.methods.lagrangian.allocate import refuted
from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.diving import rescued
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.reading import Reading
from invdsl.methods.lagrangian.rival import Rival
from invdsl.methods.search import Search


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
