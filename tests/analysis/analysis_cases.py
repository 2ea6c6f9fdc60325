"""Tiny problems for the analyses' tests."""

import numpy as np
import pandas as pd

import invdsl


def rows(**columns):
    """A table from columns; single values are repeated."""
    size = max((len(v) for v in columns.values() if np.ndim(v)), default=1)
    return pd.DataFrame(columns, index=range(size))


def shop(mean, std=0, *, model=None, horizon=None, parameters=(), **tables):
    """Product P at warehouse W, from supplier S at a price of 10."""
    periods = list(range(1, len(mean) + 1))
    usual = {
        "suppliers": rows(supplier="S"),
        "prices": rows(supplier="S", product="P", unit_cost=10),
        "stock": rows(warehouse="W", product="P", holding_cost=1),
        "demand": rows(warehouse="W", product="P", period=periods, mean=mean, std=std),
    }
    settings = {"model": model or {}} | ({"horizon": horizon} if horizon else {})
    return invdsl.from_frames(usual | tables, settings=settings, parameters=parameters)


def orders(*quantities):
    """An order list for `shop`, by period of arrival."""
    periods = list(range(1, len(quantities) + 1))
    return rows(
        supplier="S", warehouse="W", product="P", arrival_period=periods, quantity=quantities
    )


def weekly(sold, *, ahead=3, model=None, start=None, **tables):
    """A shop with weekly sales from Monday 2026-01-05: a list for P, or lists by product."""
    sold = sold if isinstance(sold, dict) else {"P": sold}
    weeks = pd.date_range("2026-01-05", periods=len(next(iter(sold.values()))) + 1, freq="7D")
    usual = {
        "suppliers": rows(supplier="S"),
        "prices": rows(supplier="S", product=list(sold), unit_cost=10),
        "stock": rows(warehouse="W", product=list(sold), holding_cost=1),
        "sales": pd.concat(
            rows(date=weeks[:-1], warehouse="W", product=product, quantity=units)
            for product, units in sold.items()
        ),
    }
    first = weeks[-1 if start is None else start].date()
    horizon = {"start": first, "periods": ahead, "period": "week"}
    return invdsl.from_frames(usual | tables, settings={"model": model or {}, "horizon": horizon})


def save(problem, folder, toml=""):
    folder.mkdir()
    for name, table in problem.tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "invdsl.toml").write_text(toml)
    return str(folder)
