"""Big-Ms from the data: the most that a best plan needs in one line, one order or one store.

Costs are not negative, so a unit is bought only to meet the requirement, or because some row
pushes for more (a minimum order, a modeler's floor on spend or stock). A cap is the sum of both.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from invdsl.model.flows import Flows
from invdsl.model.formulation import ModelError


@dataclass(frozen=True)
class Caps:
    """Units by line, by order and by item."""

    line: np.ndarray
    order: np.ndarray
    item: np.ndarray


def derive(
    flows: Flows,
    required: np.ndarray,
    allowance: np.ndarray,
    stretch: np.ndarray,
    alias: np.ndarray,
    rows: np.ndarray,
) -> Caps:
    """Caps for a requirement by item and period, under the rows that may push.

    By line, `allowance` adds units, and `stretch` is how many units may be needed to push as far
    as one unit at its list price. `alias` is each column's own number, or that of the line for
    which it stands: a line that is free at its list price has value only through such a column.
    """
    wanted = _wanted(flows, allowance)
    demand = np.maximum(wanted[flows.demand], required)
    orders, items = flows.orders.stop - flows.orders.start, len(demand)
    need, loss = _needs(flows, demand)
    kept = (wanted - flows.lower)[flows.stock].max(1) * loss
    surplus = allowance + wanted[flows.lines] + kept[flows.line_item]
    needed = need[flows.line_item, flows.line_period]
    given = np.maximum(flows.lower[flows.stock[:, 0]], 0) + np.maximum(flows.inflow, 0).sum(1)
    order = np.bincount(flows.line_order, needed + surplus, orders)

    # A whole number without a ceiling (trucks, say) may have to be rounded up by one.
    least = np.maximum(flows.lower, 0) + flows.matrix.program.integer
    reach = np.where(np.isfinite(flows.upper), flows.upper, least)
    for floors, level in _floors(flows, rows):
        held = given + need[:, 0] + np.bincount(flows.line_item, surplus, items)
        reach[flows.lines], reach[flows.stock] = needed + surplus, held[:, None]
        reach[flows.demand] = demand
        by_line, by_order = _pushes(flows, floors, level, reach[alias], stretch, alias, loss)
        surplus, order = surplus + by_line, order + by_order

    line = np.ceil(needed + surplus)
    item = given + np.bincount(flows.line_item, line, items)
    if flows.balance is None or flows.balance.nnz:
        group = _groups(flows)
        item = np.bincount(group, item)[group]
    # The spare unit means that a plan which reaches an order's cap was held back by it.
    return Caps(line, np.ceil(order) + 1, np.ceil(item))


def _wanted(flows: Flows, allowance: np.ndarray) -> np.ndarray:
    """Each column's lower bound, or its upper bound if a block pays for more of it."""
    cost, bounded = flows.matrix.program.cost, np.isfinite(flows.upper)
    if (cost[: flows.foreign.start] < 0).any():
        free = np.where(bounded, 0, cost)
        keeping = free[flows.stock[:, :0:-1]].cumsum(1)[:, ::-1]
        best_use = np.minimum(
            keeping, np.where(bounded, np.inf, cost)[flows.demand].min(1)[:, None]
        )
        margin = cost[flows.lines] + best_use[flows.line_item, flows.line_period]
        if ((margin < -1e-9) & ~bounded[flows.lines] & (allowance == 0)).any():
            raise ModelError(
                "a negative cost makes it pay to buy without end, so no big-M can be derived: "
                "put a ceiling on what is rewarded, or give the most surplus with m.allow(units)"
            )
    return np.where((cost < 0) & bounded, flows.upper, flows.lower)


def _needs(flows: Flows, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By item: what is left to buy from each period on, and the units to buy for one to last."""
    need = flows.net(demand)[:, ::-1].cumsum(1)[:, ::-1]
    # Where no row holds d to the requirement, a late order may have to serve earlier periods.
    loose = (flows.lower[flows.demand] < demand).any(1, keepdims=True)
    need = np.where(loose, need[:, :1], need)
    extra, loss = flows.balance, np.ones(len(demand))
    if extra is not None and not extra.nnz:
        return need, loss
    # Stock is lost or moved: nothing on hand can be counted on, and timing is free.
    gross = (demand + np.maximum(-flows.inflow, 0) + flows.lower[flows.stock[:, 1:]]).sum(1)
    changed = np.ones(len(gross), bool)
    if extra is None:
        lost = _leaks(flows)
    else:
        gross += (abs(extra) @ np.maximum(flows.lower, 0)).reshape(demand.shape).sum(1)
        own = extra[:, : flows.foreign.start]
        lost = abs(own).max(axis=1).toarray().reshape(demand.shape)
        changed = np.diff(extra.indptr).reshape(demand.shape).sum(1) > 0
    loss = np.minimum(np.prod(1 / np.maximum(1 - lost, 0.05), axis=1), 1e3)
    group = _groups(flows)
    pooled = np.bincount(group, np.ceil(gross * loss))[group]
    changed |= np.bincount(group)[group] > 1
    return np.where(changed[:, None], pooled[:, None], need), loss


def _leaks(flows: Flows) -> np.ndarray:
    """The share of stock lost by item and period, in any rows that link one period to the next."""
    stock = flows.matrix.program.matrix[:, flows.stock.ravel()].sorted_indices()
    first = stock.indptr[:-1][np.diff(stock.indptr) == 2]
    first = first[stock.indices[first + 1] == stock.indices[first] + 1]
    carried = -stock.data[first] / stock.data[first + 1]
    lost = np.zeros(flows.stock.size)
    np.maximum.at(lost, stock.indices[first], np.where(carried > 0, 1 - carried, 0))
    return lost.reshape(flows.stock.shape)[:, :-1]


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


def _floors(flows: Flows, rows: np.ndarray) -> list[tuple[csr_array, np.ndarray]]:
    """The rows that may push, as floors·v ≥ level.

    First come those that ask for a fixed amount. Then come those, such as a supplier's share,
    that ask for more as more is bought, and so must count the surplus of the first.
    """
    program = flows.matrix.program
    defined, defining, meaning, offset = _definitions(flows)
    rows = rows & ~flows.single
    # An equation pushes like any row, unless it only rounds and its block has allowed for that.
    asks = rows[defining] | ~program.integer[defined] | (flows.lower[defined] > 0)
    rows[defining], equations = False, defining[asks]
    above, below = rows & np.isfinite(program.row_lower), rows & np.isfinite(program.row_upper)
    # A ceiling pushes only through a negative coefficient on something other than b.
    pushing = program.matrix.data < 0
    columns = program.matrix.indices[pushing]
    pushing[pushing] = (columns < flows.orders.start) | (columns >= flows.orders.stop)
    below &= np.diff(np.searchsorted(np.flatnonzero(pushing), program.matrix.indptr)) > 0
    floors = vstack([program.matrix[above], -program.matrix[below]], format="csr")
    level = np.concatenate([program.row_lower[above], -program.row_upper[below]])
    if (uses := floors[:, defined]).nnz:
        floors, level = floors - uses @ meaning, level - uses @ offset
        floors.data[abs(floors.data) < 1e-12] = 0
        floors.eliminate_zeros()
    if len(equations):
        sides, value = program.matrix[equations], program.row_lower[equations]
        floors = vstack([floors, sides, -sides], format="csr")
        level = np.concatenate([level, value, -value])
    flow = np.arange(len(program.cost)) < flows.foreign.start
    flow[flows.orders] = False
    relative = (floors < 0) @ flow
    return [(floors[part], level[part]) for part in (~relative, relative) if part.any()]


def _definitions(flows: Flows) -> tuple[np.ndarray, np.ndarray, csr_array, np.ndarray]:
    """Blocks' variables that one equation ties to x, b, i and d, such as packs or a spend.

    Gives their columns, those rows, and each as meaning·v = offset with a factor of 1 on itself.
    """
    program = flows.matrix.program
    equal = (program.row_lower == program.row_upper) & ~flows.single
    rows = np.flatnonzero(equal & ~flows.matrix.row_mask("balance", "service_level"))
    foreign = program.matrix[rows][:, flows.foreign]
    alone = np.flatnonzero(np.diff(foreign.indptr) == 1)
    columns, first = np.unique(foreign.indices[foreign.indptr[alone]], return_index=True)
    rows, factor = rows[alone[first]], foreign.data[foreign.indptr[alone[first]]]
    meaning = csr_array(diags_array(1 / factor, shape=(len(rows),) * 2) @ program.matrix[rows])
    return columns + flows.foreign.start, rows, meaning, program.row_lower[rows] / factor


def _pushes(
    flows: Flows,
    floors: csr_array,
    level: np.ndarray,
    reach: np.ndarray,
    stretch: np.ndarray,
    alias: np.ndarray,
    loss: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The surplus, by line and by order, that would keep the floors all by itself."""
    lines, orders = flows.lines.stop, flows.orders.stop - flows.orders.start
    row = np.repeat(np.arange(len(level), dtype=np.int32), np.diff(floors.indptr))
    against = floors.data < 0
    level = level - np.bincount(
        row[against], floors.data[against] * reach[floors.indices[against]], len(level)
    )
    helps = ~against & (level[row] > 0)
    row, column = row[helps], alias[floors.indices[helps]]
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
        by_item = np.bincount(group, by_item * loss)[group]
    stocked = by_item[flows.line_item]
    return by_line + stocked, touched @ most + np.bincount(flows.line_order, stocked, orders)
