"""Relax and fix, for lots with transfers (Pochet and Wolsey, 2006).

The lots' program plans one item at a time, so it moves nothing between warehouses. The transfers
are therefore chosen first, as if any quantity could be bought, and the lots are fitted to them.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from invdsl.methods.lagrangian.plain_driver import PlainDriver
from invdsl.methods.lagrangian.reading import Reading
from invdsl.methods.lagrangian.relaxation import Relaxation
from invdsl.methods.search import Search, Sketch
from invdsl.model.flows import Flows


def with_transfers_fixed(relaxation: Relaxation) -> Search | None:
    """A search of what is left, unless there are no such transfers or no plan without lots."""
    search, moves = relaxation.search, _between_items(relaxation.reading)
    if not len(moves) or not relaxation.reading.network.lots:
        return None
    unlotted = copy.copy(relaxation)  # a master network has no lots of its own
    unlotted.search, unlotted.plan_only = Sketch(search), True
    unlotted.farkas_pricings = 0  # the master is shared, so it has to stay as it is
    PlainDriver(unlotted).improve(0)
    if (values := unlotted.search.values) is None:
        return None
    lower, upper = search.program.lower.copy(), search.program.upper.copy()
    lower[moves] = upper[moves] = values[moves]
    fixed = search.matrix.altered(replace(search.program, lower=lower, upper=upper))
    return Search(Flows(fixed), search.session.share(0.5), quiet=True)


def _between_items(reading: Reading) -> np.ndarray:
    """The columns that move stock from one item to another."""
    graph, edges = reading.graph, reading.edges
    tail, head = graph.tail[edges], graph.head[edges]
    return graph.column[edges[(head >= 0) & (graph.item[tail] != graph.item[head])]]
