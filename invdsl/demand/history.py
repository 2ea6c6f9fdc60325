"""Sales rows as a series for each item: units by day, week or month, with NaN for unknown."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from invdsl.data.calendar import MONTH_DAYS
from invdsl.data.labels import labels_in
from invdsl.data.limits import MAX_HISTORY_CELLS
from invdsl.data.settings import HistorySettings
from invdsl.io.errors import Fault, Findings, InputError, listed
from invdsl.io.sheet import Rows

STEP_DAYS = {"day": 1.0, "week": 7.0, "month": MONTH_DAYS}
ONLY_WAREHOUSE = "Main"


@dataclass(frozen=True)
class History:
    """`units[i, j]` of `products[i]` were sold at `warehouses[i]` in `edges[j]..edges[j + 1]`.

    They are net of the units `returned`, which is None if no row is negative.
    """

    warehouses: np.ndarray
    products: np.ndarray
    step: str
    edges: np.ndarray
    units: np.ndarray
    returned: np.ndarray | None = None

    def until(self, steps: int) -> "History":
        """The first so many steps."""
        returned = None if self.returned is None else self.returned[:, :steps]
        return replace(
            self, edges=self.edges[: steps + 1], units=self.units[:, :steps], returned=returned
        )


def history_of(
    tables: Mapping[str, Rows],
    settings: HistorySettings,
    findings: Findings,
    before: dt.date | None = None,
    window_days: int | None = None,
) -> History:
    """The whole steps that end by `before`, as far back as the window reaches."""
    dates = tables["sales"]["date"].astype("datetime64[D]")
    step = settings.step if settings.step != "auto" else step_of(np.unique(dates))
    steps = _Steps(step, dates.min())
    end = steps.index(np.datetime64(settings.end) if settings.end else dates.max()) + 1
    if before:
        end = min(end, steps.index(np.datetime64(before)))
    begin = steps.index(dates.min())
    if end <= begin:
        limit = f"before {before}" if before else f"by {settings.end}"
        raise _fault("date", f"no whole {step} of history ends {limit}; it starts on {dates.min()}")
    if window_days:
        begin = max(begin, end - max(1, round(window_days / STEP_DAYS[step])))

    sales = _planned_sales(tables, findings)
    item = sales.groups(["warehouse", "product"])
    firsts = np.unique(item, return_index=True)[1]
    shape = (len(firsts), int(end - begin))
    if shape[0] * shape[1] > MAX_HISTORY_CELLS:
        raise _fault(
            "date",
            f"the history is too large: {shape[0]:,} items x {shape[1]:,} {step}s; the limit is "
            f"{MAX_HISTORY_CELLS:,}. Shorten window_days under [history]",
        )
    when = steps.index(sales["date"]) - begin
    inside = (when >= 0) & (when < shape[1])
    cell = item[inside] * shape[1] + when[inside]
    # A blank quantity is NaN, and so makes its whole step unknown.
    units = np.bincount(cell, sales["quantity"][inside], shape[0] * shape[1])
    units = units.astype(float, copy=False).reshape(shape)
    launch = np.full(shape[0], shape[1])
    known = ~np.isnan(sales["quantity"])
    np.minimum.at(launch, item[known], when[known])
    units[np.arange(shape[1]) < launch[:, None]] = np.nan
    edges = steps.start(begin + np.arange(shape[1] + 1))
    returned = None
    if (back := sales["quantity"][inside] < 0).any():
        returned = np.bincount(cell[back], -sales["quantity"][inside][back], units.size)
        returned = returned.reshape(shape)
    labels = sales["warehouse"][firsts], sales["product"][firsts]
    return History(*labels, step, edges, units, returned)


@dataclass(frozen=True)
class _Steps:
    """Days, calendar months, or weeks that start on the weekday of `origin`, by number."""

    step: str
    origin: np.datetime64

    def index(self, dates: np.ndarray | np.datetime64) -> np.ndarray:
        if self.step == "month":
            return np.asarray(dates).astype("datetime64[M]").astype(np.int64)
        days = (np.asarray(dates).astype("datetime64[D]") - self.origin).astype(np.int64)
        return days // int(STEP_DAYS[self.step])

    def start(self, indexes: np.ndarray) -> np.ndarray:
        if self.step == "month":
            return indexes.astype("datetime64[M]").astype("datetime64[D]")
        return self.origin + (indexes * int(STEP_DAYS[self.step])).astype("timedelta64[D]")


def step_of(days: np.ndarray) -> str:
    """Monthly if all dates fall on one day of the month, weekly if on one day of the week."""
    if len(days) == 1:
        raise _fault(
            "date",
            f"every row is dated {days[0]}; say how long that covers under [history]: "
            'step = "day", "week" or "month"',
        )
    dates = pd.DatetimeIndex(days)
    if dates.day.nunique() == 1 or dates.is_month_end.all():
        return "month"
    return "week" if dates.day_of_week.nunique() == 1 else "day"


def _planned_sales(tables: Mapping[str, Rows], findings: Findings) -> Rows:
    """The sales of products that the other tables know, each with its warehouse."""
    sales = tables["sales"]
    known = labels_in(tables, "product", "products", "prices", "stock", "demand")
    codes, products = pd.factorize(sales["product"])
    planned = np.array([product in known for product in products])
    if not planned.any():
        raise _fault("product", f"none of these is in prices or stock: {listed(products)}")
    if not planned.all():
        message = "left out the products that no other table has"
        findings.warn("sales", f"{message}: {listed(products[~planned])}")
        sales = sales.where(planned[codes])
    if "warehouse" in sales:
        return sales
    warehouses = list(labels_in(tables, "warehouse", *tables)) or [ONLY_WAREHOUSE]
    if len(warehouses) > 1:
        cure = (
            "Give the column, or plan them as one: map the other files' warehouse header to "
            '"ignore" under [columns]'
        )
        message = f"is missing, and there are several: {listed(warehouses)}. {cure}"
        raise _fault("warehouse", message)
    only = np.empty(len(sales), object)
    only[:] = warehouses[0]
    return Rows(sales.columns | {"warehouse": only}, sales.numbers)


def _fault(column: str, message: str) -> InputError:
    return InputError([Fault("sales", None, column, message)])
