"""Periods."""

import numpy as np

from invdsl.data.calendar import Calendar
from invdsl.data.cells import Cells
from invdsl.data.numbers import plain_numbers


def parse_periods(
    cells: Cells, calendar: Calendar | None, date_order: str | None, arrival: bool = False
) -> np.ndarray:
    return plain_numbers(cells)
