"""The root of the method: a network with its best multipliers, and the way back to the model."""

from __future__ import annotations

import logging
import math

import numpy as np

from invdsl.methods.lagrangian import farkas, line_search
from invdsl.methods.lagrangian.decomposition import Part, split
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.gates import with_cuts
from invdsl.methods.lagrangian.master import Master
from invdsl.methods.lagrangian.reading import Reading
from invdsl.methods.lagrangian.tuning import MASTER, ROOT
from invdsl.methods.search import Search

log = logging.getLogger(__name__)


class _Trend:
    """The root's bound from round to round, with its last two gains and what counts as small."""

    def __init__(self) -> None:
        self.bound = self.best = -math.inf
        self.gains: list[float] = []
        self.rising, self.enough, self.slight = False, 0.0, 0.0

    def add(self, root: Dual, gap: float) -> None:
        bound = root.bound()
        self.gains = [*self.gains[-1:], max(bound - self.best, bound - self.bound, 0)]
        self.bound, self.best = bound, max(self.best, bound)
        size = max(abs(bound), 0.01 * root.turnover)  # a priced bound can be near zero
        self.rising = max(self.gains) > ROOT.rising * size
        self.enough = max(ROOT.settled * gap * size, ROOT.settled * root.order_scale)
        self.slight = 5 * self.enough


class Relaxation:
    """A chain is its own network. A flow graph gets a restricted master."""

    farkas_pricings = MASTER.farkas_pricings  # that are left
    _certificate: np.ndarray | None = None  # prices at which the master allows no plan
    _parts: tuple[list[Part], np.ndarray] | None = None

    def __init__(self, reading: Reading, search: Search, plan_only: bool) -> None:
        self.plan_only = plan_only
        self.reading, self.search, self.session = reading, search, search.session
        network, loose = with_cuts(reading.network, reading.chain)
        self.master = None if reading.chain else Master(reading, network)
        if self.master:
            self.root = self.master.start(plan_only)
        else:
            self.root = Dual(network, unpriced=loose)
        if (prices := line_search.fill_rate_prices(self.root)) is not None:
            self.root = Dual(self.root.network, prices, unpriced=self.root.ceiling == 0)
        # Whether demand may go unserved, or rows may break at a price.
        optional = (network.lower[network.order] > 0) & ~network.supply
        self.elastic = bool(optional.any() or np.isfinite(network.penalty).any())
        self._infeasible: bool | None = None

    @property
    def exact(self) -> bool:
        """Whether the network's own bounds hold for the model."""
        return self.master is None or self.master.complete

    @property
    def renewable(self) -> bool:
        """Whether pricing may find paths that the network lacks."""
        return not self.exact

    @property
    def parts(self) -> tuple[list[Part], np.ndarray]:
        """The warehouses, and a mask of the rows that they share."""
        if self._parts is None:
            homes = (self.master or self.reading.flows).item_warehouse
            self._parts = split(self.root.network, homes)
        return self._parts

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
        return self.tolerance / (ROOT.usual_gap * placed)

    def stop(self) -> bool:
        return self.search.done or bool(self._infeasible) or self._certificate is not None

    def blames_master(self, prices: np.ndarray) -> bool:
        """Told of prices at which some orders allow no plan, whether it is paths that are missing.

        Where demand may go unserved, the orders are hardly at fault. The rows of whole extras,
        as for expiry, are those that shortest paths tend to break.
        """
        likely = self.renewable and self.elastic and self.reading.network.extra_whole.any()
        if likely and self.farkas_pricings:
            self._certificate, self.farkas_pricings = prices, self.farkas_pricings - 1
        return self._certificate is not None

    def widen(self) -> bool:
        """Farkas pricing: add the paths that such prices favour. False if there were no prices."""
        if self.master is None or self._certificate is None:
            return False
        self.root = self.master.widen(self.root, self._certificate)
        self._certificate = self._parts = None
        return True

    def infeasible(self) -> bool:
        """Whether a linear program proves that there is no plan. It is asked only in doubt."""
        if self._infeasible is None:
            doubtful = self.exact and not self.elastic and self.search.values is None
            self._infeasible = doubtful and farkas.finds_certificate(self.root, self.session)
        return self._infeasible

    def climb(self) -> bool:
        """Find the root's multipliers. False if they prove that there is no plan."""
        if not self.root.servable():
            return False
        if self.exact:
            self.search.proved(self.root.bound())
        # Whole extras make the bound climb long, and the linear program of `infeasible` slow.
        gated, reserve = self.root.network.extra_whole.any(), ROOT.reserve * self.session.left
        trend, renewed = _Trend(), 0
        for done in range(ROOT.rounds):
            root = self.root
            self._step(done, trend.rising)
            trend.add(root, self.session.options.gap)
            log.debug("root round %d: %.2f on %d arcs", done, trend.bound, len(root.keys))
            if self.exact:
                self.search.proved(trend.bound)
                suspect = done >= ROOT.doubting and trend.rising and not gated
                if farkas.is_certificate(root) or (suspect and self.infeasible()):
                    return False
            settled = self._settled(done, trend)
            last = settled or self.stop() or self.session.left < reserve or done + 1 == ROOT.rounds
            if self.renewable and (last or done >= 2 * renewed + 2):
                assert self.master is not None
                self.search.proved(priced := self.master.bound(root))
                log.debug("all paths: %.2f", priced)
                if trend.bound - priced > trend.slight or not renewed:
                    self.root, renewed, trend.best = self.master.renew(root), done, priced
                    last = last and not settled
            if last:
                break
        return True

    def _step(self, done: int, rising: bool) -> None:
        root = self.root
        if done < ROOT.early or root.stale or done % ROOT.early == 0:
            margin = max(ROOT.least_margin, 1 - ROOT.margin_step * done)
            root.refresh(margin if root.network.lines < ROOT.huge else ROOT.huge_margin)
        root.climb(ROOT.climb)
        if done % 2 and (self.elastic or (done + 1 >= ROOT.fewest and rising)):
            line_search.move_together(root)
        root.width = max(ROOT.narrowing * root.width, ROOT.narrowest)

    def _settled(self, done: int, trend: _Trend) -> bool:
        root, behind = self.root, trend.best - trend.bound
        settled = (
            done + 1 >= ROOT.fewest and max(trend.gains) < trend.enough and behind < trend.slight
        )
        if self.exact and not self.elastic and not root.network.extras and self.leeway > ROOT.hasty:
            settled |= done + 1 >= ROOT.early and behind + trend.gains[-1] < trend.slight
        return settled and (done >= ROOT.rounds // 2 or not root.extras_infeasible)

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
