import datetime as dt
import errno
import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from sample_plans import FORMAT_1, awkward, contents, stored

import invdsl
from invdsl.data.orders import read_orders
from invdsl.plan import writing
from invdsl.report import wording

INFEASIBLE = invdsl.Plan(status="infeasible", explanation=("period 1: the budget is 40 short",))
BOTH = pytest.mark.parametrize("name", ["plan", "plan.xlsx"])


@BOTH
def test_a_plan_of_format_1_opens(name):
    # One order: 12 x 2.5 and 3 x 4. Seven units wait a period at 0.5, and three move at 1.
    plan = invdsl.read_plan(FORMAT_1 / name)
    assert (plan.status, plan.objective, plan.bound, plan.gap) == ("optimal", 68.5, 68.5, 0)
    assert sorted(plan.costs.values()) == [3, 3.5, 20, 42]
    assert {"transfers", "pack_size"} <= set(plan.blocks)
    assert plan.settings["horizon"]["period"] == "week"
    assert dict(zip(plan.orders["product"], plan.orders["quantity"], strict=True)) == {
        "007": 12,
        "=NA": 3,
    }
    assert set(plan.orders["order_date"]) == {dt.date(2026, 12, 28)}
    assert plan.tables["transfers"]["quantity"].tolist() == [3]
    assert plan.storage["capacity"].isna().tolist() == [False, False, True, True]


@BOTH
def test_its_problem_opens_and_takes_its_orders(name):
    orders = read_orders(FORMAT_1 / name, invdsl.read(FORMAT_1 / "problem"))
    assert sorted(orders.itertuples(index=False, name=None)) == [
        ("Café & Co", "North", "007", 1, 12),
        ("Café & Co", "North", "=NA", 1, 3),
    ]


def test_a_new_plan_has_all_that_format_1_has(tmp_path):
    invdsl.write(invdsl.solve(invdsl.read(FORMAT_1 / "problem")), tmp_path, report=False)
    old, new = (json.loads((p / "summary.json").read_text()) for p in (FORMAT_1 / "plan", tmp_path))
    assert new["objective"] == pytest.approx(68.5)
    assert old.keys() <= new.keys()
    for table, columns in old["tables"].items():
        assert columns.keys() <= new["tables"][table].keys()


@BOTH
def test_a_plan_comes_back_as_it_was_written(tmp_path, name):
    odd = pd.DataFrame(
        {"=flag": [True, False], "share": [0.1 + 0.2, math.nan], "code": ["1E5", ""]}
    )
    plan = awkward()
    more = {"../up": odd, "Summary": odd, "waste": plan.orders.iloc[:0]}
    plan = replace(plan, tables=plan.tables | more, interrupted=True)
    invdsl.write(plan, tmp_path / name, report=False)
    back = invdsl.read_plan(tmp_path / name)
    assert [file.name for file in tmp_path.iterdir()] == [name]
    for field in set(vars(plan)) - {"tables"}:
        assert getattr(back, field) == getattr(plan, field), field
    assert list(back.tables) == list(plan.tables)
    for key, table in plan.tables.items():
        pd.testing.assert_frame_equal(back.tables[key], table, check_dtype=len(table) > 0)


def test_labels_are_no_formulas(tmp_path):
    invdsl.write(awkward(), tmp_path, report=False)
    invdsl.write(awkward(), tmp_path / "plan.xlsx", report=False)
    assert ",'=1+1," in (tmp_path / "orders.csv").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_the_summary_is_strict_json(tmp_path):
    plan = replace(stored(), bound=-math.inf, settings={"solver": {"time_limit": math.inf}})
    invdsl.write(plan, tmp_path, report=False)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["bound"] is summary["settings"]["solver"]["time_limit"] is None


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("summary.json", '"format_version": 1', '"format_version": 2', "version 2.*upgrade"),
        ("summary.json", '"format_version": 1,', "", "no format_version"),
        ("summary.json", "{", "", "damaged"),
        ("summary.json", '"objective"', '"cost"', "no 'objective'"),
        ("orders.csv", ",12,", ",twelve,", "orders.csv, column quantity.*twelve"),
        ("orders.csv", "quantity", "units", "quantity is missing"),
        ("storage.csv", None, None, "storage.csv: No such file"),
        ("summary.json", None, None, "not a plan"),
    ],
)
def test_what_cannot_be_opened_is_named(tmp_path, file, old, new, message):
    path = shutil.copytree(FORMAT_1 / "plan", tmp_path / "plan") / file
    if old is None:
        path.unlink()
    else:
        path.write_bytes(path.read_bytes().replace(old.encode(), new.encode(), 1))
    with pytest.raises(invdsl.InputError, match=message):
        invdsl.read_plan(path.parent)


def test_old_tables_go_and_the_users_files_stay(tmp_path):
    plan = stored()
    invdsl.write(plan, tmp_path)
    (tmp_path / "waste.csv").write_text("mine")
    fewer = {name: table for name, table in plan.tables.items() if name != "transfers"}
    invdsl.write(replace(plan, tables=fewer), tmp_path, report=False)
    expected = {f"{name}.csv" for name in fewer} | {"summary.json", "waste.csv"}
    expected |= {"purchase_orders", "purchase_orders_excel"}
    assert {file.name for file in tmp_path.iterdir()} == expected
    assert (tmp_path / "waste.csv").read_text() == "mine"


@pytest.mark.parametrize(("name", "mine"), [("", "orders.csv"), ("a.xlsx", "a.xlsx")])
def test_a_users_file_under_one_of_the_plans_names_is_kept(tmp_path, name, mine):
    (tmp_path / mine).write_text("mine")
    invdsl.write(stored(), tmp_path / name, report=False)
    assert (tmp_path / mine.replace(".", ".kept-1.")).read_text() == "mine"
    assert invdsl.read_plan(tmp_path / name).objective == 68.5


@pytest.mark.parametrize(
    ("name", "shelf"), [("plan", "plan/superseded"), ("plan.xlsx", "plan.superseded.xlsx")]
)
def test_without_a_plan_the_old_one_is_set_aside_until_the_next(tmp_path, name, shelf):
    path = tmp_path / name
    invdsl.write(stored(), path)
    files = sorted(tmp_path.rglob("*"))
    for _ in range(2):
        invdsl.write(INFEASIBLE, path)
        now = invdsl.read_plan(path)
        assert (now.orders, now.explanation) == (None, INFEASIBLE.explanation)
        assert [file for file in contents(tmp_path) if "superseded" not in file] in (
            ["plan/summary.json"],
            ["plan.xlsx"],
        )
        assert invdsl.read_plan(tmp_path / shelf).objective == 68.5
    invdsl.write(stored(), path)
    assert sorted(tmp_path.rglob("*")) == files


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "Disk full"), KeyboardInterrupt()])
def test_a_failure_while_writing_leaves_the_old_plan(tmp_path, monkeypatch, error):
    invdsl.write(stored(), tmp_path, report=False)
    before, write_table = contents(tmp_path), writing.write_table

    def failing(table, name, path):
        write_table(table, name, path)
        if "storage" in path.name:
            raise error

    monkeypatch.setattr(writing, "write_table", failing)
    with pytest.raises(invdsl.InputError if isinstance(error, OSError) else KeyboardInterrupt):
        invdsl.write(awkward(), tmp_path, report=False)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("locked", ["storage.csv", "new-summary.json"])
def test_a_locked_file_undoes_the_swap(tmp_path, monkeypatch, locked):
    invdsl.write(stored(), tmp_path, report=False)
    before, rename = contents(tmp_path), Path.replace

    def failing(source, target):
        if source.name == locked:
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(invdsl.InputError, match="Permission denied"):
        invdsl.write(awkward(), tmp_path, report=False)
    assert contents(tmp_path) == before


def test_a_folder_in_the_way_is_not_removed(tmp_path):
    (tmp_path / "storage.csv").mkdir()
    (tmp_path / "storage.csv" / "mine").write_text("mine")
    with pytest.raises(invdsl.InputError, match=r"in the way \(storage.csv\)"):
        invdsl.write(stored(), tmp_path, report=False)
    assert contents(tmp_path) == {"storage.csv/mine": b"mine"}


def test_figures_in_words():
    shares = (None, 0, 1e-4, 8.51e-5, 0.0131, 0.5)
    assert [wording.gap(s) for s in shares] == ["unknown", "0%", "0.010%", "0.0086%", "1.4%", "50%"]
    assert [wording.number(n) for n in (0, 1200, 0.01234, 10.5)] == ["0", "1,200", "0.0123", "10.5"]
    assert [wording.price(p) for p in (1200, 0.0035)] == ["1,200.00", "0.0035"]
    assert [wording.money(m) for m in (-1e-9, math.nan)] == ["0.00", "-"]
