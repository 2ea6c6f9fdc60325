"""From a point of the model to a plan."""

from dataclasses import replace

import numpy as np
import xarray as xr

from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.plan import tables
from invdsl.plan.plan import Plan


def filled(plan: Plan, model: Model, matrix: Matrix, values: np.ndarray) -> Plan:
    """The plan, whose status is set, with the cost, tables and variables of this point."""
    found = tables.tabulate(model, matrix, values)
    if plan.status == "best_effort":
        found["shortfalls"] = tables.shortfalls(model, matrix, values)
    return replace(
        plan,
        objective=matrix.program.objective(values),
        costs=tables.costs(model, matrix, values),
        tables=found,
        _variables={
            name: (family, values[family.span])
            for name, family in matrix.columns.items()
            if name != "constant"
        },
    )


def with_shadow_prices(plan: Plan, prices: dict[str, xr.DataArray]) -> Plan:
    """The plan with these prices, by rule, and with them as a column of its limits."""
    limits = plan.tables["limits"]
    worth = dict.fromkeys(zip(limits["rule"], limits["place"], strict=True), np.nan)
    for rule, array in prices.items():
        labels = [array.get_index(dim).tolist() for dim in array.dims]
        for at in np.argwhere(np.isfinite(array.values)).tolist():
            named = zip(array.dims, labels, at, strict=True)
            key = rule, ", ".join(f"{dim} {index[k]}" for dim, index, k in named)
            if (price := round(float(array.values[tuple(at)]), 9)) or key in worth:
                worth[key] = price
    limits = limits.set_index(["rule", "place"]).reindex(list(worth))
    limits = limits.assign(shadow_price=np.array(list(worth.values()), float)).reset_index()
    return replace(plan, shadow_prices=prices, tables=plan.tables | {"limits": limits})
