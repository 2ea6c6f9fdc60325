"""Each recipe of docs/cookbook.md, run from the page and held against an enumeration of plans."""

import itertools
import re
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "cookbook.md").read_text("utf-8")
SECTIONS = {text.partition("\n")[0].strip("# "): text for text in PAGE.split("\n## ")}
NEAR, FAR = 0, 1
PRICE, CO2 = np.array([[5, 6], [3, 8]])[..., None], np.array([[1, 1], [3, 2]])[..., None]


@cache
def plans(may_lose=False):
    """Every plan in lots of 5 up to 35 of a product. x is by supplier, product and period.

    A recipe's limits must be such that some best plan comes in these lots.
    """
    lots = np.array(list(itertools.product(range(0, 40, 5), repeat=5)))
    lots = np.insert(lots[lots.sum(1) <= 35], 3, 0, axis=1).reshape(-1, 2, 3)  # none from Far in 1
    stock, held, lost = 0, 0, 0
    for arrivals in lots.sum(1).T:
        stock = stock + arrivals - 10
        lost, stock = lost - stock.clip(max=0), stock.clip(0)
        held = held + stock
    tea, jam = np.reshape(np.meshgrid(*[np.flatnonzero(may_lose | (lost == 0))] * 2), (2, -1))
    x = np.stack([lots[tea], lots[jam]], 2)
    value = (x * PRICE).sum(2)
    cost = value.sum((1, 2)) + 15 * (value > 0).sum((1, 2)) + held[tea] + held[jam]
    return SimpleNamespace(x=x, value=value, cost=cost, lost=lost[tea] + lost[jam])


def only(kept):
    return np.where(kept.reshape(len(kept), -1).all(1), 0, np.inf)


def pause(p):
    deliveries = (p.value > 0).sum(1)
    return only(deliveries[:, 1:] + deliveries[:, :-1] <= 1)


# What each recipe adds to the cost of a plan.
EXTRA = {
    "Cookbook": lambda p: 0,
    "A share for each supplier": lambda p: only(
        p.value[:, NEAR].sum(1) <= 0.55 * p.value.sum((1, 2))
    ),
    "A carbon cap": lambda p: only((p.x * CO2).sum((1, 2, 3)) <= 80),
    "A budget for each category": lambda p: only((p.x * PRICE).sum(1) <= [[75], [60]]),
    "Trucks": lambda p: 12 * np.ceil(p.x.sum(2) / 20).sum((1, 2)),
    "Waived freight": lambda p: 20 * ((p.value > 0) & (p.value < 100)).sum((1, 2)),
    "Few suppliers": lambda p: only(p.value.any(2).sum(1) <= 1),
    "Single sourcing": lambda p: only(p.x.any(3).sum(1) <= 1),
    "A pause between deliveries": pause,
    "A rebate on total spend": lambda p: -40 * (p.value[:, FAR].sum(1) >= 140),
    "Lost sales": lambda p: 5.5 * p.lost,
    "Fixing part of a plan": lambda p: only(p.x[:, NEAR, :, 0] == [20, 10]),
}


def fenced(language, text):
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


@pytest.fixture(scope="module")
def scope():
    names = {"__name__": "cookbook"}
    exec(fenced("python", SECTIONS["Cookbook"]), names)
    return names


@pytest.mark.parametrize("title", SECTIONS)
def test_a_recipe_prints_the_least_cost_of_any_plan_that_keeps_its_rule(title, scope, capfd):
    capfd.readouterr()
    exec(fenced("python", SECTIONS[title]), dict(scope))
    printed = capfd.readouterr().out
    every = plans(may_lose=title == "Lost sales")
    least = (every.cost + EXTRA[title](every)).min()
    assert printed.splitlines()[0] == f"optimal {float(least)}"
    assert printed == fenced("text", SECTIONS[title])
    assert title == "Cookbook" or least != plans().cost.min()
