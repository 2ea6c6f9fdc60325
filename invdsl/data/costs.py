"""The costs that follow from prices where none is given: of holding, and of a shortage."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from invdsl.data.calendar import Calendar
from invdsl.data.labels import Axes
from invdsl.data.offers import lowest_cost
from invdsl.data.schema import Table
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows

YEAR_DAYS = 365.25
_ITEM = ("warehouse", "product")


def derive_costs(
    data: xr.Dataset,
    tables: Mapping[str, Rows],
    schema: Mapping[str, Table],
    settings: Settings,
    findings: Findings,
) -> None:
    """Fill the blanks of `holding_cost` and `shortage_cost` in `data`."""
    calendar, rate = Calendar.of(settings.horizon), settings.model.holding_rate
    if rate and calendar:
        given = np.zeros(data["stocked"].shape, bool)
        if stock := tables.get("stock"):
            inside, at = Axes({dim: data.indexes[dim] for dim in _ITEM}).locate(stock, _ITEM)
            given[at] = stock.filled("holding_cost")[inside]
        implied = lowest_cost(data) * (rate * calendar.days / YEAR_DAYS)
        data["holding_cost"] = data["holding_cost"].where(given | ~data["stocked"].values, implied)
    elif rate and "holding_rate" in settings.model.model_fields_set:
        findings.warn(
            "settings", "holding_rate is not used: without [horizon], periods have no length"
        )

    standard = {c.name for name in ("products", "stock") for c in schema[name].columns if c.soft}
    if "selling_price" in data and {"selling_price", "shortage_cost"} <= standard:
        _margins(data, settings, findings)


def _margins(data: xr.Dataset, settings: Settings, findings: Findings) -> None:
    margin = (data["selling_price"] - lowest_cost(data)).transpose(*_ITEM)
    given = data.get("shortage_cost", xr.full_like(margin, np.nan))
    data["shortage_cost"] = given.fillna(margin.where(margin > 0))
    without = (given.isnull() & (margin <= 0) & data["stocked"]).any("warehouse").values
    if without.any() and settings.model.service == "cost":
        findings.warn(
            "products",
            "no margin, since the selling price is not above the lowest unit cost; the service "
            f"level is kept for {listed(data.indexes['product'][without])}",
        )
