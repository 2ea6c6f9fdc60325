"""Periods as dates."""

import datetime as dt
from calendar import monthrange
from dataclasses import dataclass

import numpy as np

from invdsl.data.settings import HorizonSettings
from invdsl.io.sheet import Rows

MONTH_DAYS = 365.25 / 12


@dataclass(frozen=True)
class Calendar:
    """The dates of the periods. `period_days` is None for calendar months."""

    first_day: dt.date
    periods: int
    period_days: int | None

    @classmethod
    def of(cls, horizon: HorizonSettings | None) -> "Calendar | None":
        if horizon is None:
            return None
        days = {"day": 1, "week": 7, "month": None, None: horizon.period_days}[horizon.period]
        return cls(horizon.start, horizon.periods, days)

    @property
    def days(self) -> float:
        """The mean length of a period."""
        return float(self.period_days or MONTH_DAYS)

    def start(self, period: int) -> dt.date:
        """The first day of any period, also one before or after the plan."""
        steps = int(period) - 1
        if self.period_days:
            return self.first_day + dt.timedelta(days=steps * self.period_days)
        year, month = divmod(self.first_day.year * 12 + self.first_day.month - 1 + steps, 12)
        return dt.date(year, month + 1, min(self.first_day.day, monthrange(year, month + 1)[1]))

    def period_of(self, day: dt.date) -> int:
        """The period in which a day lies."""
        if self.period_days:
            return (day - self.first_day).days // self.period_days + 1
        period = (day.year - self.first_day.year) * 12 + day.month - self.first_day.month + 1
        return period if self.start(period) <= day else period - 1

    def first_period_from(self, day: dt.date) -> int:
        """The first period that starts on that day or later."""
        return self.period_of(day - dt.timedelta(days=1)) + 1

    def periods_covering(self, days: float) -> int:
        """The fewest periods ahead that leave at least `days` before every period's start."""
        count = max(0, int(days / self.days) - 1)
        while min(self._spans(-count)) < days:
            count += 1
        return count

    def periods_within(self, days: float) -> int:
        """The most periods that never last longer than `days`, from period 0 on."""
        count = int(days / self.days) + 1
        while count and max(self._spans(count, first=0)) > days:
            count -= 1
        return count

    def _spans(self, count: int, first: int = 1) -> list[int]:
        periods = range(first, 2 if self.period_days else self.periods + 1)
        return [abs((self.start(t + count) - self.start(t)).days) for t in periods]


def in_periods(
    rows: Rows, name: str, calendar: Calendar | None, default: float | np.ndarray = 0
) -> np.ndarray:
    """A lead time or payment term in periods, with days rounded to the safe side."""
    periods, days = rows.get(name, default), rows.get(f"{name}_days")
    if calendar:
        convert = calendar.periods_covering if name == "lead_time" else calendar.periods_within
        for count in np.unique(days[~np.isnan(days)]):
            periods[days == count] = convert(count)
    return periods.astype(np.int64)
