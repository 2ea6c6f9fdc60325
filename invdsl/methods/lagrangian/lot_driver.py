"""The rounds of the Lagrangian method for a model with packs or minimum quantities."""

from __future__ import annotations

import logging
from functools import cached_property

import numpy as np

from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.diving import dive
from invdsl.methods.lagrangian.driver import Driver
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.lots import Lots, arranged, search_orders
from invdsl.methods.lagrangian.tuning import LOTS

log = logging.getLogger(__name__)


class LotDriver(Driver):
    """For packs and minimum quantities: the split by item bounds, and local search plans."""

    @cached_property
    def lots(self) -> Lots:
        return Lots(self.root, self.relaxation.master, self.session)

    def allocate(self, node: Dual, is_open: np.ndarray) -> tuple[Choices, Relaxed] | None:
        return self.lots.allocate(node, is_open, self.stop)

    def widened(self, choices: Choices) -> tuple[Choices, Relaxed] | None:
        return None if self.stop() else self.lots.with_escapes(choices, self.rng)

    def improve(self, done: int) -> bool:
        self.search.begin("bound")
        for _ in range(LOTS.steps * 2 ** min(done, 5) * self.lots.chain):
            if not self.stop():
                self.proved(bound := self.lots.climb())
                log.debug("the split by item: %.2f", bound)
        self.search.begin("plan")
        start = self.best if self.best is not None else self.first_guess()
        self.consider(start)
        if self.stop():
            return False
        duals, _ = self.warehouses(self.lots.prices)
        seeds = self.rng.integers(1, 2**31, len(duals))
        heats = np.linspace(LOTS.heat * min(done, 1), 0, 2 * 2 ** min(done, 3))

        def work(k: int) -> np.ndarray:
            part, rng = self.relaxation.parts[0][k], np.random.default_rng(seeds[k])
            is_open, items = start[part.orders], arranged(duals[k].network, self.relaxation.master)
            for heat in heats:
                if not self.stop():
                    is_open = search_orders(
                        duals[k], items, self.lots.prices[part.rows], is_open, heat, rng
                    )
            return is_open

        found = np.concatenate(self.session.map(work, range(len(duals))))
        self.consider(found)
        if self.best is None:
            self.consider(dive(self.root, self.stop, self.rng, noise=done))
        return done < (1 if self.small or self.best is None else LOTS.rounds)

    def first_guess(self) -> np.ndarray:
        """The orders that the multipliers favour, and any more that some demand needs."""
        net, likely = self.network, np.maximum(self.lots.opened, self.root.opened)
        is_open = np.clip(likely > 0.5, self.root.lower, self.root.upper) > 0
        unserved = (self.root.cheapest(is_open)[0] < 0) & (net.demand > 0)
        is_open[net.order[self.root.cheapest(self.root.upper > 0)[0][unserved]]] = True
        return is_open
