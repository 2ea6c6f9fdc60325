"""The forecaster's constants that depend on the length of a step."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Rates are per step, and lengths are in steps."""

    cycle: int  # steps in a year
    rates: tuple[float, ...]  # of the exponential averages, from years of memory to two steps
    trend_rate: float  # discount of the regression that gives the trend
    damping: float  # share of the trend that is left a step later
    error_rate: float  # discount of past errors, which judge the averages and give the noise
    bands: tuple[int, ...]  # last steps of the spans ahead on which forecasts are fitted
    season_width: int  # neighbours on each side that smooth an item's own season


WEEKLY = Tuning(52, (0.01, 0.04, 0.1, 0.25, 0.5), 0.12, 0.95, 0.04, (1, 4, 9), 3)
MONTHLY = Tuning(12, (0.02, 0.07, 0.15, 0.3, 0.6), 0.15, 0.9, 0.06, (1, 3, 6), 0)
