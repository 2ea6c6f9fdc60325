"""The root of the method: a network with its best multipliers, and the way back to the model."""

from __future__ import annotations

import logging
import math
from functools import cached_property

import numpy as np

from invdsl.methods.lagrangian.allocate import refuted
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.gates import dominated, with_cuts
from invdsl.methods.lagrangian.master import Master
from invdsl.methods.lagrangian.network import Part, split
from invdsl.methods.lagrangian.reading import Reading
from invdsl.methods.lagrangian.tuning import TUNING
from invdsl.methods.search import Search

log = logging.getLogger(__name__)


class Relaxation:
    """A chain is its own network. A flow graph gets a restricted master."""

    rough = False  # whether a plan is all that is wanted

    def __init__(self, reading: Reading, search: Search) -> None:
        self.reading, self.search, self.session = reading, search, search.session
        network = with_cuts(reading.network, reading.chain)
        self.master = None if reading.chain else Master(reading, network)
        if self.master:
            self.root = self.master.start()
        else:
            self.root = Dual(network, unpriced=dominated(reading.network))
        # Whether demand may go unserved, or rows may break at a price.
        optional = (network.lower[network.order] > 0) & ~network.supply
        if (prices := _service_prices(self.root)) is not None:
            self.root = Dual(self.root.network, prices, unpriced=self.root.ceiling == 0)
        self.elastic = bool(optional.any() or np.isfinite(network.penalty).any())
        self._hopeless: bool | None = None

    @property
    def exact(self) -> bool:
        """Whether the network's own bounds hold for the model."""
        return self.master is None or self.master.complete

    @property
    def renewable(self) -> bool:
        """Whether pricing may find paths that the network lacks."""
        return not self.exact

    @cached_property
    def parts(self) -> tuple[list[Part], np.ndarray]:
        """The warehouses, and a mask of the rows that they share."""
        return split(self.root.network, (self.master or self.reading.flows).item_warehouse)

    @property
    def tolerance(self) -> float:
        """The gap that was asked for, in money."""
        size = abs(self.search.bound) if math.isfinite(self.search.bound) else 0.0
        return max(self.session.options.gap * size, 1e-4 * self.root.order_scale)

    @property
    def leeway(self) -> float:
        """How many times wider the gap that was asked for is than a full effort leaves it."""
        root = self.root
        placed = root.order_scale * max(root.opened[root.lower < root.upper].sum(), 1)
        return self.tolerance / (TUNING.usual_gap * placed)

    def stop(self) -> bool:
        return self.search.done or bool(self._hopeless)

    def hopeless(self) -> bool:
        """Whether a linear program proves that there is no plan. It is asked only in doubt."""
        if self._hopeless is None:
            doubtful = self.exact and not self.elastic and self.search.values is None
            self._hopeless = doubtful and refuted(self.root, self.session)
        return self._hopeless

    def climb(self) -> bool:
        """Find the root's multipliers. False if they prove that there is no plan."""
        best, gains, soaring, renewed = -math.inf, [], False, 0
        # Whole extras make the bound climb long, and the linear program of `hopeless` slow.
        former, gated = best, self.root.network.extra_whole.any()
        if not self.root.servable():
            return False
        if self.exact:
            self.search.proved(self.root.bound())
        reserve = 0.4 * self.session.left  # for a plan
        for done in range(TUNING.root_rounds):
            root = self.root
            if done < 4 or root.stale or done % 4 == 0:
                root.refresh(max(0.4, 1 - 0.2 * done) if root.network.lines < TUNING.huge else 0.3)
            root.climb(2, 15)
            if done % 2 and (self.elastic or (done >= 7 and soaring)):
                root.stretch()
            root.width = max(0.85 * root.width, 0.2)
            bound = root.bound()
            log.debug("root round %d: %.2f on %d arcs", done, bound, len(root.keys))
            gains.append(max(bound - best, bound - former, 0))
            former, best, size = bound, max(best, bound), max(abs(bound), 0.01 * root.turnover)
            soaring = max(gains[-2:]) > 1e-4 * size
            if self.exact:
                self.search.proved(bound)
                if root.refutes() or (done >= 12 and soaring and not gated and self.hopeless()):
                    return False
            enough = max(0.01 * self.session.options.gap * size, 0.01 * root.order_scale)
            settled = done >= 7 and max(gains[-2:]) < enough and best - bound < 5 * enough
            if self.exact and not self.elastic and not root.network.extras and self.leeway > 3:
                settled = settled or (done >= 3 and abs(bound - best) + gains[-1] < 5 * enough)
            settled = settled and (done >= TUNING.root_rounds // 2 or not root.adrift)
            last = settled or self.stop() or self.session.left < reserve
            last = last or done + 1 == TUNING.root_rounds
            if self.renewable and (last or done >= 2 * renewed + 2):
                assert self.master is not None
                self.search.proved(priced := self.master.bound(root))
                log.debug("all paths: %.2f", priced)
                if bound - priced > 5 * enough or not renewed:
                    self.root, renewed, best = self.master.renew(root), done, priced
                    last = last and not settled
            if last:
                break
        return True

    def offer(self, point: np.ndarray, prices: np.ndarray) -> None:
        """Give the search a plan of the network, with the prices that its quantities suit."""
        search, flows, before = self.search, self.search.flows, self.search.objective
        values = self.reading.values(self.master.point(point) if self.master else point)
        cost = search.program.objective(values)
        kept = search.offer(values)
        log.debug("a plan at %.2f %s", cost, "holds" if kept else "breaks a rule")
        if not kept and cost < before - self.tolerance and not self.stop():
            # The network left a rule out, which the other columns may be able to keep.
            search.complete(slice(0, flows.orders.stop), values, node_limit=50)
        if search.objective < before:
            search.row_prices = self.reading.row_prices(prices)


def _service_prices(dual: Dual) -> np.ndarray | None:
    """With a fill rate, a row over most unserved demand, at what keeps it if orders are free.

    Without that price nothing is worth buying, and the dual's scales come out far too small.
    """
    net, twin = dual.network, dual.copy()
    prices, wanted = dual.prices.copy(), net.demand > 0
    unserved = (net.lower[net.order] > 0) & ~net.supply
    width = (net.side[:, np.flatnonzero(unserved)] > 0).sum(axis=1) * (dual.ceiling > 0)
    if 2 * width.max(initial=0) <= unserved.sum() or not dual.servable():
        return None
    row = width.argmax()
    factors = net.side[[row]].toarray()[0]

    def keeps(price: float) -> bool:
        twin.priced = dual.priced + price * factors
        lines = twin.cheapest(twin.upper > 0)[0][wanted]
        return bool(net.demand[wanted] @ factors[lines] <= net.limit[row])

    low, high = 1e-9 * dual.ceiling[row], dual.ceiling[row]
    if keeps(low) or not keeps(high):
        return None
    while high > 1.02 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if keeps(middle) else (middle, high)
    prices[row] = high
    return prices
