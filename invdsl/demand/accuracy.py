"""How good the forecasts would have been: rolling-origin validation on the sales themselves."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.data.calendar import Calendar
from invdsl.data.settings import HistorySettings
from invdsl.demand.estimation import FEWEST_TOTALS, flat_moments
from invdsl.demand.forecast.periods import forecast_periods
from invdsl.demand.history import STEP_DAYS, History

BAND = (0.1, 0.9)
COLUMNS = ["periods", "method", "origins", "error", "bias", "coverage", "below_95"]
Moments = tuple[np.ndarray, np.ndarray]


def accuracy(
    history: History, settings: HistorySettings, calendar: Calendar, span: int, origins: int
) -> pd.DataFrame:
    """A row for each method, over one period and over `span`; none if the history is too short.

    Each origin forecasts from the sales before it. `error` and `bias` are shares of the units
    sold. `coverage` is the share of outcomes in the central 80% band, `below_95` under the 95%
    quantile. An outcome whose own probability straddles an edge counts in part.
    """
    per = max(1, round(calendar.days / STEP_DAYS[history.step]))
    steps = history.units.shape[1]
    cuts = steps - per * span * np.arange(1, origins + 1)
    cuts = cuts[cuts >= max(FEWEST_TOTALS * per, steps // 2)]
    sums: dict[tuple[int, str], np.ndarray] = {}
    for cut in cuts.tolist():
        edges = history.edges[cut : cut + per * span + 1 : per]
        known = history.until(cut)
        for method, (mean, variance) in _forecasts(known, settings, edges, per):
            for periods in dict.fromkeys((1, span)):
                sold = history.units[:, cut : cut + per * periods].sum(axis=1).clip(0)
                scored = ~np.isnan(sold) & ~np.isnan(known.units).all(axis=1)
                figures = _scores(
                    *(a[scored] for a in (sold, mean[periods - 1], variance[periods - 1]))
                )
                sums[periods, method] = sums.get((periods, method), 0) + figures
    rows = [
        (*key, len(cuts), error / sold, bias / sold, inside / count, below / count)
        for key, (count, sold, error, bias, inside, below) in sums.items()
        if sold > 0
    ]
    return pd.DataFrame(rows, columns=COLUMNS).sort_values("periods", kind="stable")


def _forecasts(
    history: History, settings: HistorySettings, edges: np.ndarray, per: int
) -> Iterator[tuple[str, Moments]]:
    """By method, the mean and variance of the running total, by period and item."""
    count = np.arange(1, len(edges))[:, None]
    if settings.method == "auto":
        found = forecast_periods(history, settings, np.zeros(len(history.units), bool), edges)
        shared = (found.level_error[:, None] * found.mean).T
        variance = (found.std.T**2 - shared**2).cumsum(axis=0) + shared.cumsum(axis=0) ** 2
        yield "auto", (found.mean.T.cumsum(axis=0), variance)
    days = round(per * STEP_DAYS[history.step])
    calendar = Calendar(dt.date.fromisoformat(str(edges[0])), len(count), days)
    mean, std = flat_moments(history, calendar)
    yield "flat", (mean.T.cumsum(axis=0), (std.T**2).cumsum(axis=0))
    # The last known period again. Its error is its own noise in every period, and that to come.
    recent = pd.DataFrame(history.units.T).ffill().to_numpy()[-per:].T
    last = flat_moments(replace(history, units=recent), calendar)[0][:, 0]
    yield "naive", (count * last, count * (count + 1) * std[:, 0] ** 2)


def _scores(sold: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Sums over the items. Coverage is by the non-randomised probability integral transform."""
    from scipy.special import betainc, ndtr

    error = mean - sold
    mean, std = np.maximum(mean, 1e-9), np.sqrt(np.maximum(variance, 1e-12))
    whole = sold % 1 == 0
    counted = whole & ((variance >= mean) | (mean < 5))
    odds = np.maximum(variance / mean - 1, 1e-6)
    low, high = (
        np.where(
            counted,
            betainc(mean / odds, np.maximum(units + 1, 1), 1 / (1 + odds)) * (units >= 0),
            ndtr((np.where(whole, units + 0.5, sold) - mean) / std),
        )
        for units in (sold - 1, sold)
    )

    def under(level: float) -> float:
        return np.clip((level - low) / np.maximum(high - low, 1e-12), 0, 1).sum()

    inside = under(BAND[1]) - under(BAND[0])
    return np.array([len(sold), sold.sum(), np.abs(error).sum(), error.sum(), inside, under(0.95)])
