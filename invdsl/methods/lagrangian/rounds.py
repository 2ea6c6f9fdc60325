"""The Lagrangian method from start to end.

Every stage is sized by a count of steps, never by the clock, so a run that ends by its gap repeats.
"""

from __future__ import annotations

import itertools

from invdsl.methods.lagrangian.driver import Driver
from invdsl.methods.lagrangian.fixed_transfers import with_transfers_fixed
from invdsl.methods.lagrangian.gate_driver import GateDriver
from invdsl.methods.lagrangian.gates import Gates
from invdsl.methods.lagrangian.lot_driver import LotDriver
from invdsl.methods.lagrangian.plain_driver import PlainDriver
from invdsl.methods.lagrangian.reading import Reading
from invdsl.methods.lagrangian.relaxation import Relaxation
from invdsl.methods.lagrangian.strengthen import strengthen
from invdsl.methods.search import Search


def drive(reading: Reading, search: Search, rounds: int | None) -> None:
    """Search until the gap closes, time is up, or that many rounds are done."""
    relaxation = Relaxation(reading, search, plan_only=rounds is not None)
    search.begin("bound")
    if not relaxation.climb():
        search.infeasible = search.values is None
        return
    driver = _driver(relaxation)
    search.begin("plan")
    if search.hint is not None:
        driver.consider(reading.orders(search.hint))
    try:
        for done in itertools.count():
            if search.done or done == rounds:
                return
            more = driver.improve(done)
            while relaxation.widen():
                driver = _driver(relaxation)
                more = driver.improve(done)
            if not done and not search.done:
                _relax_and_fix(relaxation)
            if search.values is None and relaxation.infeasible():
                search.infeasible = True
            if not more:
                break
    finally:
        if driver.concurrent:
            driver.concurrent.dismiss()
    if not search.done and (rounds is None or search.values is None):
        search.finish(*strengthen(reading, driver.root, driver.hull(), search.values))


def _relax_and_fix(relaxation: Relaxation) -> None:
    if (rest := with_transfers_fixed(relaxation)) is not None:
        drive(Reading(rest.flows), rest, rounds=1)
        if rest.values is not None:
            relaxation.search.offer(rest.values)


def _driver(relaxation: Relaxation) -> Driver:
    kind = LotDriver if relaxation.reading.network.lots else PlainDriver
    network = relaxation.root.network
    if network.extra_whole.any() and len((gates := Gates.of(network)).wide):
        return GateDriver(relaxation, gates, kind)
    return kind(relaxation)
