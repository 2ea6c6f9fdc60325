"""Distributions that a mean and a standard deviation determine.

Arrays have a row per item and a column per period. With `cumulative`, a column stands for the
total demand of the periods up to it. Periods are independent but for the error in the level, a
gamma-distributed factor of mean 1 that all periods of an item share.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

TOLERANCE = 1e-6  # a solver's 9.9999999 units are 10
DEVIATIONS = 5  # how far a lattice reaches on either side of the mean
DISPERSIONS = 9  # and how much further up for a lumpy count, in units of variance / mean - 1
HAIR = 1e-9  # the step of a lattice for demand that is certain


class Lattice(NamedTuple):
    """Row r's demand in period t is `low[r, t] + k * step[r]` with the chance `masses[r, t, k]`."""

    low: np.ndarray
    step: np.ndarray
    masses: np.ndarray


class Family(Protocol):
    def quantile(self, level: np.ndarray, cumulative: bool) -> np.ndarray: ...

    def cdf(self, units: np.ndarray, cumulative: bool) -> np.ndarray: ...

    def draw(self, rng: np.random.Generator, size: int, rows: np.ndarray) -> np.ndarray:
        """Demand by sample, item (those in `rows`) and period."""

    def within(self, counts: np.ndarray) -> "Family":
        """The family whose totals take in only the periods that `counts` marks."""

    def lattice(self, rows: np.ndarray, factor: np.ndarray, points: int) -> Lattice:
        """The demand of these items, each given its level's factor, on so many points."""


@dataclass(frozen=True)
class Moments:
    """`variance` includes that of `level_error`, the factor's standard deviation by item."""

    mean: np.ndarray
    variance: np.ndarray
    level_error: np.ndarray

    @property
    def noise(self) -> np.ndarray:
        """The variance that is left once the level is known."""
        return np.maximum(self.variance - (self.level_error[:, None] * self.mean) ** 2, 0)

    def moments(self, cumulative: bool) -> tuple[np.ndarray, np.ndarray]:
        if not cumulative:
            return self.mean, self.variance
        total = self.mean.cumsum(axis=1)
        return total, self.noise.cumsum(axis=1) + (self.level_error[:, None] * total) ** 2

    def within(self, counts: np.ndarray) -> Self:
        return replace(self, mean=self.mean * counts, variance=self.variance * counts)

    def given(self, rows: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance by period once the factor is known. Its last axis is `rows`."""
        part = Moments(self.mean[rows], self.variance[rows], self.level_error[rows])
        return part.mean * factor[..., None], part.noise * factor[..., None]

    def points_needed(self, rows: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """The points beyond which a lattice gains nothing."""
        return np.where(self.given(rows, factor)[1].any(axis=1), np.inf, 1)

    def _factors(self, rng: np.random.Generator, size: int, rows: np.ndarray) -> np.ndarray:
        factor, variance = np.ones((size, len(rows))), self.level_error[rows] ** 2
        unsure = variance > 0
        factor[:, unsure] = rng.gamma(1 / variance[unsure], variance[unsure], (size, unsure.sum()))
        return factor


class Normal(Moments):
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
        mean, variance = self.given(rows, self._factors(rng, size, rows))
        demand = rng.standard_normal(mean.shape)
        demand *= np.sqrt(variance)
        demand += mean
        return np.maximum(demand, 0, out=demand)

    def lattice(self, rows: np.ndarray, factor: np.ndarray, points: int) -> Lattice:
        from scipy.special import ndtr

        mean, variance = self.given(rows, factor)
        std = np.sqrt(variance) + HAIR**2
        low = np.maximum(mean - DEVIATIONS * std, 0)
        step = np.maximum((mean + DEVIATIONS * std - low).max(axis=1) / (points - 1), HAIR)
        ends = low[..., None] + step[:, None, None] * (np.arange(points - 1) + 0.5)
        masses = np.diff(ndtr((ends - mean[..., None]) / std[..., None]), prepend=0, append=1)
        z = mean / std
        above_zero = mean * ndtr(z) + std * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return centred(above_zero, step, masses)


class Counts(Moments):
    """Negative binomial where the variance exceeds the mean, and Poisson where it equals it.

    A total gets the distribution of its own mean and variance. That is exact as long as their
    ratio is the same in every period.
    """

    def quantile(self, level: np.ndarray, cumulative: bool) -> np.ndarray:
        """By bisection, between the ends that Cantelli's inequality gives."""
        mean, variance = self.moments(cumulative)
        level, spread = np.broadcast_to(level, mean.shape), np.maximum(variance, mean) * (mean > 0)
        odds = np.clip(level / np.maximum(1 - level, 1e-16), 1e-16, None)
        low = np.floor(mean - np.sqrt(spread / odds)).clip(0) - 1
        high = np.ceil(mean + np.sqrt(spread * odds))
        while (at := np.nonzero(high - low > np.maximum(1, 1e-15 * high)))[0].size:
            middle = (low[at] + high[at]) // 2
            enough = _count_cdf(middle, mean[at], variance[at]) >= level[at]
            low[at], high[at] = np.where(enough, (low[at], middle), (middle, high[at]))
        return high

    def cdf(self, units: np.ndarray, cumulative: bool) -> np.ndarray:
        return _count_cdf(np.floor(units + TOLERANCE), *self.moments(cumulative))

    def draw(self, rng: np.random.Generator, size: int, rows: np.ndarray) -> np.ndarray:
        rate, variance = self.given(rows, self._factors(rng, size, rows))
        wide = _overdispersed(rate, variance)
        scale = variance[wide] / rate[wide] - 1
        rate[wide] = rng.gamma(rate[wide] / scale, scale)
        return rng.poisson(rate).astype(float)

    def points_needed(self, rows: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return self._range(rows, factor)[3] + 1

    def lattice(self, rows: np.ndarray, factor: np.ndarray, points: int) -> Lattice:
        from scipy.special import gammaln

        mean, dispersion, low, width = self._range(rows, factor)
        step = np.maximum(np.ceil(width / (points - 1)), 1)
        # On a coarse lattice, lumpy demand is a count of whole steps with the same two moments.
        # Any other is smooth enough for its chances to be read off at the lattice's points.
        unit = np.where((dispersion > step[:, None]) & (low == 0), step[:, None], 1)
        excess = np.maximum(dispersion / unit - 1, 1e-6)[..., None]
        shape = np.maximum(mean / unit, 1e-30)[..., None] / excess
        k = low[..., None] + (step[:, None] / unit)[..., None] * np.arange(points)
        logs = gammaln(k + shape) - gammaln(k + 1) + k * np.log(excess / (1 + excess))
        masses = np.exp(logs - logs.max(axis=2, keepdims=True))
        return centred(mean, step, masses / masses.sum(axis=2, keepdims=True))

    def _range(self, rows: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, ...]:
        """Mean, variance / mean and lowest likely count by period, and the widest range."""
        mean, variance = self.given(rows, factor)
        dispersion = np.maximum(variance / np.where(mean > 0, mean, np.inf), 1)
        spread = DEVIATIONS * np.sqrt(mean * dispersion)
        low = np.floor(np.maximum(mean - spread, 0))
        high = np.ceil(mean + spread + DISPERSIONS * (dispersion - 1) + 2)
        return mean, dispersion, low, (high - low).max(axis=1)


def _count_cdf(count: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    from scipy.special import betainc, pdtr  # scipy.stats takes a second to load

    wide, some = _overdispersed(mean, variance), count.clip(0)
    result = np.ones(mean.shape)
    result[~wide] = pdtr(some[~wide], mean[~wide])
    p = mean[wide] / variance[wide]
    result[wide] = betainc(mean[wide] * p / (1 - p), some[wide] + 1, p)
    return result * ((count >= 0) | (mean == 0))


def _overdispersed(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return (mean > 0) & (variance > mean * (1 + 1e-6))


def centred(mean: np.ndarray, step: np.ndarray, masses: np.ndarray) -> Lattice:
    """The lattice with these chances, placed so that its mean is exact."""
    return Lattice(mean - step[:, None] * (masses @ np.arange(masses.shape[2])), step, masses)
