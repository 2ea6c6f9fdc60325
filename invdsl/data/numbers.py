"""Numbers."""

import numpy as np

from invdsl.data.cells import Cells, text_of
from invdsl.data.schema import Column
from invdsl.data.sheet import Rows


def parse_numbers(cells: Cells, raw: Rows, decimal: str | None, column: Column) -> np.ndarray:
    return plain_numbers(cells)


def plain_numbers(cells: Cells) -> np.ndarray:
    if cells.values.dtype.kind in "fiu":
        return cells.values.astype(float)
    values = np.full(len(cells.values), np.nan)
    for at, value in enumerate(cells.values):
        try:
            values[at] = float(text_of(value) or "nan")
        except ValueError:
            cells.reject(at, "{} is not a number")
    return values
