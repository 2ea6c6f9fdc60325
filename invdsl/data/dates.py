"""Dates."""

import numpy as np
import pandas as pd

from invdsl.data.cells import Cells


def parse_dates(cells: Cells, order: str | None) -> np.ndarray:
    return pd.to_datetime(cells.values, format="ISO8601").to_numpy().astype("datetime64[D]")
