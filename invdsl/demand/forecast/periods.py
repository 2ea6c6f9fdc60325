"""The forecast of a history for the periods of a plan."""

import copy
import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from invdsl.data.settings import HistorySettings
from invdsl.demand.forecast.pipeline import forecast
from invdsl.demand.forecast.series import Series, series_of
from invdsl.demand.history import History


@dataclass(frozen=True)
class PeriodForecast:
    """`mean` and `std` by item and period, the rest by item."""

    mean: np.ndarray
    std: np.ndarray
    level_error: np.ndarray
    corrected: dict[str, np.ndarray]
    boosted: bool


_latest: dict[bytes, PeriodForecast] = {}


def forecast_periods(
    history: History, settings: HistorySettings, sold_out: np.ndarray, edges: np.ndarray
) -> PeriodForecast:
    """Demand between consecutive days of `edges`, which may start long after the history ends."""
    given = (history.units, history.returned, history.edges, sold_out, edges)
    product = pd.factorize(history.products, sort=True)[0]
    digest = hashlib.blake2b(f"{history.step} {history.units.shape} {settings!r}".encode())
    for array in (*given, product):
        digest.update(b"" if array is None else array.tobytes())
    # A problem is loaded again for each change of a setting, and mostly with the same sales.
    result = _latest.get(digest.digest())
    if result is None:
        result = _forecast(series_of(history, settings, sold_out), product, edges)
        _latest.clear()
        _latest[digest.digest()] = result
    return copy.deepcopy(result)


def _forecast(series: Series, product: np.ndarray, edges: np.ndarray) -> PeriodForecast:
    shares = series.shares(edges)
    steps = forecast(series, len(shares), product)
    mean = steps.mean @ shares * ~series.gone[:, None]
    # The level wanders on through a gap, as it does over the spans on which its error was fitted.
    gap = shares.any(axis=1).argmax()
    level_error = steps.level_error * np.sqrt(1 + gap / series.tuning.bands[-1]) * mean.any(axis=1)
    variance = steps.dispersion[:, None] * mean + (level_error[:, None] * mean) ** 2
    return PeriodForecast(mean, np.sqrt(variance), level_error, series.corrected, steps.boosted)
