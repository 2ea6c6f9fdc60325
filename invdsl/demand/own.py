"""The user's own distributions: frozen scipy.stats objects, and tables of quantiles."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.data.labels import Axes
from invdsl.data.schema import DIMS, OWN_DISTRIBUTIONS
from invdsl.demand.lattice import Convolved, Grid, step_for
from invdsl.io.errors import Findings
from invdsl.io.sheet import Rows

ITEM_DIMS = DIMS[1:]
TAIL = 1e-6


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Straight lines between the points; never less than the first or more than the last."""

    probabilities: np.ndarray
    quantities: np.ndarray

    def ppf(self, level: np.ndarray) -> np.ndarray:
        return np.interp(level, self.probabilities, self.quantities)

    def cdf(self, units: np.ndarray) -> np.ndarray:
        inside = np.interp(units, self.quantities, self.probabilities, left=0)
        return np.where(units >= self.quantities[-1], 1, inside)

    def mean(self) -> float:
        widths, low, high = self._pieces()
        return float(widths @ (low + high) / 2)

    def std(self) -> float:
        widths, low, high = self._pieces()
        low, high = low - self.mean(), high - self.mean()
        return float(np.sqrt(widths @ (low**2 + low * high + high**2) / 3))

    def _pieces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ends = np.concatenate([self.quantities[:1], self.quantities, self.quantities[-1:]])
        return np.diff(np.concatenate([[0], self.probabilities, [1]])), ends[:-1], ends[1:]


class Own(Convolved):
    """`cells` holds a distribution for each item and period."""

    def __init__(self, cells: np.ndarray) -> None:
        self.cells = cells

    def period_quantile(self, level: np.ndarray) -> np.ndarray:
        return _apply(self.cells, "ppf", level)

    def period_cdf(self, units: np.ndarray) -> np.ndarray:
        return _apply(self.cells, "cdf", units)

    def draw(self, rng: np.random.Generator, size: int, rows: np.ndarray) -> np.ndarray:
        levels = rng.random((size, *self.cells[rows].shape))
        return np.maximum(_apply(self.cells[rows], "ppf", levels), 0)

    def grid(self, row: int) -> Grid:
        cells = self.cells[row]
        tails = np.repeat([[TAIL], [1 - TAIL]], len(cells), axis=1)
        low, high = np.maximum(_apply(cells, "ppf", tails), 0)
        step = step_for(low, high, whole=all(hasattr(cell, "pmf") for cell in cells))
        last = np.rint((high - low) / step)
        points = np.arange(last.max() + 1)[:, None]
        below = np.where(points < last, _apply(cells, "cdf", low + (points + 0.5) * step), 1)
        return Grid(low, step, np.diff(below, axis=0, prepend=0).T)


def _distinct(cells: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
    """Each distribution, and its flat positions."""
    codes, distributions = pd.factorize(cells.ravel())
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes[order], np.arange(len(distributions)))
    return zip(distributions, np.split(order, starts)[1:], strict=True)


def _apply(cells: np.ndarray, method: str, x: np.ndarray) -> np.ndarray:
    """Call each cell's method on its entries of `x`, whose last axes are those of `cells`."""
    flat = x.reshape(-1, cells.size)
    result = np.empty(flat.shape)
    for distribution, at in _distinct(cells):
        result[:, at] = getattr(distribution, method)(flat[:, at])
    return result.reshape(x.shape)


def own_items(tables: Mapping[str, Rows], findings: Findings) -> Rows:
    """A demand table for a problem that has only its own distributions, to name the items."""
    given = [tables[name] for name in OWN_DISTRIBUTIONS if name in tables]
    if not all(dim in rows for rows in given for dim in ITEM_DIMS):
        message = "the table is missing; without it, distributions need all three of "
        findings.fault("demand", None, None, message + ", ".join(ITEM_DIMS))
        findings.raise_faults()
    keys = {dim: np.concatenate([rows[dim] for rows in given]) for dim in ITEM_DIMS}
    return Rows(keys, np.arange(len(keys["period"])))


def own_cells(tables: Mapping[str, Rows], data: xr.Dataset, findings: Findings) -> np.ndarray:
    """The distribution of each warehouse, product and period; None where there is none."""
    axes = Axes({dim: data.indexes[dim] for dim in ITEM_DIMS})
    cells = np.full(axes.shape(ITEM_DIMS), None, object)
    for name in OWN_DISTRIBUTIONS:
        if name not in tables:
            continue
        rows = tables[name] if name == "distributions" else _curves(tables[name], findings)
        dims = tuple(dim for dim in ITEM_DIMS if dim in rows)
        given = np.full(axes.shape(dims), None, object)
        inside, at = axes.locate(rows, dims) if dims else (0, ())
        given[at] = rows["distribution"][inside]
        given = given.reshape([len(axes.index[dim]) if dim in dims else 1 for dim in ITEM_DIMS])
        given = np.broadcast_to(given, cells.shape)
        has = pd.notna(given) & data["stocked"].values[..., None]
        for wrong, message in (
            (has & pd.notna(cells), "is in both quantiles and distributions"),
            (~has & has.any(axis=2, keepdims=True), "has no row, though its other periods do"),
        ):
            for w, p, t in np.argwhere(wrong):
                item = f"{axes.index['product'][p]} at {axes.index['warehouse'][w]}"
                findings.fault(name, None, None, f"{item}, period {t + 1}, {message}")
        cells[has] = given[has]
    return cells


def _curves(rows: Rows, findings: Findings) -> Rows:
    """From a row per quantile to a row per distribution."""
    group = rows.groups([dim for dim in ITEM_DIMS if dim in rows])
    order = np.lexsort((rows["probability"], group))
    rows, same = rows.where(order), np.diff(group[order]) == 0
    for row in rows.numbers[1:][same & (np.diff(rows["quantity"]) < 0)]:
        findings.fault("quantiles", row, "quantity", "is less than that of a lower probability")
    starts = np.flatnonzero(np.concatenate([[True], ~same]))
    points = (np.split(rows[column], starts[1:]) for column in ("probability", "quantity"))
    curves = rows.where(starts)
    curves.columns["distribution"] = np.array(list(map(Quantiles, *points)), object)
    return curves


def set_moments(tables: Mapping[str, Rows], data: xr.Dataset, findings: Findings) -> None:
    """Check the user's distributions, and put their means and deviations into `data`."""
    levels = data["service_level"].values.ravel()
    for distribution, at in _distinct(own_cells(tables, data, findings)):
        try:
            mean, std = float(distribution.mean()), float(distribution.std())
        except (TypeError, AttributeError):
            mean = std = np.nan
        if not np.isfinite([mean, std]).all():
            message = "each must be frozen, with single numbers that give a finite mean and std"
            findings.fault("distributions", None, "distribution", message)
        elif isinstance(distribution, Quantiles):
            level, top = levels[at].max(), distribution.probabilities[-1]
            if level > top:
                message = f"reaches only {top:g}, below the service level of {level:g}"
                findings.fault("quantiles", None, "probability", message)
        data["mean"].values.flat[at], data["std"].values.flat[at] = max(mean, 0), std
