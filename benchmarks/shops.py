"""Synthetic shops as they come: one sheet of items and one of sales."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.instance import Instance, labels

START = pd.Timestamp("2027-02-01")  # a Monday, and the first of a month
_DAYS = {"week": 7, "month": 30}


def parts(products: int = 2509, suppliers: int = 12, seed: int = 1) -> Instance:
    """Slow parts with 51 months of sales, of which about three in four are zero."""
    random = np.random.default_rng([seed, products, suppliers])
    dates = pd.date_range(end=START, periods=52, freq="MS")[:-1]
    rate = 0.35 * np.exp(random.normal(0, 0.8, products))
    ageing = np.exp(np.outer(random.normal(-0.3, 0.5, products), np.linspace(-1, 1, len(dates))))
    sold = _lumpy(rate[:, None] * ageing, 1.0, random)
    items = _items(rate * ageing[:, -1], suppliers, "month", random)
    return _shop(items, _by_period(sold, dates), "month", 6)


def weekly(products: int = 50_000, suppliers: int = 200, seed: int = 1) -> Instance:
    """Two years of weekly sales, with seasons, drifting levels, launches and dead products."""
    random = np.random.default_rng([seed, products, suppliers])
    dates = pd.date_range(end=START, periods=105, freq="7D")[:-1]
    week = np.arange(len(dates))
    peak, swing = random.normal(46, 4, (products, 1)), random.uniform(0, 0.6, (products, 1))
    level = 2 * np.exp(
        random.normal(0, 1.2, (products, 1))
        + random.normal(0, 0.03, (products, len(week))).cumsum(1)
        + swing * np.cos(2 * np.pi * (week - peak) / 52)
    )
    kind, turn = random.random((products, 1)), random.integers(20, 100, (products, 1))
    on_sale = np.where(kind < 0.08, week >= turn, (kind < 0.95) | (week < turn))
    sold = _lumpy(level * on_sale, 4.0, random)
    return _shop(
        _items(level[:, -1], suppliers, "week", random), _by_period(sold, dates), "week", 8
    )


def till(products: int = 5000, suppliers: int = 40, seed: int = 1) -> Instance:
    """A till's export of two years: 200 time-stamped lines a product, so a million by default."""
    random = np.random.default_rng([seed, products, suppliers])
    lines, popularity = 200 * products, np.exp(random.normal(0, 1.2, products))
    share = popularity / popularity.sum()
    seconds = 86_400 * random.integers(-728, 0, lines) + random.integers(32_400, 68_400, lines)
    sales = pd.DataFrame(
        {
            "receipt": 100_000 + np.arange(lines) // 3,
            "date": (START + pd.to_timedelta(np.sort(seconds), "s")).astype(str),
            "product": random.choice(labels("P", products), lines, p=share),
            "quantity": random.geometric(2 / 3, lines),
        }
    )
    return _shop(_items(1.5 * lines * share / 104, suppliers, "week", random), sales, "week", 8)


def _lumpy(mean: np.ndarray, shape: float, random: Generator) -> np.ndarray:
    """Negative binomial sales. The smaller the shape, the lumpier."""
    return random.poisson(mean * random.gamma(shape, 1 / shape, mean.shape))


def _by_period(sold: np.ndarray, dates: pd.DatetimeIndex) -> pd.DataFrame:
    when, what = np.nonzero(sold.T)
    days, names = dates.strftime("%Y-%m-%d").to_numpy(), labels("P", len(sold))
    return pd.DataFrame({"date": days[when], "product": names[what], "quantity": sold[what, when]})


def _items(rate: np.ndarray, suppliers: int, period: str, random: Generator) -> pd.DataFrame:
    """A row for each offer. A third of the products have a second, dearer supplier."""
    count = len(rate)
    firms = pd.DataFrame({"supplier": labels("S", suppliers)})
    firms["lead_time_days"] = _DAYS[period] * random.integers(1, 4 - (period == "month"), suppliers)
    firms["order_cost"] = random.integers(20, 90, suppliers)
    cost = (1 + 9 * np.exp(random.normal(0, 0.8, count))).round(2)
    first = pd.DataFrame(
        {
            "product": labels("P", count),
            "selling_price": (cost * random.uniform(1.4, 2.2, count)).round(2),
            "initial_stock": random.poisson(rate * random.uniform(1, 5, count)),
            "unit_cost": cost,
            "firm": random.integers(suppliers, size=count),
        }
    )
    second = first.sample(frac=(suppliers > 1) / 3, random_state=random)
    second["firm"] = (second["firm"] + 1) % suppliers
    second["unit_cost"] = (second["unit_cost"] * random.uniform(1, 1.1, len(second))).round(2)
    offers = pd.concat([first, second]).sort_values("product", kind="stable")
    return offers.join(firms, on="firm").drop(columns="firm").reset_index(drop=True)


def _shop(items: pd.DataFrame, sales: pd.DataFrame, period: str, periods: int) -> Instance:
    horizon = {"start": START.date(), "period": period, "periods": periods}
    settings = {"model": {"preset": "shop"}, "horizon": horizon}
    return Instance({"items": items, "sales": sales}, settings)
