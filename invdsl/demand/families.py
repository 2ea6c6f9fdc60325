"""Distributions that a mean and a standard deviation determine.

Arrays have a row per item and a column per period. With `cumulative`, a column stands for the
total demand of the periods up to it, which are taken to be independent.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

TOLERANCE = 1e-6  # a solver's 9.9999999 units are 10


class Family(Protocol):
    def quantile(self, level: np.ndarray, cumulative: bool) -> np.ndarray: ...

    def cdf(self, units: np.ndarray, cumulative: bool) -> np.ndarray: ...

    def draw(self, rng: np.random.Generator, size: int, rows: np.ndarray) -> np.ndarray:
        """Demand by sample, item (those in `rows`) and period."""


@dataclass(frozen=True)
class _Moments:
    mean: np.ndarray
    variance: np.ndarray

    def moments(self, cumulative: bool) -> tuple[np.ndarray, np.ndarray]:
        if cumulative:
            return self.mean.cumsum(axis=1), self.variance.cumsum(axis=1)
        return self.mean, self.variance


class Normal(_Moments):
    def quantile(self, level: np.ndarray, cumulative: bool) -> np.ndarray:
        from scipy.special import ndtri

        mean, variance = self.moments(cumulative)
        return mean + ndtri(level) * np.sqrt(variance)

    def cdf(self, units: np.ndarray, cumulative: bool) -> np.ndarray:
        from scipy.special import ndtr

        mean, variance = self.moments(cumulative)
        z = (units - mean) / np.sqrt(np.where(variance > 0, variance, 1))
        return np.where(variance > 0, ndtr(z), units >= mean - TOLERANCE)

    def draw(self, rng: np.random.Generator, size: int, rows: np.ndarray) -> np.ndarray:
        demand = rng.standard_normal((size, *self.mean[rows].shape))
        demand *= np.sqrt(self.variance[rows])
        demand += self.mean[rows]
        return np.maximum(demand, 0, out=demand)


class Counts(_Moments):
    """Negative binomial where the variance exceeds the mean, and Poisson where it equals it.

    A total gets the distribution of its own mean and variance. That is exact as long as their
    ratio is the same in every period.
    """

    def quantile(self, level: np.ndarray, cumulative: bool) -> np.ndarray:
        return self._apply("ppf", level, cumulative, without_demand=0)

    def cdf(self, units: np.ndarray, cumulative: bool) -> np.ndarray:
        return self._apply("cdf", np.floor(units + TOLERANCE), cumulative, without_demand=1)

    def draw(self, rng: np.random.Generator, size: int, rows: np.ndarray) -> np.ndarray:
        mean, variance = self.mean[rows], self.variance[rows]
        rate = np.repeat(mean[None], size, axis=0)
        wide = _overdispersed(mean, variance)
        scale = variance[wide] / mean[wide] - 1
        rate[:, wide] = rng.gamma(mean[wide] / scale, scale, (size, len(scale)))
        return rng.poisson(rate).astype(float)

    def _apply(
        self, method: str, x: np.ndarray, cumulative: bool, without_demand: int
    ) -> np.ndarray:
        from scipy import stats  # takes a second, which normal demand need not wait for

        mean, variance = self.moments(cumulative)
        wide = _overdispersed(mean, variance)
        narrow = (mean > 0) & ~wide
        result = np.full(mean.shape, float(without_demand))
        result[narrow] = getattr(stats.poisson, method)(x[narrow], mean[narrow])
        p = mean[wide] / variance[wide]
        result[wide] = getattr(stats.nbinom, method)(x[wide], mean[wide] * p / (1 - p), p)
        return result


def _overdispersed(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return (mean > 0) & (variance > mean * (1 + 1e-6))
