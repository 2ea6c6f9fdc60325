"""What all drivers share: the step from a set of orders to a plan."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod

import numpy as np

from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.concurrent import ConcurrentSolver
from invdsl.methods.lagrangian.diving import repaired
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.relaxation import Relaxation
from invdsl.methods.lagrangian.tuning import DIVE, QUANTITIES, ROUNDS

log = logging.getLogger(__name__)


class Driver(ABC):
    """Improves a search's plan and bound in rounds of doubling effort."""

    concurrent: ConcurrentSolver | None = None

    def __init__(self, relaxation: Relaxation, seed: int = 0) -> None:
        self.relaxation, self.search = relaxation, relaxation.search
        self.session, self.stop = self.search.session, relaxation.stop
        self.root = relaxation.root
        self.network = self.root.network
        self.exact = relaxation.exact  # whether its bounds hold for the model
        self.rng = np.random.default_rng(self.session.options.seed + seed)
        self.tried: set[bytes] = set()
        self.best: np.ndarray | None = None  # the orders of the cheapest fractional plan
        self.value = math.inf

    @property
    def tolerance(self) -> float:
        return self.relaxation.tolerance

    @property
    def missing(self) -> float:
        """How much the plan and the bound still have to gain between them."""
        return self.search.objective - self.search.bound - self.tolerance

    @property
    def small(self) -> bool:
        """Whether the solver can be expected to finish what is left."""
        flows = self.search.flows
        return max(flows.lines.stop, len(flows.lower) / 3) < ROUNDS.solvable

    def proved(self, bound: float) -> None:
        if self.exact:
            self.search.proved(bound)

    def consider(self, is_open: np.ndarray, repairs: int = DIVE.repairs) -> None:
        """Plan with these orders. While there is no plan at all, change those that allow none."""
        key = np.packbits(is_open).tobytes()
        if key in self.tried or self.stop():
            return
        self.tried.add(key)
        if (found := self.allocate(self.root, is_open)) is None:
            return
        choices, relaxed = found
        log.debug("%d orders: %.2f, feasible: %s", is_open.sum(), relaxed.value, relaxed.feasible)
        if not relaxed.feasible:
            if self.search.values is not None or self.relaxation.blames_master(relaxed.prices):
                return
            if repairs and not self.relaxation.infeasible():
                self.consider(repaired(self.root, is_open, relaxed.prices), repairs - 1)
            return
        if relaxed.value < self.value:
            self.best, self.value = is_open, relaxed.value
        if relaxed.value >= self.search.objective:
            return
        whole = choices.extras[self.network.extra_whole[choices.extras]]
        if len(whole) and (point := self._round(choices, relaxed, polish=False)) is not None:
            # Fix and optimise: the quantities can now suit the extras as they were rounded.
            node = self.root.copy()
            node.fix_extras(whole, np.rint(point[self.network.extra_columns][whole]))
            if (found := self.allocate(node, is_open)) is None or not found[1].feasible:
                return
            choices, relaxed = found
        if self._round(choices, relaxed) is None and len(whole) and self.search.values is None:
            self._round_quantities(choices, relaxed)

    def _round_quantities(self, choices: Choices, relaxed: Relaxed) -> None:
        """Offer whole quantities alone. Extras such as expiry's follow, and `offer` finds them."""
        choices.whole[len(choices.whole) - len(choices.extras) :] = False
        if self._round(choices, relaxed, polish=False) is None:
            nearest = np.where(choices.whole, np.rint(relaxed.amounts), relaxed.amounts)
            self._offer(choices, nearest, relaxed)

    def _round(self, choices: Choices, relaxed: Relaxed, polish: bool = True) -> np.ndarray | None:
        """Offer a whole plan near the fractional one, and give it."""
        if not self.network.whole:
            choices.whole[: len(choices.whole) - len(choices.extras)] = False
        amounts = choices.round(relaxed) if choices.whole.any() else relaxed.amounts
        if amounts is None and (wider := self.widened(choices)) is not None:
            choices, relaxed = wider
            amounts = choices.round(relaxed)
        if amounts is not None:
            self._offer(choices, amounts, relaxed)
        loss, gap = self.search.objective - relaxed.value, self.search.objective - self.search.bound
        costly = (polish or amounts is None) and loss >= QUANTITIES.polish_from * gap
        if choices.whole.any() and costly and not self.stop():
            allowed = QUANTITIES.polish_gap * self.tolerance
            better = choices.polish(
                self.session, relaxed, amounts, allowed, QUANTITIES.polish_width
            )
            if better is not None:
                self._offer(choices, amounts := better, relaxed)
        return None if amounts is None else choices.plan(amounts)

    def widened(self, choices: Choices) -> tuple[Choices, Relaxed] | None:
        """The last choices with more ways to keep their rows, where rounding found none."""
        return None

    def _offer(self, choices: Choices, amounts: np.ndarray, relaxed: Relaxed) -> None:
        self.relaxation.offer(choices.plan(amounts), relaxed.prices)

    def warehouses(self, prices: np.ndarray) -> tuple[list[Dual], float]:
        """Each warehouse with the shared rows priced in, and the constant to add to their sum."""
        parts, shared = self.relaxation.parts
        prices = prices * shared
        cost = self.network.priced(prices)
        duals = [part.dual(self.root, cost) for part in parts]
        return duals, self.network.constant - (prices * self.network.limit).sum()

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the orders that hold in every plan cheaper than the best."""
        root = self.root
        sure = abs(root.gains) > self.search.objective - root.bound()
        sure &= (root.lower < root.upper) & self.exact
        pays = root.gains < 0
        return np.where(sure, pays, root.lower), np.where(sure, pays, root.upper)

    @abstractmethod
    def allocate(self, node: Dual, is_open: np.ndarray) -> tuple[Choices, Relaxed] | None:
        """The best fractional plan with these orders, unless it is of no use."""

    @abstractmethod
    def improve(self, done: int) -> bool:
        """Do one more round. False when the solver should take over."""
