"""Waive the demand and safety stock that no order can reach, so that the rest can be planned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.sparse import block_array

from invdsl.demand.requirement import requirement
from invdsl.methods.infeasibility import elastic
from invdsl.methods.infeasibility.elastic import DEMAND, SAFETY
from invdsl.methods.infeasibility.obstacles import (
    first_delivery,
    out_of_reach,
    plain_items,
    usable_lines,
)
from invdsl.methods.search import Session
from invdsl.model.flows import Flows
from invdsl.model.model import ITEM, Model
from invdsl.model.terms import on_grid
from invdsl_backends import Program


def within_reach(model: Model, flows: Flows, session: Session) -> tuple[Flows, list[str]]:
    """The model without what cannot be helped, and the cause for each item that lacks some.

    Demand comes before safety stock, and what is not met is lost. The big-Ms are left as they are.
    """
    if not (first := first_delivery(flows)).any():
        return flows, []
    program, early = flows.matrix.program, np.arange(flows.periods) < first[:, None]
    rows = np.stack([_rows(flows, DEMAND), _rows(flows, SAFETY)])
    simple = plain_items(flows) & ((rows < 0) | flows.single[rows]).all((0, 2))
    lacking = _sold_down(model, flows) * (simple[:, None] & early) * (rows >= 0)
    tangled = ~simple & (early & (rows >= 0) & (program.row_lower[rows] > 0)).any((0, 2))
    if tangled.any():
        lacking += _least_lacking(model, flows, rows, tangled, session) * early
    if not lacking.any():
        return flows, []
    cut = np.zeros(len(program.row_lower) + 1)
    cut[rows] = lacking
    cut[rows[0]] -= _rebuilt_buffer(model, flows, rows[0], lacking[0], first)
    cut, equal = cut[:-1], program.row_lower == program.row_upper
    waived = replace(
        program, row_lower=program.row_lower - cut, row_upper=program.row_upper - cut * equal
    )
    # A gap in the safety stock lasts for several periods, but is one gap.
    gap = np.diff(np.maximum.accumulate(lacking[1], axis=1), prepend=0)
    return Flows(flows.matrix.altered(waived)), out_of_reach(model, flows, lacking[0] + gap)


def _rows(flows: Flows, rule: str) -> np.ndarray:
    """By item and period, the rule's row, or -1."""
    d, family = flows.matrix.columns["d"], flows.matrix.rows.get(rule)
    rows = np.full(d.shape, -1)
    if family is not None and set(family.grid) == set(d.grid):
        index = dict(zip(family.grid, family.index(), strict=True))
        at = tuple(d.grid[dim].get_indexer(family.grid[dim])[index[dim]] for dim in d.grid)
        known = np.min(at, axis=0) >= 0
        rows[tuple(axis[known] for axis in at)] = family.start + np.flatnonzero(known)
    rows = rows.ravel()[d.cells].reshape(flows.demand.shape)
    return np.where(np.isfinite(flows.matrix.program.row_lower[rows]), rows, -1)


def _by_item(flows: Flows, values: xr.DataArray) -> np.ndarray:
    d = flows.matrix.columns["d"]
    return on_grid(values, d.grid).ravel()[d.cells].reshape(flows.demand.shape)


def _sold_down(model: Model, flows: Flows) -> np.ndarray:
    """The demand, and the safety stock, that each item lacks if nothing is bought."""
    wanted, whole = flows.lower[flows.demand], flows.matrix.program.integer[flows.demand]
    if "layer_served" in flows.matrix.columns:
        priced = _by_item(flows, model.data.priced)
        wanted = np.where(priced, _by_item(flows, model.data.requirement), wanted)
    lacking, stock = np.zeros((2, *wanted.shape)), flows.lower[flows.stock[:, 0]]
    for t in range(flows.periods):
        stock = np.maximum(stock + flows.inflow[:, t], 0)
        served = np.minimum(wanted[:, t], np.where(whole[:, t], np.floor(stock + 1e-9), stock))
        stock = stock - served
        lacking[:, :, t] = wanted[:, t] - served, flows.lower[flows.stock[:, t + 1]] - stock
    return np.where(lacking > 1e-9, lacking, 0)


def _least_lacking(
    model: Model, flows: Flows, rows: np.ndarray, items: np.ndarray, session: Session
) -> np.ndarray:
    """The same for items whose stock moves, waits or expires: a linear program without limits."""
    from scipy.sparse.csgraph import connected_components

    matrix, lacking = flows.matrix, np.zeros(len(flows.matrix.program.row_lower) + 1)
    program, slack_rows = elastic.soften(matrix, [DEMAND, SAFETY])
    switches = [name for name, *_ in model.ledger.switches]
    kept = ~matrix.row_mask(*elastic.relaxable(model, matrix), elastic.FILL_RATE, *switches)
    kept &= np.diff(program.matrix[:, flows.orders].indptr) == 0
    found = program.matrix[kept]
    part = connected_components(block_array([[None, found], [found.T, None]]), directed=False)[1]
    chosen = np.isin(part, part[found.shape[0] + flows.demand[items].ravel()])
    chosen_rows, columns = np.flatnonzero(kept)[chosen[: found.shape[0]]], chosen[found.shape[0] :]

    periods, own = flows.periods, len(matrix.program.cost)
    earliest = 2 * periods - elastic.row_periods(matrix, DEMAND)[slack_rows]
    weights = np.where(matrix.row_mask(DEMAND)[slack_rows], earliest, 1)
    upper = program.upper.copy()
    upper[flows.lines] = np.where(usable_lines(flows), np.inf, 0)
    upper[flows.foreign] = flows.upper[flows.foreign]
    result = session.solve(
        Program(
            elastic.on_slacks(matrix, weights)[columns],
            program.matrix[chosen_rows][:, columns],
            program.row_lower[chosen_rows],
            program.row_upper[chosen_rows],
            program.lower[columns],
            upper[columns],
            np.zeros(columns.sum(), bool),
        ),
        time_limit=0.3 * session.left,
    )
    if result.status == "optimal" and result.values is not None:
        values = np.zeros(len(columns))
        values[columns] = result.values.round(7)
        lacking[slack_rows] = values[own:]
    return lacking[rows] * items[:, None]


def _rebuilt_buffer(
    model: Model, flows: Flows, rows: np.ndarray, lost: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """What later periods must set aside on top, by item and period.

    Under cumulative service they count on the buffer of earlier periods. An item that has run out
    has none, so its demand is counted afresh from then on.
    """
    data, extra = model.data, np.zeros(lost.shape)
    asked = _by_item(flows, data.requirement)
    items = lost.any(1) & (first < flows.periods) & (rows >= 0).all(1) & flows.single[rows].all(1)
    items &= (flows.matrix.program.row_lower[rows] == asked).all(1)
    if model.settings.service == "period" or not items.any():
        return extra
    since = np.ones(data.sizes["warehouse"] * data.sizes["product"], int)
    since[flows.item_cell[items]] = flows.periods + 1 - (lost[items, ::-1] > 0).argmax(1)
    like = data.stocked.transpose(*ITEM[:2])
    afresh = requirement(model.problem, since=like.copy(data=since.reshape(like.shape)))
    counted = np.arange(flows.periods) >= since[flows.item_cell, None] - 1
    more = (_by_item(flows, afresh) - asked * counted).cumsum(1)
    more = np.minimum(more, lost.sum(1, keepdims=True)).clip(0)
    more *= items[:, None] & (np.arange(flows.periods) >= first[:, None])
    return np.maximum(np.diff(more, prepend=0), -asked)
