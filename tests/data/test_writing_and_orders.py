import csv
import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

import invdsl
from invdsl.data.orders import read_orders
from invdsl.io.writing import write_csv, write_workbook

LABELS = ["=1+1", "+x", "-5", "@a", "'=b", "'c", "007", "1E5", "NA", 'a "b", c;d', "x\ny", "é<r>&"]
LABELS += ['="9"', "_x0041_", "a\x01b"]
WEEKS = '[horizon]\nstart = 2027-01-04\nperiods = 2\nperiod = "week"\n'


@pytest.fixture
def tables():
    return {
        "suppliers": pd.DataFrame({"supplier": ["=S"], "max_order_value": np.inf}),
        "prices": pd.DataFrame({"supplier": "=S", "product": LABELS, "unit_cost": 1 / 3}),
        "demand": pd.DataFrame({"warehouse": "W", "product": LABELS, "period": 1, "mean": 1.125}),
    }


def test_csv_labels_are_no_formulas_and_read_back(tables, tmp_path):
    for name, frame in tables.items():
        write_csv(frame, tmp_path / f"{name}.csv")
    problem = invdsl.read(tmp_path)
    assert problem.data["product"].values.tolist() == LABELS
    assert (problem.data["unit_cost"] == 1 / 3).all()
    with (tmp_path / "prices.csv").open(encoding="utf-8", newline="") as file:
        written = [row["product"] for row in csv.DictReader(file)]
    assert not any(label[0] in "=+-@" for label in written)
    assert written[5:12] == LABELS[5:12]


def test_workbook_labels_are_no_formulas_and_read_back(tables, tmp_path):
    write_workbook(tables, tmp_path / "a.xlsx")
    problem = invdsl.read(tmp_path / "a.xlsx")
    assert problem.data["product"].values.tolist() == LABELS
    assert (problem.data["unit_cost"] == 1 / 3).all()
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["prices"]
    assert {cell.data_type for cell in sheet["B"]} == {"s"}


def test_kinds_of_value(tmp_path):
    day = dt.datetime(2027, 1, 4)
    frame = pd.DataFrame(
        {"n": [-2.0, np.nan], "day": [day.date(), None], "t": [pd.NaT, day], "mix": [1, True]}
    )
    write_csv(frame.drop(columns="mix"), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "n,day,t\n-2,2027-01-04,\n,,2027-01-04\n"
    write_workbook({"a": frame, "empty": frame[:0]}, tmp_path / "a.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "a.xlsx")["a"].values)
    assert rows[1:] == [(-2, day, None, 1), (None, None, day, True)]
    assert rows[2][3] is True
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.xlsx"]


def lines(**columns):
    return pd.DataFrame({"supplier": ["A", "B"], "product": "Tea", "quantity": [3, 4]} | columns)


def test_orders_from_every_source(load, tmp_path):
    problem, frame = load(), lines(order_period=[1, 1])
    write_csv(frame, tmp_path / "orders.csv")
    write_workbook({"other": frame[:0], "Orders": frame}, tmp_path / "plan.xlsx")
    for source in (frame, tmp_path, tmp_path / "orders.csv", tmp_path / "plan.xlsx"):
        orders = read_orders(source, problem)
        assert list(orders) == ["supplier", "warehouse", "product", "arrival_period", "quantity"]
        assert orders.values.tolist() == [["A", "W", "Tea", 2, 3], ["B", "W", "Tea", 1, 4]]
    assert read_orders(frame[:0], problem).shape == (0, 5)
    same = lines(supplier=["A", "A"], arrival_period=1)
    assert read_orders(same, problem)["quantity"].tolist() == [7]


def test_dates_decide_when_the_horizon_has_moved(load):
    old = lines(arrival_period=[1, 2], arrival_date=["2027-01-04", "2027-01-11"])
    problem = load(toml=WEEKS).with_settings(horizon={"start": dt.date(2027, 1, 11)})
    assert read_orders(old, problem, strict=False).values.tolist() == [["B", "W", "Tea", 1, 4]]
    assert read_orders(old, load())["arrival_period"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"arrival_period": [3, 1]}, "arrives in period 3, outside"),
        ({"arrival_period": 1, "product": ["Tee", "Tea"]}, "did you mean 'Tea'"),
    ],
)
def test_only_a_strict_reading_refuses_lines_that_do_not_fit(load, columns, message):
    with pytest.raises(invdsl.InputError, match=message):
        read_orders(lines(**columns), load())
    assert read_orders(lines(**columns), load(), strict=False)["supplier"].tolist() == ["B"]


def test_orders_need_a_time_and_a_file(load, tmp_path):
    with pytest.raises(invdsl.InputError, match="needs an arrival_period"):
        read_orders(lines(), load(), strict=False)
    with pytest.raises(invdsl.InputError, match=r"orders\.csv: No such file"):
        read_orders(tmp_path, load())
