"""Solve a model whose big-Ms cannot all be proven beforehand, and claim only what is proven."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from invdsl.methods import dispatch
from invdsl.methods.infeasibility.elastic import with_ceilings
from invdsl.methods.search import Search, Session, UnboundedError
from invdsl.model.flows import Flows
from invdsl.model.matrix import TOLERANCE
from invdsl.model.model import Model
from invdsl.model.switches import Switches

_WIDER = 100  # times the guess, for a second try when the first leaves no plan
_TRUSTED = 1e7  # a big-M beyond this is too large for the solver's tolerances
_NODES = 2000
_CURE = (
    "give the block's variables an upper bound, or limit what may be bought, "
    "as with max_order_units"
)


def plain_bound(flows: Flows) -> float:
    """What the columns' own bounds prove."""
    program = flows.matrix.program
    cost = program.cost
    least = cost[cost > 0] @ flows.lower[cost > 0] + cost[cost < 0] @ flows.upper[cost < 0]
    return float(least) + program.offset


class Widening:
    """One model's searches. `search` always holds the best plan, and a bound that is no guess."""

    def __init__(self, model: Model, flows: Flows, session: Session, settled: bool) -> None:
        """`settled` says that the big-Ms in these flows are known to be proven."""
        self.session, self.method = session, ""
        self.proven = np.ones(0, bool)
        if not settled:
            self.switches = Switches(model, flows)
            self.size, self.proven = self.switches.first()
            flows = self.switches.fitted(self.size)
        self.search = Search(flows, session)

    def run(self, method: str, begin: Callable[[Search], None]) -> None:
        """Solve. `begin` gives a search its start, if there is one."""
        self.method = method
        if self.proven.all():
            begin(self.search)
            return self._solve(method)
        trial = self._trial(method, begin)
        if trial.values is None:
            size = np.where(self.proven, self.size, self.switches.proven())
        else:
            self.session.begin("big-M")
            size = np.where(self.proven, self.size, self._affordable(trial.objective))
        small = dispatch.is_small(trial.flows)
        if (size <= self.size).all():
            self.search.proved(trial.bound)
            self.search.infeasible = trial.infeasible
            self._solve(method)
        elif (usable := size <= np.maximum(self.size, _TRUSTED if small else 1e12)).all():
            self._hold(trial.values, size)
            self._solve(method)
        else:
            self._branch(np.where(usable, np.maximum(size, self.size), np.inf))
        self._explain(trial, size > self.size)

    def _solve(self, method: str) -> None:
        self.search.proved(plain_bound(self.search.flows))
        if not self.search.closed:
            self.method = dispatch.run(self.search, method)

    def _trial(self, method: str, begin: Callable[[Search], None]) -> Search:
        """Look for a plan within the guessed big-Ms. Its bound is not yet one of the model."""
        self.session.begin("first plan")
        for wider in (1, _WIDER):
            self.size = np.where(self.proven, self.size, self.size * wider)
            session = replace(self.session.share(0.6), notes=[], seconds={})
            trial = Search(self.switches.fitted(self.size), session, quiet=True)
            begin(trial)
            try:
                if dispatch.is_small(trial.flows):
                    self.method = dispatch.run(trial, method)
                elif trial.values is None:
                    dispatch.rough(trial)
            finally:
                self._hold(trial.values, self.size)
            if not trial.infeasible:
                break
        return trial

    def _hold(self, values: np.ndarray | None, size: np.ndarray) -> None:
        """Go on with these big-Ms, or larger ones where the plans so far need them."""
        points = [point for point in (self.search.values, values) if point is not None]
        for point in points:
            size = np.maximum(size, np.ceil(self.switches.at(point)[0]))
        search = Search(self.switches.fitted(size), self.session)
        for point in points:
            search.offer(point)
        self.search = search

    def _affordable(self, cutoff: float) -> np.ndarray:
        """Big-Ms that hold every plan which is at least as cheap as the cutoff."""
        switches = self.switches
        size = switches.proven(cutoff)
        if (size[~self.proven] <= _TRUSTED).all() or self.session.over:
            return size
        # The most that such a plan can buy in all, by the linear relaxation.
        flows = switches.fitted(np.full(len(size), np.inf))
        program, counted = flows.matrix.program, np.zeros(len(flows.lower) + 1, bool)
        counted[flows.lines] = counted[switches.units[np.isinf(size)].indices] = True
        counted = counted[:-1] & (flows.lower >= 0)
        limit = cutoff - program.offset + 1e-7 * (1 + abs(cutoff))
        relaxed = replace(
            with_ceilings(program, csr_array(program.cost[None]), np.array([limit])),
            cost=-1.0 * counted,
            integer=np.zeros_like(program.integer),
            offset=0.0,
        )
        result = self.session.solve(relaxed, time_limit=0.3 * self.session.left)
        if result.status != "optimal":
            return size
        most = np.where(counted, 1 - result.objective * (1 + 1e-6), np.inf)
        return np.minimum(size, switches.proven(cutoff, most))

    def _branch(self, size: np.ndarray) -> None:
        """Branch and bound on the rows without a big-M: either `on` is 1, or there are no units."""
        self.search.begin("branching")
        switches, loose = self.switches, np.flatnonzero(np.isinf(size) & (self.switches.rows >= 0))
        root = switches.fitted(size).matrix.program
        ticket, settled = itertools.count(), math.inf
        nodes: list[tuple[float, int, list[int], list[int]]] = [(-math.inf, next(ticket), [], [])]
        for _ in range(_NODES):
            if not nodes or self.search.done:
                break
            bound, _, off, on = nodes[0]
            sides = vstack([switches.units[off], -switches.on[on]], format="csr")
            limits = np.repeat([0, -1], [len(off), len(on)]) - sides[:, [-1]].toarray().ravel()
            program = with_ceilings(root, sides[:, :-1], limits)
            result = self.session.solve(program, gap=0.5 * self.session.options.gap)
            if result.status == "no_solution":
                break
            heapq.heappop(nodes)
            bound, undecided = max(bound, result.bound), np.setdiff1d(loose, off + on)
            if result.status == "unbounded" and not len(undecided):
                raise UnboundedError
            if result.values is not None:
                units, state = switches.at(result.values)
                self._hold(result.values, np.where(np.isinf(size), self.size, size))
                broken = undecided[(units[undecided] > TOLERANCE) & (state[undecided] < 0.5)]
                undecided = broken[np.argsort(-units[broken], kind="stable")]
            if result.status != "infeasible":
                if len(undecided) and bound < self.search.objective:
                    row = int(undecided[0])
                    heapq.heappush(nodes, (bound, -next(ticket), [*off, row], on))
                    heapq.heappush(nodes, (bound, -next(ticket), off, [*on, row]))
                else:
                    settled = min(settled, bound)
            if (least := min(settled, nodes[0][0] if nodes else math.inf)) < math.inf:
                self.search.proved(min(least, self.search.objective))
            elif self.search.values is None:
                self.search.infeasible = True

    def _explain(self, trial: Search, guessed: np.ndarray) -> None:
        """Say what more would be proven if the guess were right."""
        search = self.search
        if search.closed or not guessed.any():
            return
        rule = self.switches.name(int(guessed.argmax()))
        assumption = f"If the big-Ms that were guessed for the rule {rule!r} are large enough"
        if trial.infeasible and search.values is None:
            self.session.notes.append(f"{assumption}, there is no plan. To settle it, {_CURE}.")
        elif search.bound < trial.bound <= search.objective + 1e-6 * abs(search.objective):
            self.session.notes.append(
                f"{assumption}, no plan costs less than {trial.bound:,.2f}. That bound is "
                f"conditional, so the plan gives a weaker one. To prove it, {_CURE}."
            )
