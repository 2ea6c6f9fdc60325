"""Periods, given by number ("3", "Week 3") or, with a horizon, by date."""

import re

import numpy as np

from invdsl.data.calendar import Calendar
from invdsl.data.columns import DateRule
from invdsl.io.cells import Cells, text_of
from invdsl.io.dates import parse_dates, read_date
from invdsl.io.numbers import plain_numbers, plain_text

_NUMBERED = re.compile(
    r"(?:(?:period|week|month|day|wk|[ptwm])[ _.#]*)?([-+]?\d+(?:\.\d+)?|[-+]?\d+,0\d?)",
    re.IGNORECASE | re.ASCII,
)


def names_a_period(text: str) -> bool:
    return bool(_NUMBERED.fullmatch(text) or read_date(text))


def parse_periods(
    cells: Cells, calendar: Calendar | None, date_order: str | None, rule: DateRule
) -> np.ndarray:
    """The cells as period numbers, NaN where blank or rejected."""
    if (periods := plain_numbers(cells.values)) is not None:
        return periods
    periods = np.full(len(cells.values), np.nan)
    dated = []
    for at, text in enumerate(map(text_of, cells.values)):
        if match := _NUMBERED.fullmatch(plain_text(text)):
            periods[at] = float(match[1].replace(",", "."))
        elif not read_date(text):
            if text:
                cells.reject(at, "{} is not a period; periods are numbered 1, 2, 3")
        elif calendar is None:
            cells.reject(at, "{} is a date: number the periods 1, 2, 3, or set a [horizon]")
        else:
            dated.append(at)
    if calendar is None or not dated:
        return periods

    dates = Cells(cells.values[dated])
    days = dates.spread(parse_dates(dates, date_order)).tolist()
    for at, code, day in zip(dated, dates.codes, days, strict=True):
        if day is None:
            cells.reject(at, dates.messages[code])
            continue
        period = calendar.first_period_from(day) if rule == "ready" else calendar.period_of(day)
        if rule == "starts" and calendar.start(period) != day:
            start = calendar.start(period)
            cells.reject(at, f"{{}} is not the first day of a period; that one starts on {start}")
        else:
            periods[at] = period
    return periods
