"""The Lagrangian method from start to end.

Every stage is sized by a count of steps, never by the clock, so a run that ends by its gap repeats.
"""

from __future__ import annotations

import itertools

from invdsl.methods.lagrangian.lot_driver import LotDriver
from invdsl.methods.lagrangian.plain_driver import PlainDriver
from invdsl.methods.lagrangian.reading import Reading
from invdsl.methods.lagrangian.strengthen import strengthen
from invdsl.methods.search import Search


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
