import datetime as dt
import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import invdsl
from invdsl.demand import estimate, sales_history

CARPARTS = Path(__file__).parents[3] / "shared"
WEEKS = {"start": dt.date(2027, 2, 1), "periods": 2, "period": "week"}


def shop(sales, horizon=WEEKS, history=None, preset=None, **tables):
    if isinstance(sales, list):
        sales = pd.DataFrame(sales, columns=["date", "product", "quantity"])
    return invdsl.from_frames(
        suppliers=pd.DataFrame({"supplier": ["S"]}),
        prices=pd.DataFrame({"supplier": "S", "product": ["A", "B"], "unit_cost": 1}),
        sales=sales,
        settings={"horizon": horizon, "history": history or {}}
        | ({"model": {"preset": preset}} if preset else {}),
        **tables,
    )


def moments(problem, product="A", period=1):
    cell = problem.data.sel(product=product, period=period)
    return pytest.approx((cell["mean"].item(), cell["std"].item()))


def of(totals):
    return statistics.mean(totals), statistics.stdev(totals)


# Weeks from Monday 4 January: A sells 5, 0, 9 - 2 and 4; B starts in the third week.
DAILY = [
    ("2027-01-04", "A", 2),
    ("2027-01-04", "A", 2),
    ("2027-01-09", "A", 1),
    ("2027-01-19", "A", 9),
    ("2027-01-22", "A", -2),
    ("2027-01-31", "A", 4),
    ("2027-01-25", "B", 14),
]


def test_days_without_a_row_are_zero_and_returns_net_off():
    assert moments(shop(DAILY)) == of([5, 0, 7, 4])


def test_days_before_the_first_sale_do_not_count():
    mean, std = of([14, 0, 0, 0, 0, 0, 0])
    assert moments(shop(DAILY), "B") == (7 * mean, 7**0.5 * std)


def test_dates_across_the_columns_where_blanks_are_unknown():
    wide = pd.DataFrame(
        [["A", 3, None, 0, 6], ["B", None, 0, 0, 3], ["gift card", 1, 1, 1, 1]],
        columns=["product", "Oct 2026", "Nov 2026", "Dec 2026", "Jan 2027"],
    )
    problem = shop(wide, WEEKS | {"period": "month"})
    assert moments(problem, "A", 2) == of([3, 0, 6])
    assert moments(problem, "B") == of([0, 0, 3])
    assert "left out the products that no other table has: gift card" in problem.warnings[0]
    weekly = problem.with_settings(horizon={"period": "week"})
    share = 7 / 30.4375
    assert moments(weekly) == (3 * share, 3 * share**0.5)
    again = invdsl.from_frames(problem.tables, settings=problem.settings)
    assert again.data.identical(problem.data)


def weekly(totals):
    mondays = pd.date_range(end="2027-01-25", periods=len(totals), freq="7D")
    return [(day, "A", total) for day, total in zip(mondays, totals, strict=True)]


def test_weeks_add_up_to_periods_counted_back_from_the_end():
    fortnights = {"start": dt.date(2027, 2, 1), "periods": 1, "period_days": 14}
    assert moments(shop(weekly([99, 1, 2, 3, 4, 5, 6, 7, 8]), fortnights)) == of([3, 7, 11, 15])


def test_the_window_keeps_recent_history():
    assert moments(shop(weekly([50, 50, 1, 2, 6]), history={"window_days": 21})) == of([1, 2, 6])


def test_a_month_of_daily_sales_follows_its_length():
    days = [(day, "A", 2) for day in pd.date_range("2026-08-01", "2027-01-31")]
    problem = shop(days, WEEKS | {"period": "month"})
    assert problem.data["mean"].values.ravel() == pytest.approx([56, 62])


def test_only_the_past_is_used():
    problem = shop(weekly([1, 2, 6, 100, 100]) + [("2027-01-25", "B", 5)])  # noqa: RUF005
    past = estimate(problem, before=dt.date(2027, 1, 20)).query("period == 1")
    assert past["mean"].tolist() == [3, 0]
    earlier = problem.with_settings(horizon={"start": dt.date(2027, 1, 18)})
    assert moments(earlier) == of([1, 2, 6])
    assert any("leaves out the 3 rows from 2027-01-18" in text for text in earlier.warnings)


def test_the_history_as_an_array():
    history = sales_history(shop([*weekly([1, None, 3]), ("2027-01-18", "B", 5)]))
    np.testing.assert_array_equal(history.values, [[[1, np.nan, 3], [np.nan, 5, 0]]])
    assert history.attrs["step"] == "week"
    assert history["until"].values[-1] == np.datetime64("2027-02-01")


def test_a_demand_table_takes_the_place_of_sales():
    demand = pd.DataFrame({"warehouse": ["W"], "product": "A", "period": 1, "mean": 40})
    problem = shop(DAILY, demand=demand)
    assert moments(problem) == (40, 0)
    assert estimate(problem).iloc[0].tolist()[:4] == ["W", "A", 1, 4]


@pytest.mark.parametrize(
    ("sales", "more", "message"),
    [
        (DAILY, {"horizon": None, "preset": "paper"}, r"needs the settings \[horizon\]"),
        (DAILY, {"warehouses": pd.DataFrame({"warehouse": ["V", "W"]})}, "there are several"),
        (DAILY, {"horizon": WEEKS | {"start": "2026-01-01"}}, "no whole day of history"),
        (DAILY[:2], {}, "say how long that covers"),
        ([*DAILY[:-1], ("2027-01-05", "b", 1)], {}, "did you mean 'b'"),
        (pd.DataFrame({"product": ["A"], "2026-12": 1, "2026-13": 1}), {}, "header '2026-13'"),
    ],
)
def test_refusals(sales, more, message):
    with pytest.raises(invdsl.InputError, match=message):
        shop(sales, **more)


@pytest.mark.skipif(not CARPARTS.exists(), reason="needs the car parts data in ../shared")
def test_car_parts_give_the_published_case(tmp_path):
    case = CARPARTS / "cases" / "carparts"
    for name in ("suppliers", "prices", "stock", "products"):
        (tmp_path / f"{name}.csv").write_bytes((case / f"{name}.csv").read_bytes())
    (tmp_path / "sales.csv").write_bytes((CARPARTS / "data" / "carparts_monthly.csv").read_bytes())
    (tmp_path / "invdsl.toml").write_text(
        '[horizon]\nstart = 2001-10-01\nperiods = 6\nperiod = "month"\n[columns]\npart = "product"'
    )
    ours = estimate(invdsl.read(tmp_path)).set_index(["product", "period"])
    theirs = pd.read_csv(case / "demand.csv", dtype={"product": str}, index_col=[1, 2])
    assert len(ours) == len(theirs)
    assert (ours[["mean", "std"]] - theirs[["mean", "std"]]).abs().max(skipna=False).max() < 6e-4
