"""The rounds of the Lagrangian method for a model with wide gates, such as single sourcing.

The gates are decided first, by diving. What is left is an ordinary model for another driver.
"""

from __future__ import annotations

import heapq
import itertools
import logging
import math

import numpy as np

from invdsl.methods.lagrangian import farkas
from invdsl.methods.lagrangian.choices import Choices, Relaxed
from invdsl.methods.lagrangian.diving import jitter
from invdsl.methods.lagrangian.driver import Driver
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.gates import Gates
from invdsl.methods.lagrangian.relaxation import Relaxation
from invdsl.methods.lagrangian.restriction import Restriction
from invdsl.methods.lagrangian.tuning import GATES, ROUNDS, TREE
from invdsl_backends import Program

log = logging.getLogger(__name__)


class GateDriver(Driver):
    """Dives on the gates for plans, and branches on them for bounds."""

    def __init__(self, relaxation: Relaxation, gates: Gates, kind: type[Driver]) -> None:
        super().__init__(relaxation)
        self.gates, self.kind, net = gates, kind, self.network
        wide = np.zeros(len(net.cost), bool)
        wide[net.extra_columns.start + gates.wide] = True
        own = (abs(net.side) @ ~wide == 0) & np.isinf(net.penalty)
        self._rules, self._limit = net.side[np.flatnonzero(own)][:, wide], net.limit[own]
        self._count = itertools.count()
        self._open = [(self.root.bound(), next(self._count), self.root)]
        self._closed = math.inf  # the least bound of a node whose gates are all decided
        self._leader: Driver | None = None  # of the gates that gave the cheapest plan

    def allocate(self, node: Dual, is_open: np.ndarray) -> tuple[Choices, Relaxed] | None:
        return self.kind(self.relaxation).allocate(node, is_open)

    def improve(self, done: int) -> bool:
        self.search.begin("plan")
        if (node := self._dive(self._open[0][2] if self._open else self.root, done)) is not None:
            key = np.packbits(node.extra_upper[self.gates.wide] > 0).tobytes()
            if key not in self.tried:
                self.tried.add(key)
                rest = Restriction(self.relaxation, node)
                rest.climb()
                driver = self.kind(rest, done)
                driver.improve(0)
                if self._leader is None or driver.value < self._leader.value:
                    self._leader = driver
        if self._leader and not self.stop() and (done or self._leader.best is None):
            self._leader.improve(min(done, 2))
        if self.exact:
            self.search.begin("branch")
            self._branch(GATES.nodes * 2 ** min(done, 2))
        return done < (
            0 if self.small else ROUNDS.planless if self.search.values is None else math.inf
        )

    def _nearest(self, node: Dual, wish: np.ndarray) -> np.ndarray | None:
        """The gates that keep the rows among themselves and agree most with these values."""
        wide = self.gates.wide
        program = Program(
            0.5 - wish,
            self._rules,
            np.full(len(self._limit), -np.inf),
            self._limit,
            node.extra_lower[wide],
            node.extra_upper[wide],
            np.ones(len(wide), bool),
        )
        found = self.session.solve(program, gap=1e-3, node_limit=200, threads=1).values
        return None if found is None else np.rint(found)

    def _child(self, node: Dual, gates: np.ndarray, values: np.ndarray) -> Dual | None:
        """The node with these gates fixed, and climbed again, unless a demand is left unserved."""
        child, shut = node.copy(), gates[values == 0]
        child.fix_extras(gates, values)
        child.ban(self.gates.lines[shut].indices)
        if not child.servable():
            return None
        for done in range(2 * GATES.climbs):
            if not self.stop() and (done < GATES.climbs or child.extras_infeasible):
                child.advance(GATES.climb)
        return child

    def _dive(self, start: Dual, noise: int) -> Dual | None:
        """Fix the gates a share at a time, those first on which the estimate is surest."""
        node: Dual | None = start
        wide = self.gates.wide
        while node is not None and not self.stop():
            free = node.extra_lower[wide] < node.extra_upper[wide]
            if not free.any():
                return node
            wish = node.extra[wide] + jitter(self.rng, len(wide), noise, *GATES.noise)
            if (values := self._nearest(node, wish)) is None:
                return None
            # A gate that is shut in the estimate may yet be needed, so it is fixed last.
            doubt = abs(values - node.extra[wide])
            opening = np.flatnonzero(free & (values == 1))
            opening = opening[np.argsort(doubt[opening], kind="stable")]
            sure = (doubt[opening] < GATES.sure).sum()
            chosen = opening[: sure + math.ceil(GATES.pace * (len(opening) - sure))]
            if len(chosen) == len(opening):
                chosen = np.flatnonzero(free)
            else:
                chosen = np.union1d(chosen, self._ruled_out(node, chosen))
            node = self._child(node, wide[chosen], values[chosen])
            if node is not None:
                log.debug("%d of %d gates fixed: %.2f", len(chosen), free.sum(), node.bound())
        return None

    def _ruled_out(self, node: Dual, opened: np.ndarray) -> np.ndarray:
        """The free gates for which some row has no room once these are open."""
        lower, upper = (a[self.gates.wide] for a in (node.extra_lower, node.extra_upper))
        lower[opened] = 1
        room = self._limit - self._rules.maximum(0) @ lower - self._rules.minimum(0) @ upper
        entries = self._rules.tocoo()
        blocked = entries.col[entries.data > room[entries.row] + 1e-9]
        return blocked[lower[blocked] < upper[blocked]]

    def _branch(self, nodes: int) -> None:
        """Best-first branch and bound on the gate that is most in doubt."""
        wide = self.gates.wide
        weight = np.diff(self.gates.lines.indptr)[wide]
        for _ in range(nodes):
            if not self._open or self.stop() or len(self._open) > GATES.memory:
                return
            bound, _, node = heapq.heappop(self._open)
            free = node.extra_lower[wide] < node.extra_upper[wide]
            doubt = np.minimum(node.extra, 1 - node.extra)[wide] * free
            if doubt.max() < TREE.decided:
                self._closed = min(self._closed, bound)
                continue
            gate = wide[[np.argmax(doubt * weight)]]
            sides = [(node, gate, np.array([side])) for side in (0.0, 1.0)]
            for child in self.session.map(lambda side: self._child(*side), sides):
                if child is not None and not farkas.is_certificate(child):
                    found = max(bound, child.bound())
                    child.working = None
                    heapq.heappush(self._open, (found, next(self._count), child))
            least = min(self._closed, self._open[0][0] if self._open else math.inf)
            log.debug("%d nodes open on the gates: %.2f", len(self._open), least)
            if math.isfinite(least):
                self.proved(least)
