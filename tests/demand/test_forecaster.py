"""The forecaster on synthetic sales, whose true demand is known."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import invdsl
from invdsl.cli import app

TODAY = pd.Timestamp("2027-01-04")
STEADY = [10, 12, 8, 11, 9] * 8


def tables(sold, step="7D", on_hand=0, end=TODAY):
    """One item for each row of `sold`, which ends just before `end`."""
    sold = np.atleast_2d(np.array(sold, float))
    dates = pd.date_range(end=end, periods=sold.shape[1] + 1, freq=step)[:-1]
    names = [f"P{k:03}" for k in range(len(sold))]
    sales = pd.DataFrame(sold, pd.Index(names, name="product"), dates.rename("date"))
    return {
        "suppliers": pd.DataFrame({"supplier": ["S"], "lead_time": 2}),
        "prices": pd.DataFrame({"supplier": "S", "product": names, "unit_cost": 1}),
        "stock": pd.DataFrame({"warehouse": "W", "product": names, "initial_stock": on_hand}),
        "sales": sales.melt(value_name="quantity", ignore_index=False).reset_index(),
    }


def forecast(sold, step="7D", on_hand=0, periods=4, period="week", end=TODAY, **history):
    start = pd.Timestamp("2027-01-01") if step == "MS" else TODAY
    horizon = {"start": start.date(), "periods": periods, "period": period}
    settings = {"horizon": horizon, "history": {"method": "auto", **history}}
    return invdsl.from_frames(tables(sold, step, on_hand, min(end, start)), settings=settings)


def means(problem):
    return problem.data["mean"].values[0]


def totals(problem):
    """The mean and variance of each item's demand over the whole horizon."""
    mean, std, error = (problem.data[name].values[0] for name in ("mean", "std", "level_error"))
    shared = error * mean
    return mean.sum(axis=1), (std**2 - shared**2).sum(axis=1) + shared.sum(axis=1) ** 2


def said(problem, *words):
    return any(all(word in warning for word in words) for warning in problem.warnings)


def among_others(sold):
    """The item first, in a shop of forty steady ones."""
    return np.vstack([sold, np.random.default_rng(1).poisson(6, (40, len(sold)))])


# Sales of an item that really sells 10 a week, what is said of it, and the setting that rules it.
TROUBLES = {
    "one_off": ([*STEADY[:33], 400, *STEADY[:6]], "one-off", "outliers"),
    "one_off_last_week": ([*STEADY, 150], "one-off", "outliers"),
    "two_one_offs": ([*STEADY[:20], 300, *STEADY[:15], 200, 9, 11], "one-off", "outliers"),
    "cancelled": ([*STEADY[:35], 209, -189, 10, 10], "cancellation", "cancellations"),
    "cancelled_later": ([*STEADY[:30], 30, 10, 9, 11, -10, 10], "cancellation", "cancellations"),
    "sold_out_now": ([*STEADY, 0, 0, 0, 0], "run without sales", "stock_outs"),
    "sold_out_then": ([*STEADY[:30], *[0] * 7, *STEADY[:3]], "run without sales", "stock_outs"),
    "marked": ([*STEADY[:30], *[None] * 9], "blanks", None),
    "launched": ([*[0] * 35, *STEADY[:5]], "new product", None),
}


@pytest.mark.parametrize("shop", [np.array, among_others])
@pytest.mark.parametrize("name", TROUBLES)
def test_a_trouble_is_corrected_and_reported(name, shop):
    sold, words, _ = TROUBLES[name]
    problem = forecast(shop(np.array(sold, float)))
    mean, variance = totals(problem)
    assert mean[0] == pytest.approx(40, rel=0.1) and variance[0] < 12**2
    assert said(problem, words, "P000 at W")


@pytest.mark.parametrize("name", [name for name in TROUBLES if TROUBLES[name][2]])
def test_each_correction_can_be_switched_off(name):
    sold, words, switch = TROUBLES[name]
    problem = forecast(sold, **{switch: False})
    assert not said(problem, words)
    assert means(problem)[0, 0] != pytest.approx(means(forecast(sold))[0, 0], rel=1e-3)


def test_chance_is_not_corrected():
    rng = np.random.default_rng(2)
    problem = forecast(rng.poisson(rng.choice([0.1, 0.5, 2, 20], (60, 1)), (60, 50)))
    assert sum(warning.count(" at W") for warning in problem.warnings) <= 2


def test_zeros_with_stock_on_hand_are_no_stock_out():
    problem = forecast([*STEADY, 0, 0, 0], on_hand=30)
    assert means(problem).max() < 5 and not said(problem, "run without sales")


@pytest.mark.parametrize("shop", [np.array, among_others])
@pytest.mark.parametrize("on_hand", [0, 30])
def test_a_dead_product_has_no_demand(shop, on_hand):
    problem = forecast(shop([*STEADY, *[0] * 6]), on_hand=on_hand)
    assert not means(problem)[0].any()
    assert said(problem, "dead or out of stock", "P000 at W (6 weeks)", "blank")


def test_a_new_level_is_no_one_off():
    problem = forecast([*STEADY, 58, 63, 60, 57, 62])
    assert 50 < means(problem)[0, 0] < 75 and not said(problem, "one-off")


@pytest.mark.parametrize("shop", [np.array, among_others])
@pytest.mark.parametrize("slope", [2, -2])
def test_a_trend_goes_on_and_flattens(shop, slope):
    noise = np.random.default_rng(3).normal(0, 3, 40).round()
    mean = means(forecast(shop(150 + slope * np.arange(40) + noise), periods=30))[0]
    assert mean[:4] == pytest.approx(150 + slope * np.arange(40, 44), rel=0.07)
    assert 0 < (mean[-1] - mean[-2]) / (mean[1] - mean[0]) < 0.5


@pytest.mark.parametrize(("items", "weeks"), [(1, 110), (30, 110), (30, 60)])
def test_a_season_is_foreseen(items, weeks):
    rate = 40 * (1 + 0.6 * np.sin(2 * np.pi * (np.arange(weeks + 13) - weeks) / 52))
    sold = np.random.default_rng(4).poisson(rate[:weeks], (items, weeks))
    assert means(forecast(sold, periods=13)).mean(axis=0) == pytest.approx(rate[weeks:], rel=0.17)


@pytest.mark.parametrize("shop", [np.array, among_others])
def test_a_short_yearly_peak_is_no_one_off(shop):
    sold = np.resize(STEADY, 112)
    sold[[10, 62]] = 120
    problem = forecast(shop(sold))
    assert means(problem)[0, 2] > 70 and means(problem)[0, 0] < 20
    assert not said(problem, "one-off", "P000")


@pytest.mark.parametrize("years", [2, 3])
def test_an_off_season_is_neither_death_nor_a_stock_out(years):
    year = [*STEADY[:22], *[0] * 30]
    problem = forecast((year * years)[:-2], periods=10)
    assert means(problem)[0, 5:] == pytest.approx(10, rel=0.3) and means(problem)[0, 0] < 3
    assert not said(problem, "out of stock")


def test_a_monthly_season():
    year = [50, 20, 20, 20, 20, 20, 20, 20, 20, 20, 40, 80]
    problem = forecast(year * 3, "MS", periods=12, period="month")
    assert means(problem)[0] == pytest.approx(year, rel=0.1)


def test_daily_sales_keep_their_weekdays_and_a_stock_out_of_days():
    week = [10, 10, 10, 10, 20, 30, 0]
    problem = forecast([*week * 9, 10, 10, *[0] * 5], "D", periods=7, period="day")
    assert means(problem)[0] == pytest.approx(week, rel=0.1, abs=0.5)
    assert said(problem, "run without sales")


def test_a_few_days_of_sales_are_scaled_to_weeks():
    assert means(forecast([3, 5, 4], "D"))[0] == pytest.approx(28, rel=0.1)


def test_a_sale_and_its_cancellation_as_rows_among_others():
    given = tables(np.full(70, 20), "D")
    extra = {"product": "P000", "date": TODAY - pd.to_timedelta([9, 2], "D"), "quantity": [15, -15]}
    given["sales"] = pd.concat([given["sales"], pd.DataFrame(extra)], ignore_index=True)
    problem = invdsl.from_frames(given, settings=forecast([1, 1]).settings)
    assert means(problem)[0] == pytest.approx(140, rel=0.03)


def test_a_week_of_closure_is_not_every_items_stock_out():
    sold = among_others(STEADY)
    sold[:, -1] = 0
    problem = forecast(sold)
    assert means(problem)[1:].mean() == pytest.approx(6, rel=0.05) and not problem.warnings


def test_an_old_export_is_forecast_across_the_gap():
    fresh, old = forecast(STEADY), forecast(STEADY, end=TODAY - pd.Timedelta(weeks=10))
    assert means(old) == pytest.approx(10, rel=0.05) and totals(old)[1] > totals(fresh)[1]
    assert said(old, "70 days before the plan starts") and not fresh.warnings


def test_goods_by_weight_are_not_as_noisy_as_counts():
    mean, variance = totals(forecast(np.array(STEADY) / 20))
    assert mean == pytest.approx(2, rel=0.05) and variance < mean / 10


@pytest.mark.parametrize("sold", [[0] * 60, [None] * 5, [0, 0, -3], [None, 1e9, 0, 2]])
@pytest.mark.filterwarnings("error")
def test_odd_histories_give_finite_figures(sold):
    mean, variance = totals(forecast(sold))
    assert np.isfinite([mean, variance]).all() and (mean > 0) == (2 in sold)


@pytest.fixture(scope="module")
def wandering():
    """Slow and fast items, lumpy, with levels that drift: 44 weeks known, and 6 to come."""
    rng = np.random.default_rng(5)
    level = np.exp(rng.normal(1, 1.3, (600, 1)) + rng.normal(0, 0.08, (600, 50)).cumsum(axis=1))
    sold = rng.negative_binomial(level, 0.5)
    return sold[:, :44], sold[:, 44:]


@pytest.mark.parametrize("weeks", [1, 6])
def test_totals_are_calibrated_and_beat_the_average(wandering, weeks):
    past, future = wandering
    mean, variance = totals(forecast(past, on_hand=9, periods=weeks))
    sold, odds = future[:, :weeks].sum(axis=1), np.maximum(variance / (mean + 1e-9) - 1, 1e-6)
    demand = stats.nbinom((mean + 1e-9) / odds, 1 / (1 + odds))
    rank = demand.cdf(sold - 1) + np.random.default_rng(0).random(len(sold)) * demand.pmf(sold)
    assert (np.abs(rank - 0.5) < 0.4).mean() == pytest.approx(0.8, abs=0.045)
    assert (rank < 0.95).mean() == pytest.approx(0.95, abs=0.025)
    assert np.abs(mean - sold).sum() < 0.9 * np.abs(weeks * past.mean(axis=1) - sold).sum()


def test_trees_learn_what_smoothing_cannot_and_repeat_exactly():
    # Each customer comes every fourth week, so the time since the last sale tells the next.
    rng = np.random.default_rng(6)
    due = (np.arange(41) + rng.integers(4, size=(120, 1))) % 4 == 0
    sold = (due * rng.poisson(20, due.shape))[:, :40]
    first = means(forecast(sold, on_hand=9))[:, 0]
    assert first[due[:, 40]].mean() > 3 * first[~due[:, 40]].mean()
    forecast(STEADY)  # so that the next is not the remembered one
    assert (means(forecast(sold, on_hand=9))[:, 0] == first).all()


def saved(folder, sold):
    folder.mkdir()
    for name, table in tables(sold).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    toml = '[horizon]\nstart = 2027-01-04\nperiods = 4\nperiod = "week"\n'
    (folder / "invdsl.toml").write_text(toml + '[history]\nmethod = "auto"\n')
    return str(folder)


def test_a_small_shop_does_not_load_lightgbm(tmp_path):
    script = "import sys, invdsl; invdsl.read(sys.argv[1]); sys.exit('lightgbm' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, saved(tmp_path / "shop", STEADY)], check=True)


def test_estimate_shows_accuracy_and_lists_corrections(tmp_path):
    # From the one origin, flat says 10 a week and naive 9, and 12, 12 and 12 are sold.
    sold = [[*STEADY, 12, 12, 12], [*[0] * 35, 5, 5, 5, 5, 5, None, None, None]]
    out, listing = tmp_path / "shop" / "demand.csv", tmp_path / "corrections.csv"
    folder = saved(tmp_path / "shop", sold)
    before = invdsl.read(folder)
    flags = ["--out", str(out), "--corrections", str(listing), "--origins", "1"]
    result = CliRunner().invoke(app, ["estimate", folder, *flags])
    text = " ".join(result.output.split())
    assert "3 periods flat 16.7% -16.7%" in text and "3 periods naive 25.0% -25.0%" in text
    assert "3 periods auto" in text
    assert pd.read_csv(listing).to_numpy().tolist() == [
        ["W", "P001", "blank", 3, "weeks"],
        ["W", "P001", "new", 35, "weeks"],
    ]
    assert np.array(totals(invdsl.read(folder))) == pytest.approx(np.array(totals(before)), 1e-4)
    again = CliRunner().invoke(app, ["estimate", folder, "--out", str(tmp_path), *flags[2:]])
    assert again.exit_code == 2 and not (tmp_path / "demand.csv").exists()
