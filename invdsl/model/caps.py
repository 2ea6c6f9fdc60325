"""Big-Ms from the data: the most that a best plan needs in one line, one order or one store.

Costs are not negative, so a unit is bought only to meet the requirement, or because some row
pushes for more (a minimum order, a modeler's floor on spend or stock). A cap is the sum of both.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from invdsl.model.flows import Flows


@dataclass(frozen=True)
class Caps:
    """Units by line, by order and by item."""

    line: np.ndarray
    order: np.ndarray
    item: np.ndarray


def derive(
    flows: Flows, required: np.ndarray, allowance: np.ndarray, stretch: np.ndarray, rows: np.ndarray
) -> Caps:
    """Caps for a requirement by item and period, under the rows that may push.

    By line, `allowance` adds units, and `stretch` is how many units may be needed to push as far
    as one unit at its list price.
    """
    demand = np.maximum(flows.lower[flows.demand], required)
    orders, items = flows.orders.stop - flows.orders.start, len(demand)
    need = _needs(flows, demand)
    line = need[flows.line_item, flows.line_period] + allowance
    given = np.maximum(flows.lower[flows.stock[:, 0]], 0) + np.maximum(flows.inflow, 0).sum(1)

    reach = np.where(np.isfinite(flows.upper), flows.upper, 0)
    line += flows.lower[flows.lines]
    reach[flows.lines], reach[flows.demand] = line, demand
    reach[flows.stock] = (given + need[:, 0])[:, None]
    by_line, by_order = _pushes(flows, rows & ~flows.single, reach, stretch)

    order = np.bincount(flows.line_order, line, orders) + by_order
    line = np.ceil(line + by_line)
    item = given + np.bincount(flows.line_item, line, items)
    if flows.balance is None or flows.balance.nnz:
        group = _groups(flows)
        item = np.bincount(group, item)[group]
    # The spare unit means that a plan which reaches an order's cap was held back by it.
    return Caps(line, np.ceil(order) + 1, np.ceil(item))


def _needs(flows: Flows, demand: np.ndarray) -> np.ndarray:
    """What is left to buy from each period on, by item."""
    need = flows.net(demand)[:, ::-1].cumsum(1)[:, ::-1]
    extra = flows.balance
    if extra is not None and not extra.nnz:
        return need
    # Stock is lost, moved or late: nothing on hand can be counted on, and timing is free.
    gross = (demand + np.maximum(-flows.inflow, 0) + flows.lower[flows.stock[:, 1:]]).sum(1)
    changed, loss = np.ones(len(gross), bool), np.ones(len(gross))
    if extra is not None:
        gross += (abs(extra) @ np.maximum(flows.lower, 0)).reshape(demand.shape).sum(1)
        own = extra[:, : flows.foreign.start]
        lost = abs(own).max(axis=1).toarray().reshape(demand.shape)
        loss = np.minimum(np.prod(1 / np.maximum(1 - lost, 0.05), axis=1), 1e3)
        changed = np.diff(extra.indptr).reshape(demand.shape).any(1)
    group = _groups(flows)
    pooled = np.bincount(group, np.ceil(gross * loss))[group]
    changed |= np.bincount(group)[group] > 1
    return np.where(changed[:, None], pooled[:, None], need)


def _groups(flows: Flows) -> np.ndarray:
    """A number for each set of items between which stock can move, or which need not balance."""
    from scipy.sparse.csgraph import connected_components

    items = len(flows.demand)
    if flows.balance is None:
        return np.arange(items)
    entries = flows.balance.tocoo()
    own_rows = np.concatenate(
        [entries.row // flows.periods, np.repeat(np.arange(items), flows.periods)]
    )
    columns = np.concatenate([entries.col, flows.demand.ravel()])
    touches = csr_array((np.ones(len(columns)), (own_rows, columns)), (items, entries.shape[1]))
    return connected_components(touches @ touches.T, directed=False)[1]


def _pushes(
    flows: Flows, rows: np.ndarray, reach: np.ndarray, stretch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The surplus, by line and by order, that would keep the pushing rows all by itself."""
    program, lines = flows.matrix.program, flows.lines.stop
    orders = flows.orders.stop - flows.orders.start
    above, below = rows & np.isfinite(program.row_lower), rows & np.isfinite(program.row_upper)
    # A ceiling pushes only through a negative coefficient on something other than b.
    pushing = program.matrix.data < 0
    pushing[pushing] = ~np.isin(
        program.matrix.indices[pushing], np.arange(flows.orders.start, flows.orders.stop)
    )
    below &= np.diff(np.searchsorted(np.flatnonzero(pushing), program.matrix.indptr)) > 0
    floors = vstack([program.matrix[above], -program.matrix[below]], format="csr")
    level = np.concatenate([program.row_lower[above], -program.row_upper[below]])
    row = np.repeat(np.arange(len(level), dtype=np.int32), np.diff(floors.indptr))
    against = floors.data < 0
    level = level - np.bincount(
        row[against], floors.data[against] * reach[floors.indices[against]], len(level)
    )
    helps = ~against & (level[row] > 0)
    row, column = row[helps], floors.indices[helps]
    units = level[row] / floors.data[helps]
    units[column < lines] *= stretch[column[column < lines]]
    units = np.ceil(units)

    item_of = np.full(len(reach), -1, np.int32)
    item_of[flows.stock] = item_of[flows.demand] = np.arange(len(flows.demand))[:, None]
    if flows.balance is not None:
        entries = flows.balance[:, flows.foreign].tocoo()
        item_of[flows.foreign.start + entries.col] = entries.row // flows.periods
    bought, held = column < lines, item_of[column] >= 0

    by_line, by_item = np.zeros(lines), np.zeros(len(flows.demand))
    np.maximum.at(by_line, column[bought], units[bought])
    np.maximum.at(by_item, item_of[column[held]], units[held])
    most = np.zeros(len(level))
    np.maximum.at(most, row[bought], units[bought])
    touched = csr_array(
        (np.ones(bought.sum(), bool), (flows.line_order[column[bought]], row[bought])),
        (orders, len(level)),
    )
    if by_item.any():
        group = _groups(flows)
        by_item = np.bincount(group, by_item)[group]
    stocked = by_item[flows.line_item]
    return by_line + stocked, touched @ most + np.bincount(flows.line_order, stocked, orders)
