"""The example's data has the paper's shape, and its cuts buy what a hand formula says."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd

import invdsl

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "paper_experiment.py"))


def test_three_periods_buy_three_rounded_quantiles():
    problem = EXAMPLE["retailer"]()
    data = problem.data
    assert dict(data.sizes) == {"supplier": 6, "warehouse": 2, "product": 122, "period": 72}
    assert int(data.stocked.sum()) == 221 and data["mean"].max() < 1
    day = data.isel(period=0)
    quantile = np.ceil(24 * day["mean"] + 1.6448536 * 24**0.5 * day["std"])
    needed = (3 * quantile + day.safety_stock - day.initial_stock).sum()
    table = invdsl.sweep(problem, {"service_level": [0.95], "periods": [3]})
    assert (table.status[0], table.units[0]) == ("optimal", needed)


def test_the_figures_are_drawn(tmp_path):
    EXAMPLE["figures"](pd.DataFrame({3: [1, 2], 6: [3, 5]}, index=[0.5, 0.9]), tmp_path)
    assert [file.read_bytes()[1:4] for file in tmp_path.glob("figure_a?.png")] == [b"PNG"] * 3
