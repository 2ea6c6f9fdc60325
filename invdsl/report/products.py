"""Each product's history, forecast and stock, packed for the report's script."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from invdsl.data.problem import Problem
from invdsl.demand.distributions import by_item, groups_of
from invdsl.demand.estimation import sales_history
from invdsl.io.errors import InputError
from invdsl.plan.plan import Plan
from invdsl.report import digest

BAND = (0.1, 0.9)
_STOCK = ("arrivals", "requirement", "set_aside", "closing_stock", "safety_stock")
_PAST_PERIODS, _PAST_CELLS = 60, 1_500_000  # a wide catalogue shows a shorter history
_LONGEST_GAP = 6  # periods drawn between an old export and the plan


def products(plan: Plan) -> dict[str, Any]:
    """The items, those short or to order now first, with arrays by item and then period.

    A plan that was stored and opened again has no problem, and so no history and no forecast.
    """
    inventory = plan.tables["inventory"]
    product, names = pd.factorize(inventory["product"])
    warehouse, warehouses = pd.factorize(inventory["warehouse"])
    item, items = pd.factorize(product * len(warehouses) + warehouse)
    period, periods = pd.factorize(inventory["period"], sort=True)
    product, warehouse = np.divmod(items, max(len(warehouses), 1))

    def spread(column: pd.Series) -> np.ndarray:
        dense = np.zeros((len(items), len(periods)))
        dense[item, period] = column.fillna(0)
        return dense

    def listed_in(table: pd.DataFrame | None) -> np.ndarray:
        if table is None:
            return np.zeros(len(items), bool)
        codes = names.get_indexer(table["product"]) * len(warehouses)
        return np.isin(items, codes + warehouses.get_indexer(table["warehouse"]))

    arrays = {name: spread(inventory[name]) for name in _STOCK}
    arrays |= {
        "opening": spread(inventory["opening_stock"])[:, :1],
        "permille": spread(np.floor(1000 * inventory["promised_service"] + 1e-6)),
        "product": product,
        "warehouse": warehouse,
        "ordered": listed_in(digest.lines_now(plan.tables["orders"])),
        "short": listed_in(plan.shortfalls),
    }
    firsts = inventory.drop_duplicates("period").sort_values("period")
    found = {
        "count": len(items),
        "products": [str(label) for label in names],
        "warehouses": [str(label) for label in warehouses],
        "periods": digest.when(firsts) if "date" in inventory else periods.tolist(),
    }
    if (problem := plan._problem) is not None:
        data = problem.data
        p = data.indexes["product"].get_indexer(names)
        w = data.indexes["warehouse"].get_indexer(warehouses)
        if (p >= 0).all() and (w >= 0).all() and len(periods) == data.sizes["period"]:
            cells = w[warehouse] * data.sizes["product"] + p[product]
            arrays |= {name: values[cells] for name, values in _forecast(problem).items()}
            if past := _history(problem, cells):
                found["past"], arrays["sales"] = past
            if problem.has("product_name"):
                found["names"] = data.product_name.values[p].tolist()
    return found | {"arrays": {name: _packed(values) for name, values in arrays.items()}}


def _forecast(problem: Problem) -> dict[str, np.ndarray]:
    mean = by_item(problem.data["mean"])
    found = {"mean": mean, "low": mean.copy(), "high": mean.copy()}
    for group in groups_of(problem):
        for name, share in zip(("low", "high"), BAND, strict=True):
            level = np.full(mean[group.items].shape, share)
            found[name][group.items] = group.family.quantile(level, False).clip(0)
    return {name: np.where(values < 100, values, values.round()) for name, values in found.items()}


def _history(problem: Problem, cells: np.ndarray) -> tuple[list[str], np.ndarray] | None:
    """The dates of the latest past periods, and the sales at the rate of one period."""
    calendar = problem.calendar
    if calendar is None or "sales" not in problem.rows or not len(cells):
        return None
    try:
        sales = sales_history(problem)
    except InputError:  # sales that the plan does not use need not be sound
        return None
    start, until = (sales[name].values.astype("datetime64[D]") for name in ("date", "until"))
    end = int((until <= np.datetime64(calendar.first_day)).sum())
    days = (until - start).astype(int).mean()
    steps = max(1, round(calendar.days / days))
    count = min(end // steps, _PAST_PERIODS, max(13, _PAST_CELLS // len(cells)))
    if not count:
        return None
    window = slice(end - count * steps, end)
    units = sales.values.reshape(-1, len(start))[cells, window].reshape(-1, count, steps).sum(2)
    if abs((scale := calendar.days / (steps * days)) - 1) > 0.05:
        units = units * scale
    missed = (np.datetime64(calendar.first_day) - until[end - 1]).astype(int) // calendar.days
    gap = min(int(missed), _LONGEST_GAP)
    dates = [*start[window][::steps].astype(str).tolist(), *[""] * gap]
    return dates, np.pad(units, ((0, 0), (0, gap)), constant_values=np.nan)


def _packed(values: np.ndarray) -> dict[str, Any]:
    """Numbers to two decimals, as the bytes of the smallest whole type. Its top stands for NaN."""
    values = np.asarray(values, float).ravel()
    known = np.isfinite(values)
    codes = np.where(known, values, 0).round(2)
    scale = 1 if (codes == np.rint(codes)).all() else 100
    codes = np.rint(codes * scale)
    least, most = codes.min(initial=0), codes.max(initial=0)
    kind = next((f"<u{n}" for n in (1, 2, 4) if most - least < 256**n - 1), "<f8")
    blank = -1 if kind == "<f8" else int(np.iinfo(kind).max)
    codes = np.where(known, codes - least, blank).astype(kind)
    content = base64.b64encode(codes.tobytes()).decode() if codes.any() else ""
    return {"type": kind[1:], "scale": scale, "least": least, "blank": blank, "bytes": content}
