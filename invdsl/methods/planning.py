"""From a built model to its plan, or to the reason why there is none."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.methods import shadow_prices, starts
from invdsl.methods.infeasibility.best_effort import eased, least_short
from invdsl.methods.infeasibility.diagnosis import explain
from invdsl.methods.infeasibility.obstacles import obstacles
from invdsl.methods.infeasibility.unreachable import within_reach
from invdsl.methods.search import Search, Session, UnboundedError
from invdsl.methods.widening import Widening, plain_bound
from invdsl.model.flows import Flows
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.plan import tables
from invdsl.plan.plan import Plan
from invdsl.plan.solution import filled

_log = logging.getLogger("invdsl.solve")

_FIRST_PLAN = 0.6  # the share of the time after which best effort takes over, if there is no plan
_SHOP = "With --preset shop, the rest is planned, and what cannot be helped is listed beside it."


class Planning:
    """One solve. `orders` is an order list to start from, as `read_orders` gives it."""

    def __init__(self, model: Model, session: Session, orders: pd.DataFrame | None) -> None:
        self.model, self.session, self.orders = model, session, orders
        self.matrix = Matrix(model)
        flows, self.causes = Flows(self.matrix), list[str]()
        self.blank = Plan(status="no_solution", floor=tables.floor(model, flows))
        self.lenient = model.settings.unreachable == "list"
        if self.lenient:
            flows, self.causes = within_reach(model, flows, session)
        settled = flows.matrix is self.matrix and model.ledger.proven
        self.widening = Widening(model, flows, session, settled)

    def plan(self, method: str, best_effort: bool) -> Plan:
        model, session = self.model, self.session
        reasons = obstacles(model, self.widening.search.flows)
        if reasons:
            self.widening.search.infeasible = True
        else:
            with self._keeping_the_plan(), _giving_up(session, best_effort):
                self.widening.run(method, self._begin)
        self.blank = replace(self.blank, method=self.widening.method or method)
        search = self.widening.search
        if search.values is not None:
            return self._found(search)
        if best_effort and not session.over:
            return self._best_effort(search, reasons)
        if not search.infeasible:
            return self._unfinished(search, [])
        reasons = reasons or explain(model, search)
        if search.values is not None:
            return self._reopened(search)
        if best_effort:
            return self._unfinished(search, reasons)
        if not self.lenient:
            session.notes.append(_SHOP)
        return replace(self.blank, status="infeasible", explanation=(*reasons, *self.causes))

    def _begin(self, search: Search) -> None:
        """Take an earlier plan as the first one if it still holds, and as a hint in any case."""
        if self.orders is not None:
            x, _ = starts.locate(search.flows, self.orders)
            search.hint = search.flows.point(starts.topped_up(search.flows, x))
            search.offer(search.hint)

    @contextlib.contextmanager
    def _keeping_the_plan(self, found: bool = False) -> Iterator[None]:
        """Once there is a plan, an error costs a note and not the plan."""
        try:
            yield
        except UnboundedError:
            raise
        except Exception as error:
            if not found and self.widening.search.values is None:
                raise
            _log.warning("kept the best plan after an error", exc_info=True)
            self.session.notes.append(
                f"The best plan so far was kept after an error: {type(error).__name__}: {error}"
            )

    def _found(self, search: Search) -> Plan:
        assert search.values is not None
        if search.bound > search.objective + 1e-6 * max(abs(search.objective), 100):
            self.session.notes.append(
                "A bound above the plan's cost was discarded: check the data's scale."
            )
            search.bound = plain_bound(search.flows)
        if search.stalled and not search.closed:
            self.session.notes.append(
                "The search ended when it had stopped improving. Ask for a gap of your own "
                "to let it go on."
            )
        plan = replace(
            self.blank,
            status="optimal" if search.closed else "feasible",
            bound=min(search.bound, search.objective) if math.isfinite(search.bound) else None,
            explanation=tuple(self.causes),
        )
        with self._keeping_the_plan():
            search.begin("tables")
        plan = filled(plan, self.model, self.matrix, search.values)
        with self._keeping_the_plan():
            plan = shadow_prices.priced(plan, self.model, search)
        return plan

    def _reopened(self, search: Search) -> Plan:
        """A plan has turned up where a solver, within its tolerances, saw none."""
        if search.infeasible:
            search.infeasible, search.bound = False, plain_bound(search.flows)
        return self._found(search)

    def _unfinished(self, search: Search, reasons: list[str]) -> Plan:
        """No plan, and no proof that there is none of the kind that was asked for."""
        session = self.session
        if session.interrupt.is_set():
            cause = "the search was stopped"
        else:
            cause = "time ran out" if session.left < 1 else "the search ended"
        wanted = "a best effort" if search.infeasible else "a plan"
        explanation = (f"{cause} before {wanted} was found, or shown not to exist", *reasons)
        bound = search.bound if math.isfinite(search.bound) and not search.infeasible else None
        return replace(self.blank, bound=bound, explanation=explanation)

    def _best_effort(self, search: Search, reasons: list[str]) -> Plan:
        model, session, flows = self.model, self.session, search.flows
        values, proven = least_short(model, flows, session)
        if values is None and proven and self.lenient:
            flows, beyond = eased(model, flows, session)
            if beyond:
                values, proven = least_short(model, flows, session)
                reasons = [*beyond, *reasons]
        if values is None:
            if not proven:
                return self._unfinished(search, reasons)
            session.notes.append("No plan was found even with demand left unmet.")
            explanation = (*(reasons or explain(model, search)), *self.causes)
            return replace(self.blank, status="infeasible", explanation=explanation)
        if search.offer(values):
            return self._reopened(search)
        if not proven:
            session.notes.append(
                "The shortfall is the least that was found; it is not proven least."
            )
        return self._short_plan(search, values, reasons)

    def _short_plan(self, search: Search, values: np.ndarray, reasons: list[str]) -> Plan:
        if not search.infeasible:
            reasons = ["no plan that meets all demand was found in time, though one may exist"]
        elif not reasons and self.model.settings.best_effort:
            with self._keeping_the_plan(found=True):
                reasons = explain(self.model, search)
            if search.values is not None:
                return self._reopened(search)
        self.session.begin("tables")
        plan = replace(self.blank, status="best_effort", explanation=(*reasons, *self.causes))
        return filled(plan, self.model, self.matrix, values)


class _Either(threading.Event):
    """An event that also counts as set while a condition holds."""

    def __init__(self, condition: Callable[[], bool]) -> None:
        super().__init__()
        self._condition = condition

    def is_set(self) -> bool:
        return super().is_set() or self._condition()


@contextlib.contextmanager
def _giving_up(session: Session, early: bool) -> Iterator[None]:
    """Stop a search that has found no plan while there is still time for a best effort."""
    user, limit = session.interrupt, time.monotonic() + _FIRST_PLAN * session.left

    def stop() -> bool:
        return user.is_set() or (time.monotonic() > limit and not session.planned.is_set())

    session.interrupt = _Either(stop) if early else user
    try:
        yield
    finally:
        session.interrupt = user
