"""A solution as the tables that a planner reads."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.demand.requirement import promised_service
from invdsl.model.flows import Flows
from invdsl.model.matrix import Matrix
from invdsl.model.model import ITEM, Model
from invdsl.model.terms import Terms, grid_of
from invdsl.plan.frames import dated, frame
from invdsl.plan.limits import Limits
from invdsl.plan.orders import orders
from invdsl.plan.point import Point


def costs(model: Model, matrix: Matrix, values: np.ndarray) -> dict[str, float]:
    """The cost by term. What a block put straight into the objective is "other"."""
    solution = matrix.by_label(values)
    found = {
        name: float(terms.coefficients @ solution[terms.labels])
        for name, terms in model.ledger.costs.items()
    }
    objective = matrix.program.objective(values)
    if abs(other := objective - sum(found.values())) > 1e-9 * max(1, abs(objective)):
        found["other"] = other
    return found


def floor(model: Model, flows: Flows) -> float | None:
    """The net requirement, each product at the lowest price that its warehouse is offered.

    None where shortage has a price, since nothing then has to be bought.
    """
    point, data = Point(model, flows.matrix, np.zeros(0)), model.data
    if point.priced.any():
        return None
    lowest = np.full(len(flows.demand), np.inf)
    np.minimum.at(lowest, flows.line_item, point.tariff().lowest_price)
    wanted = np.minimum(required(model, flows), flows.upper[flows.demand])
    net = flows.net(wanted).sum(1)
    if flows.balance is not None and flows.balance.nnz and "route" in data:
        # Transfers pool each product's stock and prices across the warehouses.
        product = flows.item_cell % data.sizes["product"]
        lacking = flows.lower[flows.stock[:, -1]] - flows.unordered(wanted)[:, -1]
        net, pooled = np.bincount(product, lacking).clip(0), np.full(product.max() + 1, np.inf)
        np.minimum.at(pooled, product, lowest)
        lowest = pooled
    return float((net * np.where(np.isfinite(lowest), lowest, 0)).sum())


def required(model: Model, flows: Flows) -> np.ndarray:
    """The requirement by item and period."""
    by_item = model.data.requirement.transpose(*ITEM).values.reshape(-1, flows.periods)
    return by_item[flows.item_cell]


def tabulate(model: Model, matrix: Matrix, values: np.ndarray) -> dict[str, pd.DataFrame]:
    """The tables of any order list, which need not be a good one: its lines do not say why."""
    point = Point(model, matrix, values)
    return {"orders": orders(point), **consequences(point, Limits(point))}


def consequences(point: Point, limits: Limits) -> dict[str, pd.DataFrame]:
    """Inventory, payments, storage, the limits that bind, and what blocks report."""
    model, data = point.model, point.model.data
    paid, volume = point.total("payments"), point.total("volume")
    limit = data.budget.reindex_like(paid, fill_value=data.budget_before.item())
    payments = {"payments": paid, "budget": limit}
    if "budget" in model.ledger.contributions:
        payments["available"] = point.total("budget")
    storage = {"volume": volume, "capacity": data.capacity}
    tables = {
        "inventory": _inventory(point),
        "payments": frame(grid_of(paid), np.arange(paid.size), payments),
        "storage": frame(grid_of(volume), np.arange(volume.size), storage),
        "limits": limits.binding(),
    }
    for name, columns in model.ledger.reports.items():
        if name != "orders":
            tables[name] = _reported(point, columns)
    return {name: dated(table, model.problem.calendar) for name, table in tables.items()}


def _inventory(point: Point) -> pd.DataFrame:
    data, cells = point.model.data, point.matrix.columns["d"].cells
    set_aside = np.zeros(data["mean"].shape)
    set_aside.ravel()[cells] = point.of("d").round(9)
    service = promised_service(point.model.problem, data["mean"].copy(data=set_aside))
    columns = {
        "opening_stock": point.stock[:, :-1],
        "arrivals": point.by_item(point.arrivals),
        "requirement": point.by_item(data.requirement),
        "set_aside": point.of("d"),
        "closing_stock": point.stock[:, 1:],
        "safety_stock": point.by_item(data.safety_stock),
        "promised_service": point.by_item(service),
    }
    return frame(point.item_grid, cells, columns)


def _reported(point: Point, columns: dict[str, Terms | xr.DataArray]) -> pd.DataFrame:
    """A block's table: the cells where its first column is not zero."""
    first = Terms.of(next(iter(columns.values())))
    cells, amounts = point.amounts(first)
    cells = cells[abs(amounts) > 1e-7]

    def values(column: Terms | xr.DataArray) -> np.ndarray | xr.DataArray:
        if not isinstance(column, Terms):
            return column
        if column.grid.keys() != first.grid.keys():
            return column.evaluate(point.solution)
        return point.amounts(column.onto(first.grid), cells)[1]

    return frame(first.grid, cells, {name: values(column) for name, column in columns.items()})
