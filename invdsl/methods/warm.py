"""The paper's Appendix B: relax, round, repair, inject, solve."""

from dataclasses import replace

import numpy as np

from invdsl.methods import starts
from invdsl.methods.search import Search


def prepare(search: Search) -> None:
    """Find a start. The orders stay binary only if rounding them does not lead to a plan."""
    search.begin("relaxation")
    program, session = search.program, search.session
    binary = program.integer & (program.upper <= 1)
    for integer in (np.zeros_like(binary), binary):
        if search.values is not None or search.done:
            return
        result = session.solve(
            replace(program, integer=integer),
            time_limit=0.4 * session.left,
            gap=max(session.options.gap, 0.01),
            node_limit=50,
        )
        search.proved(result.bound)
        search.infeasible = result.status == "infeasible"
        if result.values is not None:
            _round_and_repair(search, result.values)


def choices_first(search: Search) -> None:
    """For small models: settle the yes-or-no choices with fractional units, then make those whole.

    That mostly closes the gap, in a fraction of the time that the solver takes for both at once.
    """
    program, session = search.program, search.session
    binary, gap = program.integer & (program.upper <= 1), 0.3 * session.options.gap
    if search.done or (binary == program.integer).all():
        return
    search.begin("relaxation")
    result = session.solve(
        replace(program, integer=binary),
        search.values,
        time_limit=0.4 * session.left,
        gap=gap,
        node_limit=300,
    )
    search.proved(result.bound)
    if result.values is not None and not search.done:
        search.complete(np.flatnonzero(binary), np.rint(result.values), gap=gap, node_limit=50)


def _round_and_repair(search: Search, relaxed: np.ndarray) -> None:
    flows, program, lines = search.flows, search.program, search.flows.lines
    rounded = flows.point(starts.topped_up(flows, relaxed[lines]))
    if search.offer(rounded):
        return
    # Project: the solver may move each line that is in use by a few units.
    lower, upper, used = program.lower.copy(), program.upper.copy(), relaxed[lines] > 1e-6
    lower[lines] = np.maximum(lower[lines], np.floor(relaxed[lines]) - 2)
    upper[lines] = np.minimum(upper[lines], (np.ceil(relaxed[lines]) + 2) * used)
    nearby = replace(program, lower=lower, upper=upper)
    result = search.session.solve(
        nearby, time_limit=0.2 * search.session.left, gap=0.01, node_limit=50
    )
    if result.values is not None:
        search.offer(result.values)
