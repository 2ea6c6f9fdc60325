"""The order list."""

from __future__ import annotations

import numpy as np
import pandas as pd

from invdsl.model.model import line_periods
from invdsl.model.terms import Terms
from invdsl.plan.cover import covers_until
from invdsl.plan.frames import dated, first_days, frame, tidy
from invdsl.plan.limits import Limits
from invdsl.plan.point import Point
from invdsl.plan.reasons import why


def orders(point: Point, limits: Limits | None = None) -> pd.DataFrame:
    """A row for each line bought, earliest first. With `limits`, each line says why."""
    model, x, lines = point.model, point.matrix.columns["x"], point.bought
    cells, quantity, value = x.cells[lines], point.of("x")[lines], point.bought_value
    placed, paid = (periods[lines] for periods in line_periods(model))
    reported = {
        name: point.amounts(column.onto(x.grid), cells)[1] if isinstance(column, Terms) else column
        for name, column in model.ledger.reports.get("orders", {}).items()
    }
    table = frame(x.grid, cells, {"order_period": placed, "payment_period": paid})
    table.insert(4, "arrival_period", table.pop("period"))
    table = table.assign(
        quantity=tidy(quantity), unit_cost=(value / quantity).round(9), value=value.round(9)
    )
    table[list(reported)] = frame(x.grid, cells, reported)[list(reported)]
    table = dated(table, calendar := model.problem.calendar)

    # Columns that later releases added come last, and give way to a block's of the same name.
    added = {
        name: point.by_line(name, lines).copy()
        for name in ("product_name", "supplier_sku", "currency", "exchange_rate")
        if model.problem.has(name)
    }
    added["covers_until"] = tidy(covers_until(point))
    if calendar is not None:
        added["covers_until_date"] = first_days(pd.Series(added["covers_until"]), calendar)
    if limits is not None:
        added["why"] = why(point, limits)
    table = table.assign(**{name: column for name, column in added.items() if name not in table})
    return table.take(np.argsort(placed, kind="stable")).reset_index(drop=True)
