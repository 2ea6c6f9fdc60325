"""The spread of demand: noise in each step, and an error in the level that all steps share.

A total with mean M has the variance `dispersion * M + (level_error * M)**2`. Both start from the
item's own errors. A log-linear correction, common to the shop, then maximises the negative
binomial likelihood of past totals over one step and over several.
"""

from dataclasses import dataclass

import numpy as np

from invdsl.demand.forecast.fitting import minimised
from invdsl.demand.forecast.smoothing import States

DRIFT = 0.08  # relative error of a level that a long, quiet history leaves
MEMORY = 15  # steps that a level rests on, in effect
LARGEST_LEVEL_ERROR = 3.0


@dataclass(frozen=True)
class Traits:
    """What the spread of a forecast depends on."""

    grain: np.ndarray  # the dispersion that noise cannot go below: 1 for customers at random
    features: np.ndarray
    start: np.ndarray  # logs of the dispersion above the grain, and of the squared level error

    @classmethod
    def of(cls, states: States, level: np.ndarray, whole: np.ndarray) -> "Traits":
        level = np.maximum(level, 1e-4)
        sales = np.minimum(states.selling[:, 0] * states.seen, 25)
        # Goods by weight have no natural unit, and standing orders are steadier than chance.
        unit = np.where(whole, 1, np.minimum(1, states.levels[:, 0] / 4 + 1e-4))
        trust = np.maximum(sales - 1, 0) / (sales + 2)
        own = trust * states.dispersion + (1 - trust) * (unit + 0.1 * level)
        grain = np.minimum(unit, 2 * own)
        excess = np.maximum(own / grain - 1, 0) + 0.15
        sampling = own / (level * np.clip(states.seen, 1, MEMORY))
        shift = np.log((states.levels[:, 3] + 0.1 * level) / (states.levels[:, 1] + 0.1 * level))
        columns = [
            np.ones(len(level)),
            np.log(level / grain) / 2,
            np.log(excess) / 2,
            np.log((states.roughness + 0.1 * own) / own),
            np.log((states.levels[:, 0] + 0.1 * level) / level).clip(-3, 3),
            np.abs(shift),
            shift,
            states.selling[:, 0] - 0.5,
            np.log1p(states.silent) / 2,
            1 / np.sqrt(1 + states.age),
        ]
        start = np.log([excess, np.minimum(sampling, 4) + DRIFT**2]).T
        return cls(grain, np.array(columns).T, start)

    def spread(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dispersion and the level error."""
        excess, shared = self._parts(parameters)
        return self.grain * (1 + excess), np.minimum(np.sqrt(shared), LARGEST_LEVEL_ERROR)

    def fitted(self, mean: np.ndarray, total: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The correction, from totals that have a column for each span."""
        from scipy.special import digamma, gammaln

        mean, total = np.maximum(mean / self.grain[:, None], 1e-4), total / self.grain[:, None]

        def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            excess, shared = self._parts(parameters)
            odds = excess[:, None] + shared[:, None] * mean  # variance over mean, less 1
            size, log = mean / odds, np.log1p(odds)
            likelihood = gammaln(total + size) - gammaln(size) - size * log
            likelihood += total * (np.log(odds) - log)
            rise = (total - mean) / (odds * (1 + odds))
            rise -= size / odds * (digamma(total + size) - digamma(size) - log)
            rise *= weight
            by_part = np.array([rise.sum(axis=1) * excess, (rise * mean).sum(axis=1) * shared])
            return -float((weight * likelihood).sum()), -(by_part @ self.features).ravel()

        prior = np.zeros(2 * self.features.shape[1])
        stiffness = np.where(np.arange(len(prior)) % self.features.shape[1], 20.0, 3.0)
        return minimised(loss, prior, stiffness, len(mean))

    def _parts(self, parameters: np.ndarray) -> np.ndarray:
        return np.exp((self.start + self.features @ parameters.reshape(2, -1).T).clip(-12, 20)).T
