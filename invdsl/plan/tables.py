"""A solution as the tables that a planner reads."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.demand.requirement import promised_service
from invdsl.model.flows import Flows
from invdsl.model.matrix import Family, Matrix
from invdsl.model.model import ITEM, Model, Total, line_terms, total_terms
from invdsl.model.terms import Grid, Terms, grid_of, on_grid


def costs(model: Model, matrix: Matrix, values: np.ndarray) -> dict[str, float]:
    """The cost by term. What a block put straight into linopy's objective is "other"."""
    solution = matrix.by_label(values)
    found = {name: terms.evaluate(solution).item() for name, terms in model.ledger.costs.items()}
    objective = matrix.program.objective(values)
    if abs(other := objective - sum(found.values())) > 1e-9 * max(1, abs(objective)):
        found["other"] = other
    return found


def floor(model: Model, flows: Flows) -> float:
    """The net requirement, each product at the lowest price that its warehouse is offered."""
    lines, data = line_terms(model), model.data
    price = lines.pick(data.unit_cost)
    if "tier_cost" in data:
        price = np.minimum(
            price, lines.pick(data.tier_cost.where(data.tier_from < np.inf, np.inf).min("tier"))
        )
    lowest = np.full(len(flows.demand), np.inf)
    np.minimum.at(lowest, flows.line_item, price)
    net = flows.net(required(model, flows)).sum(1)
    if flows.balance is not None and flows.balance.nnz and "route" in data:
        # Transfers pool each product's stock and prices across the warehouses.
        product = flows.item_cell % data.sizes["product"]
        lacking = flows.lower[flows.stock[:, -1]] - flows.unordered(required(model, flows))[:, -1]
        net, pooled = np.bincount(product, lacking).clip(0), np.full(product.max() + 1, np.inf)
        np.minimum.at(pooled, product, lowest)
        lowest = pooled
    return float((net * np.where(np.isfinite(lowest), lowest, 0)).sum())


def required(model: Model, flows: Flows) -> np.ndarray:
    """The requirement by item and period."""
    return model.data.requirement.transpose(*ITEM).values.reshape(-1, flows.periods)[
        flows.item_cell
    ]


def tabulate(model: Model, matrix: Matrix, values: np.ndarray) -> dict[str, pd.DataFrame]:
    """Orders, inventory, payments, storage, the limits that bind, and what blocks report."""
    solution, data = matrix.by_label(values), model.data

    def total(name: Total) -> xr.DataArray:
        return total_terms(model, name).evaluate(solution)

    stock, set_aside = (Terms.of(v).evaluate(solution) for v in (model.i, model.d))
    inventory = {
        "opening_stock": stock.isel(period=slice(-1)).assign_coords(period=data.period),
        "arrivals": total("arrivals"),
        "requirement": data.requirement,
        "set_aside": set_aside,
        "closing_stock": stock.isel(period=slice(1, None)),
        "safety_stock": data.safety_stock,
        "promised_service": promised_service(model.problem, set_aside.round(9)),
    }
    items = grid_of(set_aside)
    paid, volume = total("payments"), total("volume")
    limit = data.budget.reindex_like(paid, fill_value=data.budget_before.item())
    payments = {"payments": paid, "budget": limit}
    if "budget" in model.ledger.contributions:
        payments["available"] = total("budget")
    tables = {
        "orders": _orders(model, matrix, values),
        "inventory": _frame(items, np.flatnonzero(on_grid(data.stocked, items)), inventory),
        "payments": _frame(grid_of(paid), np.arange(paid.size), payments),
        "storage": _frame(
            grid_of(volume), np.arange(volume.size), {"volume": volume, "capacity": data.capacity}
        ),
        "limits": _binding(model, matrix, values),
    }
    for name, columns in model.ledger.reports.items():
        if name != "orders":
            arrays = {
                k: v.evaluate(solution) if isinstance(v, Terms) else v for k, v in columns.items()
            }
            first = next(iter(arrays.values()))
            tables[name] = _frame(grid_of(first), np.flatnonzero(abs(first.values) > 1e-7), arrays)
    return {name: _dated(table, model) for name, table in tables.items()}


def shortfalls(model: Model, matrix: Matrix, values: np.ndarray) -> pd.DataFrame:
    """Units of the requirement and of the safety stock that a point lacks."""
    excess, items = matrix.excess(values), matrix.columns["d"].grid
    columns = {}
    for name, rule in (("demand_short", "service_level"), ("safety_stock_short", "safety_stock")):
        family = matrix.rows.get(rule, Family(0, np.zeros(0, int), items))
        lacking = np.zeros(family.shape)
        lacking.reshape(-1)[family.cells] = abs(excess[family.span])
        columns[name] = xr.DataArray(lacking, family.grid, list(family.grid))
    cells = np.flatnonzero(sum(on_grid(array, items) for array in columns.values()))
    return _dated(_frame(items, cells, columns), model)


def _frame(grid: Grid, cells: np.ndarray, columns: dict[str, xr.DataArray]) -> pd.DataFrame:
    at = np.unravel_index(cells, tuple(map(len, grid.values()))) if grid else ()
    keys = {dim: labels.take(axis) for (dim, labels), axis in zip(grid.items(), at, strict=True)}
    found = {
        name: np.atleast_1d(on_grid(array, grid)[at])[: len(cells)]
        for name, array in columns.items()
    }
    return pd.DataFrame(keys | {name: _tidy(column) for name, column in found.items()})


def _tidy(column: np.ndarray) -> np.ndarray:
    """Without rounding noise, as integers if all are whole, and blank where there is no limit."""
    if column.dtype.kind != "f":
        return column
    column = np.where(np.isfinite(column), column.round(9) + 0.0, np.nan)
    whole = (column == np.rint(column)).all() and (abs(column) < 2**53).all()
    return column.astype(np.int64) if whole else column


def _orders(model: Model, matrix: Matrix, values: np.ndarray) -> pd.DataFrame:
    x, solution, data = matrix.columns["x"], matrix.by_label(values), model.data
    bought = values[x.span] > 1e-9
    cells, quantity = x.cells[bought], values[x.span][bought]

    def by_line(terms: Terms) -> np.ndarray:
        terms = terms.onto(x.grid)
        terms = terms.keeping(solution[terms.labels] != 0)
        amounts = (
            pd.Series(terms.coefficients * solution[terms.labels]).groupby(terms.cells()).sum()
        )
        return amounts.reindex(cells, fill_value=0.0).to_numpy()

    value = by_line(total_terms(model, "value"))
    periods = {"order_period": data.placed_in, "payment_period": data.paid_in}
    orders = _frame(x.grid, cells, periods)
    orders.insert(4, "arrival_period", orders.pop("period"))
    orders = orders.assign(
        quantity=_tidy(quantity), unit_cost=(value / quantity).round(9), value=value.round(9)
    )
    for name, column in model.ledger.reports.get("orders", {}).items():
        if isinstance(column, Terms):
            orders[name] = _tidy(by_line(column))
        else:
            orders[name] = _frame(x.grid, cells, {name: column})[name]
    return orders.sort_values("order_period", kind="stable", ignore_index=True)


def _binding(model: Model, matrix: Matrix, values: np.ndarray) -> pd.DataFrame:
    """The limits with no room for one more average unit of what they count."""
    program, lines = matrix.program, []
    counted = (values != 0).astype(float)
    counted[matrix.columns["b"].span] = 0
    for name, family in matrix.rows.items():
        rule = model.ledger.rules.get(name)
        if name in ("safety_stock", "service_level", "closures") or (rule and rule.definition):
            continue
        rows = program.matrix[family.span]
        activity, in_use = rows @ values, (rows != 0) @ counted
        room = np.minimum(
            program.row_upper[family.span] - activity, activity - program.row_lower[family.span]
        )
        unit = abs(rows) @ counted / np.maximum(in_use, 1) if model.settings.integer else 0
        tight = (room < np.maximum(unit, 1e-5) - 1e-9) & ((in_use > 0) | (activity != 0))
        for row in np.flatnonzero(tight).tolist():
            place = family.place(family.start + row)
            where = ", ".join(f"{dim} {label}" for dim, label in place.items())
            lines.append((name, where, max(0.0, round(room[row], 9))))
    return pd.DataFrame(lines, columns=["rule", "place", "room"])


def _dated(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    calendar = model.problem.calendar
    if calendar is not None:
        for column in [name for name in table.columns if str(name).endswith("period")]:
            starts = {period: calendar.start(int(period)) for period in table[column].unique()}
            table[column.replace("period", "date")] = table[column].map(starts)
    return table
