"""Begin from an earlier plan, or from any guess at x."""

from __future__ import annotations

import numpy as np
import pandas as pd

from invdsl.methods.by_product import Replanner
from invdsl.methods.search import Search
from invdsl.model.flows import Flows


def locate(flows: Flows, orders: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """An order list as x, and which of its lines exist in the model."""
    family = flows.matrix.columns["x"]
    at = [
        labels.get_indexer(orders["arrival_period" if dim == "period" else dim])
        for dim, labels in family.grid.items()
    ]
    cells = np.where(
        np.min(at, axis=0) >= 0, np.ravel_multi_index(at, family.shape, mode="clip"), -1
    )
    live = np.isin(cells, family.cells)
    quantity = orders["quantity"].to_numpy(float)[live]
    return np.bincount(
        np.searchsorted(family.cells, cells[live]), quantity, len(family.cells)
    ).astype(float), live


def adopt(search: Search, values: np.ndarray) -> bool:
    """Offer a point, mended if it breaks rows. Says whether that gave a plan."""
    return search.offer(values) or Replanner(search, search.session.share(0.4), values).mend()


def topped_up(flows: Flows, x: np.ndarray) -> np.ndarray:
    """x in whole units if need be, with each shortage added to the latest line in use before it."""
    x = np.floor(x + 1e-6) if flows.whole else x.copy()
    needed = flows.net(flows.lower[flows.demand]).cumsum(1)
    used = np.bincount(flows.line_order, x, len(flows.order_warehouse))[flows.line_order] > 0
    usable = (flows.upper[flows.lines] > 0) & (flows.upper[flows.orders][flows.line_order] > 0)
    # Best last: a line in use, or one in an order that is placed anyway; the latest; the cheapest.
    ranked = np.lexsort([-flows.matrix.program.cost[flows.lines], flows.line_period, x > 0, used])
    ranked = ranked[usable[ranked]]
    for period in range(flows.periods):
        lacking = needed[:, period] - flows.arrivals(x)[:, : period + 1].sum(1)
        line = np.full(len(lacking), -1)
        in_time = ranked[flows.line_period[ranked] <= period]
        line[flows.line_item[in_time]] = in_time
        short = (lacking > 1e-9) & (line >= 0)
        x[line[short]] += lacking[short]
    return x
