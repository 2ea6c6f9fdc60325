"""Demand that is as likely to be any one of an item's past totals as any other."""

import numpy as np

from invdsl.demand.lattice import ROUNDING, Convolved, Grid, step_for


class Empirical(Convolved):
    """`observed` has a row of totals per item, with NaN for none.

    They are moved and stretched to each period's `mean` and `std`, which leaves them as they are
    when those were estimated from them at the same length. Whole totals stay whole.
    """

    def __init__(self, observed: np.ndarray, mean: np.ndarray, std: np.ndarray) -> None:
        self.count = (~np.isnan(observed)).sum(axis=1)
        observed = np.sort(observed, axis=1)[:, : self.count.max()]
        self.whole = (np.nan_to_num(observed) % 1 == 0).all(axis=1)
        centre = np.nanmean(observed, axis=1, keepdims=True)
        self.scores = (observed - centre) / np.nanstd(observed, axis=1, ddof=1, keepdims=True)
        self.mean, self.std = mean, np.where(mean > 0, std, 0)

    def period_quantile(self, level: np.ndarray) -> np.ndarray:
        rank = np.ceil((level - ROUNDING) * self.count[:, None]).clip(1).astype(int) - 1
        return self._values(np.arange(len(level)), rank)

    def period_cdf(self, units: np.ndarray) -> np.ndarray:
        rows, below = np.arange(len(units)), np.zeros(units.shape)
        for rank in range(self.scores.shape[1]):
            below += self._values(rows, np.array(rank)) <= units
        return below / self.count[:, None]

    def draw(self, rng: np.random.Generator, size: int, rows: np.ndarray) -> np.ndarray:
        ranks = rng.integers(self.count[rows, None], size=(size, *self.mean[rows].shape))
        return self._values(rows, ranks)

    def grid(self, row: int) -> Grid:
        values = self._values(np.array([row]), np.arange(self.count[row])[:, None, None])[:, 0]
        low, high = values[0], values[-1]
        step = step_for(low, high, bool(self.whole[row]))
        points = np.rint((values - low) / step).astype(int)
        masses = np.zeros((len(low), points.max() + 1))
        np.add.at(masses, (np.arange(len(low)), points), 1 / len(values))
        return Grid(low, step, masses)

    def _values(self, rows: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """The totals of these ranks, from the smallest; the last two axes are item and period."""
        std = self.std[rows]
        values = np.maximum(self.mean[rows] + std * self.scores[rows[:, None], ranks], 0)
        return np.where(self.whole[rows, None] & (std > 0), np.rint(values), values)
