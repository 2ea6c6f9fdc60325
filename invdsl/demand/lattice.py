"""Totals of distributions that have no formula for them, by convolution on a grid."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from invdsl.demand.families import HAIR, TOLERANCE, Lattice

MOST_WHOLE_POINTS = 2**16
POINTS = 2**12
ROUNDING = 1e-10


@dataclass(frozen=True)
class Grid:
    """One item's demand: in period t it is `low[t] + k * step` with probability `masses[t, k]`."""

    low: np.ndarray
    step: float
    masses: np.ndarray

    def within(self, counts: np.ndarray) -> "Grid":
        """With no demand in the periods that `counts` does not mark."""
        nothing = np.arange(self.masses.shape[1]) == 0
        return Grid(self.low * counts, self.step, np.where(counts[:, None], self.masses, nothing))

    def totals(self) -> np.ndarray:
        """The distribution function of each running total, from `low.cumsum()` on."""
        reach = (self.masses.shape[1] - 1 - (self.masses[:, ::-1] > 0).argmax(axis=1)).sum()
        size = 2 ** int(reach + 1).bit_length()
        spectrum = np.fft.rfft(self.masses, size).cumprod(axis=0)
        return np.fft.irfft(spectrum, size).cumsum(axis=1)


def step_for(low: np.ndarray, high: np.ndarray, whole: bool) -> float:
    """Whole units, which are exact, unless the demand is fractional or its range is vast."""
    reach = float((high - low).sum())
    return 1.0 if reach == 0 or (whole and reach < MOST_WHOLE_POINTS) else reach / POINTS


class Convolved(ABC):
    """A family that knows single periods, and gets their totals from each item's grid."""

    counts: np.ndarray | None = None

    def within(self, counts: np.ndarray) -> Self:
        family = copy(self)
        family.counts = counts
        return family

    @abstractmethod
    def period_quantile(self, level: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def period_cdf(self, units: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def grid(self, row: int) -> Grid: ...

    def quantile(self, level: np.ndarray, cumulative: bool) -> np.ndarray:
        result = self.period_quantile(level)
        for row in range(len(level) if cumulative else 0):
            grid = self.grid(row)
            if self.counts is not None:
                grid = grid.within(self.counts[row])
            points = (grid.totals() >= level[row, :, None] - ROUNDING).argmax(axis=1)
            result[row, 1:] = (grid.low.cumsum() + points * grid.step)[1:]
        return result

    def cdf(self, units: np.ndarray, cumulative: bool) -> np.ndarray:
        result = self.period_cdf(units + TOLERANCE)
        for row in range(len(units) if cumulative else 0):
            grid = self.grid(row)
            totals = grid.totals()
            points = np.floor((units[row] + TOLERANCE - grid.low.cumsum()) / grid.step)
            at = points.clip(0, totals.shape[1] - 1).astype(int)
            result[row, 1:] = np.where(points < 0, 0, totals[np.arange(len(at)), at])[1:]
        return result.clip(0, 1)

    def lattice(self, rows: np.ndarray, factor: np.ndarray, points: int) -> Lattice:
        """Each grid, thinned to so many points. Neighbours share a mass, which keeps the mean."""
        grids = [self.grid(row) for row in rows]
        low = np.array([grid.low for grid in grids])
        step, masses = np.zeros(len(rows)), np.zeros((*low.shape, points))
        for row, grid in enumerate(grids):
            last = grid.masses.shape[1] - 1
            every = max(-(-last // (points - 1)), 1)
            at, rest = np.divmod(np.arange(last + 1), every)
            np.add.at(masses[row].T, at, (grid.masses * (1 - rest / every)).T)
            np.add.at(masses[row].T, (at + 1).clip(max=points - 1), (grid.masses * rest / every).T)
            step[row] = grid.step * every if last else HAIR
        return Lattice(low, step, masses)
