"""Exponential averages and a damped trend for every item, and their weighted combination."""

from dataclasses import dataclass, fields

import numpy as np

from invdsl.demand.forecast.fitting import minimised
from invdsl.demand.forecast.tuning import Tuning

TINY = 1e-9


@dataclass(frozen=True)
class States:
    """What was known of an item after a step. The first axis runs over such pairs."""

    levels: np.ndarray  # the averages, slowest first, then the trend line's present value
    slope: np.ndarray
    misfit: np.ndarray  # of each level: minus the log likelihood of its errors, less their mean
    dispersion: np.ndarray  # squared error over mean, one step ahead
    roughness: np.ndarray  # the same from absolute errors, which one large sale moves less
    seen: np.ndarray  # steps with a known figure
    selling: np.ndarray  # shares of them with a sale, over a long and a short memory
    typical: np.ndarray  # squared average of square roots, over a long and a short memory
    silent: np.ndarray  # known steps since the last sale
    age: np.ndarray  # steps since the first sale
    blank: np.ndarray  # steps since the last known figure
    last: np.ndarray  # the last two known figures

    def __getitem__(self, rows: np.ndarray | slice) -> "States":
        return States(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: np.ndarray, other: "States") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


def states_at(
    units: np.ndarray, exposure: np.ndarray, item: np.ndarray, origin: np.ndarray, tuning: Tuning
) -> States:
    """Run through the history once, and keep the state of `item[k]` after step `origin[k]`.

    An average is discounted units over discounted `exposure`, so an unknown step has no weight,
    a quiet season little, and a new item needs no starting value. `origin` must be sorted.
    """
    items, steps = units.shape
    keep = 1 - np.array(tuning.rates)[:, None]
    two, fade = keep[[1, 3]], 1 - tuning.error_rate
    sold, exposed = np.zeros((2, len(keep), items))
    counted, selling, roots, last = np.zeros((4, 2, items))
    line, levels = _Line(items, tuning.trend_rate), np.zeros((len(keep) + 1, items))
    deviance = np.zeros(levels.shape)
    slope, errors, squares, sizes, means, spreads, seen, silent, age, blank = np.zeros((10, items))
    bounds, kept = np.searchsorted(origin, np.arange(steps + 1)), []
    for step in range(steps):
        known = ~np.isnan(units[:, step])
        y, e = np.where(known, units[:, step], 0), known * exposure[:, step]
        judged = known & (age > 0)
        expected = levels * e
        expected[-1] = np.maximum(expected[-1] + slope * e, 0)
        floor = 0.1 * expected[0] + TINY
        miss = (y + floor) * np.log((y + floor) / (expected + floor)) - y + expected
        deviance = fade * deviance + judged * miss
        centre = (expected[1] + expected[3]) / 2
        error = judged * np.where(
            deviance[-1] < deviance[:-1].min(axis=0), y - expected[-1], y - centre
        )
        scale = judged * (3 * centre + y) / 4
        errors, squares = fade * errors + judged, fade * squares + error**2
        means, sizes = fade * means + scale, fade * sizes + np.abs(error)
        spreads = fade * spreads + np.sqrt(scale)

        pace = np.where(known, np.minimum(2 * e, 1), 1)  # an off season does not wipe the memory
        kept_share = 1 - (1 - keep) * pace
        sold, exposed = kept_share * sold + y, kept_share * exposed + e
        levels[:-1] = np.where(known, sold / np.maximum(exposed, TINY), levels[:-1])
        now, rise = line.updated(y, e, pace)
        levels[-1], slope = np.where(known, now, levels[-1]), np.where(known, rise, slope)
        plain = y / np.maximum(e, TINY)
        decay = np.where(known, two, 1)
        counted, selling = decay * counted + known, decay * selling + (y > 0)
        roots, last = decay * roots + np.sqrt(plain), np.where(known, [plain, last[0]], last)
        seen, age = seen + known, age + ((age > 0) | (y > 0))
        silent, blank = (silent + known) * (y <= 0), (blank + 1) * ~known

        at = item[bounds[step] : bounds[step + 1]]
        logs = np.log(deviance[:, at] + 0.01 * deviance[:, at].mean(axis=0) + 1e-6)
        count = np.maximum(counted[:, at], TINY)
        kept.append(
            (
                levels[:, at].T,
                slope[at],
                ((logs - logs.mean(axis=0)) * errors[at] / 2).T,
                (squares[at] + TINY) / (means[at] + TINY),
                ((sizes[at] + TINY) / (spreads[at] + TINY)) ** 2,
                seen[at],
                (selling[:, at] / count).T,
                ((roots[:, at] / count) ** 2).T,
                silent[at],
                age[at],
                blank[at],
                last[:, at].T,
            )
        )
    return States(*(np.concatenate(parts) for parts in zip(*kept, strict=True)))


class _Line:
    """Discounted least squares of demand on time (Brown's double exponential smoothing)."""

    RIDGE = 10.0  # keeps the first few steps from making a trend

    def __init__(self, items: int, rate: float) -> None:
        self.rate, self.sums = rate, np.zeros((5, items))

    def updated(
        self, units: np.ndarray, exposure: np.ndarray, pace: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The line's value now and its slope, after one more step."""
        w, wa, waa, y, ya = (1 - self.rate * pace) * self.sums  # of weight w, age a and units y
        self.sums = np.array(
            [
                w + exposure,
                wa + pace * w,
                waa + pace * (2 * wa + pace * w),
                y + units,
                ya + pace * y,
            ]
        )
        w, wa, waa, y, ya = self.sums
        age, mean = wa / np.maximum(w, TINY), y / np.maximum(w, TINY)
        slope = (age * y - ya) / (waa - age * wa + self.RIDGE)
        return np.maximum(mean + slope * age, 0), slope


@dataclass(frozen=True)
class Blend:
    """Weights of the levels: the shop's own for each distance ahead, tilted by the item's errors.

    The parameters are a log weight for each level, its change with the log of the distance, and
    the trust in an item's own errors.
    """

    tuning: Tuning
    parameters: np.ndarray

    PRIOR = (0.0, 0.5, 0.5, 0.0, -0.7, -1.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.6)

    @classmethod
    def fitted(
        cls,
        tuning: Tuning,
        states: States,
        ahead: np.ndarray,
        sold: np.ndarray,
        exposure: np.ndarray,
    ) -> "Blend":
        """Least Tweedie deviance of `sold`, which has a column for each distance `ahead`."""
        prior = np.array(cls.PRIOR)
        levels = np.stack([cls(tuning, prior)._levels(states, h) for h in ahead], axis=1)
        floor = 0.05 * states.levels[:, :1] * exposure + 0.01
        size = states.levels[:, 1:2] * exposure + floor
        weight = (exposure > 0) / np.sqrt(np.median(size)) if len(size) else size

        def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            blend = cls(tuning, parameters)
            shares = np.stack([blend._shares(states, h) for h in ahead], axis=1)
            level = np.einsum("pbk,pbk->pb", shares, levels)
            mean = level * exposure + floor
            root = np.sqrt(mean)
            rise = weight * (1 - (sold + floor) / mean) / root * exposure
            by_logit = rise[..., None] * shares * (levels - level[..., None])
            by_band = by_logit.sum(axis=0)
            trust = -np.einsum("pbk,pk->", by_logit, states.misfit)
            gradient = np.r_[by_band.sum(axis=0), np.log(ahead) @ by_band, trust]
            return float((weight * 2 * (root + (sold + floor) / root)).sum()), gradient

        stiffness = np.r_[np.full(len(prior) - 1, 2.0), 20.0]
        return cls(tuning, minimised(loss, prior, stiffness, len(sold)))

    def level(self, states: States, ahead: float) -> np.ndarray:
        return np.einsum("pk,pk->p", self._shares(states, ahead), self._levels(states, ahead))

    def _levels(self, states: States, ahead: float) -> np.ndarray:
        damping, levels = self.tuning.damping, states.levels.copy()
        reach = (1 - damping ** (ahead + states.blank)) / (1 - damping)
        levels[:, -1] = np.maximum(levels[:, -1] + states.slope * reach, 0)
        return levels

    def _shares(self, states: States, ahead: float) -> np.ndarray:
        base, change = self.parameters[:-1].reshape(2, -1)
        distance = np.log(min(ahead, self.tuning.bands[-1]))
        logits = base + change * distance - self.parameters[-1] * states.misfit
        shares = np.exp(logits.clip(-60, 60))
        return shares / shares.sum(axis=1, keepdims=True)
