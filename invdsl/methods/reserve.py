"""A second search on a spare core, whose results count only if the first does not close the gap.

So a run that ends by its gap repeats, whichever of the two is quicker.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from invdsl.methods import starts
from invdsl.methods.search import Search

_SOLVABLE = 100_000  # columns, beyond which the solver is not through its root before numba is


@contextlib.contextmanager
def beside(search: Search, work: Callable[[Search], None]) -> Iterator[threading.Event]:
    """Let `work` search the same model until the block ends, or the event given is set."""
    session = search.session
    spare = replace(session.options, threads=max(session.options.threads - 1, 1))
    side = replace(session, options=spare, interrupt=threading.Event())
    helper = Search(search.flows, side, quiet=True)
    if search.values is not None:
        helper.offer(search.values)
    with ThreadPoolExecutor(1) as pool:
        helping = pool.submit(work, helper)
        try:
            yield side.interrupt
        finally:
            side.interrupt.set()
    if not search.closed:
        search.proved(helper.bound)
        if helper.values is not None:
            search.offer(helper.values)
        helping.result()


def first_plan(search: Search) -> None:
    """Plan without compiled code: from a rule of thumb, and then with the solver."""
    from invdsl.methods.lot_for_lot import lot_for_lot

    if search.values is None:
        starts.adopt(search, lot_for_lot(search))
    if len(search.program.cost) < _SOLVABLE:
        search.finish()
