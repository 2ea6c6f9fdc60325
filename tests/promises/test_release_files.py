"""Problems and plans that release 9b4587b stored open whole."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import invdsl

RELEASE = Path(__file__).parent / "release_9b4587b"
ARRAYS = json.loads((RELEASE / "arrays.json").read_text())
SUMMARY = json.loads((RELEASE / "plan" / "summary.json").read_text())


def stored(table):
    return pd.read_csv(RELEASE / "plan" / f"{table}.csv")


@pytest.mark.parametrize("name", ["shop", "shop.xlsx", "bike_shop"])
def test_a_problem_gives_the_same_arrays(name):
    data = invdsl.read(RELEASE / name).data
    for key, old in ARRAYS[name.removesuffix(".xlsx")].items():
        now = data[key].transpose(*old["dims"]).values.astype(float)
        now = np.where(np.isfinite(now), now, np.nan)
        np.testing.assert_allclose(now, np.array(old["values"], float), atol=1e-8, err_msg=key)


@pytest.mark.parametrize("name", ["plan", "plan.xlsx"])
def test_a_plan_opens_with_every_figure_and_table(name):
    plan = invdsl.read_plan(RELEASE / name)
    for figure in ("objective", "bound", "gap", "floor", "gap_above_floor", "costs"):
        assert getattr(plan, figure) == pytest.approx(SUMMARY[figure]), figure
    assert (plan.status, list(plan.blocks)) == (SUMMARY["status"], SUMMARY["blocks"])
    assert set(plan.tables) == set(SUMMARY["tables"])
    for table, now in plan.tables.items():
        dates = {column: str for column in now if column.endswith("date")}
        pd.testing.assert_frame_equal(now.astype(dates), stored(table), check_dtype=False)


def test_the_plan_costs_what_it_did_and_a_new_one_keeps_its_files_and_columns(tmp_path):
    problem, old = invdsl.read(RELEASE / "shop"), invdsl.read_plan(RELEASE / "plan")
    judged = invdsl.evaluate(problem, old.orders)
    assert judged.feasible
    assert judged.objective == pytest.approx(SUMMARY["objective"])

    plan = invdsl.solve(problem, start=old, gap=0)
    assert plan.objective == pytest.approx(SUMMARY["objective"])
    invdsl.write(plan, tmp_path, report=False)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert set(SUMMARY) <= set(summary)
    assert summary["format_version"] == 1
    for table, columns in SUMMARY["tables"].items():
        header = (tmp_path / f"{table}.csv").read_text().splitlines()[0]
        assert set(columns) <= set(header.split(",")), table
