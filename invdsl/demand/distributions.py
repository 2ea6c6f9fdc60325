"""Which distribution each item's demand has, and draws from it."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.problem import Problem
from invdsl.data.schema import OWN_DISTRIBUTIONS
from invdsl.demand.empirical import Empirical
from invdsl.demand.estimation import estimate_from, on_grid
from invdsl.demand.families import Counts, Family, Normal
from invdsl.demand.own import Own, own_cells
from invdsl.io.errors import Findings

NORMAL_SPREAD = 1 / 3  # std / mean up to which a normal curve stays clear of zero
POISSON_DISPERSION = 1.1  # variance / mean up to which the excess is taken for noise


@dataclass(frozen=True)
class Group:
    """The items, as flat positions in (warehouse, product), that share a family."""

    name: str
    items: np.ndarray
    family: Family


_GROUPS: WeakKeyDictionary[Problem, list[Group]] = WeakKeyDictionary()


def by_item(array: xr.DataArray) -> np.ndarray:
    return array.values.reshape(-1, array.sizes["period"])


def per_item(problem: Problem, array: xr.DataArray) -> np.ndarray:
    """An array over warehouse, product or both, with one entry for each item."""
    like = problem.data["stocked"]
    return array.variable.set_dims(like.sizes).transpose(*like.dims).values.ravel()


def level_error(problem: Problem) -> np.ndarray:
    """The relative error of each item's level. If it varies by period, its mean over the demand."""
    mean = problem.data["mean"]
    if not problem.has("level_error"):
        return np.zeros(problem.data["stocked"].size)
    total = mean.sum("period")
    shared = (mean * problem.data["level_error"]).sum("period") / total.where(total > 0, 1)
    return per_item(problem, shared)


def unit_step(problem: Problem) -> np.ndarray:
    """The steps in which each item is counted: 1, or a fraction for goods sold by weight."""
    step = problem.data["unit_step"] if problem.has("unit_step") else xr.DataArray(1.0)
    return per_item(problem, step)


def groups_of(problem: Problem) -> list[Group]:
    if problem not in _GROUPS:
        _GROUPS[problem] = _groups(problem)
    return _GROUPS[problem]


def distribution_names(problem: Problem) -> xr.DataArray:
    """The name of the distribution that each warehouse and product has; "own" for the user's."""
    stocked = problem.data["stocked"]
    names = np.full(stocked.size, "", object)
    for group in groups_of(problem):
        names[group.items] = group.name
    return stocked.copy(data=names.reshape(stocked.shape)).rename("distribution")


def sample(
    problem: Problem,
    rng: np.random.Generator | int,
    size: int,
    items: slice | np.ndarray = slice(None),
) -> np.ndarray:
    """Draw demand, as an array by sample, item and period. It is never negative.

    Items are the (warehouse, product) pairs of `problem.data`, flattened with the product running
    fastest; `items` picks some by position, so that a simulation can work in chunks.
    """
    rng = np.random.default_rng(rng)
    wanted = np.arange(problem.data["stocked"].size)[items]
    demand = np.zeros((size, len(wanted), problem.data.sizes["period"]))
    for group in groups_of(problem):
        rows = np.searchsorted(group.items, wanted).clip(max=len(group.items) - 1)
        found = group.items[rows] == wanted
        if found.all():
            return group.family.draw(rng, size, rows)
        if found.any():
            demand[:, found] = group.family.draw(rng, size, rows[found])
    return demand


def _groups(problem: Problem) -> list[Group]:
    mean, std = by_item(problem.data["mean"]), by_item(problem.data["std"])
    setting = problem.settings.model.distribution
    error = level_error(problem)
    names = np.full(len(mean), setting, object)
    if setting in ("auto", "empirical"):
        names = _automatic(mean, std)
        names[unit_step(problem) % 1 != 0] = "normal"
    if setting == "empirical":
        past = estimate_from(problem.rows, problem.settings, Findings())
        observed = on_grid(problem.data, past.history, past.observed)
        varied = np.fmax.reduce(observed, axis=1) > np.fmin.reduce(observed, axis=1)
        if "demand" in problem.rows and "std" not in problem.rows["demand"]:
            std = np.nan_to_num(on_grid(problem.data, past.history, past.std))
        names[varied] = "empirical"
    if problem.rows.keys() & OWN_DISTRIBUTIONS:
        cells = own_cells(problem.rows, problem.data, Findings()).reshape(mean.shape)
        names[pd.notna(cells[:, 0])] = "own"

    def family(name: str, items: np.ndarray) -> Family:
        if name == "own":
            return Own(cells[items])
        m, s, e = mean[items], std[items], error[items]
        if name == "empirical":
            return Empirical(observed[items], m, s)
        if name == "normal":
            return Normal(m, np.maximum(s, e[:, None] * m) ** 2, e)
        least = m + (e[:, None] * m) ** 2
        return Counts(m, least if name == "poisson" else np.maximum(least, s**2) * (m > 0), e)

    stocked = problem.data["stocked"].values.ravel()
    members = {
        name: np.flatnonzero(stocked & (names == name)) for name in pd.unique(names[stocked])
    }
    return [Group(name, items, family(name, items)) for name, items in members.items()]


def _automatic(mean: np.ndarray, std: np.ndarray) -> np.ndarray:
    """Normal for steady items; for the others a count, as wide as their variance asks."""
    steady = std.sum(axis=1) <= NORMAL_SPREAD * mean.sum(axis=1)
    wide = (std**2).sum(axis=1) > POISSON_DISPERSION * mean.sum(axis=1)
    return np.select([steady, wide], ["normal", "negative_binomial"], "poisson").astype(object)
