"""A history as the weeks or months that are forecast, and the way back to periods."""

from dataclasses import dataclass

import numpy as np

from invdsl.data.settings import HistorySettings
from invdsl.demand.forecast.corrections import (
    ONE_OFF_FACTOR,
    cap_one_offs,
    closed_steps,
    net_cancellations,
    silences,
)
from invdsl.demand.forecast.season import traffic_of
from invdsl.demand.forecast.tuning import MONTHLY, WEEKLY, Tuning
from invdsl.demand.history import STEP_DAYS, History

CELLS_AT_ONCE = 2_000_000
COMMON = 20  # cases in one shop, from which it is learnt how often something happens


@dataclass(frozen=True)
class Series:
    """Demand by item and week or month, NaN where unknown, and what was corrected in each item."""

    units: np.ndarray
    outcomes: np.ndarray  # what past forecasts are scored against
    hindsight: np.ndarray  # zeros that only later sales showed to be no lack of demand
    gone: np.ndarray  # the items that have stopped selling, in a shop where that is for good
    tuning: Tuning
    end: np.datetime64  # the first day after the history
    weekdays: np.ndarray  # the shares of a week's demand, from the weekday of `end` on
    whole: np.ndarray  # whether the item is sold in whole units
    corrected: dict[str, np.ndarray]  # units or steps of the history, by kind of correction

    def shares(self, edges: np.ndarray) -> np.ndarray:
        """The share of each step ahead (rows) that falls between consecutive days of `edges`."""
        days = np.arange(self.end, max(edges[-1], self.end + 1))
        if self.tuning is MONTHLY:
            month = days.astype("datetime64[M]")
            step = (month - month[0]).astype(int)
            share = 1 / ((month + 1).astype("datetime64[D]") - month).astype(int)
        else:
            step, weekday = np.divmod(np.arange(len(days)), 7)
            share = self.weekdays[weekday]
        period = np.searchsorted(edges, days, side="right") - 1
        inside = (period >= 0) & (period < len(edges) - 1)
        shares = np.zeros((step[-1] + 1, len(edges) - 1))
        np.add.at(shares, (step[inside], period[inside]), share[inside])
        return shares


def series_of(history: History, settings: HistorySettings, sold_out: np.ndarray) -> Series:
    """Apply the corrections that are switched on. `sold_out` marks items with nothing on hand."""
    days, units = STEP_DAYS[history.step], history.units
    tuning = MONTHLY if history.step == "month" else WEEKLY
    whole = ~(units % 1 > 0).any(axis=1)
    kinds = ("cancellation", "blank", "stock_out", "one_off", "new", "dead")
    corrected = {kind: np.zeros(len(units)) for kind in kinds}
    if settings.cancellations and history.returned is not None:
        units, corrected["cancellation"] = net_cancellations(units, history.returned, days)
    units, closed = np.maximum(units, 0), closed_steps(units)
    launched = np.logical_or.accumulate(~np.isnan(units), axis=1)
    corrected["blank"] = (launched & np.isnan(units)).sum(axis=1)
    later = np.zeros(units.shape, bool)
    revived, size = 0, max(1, CELLS_AT_ONCE // units.shape[1])
    for rows in (slice(first, first + size) for first in range(0, len(units), size)):
        found = silences(units[rows], sold_out[rows], closed, days)
        revived += found.revived
        corrected["dead"][rows] = found.dead.sum(axis=1)
        corrected["new"][rows] = found.before_launch.sum(axis=1)
        units[rows][found.before_launch] = np.nan
        later[rows] = found.before_launch
        if settings.stock_outs:
            later[rows] |= found.stock_out
            corrected["stock_out"][rows] = found.stock_out.sum(axis=1)
            units[rows][found.stock_out] = np.nan

    later &= np.logical_or.accumulate(units[:, ::-1] > 0, axis=1)[:, ::-1]
    later &= later.any(axis=1).sum() >= COMMON
    weekdays = np.full(7, 1 / 7)
    if history.step == "day":
        units, weekdays = _weeks(units)
        later = np.pad(later, ((0, 0), (-later.shape[1] % 7, 0))).reshape(*units.shape, 7)
        later = later.any(axis=2) & np.isnan(units)
    units[:, closed_steps(units)] = np.nan
    outcomes = units
    if settings.outliers:
        capped = cap_one_offs(units, traffic_of(units), tuning.cycle)
        units, corrected["one_off"] = capped, np.nansum(units - capped, axis=1)
        # Where many items have had one, the next may hit any item, and the spread has to allow it.
        common = np.count_nonzero(corrected["one_off"]) >= COMMON
        outcomes = np.minimum(outcomes, ONE_OFF_FACTOR * units) if common else units
    gone = (corrected["dead"] > 0) & (revived < COMMON)
    return Series(
        units, outcomes, later, gone, tuning, history.edges[-1], weekdays, whole, corrected
    )


def _weeks(units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weeks counted back from the end, scaled up for unknown days, and the weekdays' shares."""
    days = np.pad(units, ((0, 0), (-units.shape[1] % 7, 0)), constant_values=np.nan)
    days = days.reshape(len(units), -1, 7)
    known, sold = ~np.isnan(days), np.nan_to_num(days)
    usual = sold.sum(axis=(1, 2)) / np.maximum(known.sum(axis=(1, 2)), 1)
    # Bounded, so that one large sale does not make its weekday the busiest.
    seen = np.minimum(sold, (3 + 7 * usual)[:, None, None]).sum(axis=(0, 1))
    expected = usual @ known.sum(axis=1)
    prior = 1 + expected.mean() / days.shape[1] ** 2
    weekdays = (seen + prior) / (expected + prior)
    weekdays /= weekdays.sum()
    covered = known @ weekdays
    enough = (covered >= 0.5) | ((covered > 0) & (covered.max(axis=1, keepdims=True) < 0.5))
    return np.where(enough, sold.sum(axis=2) / np.maximum(covered, 1e-9), np.nan), weekdays
