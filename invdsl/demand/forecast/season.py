"""What all items share (the shop's traffic and its season), and each item's own season.

Indices run over the history and the steps ahead. Those of the past are made from other years only,
so that the errors of past forecasts are as large as those of a real one.
"""

from dataclasses import dataclass

import numpy as np

from invdsl.demand.forecast.tuning import Tuning

FEWEST_POOLED = 20  # items, below which the shop's total says little about any one of them
LOWEST_INDEX = 0.02


@dataclass(frozen=True)
class Pattern:
    """How busy each step is. Demand is an item's level times these factors."""

    traffic: np.ndarray  # by past step: the shop's sales over its usual sales
    pooled: np.ndarray  # by past and future step: the season of the traffic
    base: np.ndarray  # by origin: the traffic expected after that step, without its season
    own: np.ndarray  # by item, and past and future step: the item's season beyond the shop's


def traffic_of(units: np.ndarray) -> np.ndarray:
    """The step effects of a model item x step, shrunk to 1 as far as they are noise."""
    known, sold = ~np.isnan(units), np.nan_to_num(units)
    traffic = np.ones(units.shape[1])
    if (sold.sum(axis=1) > 0).sum() < FEWEST_POOLED:
        return traffic
    for _ in range(4):
        size = sold.sum(axis=1) / np.maximum(known @ traffic, 1e-9)
        weight = 1 / np.sqrt(size + np.median(size[size > 0]))  # no best seller decides alone
        usual = size[:, None] * known
        bounded = np.minimum(sold, 4 + 8 * usual * np.maximum(traffic, 1))
        total = weight @ usual
        traffic = np.where(total > 0, weight @ bounded / np.maximum(total, 1e-9), 1)
        traffic /= traffic.mean()
    noise = weight**2 @ (bounded - usual * traffic) ** 2 / np.maximum(total, 1e-9) ** 2
    signal = max(traffic.var() - 1.5 * noise.mean(), 0)
    return 1 + (traffic - 1) * signal / (signal + noise + 1e-12)


def pattern_of(units: np.ndarray, ahead: int, tuning: Tuning) -> Pattern:
    traffic = traffic_of(units)
    open_ = ~np.isnan(units).all(axis=0)
    shop = np.where(open_, traffic, np.nan)[None]
    width = min(tuning.season_width, 1)
    pooled = _season(shop, np.ones(len(traffic)), ahead, tuning.cycle, width, pooled=True)[0]
    own = _season(units, traffic, ahead, tuning.cycle, tuning.season_width, pooled=False)
    return Pattern(traffic, pooled, _base(shop[0] / pooled[: len(traffic)]), own)


def _base(series: np.ndarray) -> np.ndarray:
    """Exponential smoothing with bounded steps, averaged over rates by their errors so far."""
    rates = np.array([0.1, 0.2, 0.35, 0.6])
    logs = np.log(np.maximum(series, LOWEST_INDEX))
    seen = logs[~np.isnan(logs)]
    if len(seen) < 2:
        return np.ones(len(series))
    bound = 3 * np.median(np.abs(np.diff(seen))) + 0.02
    level, loss = np.full(len(rates), np.median(seen[:3])), np.full(len(rates), bound)
    base = np.empty(len(series))
    for step, value in enumerate(logs):
        if not np.isnan(value):
            error = np.clip(value - level, -bound, bound)
            level, loss = level + rates * error, 0.95 * loss + np.abs(error)
        weight = (loss.min() / loss) ** 8
        base[step] = np.exp(weight @ level / weight.sum())
    return base


def _season(
    units: np.ndarray, traffic: np.ndarray, ahead: int, cycle: int, width: int, pooled: bool
) -> np.ndarray:
    """Ratios to the yearly moving average, trusted as far as one year repeats another."""
    items, steps = units.shape
    if steps < cycle:
        return np.ones((items, steps + ahead), np.float32)
    sold, exposure = np.nan_to_num(units), ~np.isnan(units) * traffic
    start = np.clip(np.arange(steps) - cycle // 2, 0, steps - cycle)

    def yearly(values: np.ndarray) -> np.ndarray:
        total = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
        return total[:, start + cycle] - total[:, start]

    usual = exposure * yearly(sold) / np.maximum(yearly(exposure), 1e-9)
    if pooled:  # the exact week counts most, and feasts move by one
        sold, usual = (v + _smoothed(v, width) for v in (sold, usual))
    else:
        sold, usual = _smoothed(sold, width), _smoothed(usual, width)
    trust = _repeatability(sold, usual, cycle, width, pooled)[:, None]

    position = np.arange(steps + ahead) % cycle
    others = []
    for values in (sold, usual):
        padded = np.pad(values, ((0, 0), (0, -steps % cycle)))
        total = padded.reshape(items, -1, cycle).sum(axis=1)[:, position]
        total[:, :steps] -= values
        others.append(total)
    typical = usual.sum(axis=1, keepdims=True) / np.maximum((usual > 0).sum(axis=1)[:, None], 1)
    # The mean of n years that correlate by r deserves the weight n r / (n r + 1 - r).
    prior = typical * (1 - trust) / np.maximum(trust, 1e-6) + 1e-9
    index = (others[0] + prior) / (others[1] + prior)
    # A step that no other year covers has only itself to go by.
    alone = np.pad(others[1][:, :steps] < 1e-6 * typical, ((0, 0), (0, ahead)))
    itself = np.pad((sold + prior) / (usual + prior), ((0, 0), (0, ahead)))
    return np.maximum(np.where(alone, itself, index), LOWEST_INDEX).astype(np.float32)


def _repeatability(
    sold: np.ndarray, usual: np.ndarray, cycle: int, width: int, pooled: bool
) -> np.ndarray:
    """The correlation of each series' swings with those a year before, less what chance gives."""
    swing = np.sqrt(sold / np.maximum(usual, 1e-9))
    both = (usual[:, cycle:] > 0) & (usual[:, :-cycle] > 0)
    count = both.sum(axis=1)
    centre = (swing * (usual > 0)).sum(axis=1) / np.maximum((usual > 0).sum(axis=1), 1)
    swing = swing - centre[:, None]
    now, then = swing[:, cycle:] * both, swing[:, :-cycle] * both
    own = 2 * (now * then).sum(axis=1) / ((now**2 + then**2).sum(axis=1) + 1e-9)
    if pooled:  # a shop is taken to have a season until its years disagree
        weight = count / (count + cycle / 2)
        return np.clip(weight * own + (1 - weight) * 0.7, 0, 0.98)
    enough = count >= cycle / 2
    common = max(own[enough].sum() / (enough.sum() + 10), 0)
    # James-Stein: an item departs from the others only by what exceeds two standard errors.
    chance = 4 * (1 + width) * (1 - own**2) / np.maximum(count, 1)
    apart = own - common
    own = common + apart * np.clip(1 - chance / (apart**2 + 1e-9), 0, 1) * enough
    return np.clip(own, 0, 0.98)


def _smoothed(values: np.ndarray, width: int) -> np.ndarray:
    """A triangular moving average along the steps."""
    padded, steps = np.pad(values, ((0, 0), (width, width))), values.shape[1]
    total = np.zeros(values.shape)
    for shift in range(2 * width + 1):
        total += (width + 1 - abs(shift - width)) * padded[:, shift : shift + steps]
    return total / (width + 1) ** 2
