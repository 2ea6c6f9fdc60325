import datetime as dt
import errno
import os
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import invdsl
from invdsl.cli import app
from invdsl.examples import BIKE_SHOP, SHOP, SIMPLE

PLUGIN = """
import invdsl

@invdsl.block(parameters=[invdsl.Parameter("most_orders", "suppliers", 9, "Orders in the plan")])
def order_count(m):
    m.constrain("order_count", m.b.sum(["warehouse", "period"]) <= m.data.most_orders)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(command, code=0):
        result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.output

    return invoke


@pytest.mark.parametrize("path", ["shop", "shop.xlsx"])
@pytest.mark.parametrize(("flag", "source"), [("", SHOP), ("--from-sales", BIKE_SHOP)])
def test_init_writes_a_clean_problem(run, path, flag, source):
    assert "synthetic" in run(f"init {path} {flag}")
    problem = invdsl.read(path)
    as_source = problem.with_settings(history={"method": "flat", "window_days": 182})
    assert as_source.data.identical(invdsl.read(source).data)
    assert (as_source.warnings, problem.settings.model.preset) == ((), "shop")


@pytest.mark.parametrize("path", ["shop", "shop.xlsx"])
def test_the_simple_example_has_two_tables_and_sales_until_last_week(run, path):
    run(f"init {path} --simple")
    problem = invdsl.read(path)
    assert problem.data.identical(invdsl.read(SIMPLE, today="2027-01-04").data)
    assert (problem.warnings, problem.calendar.first_day) == ((), dt.date.today())
    assert "'Vendor' as supplier" in run(f"check {path}")


def test_init_leaves_nothing_on_a_full_disk(run, monkeypatch):
    calls = iter(range(99))

    def sync(_):
        if next(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    assert "cannot be written: No space left" in run("init shop", code=2)
    assert list(Path("shop").iterdir()) == []


def test_init_overwrites_nothing(run):
    Path("shop").mkdir()
    for mine, target in (("shop/prices.csv", "shop"), ("shop.xlsx", "shop.xlsx")):
        Path(mine).write_text("mine")
        assert "would overwrite" in run(f"init {target}", code=2)
        assert Path(mine).read_text() == "mine"
    assert [file.name for file in Path("shop").iterdir()] == ["prices.csv"]


def test_a_plugins_column_reaches_the_template(run):
    Path("mine.py").write_text(PLUGIN)
    run("init shop --plugin mine.py")
    assert set(pd.read_csv("shop/suppliers.csv")["most_orders"]) == {9}
    assert "Orders in the plan" in Path("shop/README.md").read_text()
    run("init shop.xlsx --plugin mine.py")
    header = openpyxl.load_workbook("shop.xlsx")["suppliers"][1]
    assert {cell.value: cell.comment.text for cell in header if cell.value}["most_orders"] == (
        "Orders in the plan (9)"
    )


def test_estimate_writes_a_table_that_can_replace_the_sales(run):
    shutil.copytree(BIKE_SHOP, "bikes")
    before = invdsl.read("bikes").data
    output = run("estimate bikes --out bikes")
    assert "Estimated 10 items from 182 days of sales, 2026-07-06 to 2027-01-03." in output
    sales = pd.read_csv("bikes/sales.csv", dtype={"SKU": str})
    after = invdsl.read("bikes").data
    tubes = sales.query("SKU == '0101'")["Qty"].sum() / 26
    assert after["mean"].sel(product="0101").values == pytest.approx(tubes)
    assert after["std"].values == pytest.approx(before["std"].values, abs=1e-6)
    assert "--overwrite" in run("estimate bikes --out bikes", code=2)


def test_estimate_needs_sales(run, folder):
    assert "needs a sales table" in run(f"estimate {folder().name}", code=2)


def test_check_lists_faults_and_exits_with_2(run, folder):
    path = folder(prices="supplier,product,unit_cost\nA,Tea,-1\nC,Tea,1\n")
    output = run(f"check {path.name}", code=2)
    assert "prices, row 2, column unit_cost: '-1' is negative" in output
    assert "prices, row 3, column supplier: unknown supplier 'C'" in output
