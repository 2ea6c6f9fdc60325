"""What all items share (the shop's traffic and its season), and each item's own season.

Indices run over the history and the steps ahead. Those of the past are made from other years only,
so that the errors of past forecasts are as large as those of a real one.
"""

from dataclasses import dataclass

import numpy as np

from invdsl.demand.forecast.tuning import Tuning

FEWEST_POOLED = 20  # items, below which the shop's total says little about any one of them
LOWEST_INDEX = 0.02
LOADING_SPREAD = 0.4  # how much items are taken to differ in following the shop's swings
SHARP = 0.5  # correlation between years from which an item's season is taken week by week
# Smoothing rates for the level and the trend of the shop's traffic.
BASE_RATES = ((0.1, 0), (0.2, 0), (0.35, 0), (0.6, 0), (0.2, 0.03), (0.35, 0.06), (0.6, 0.15))


@dataclass(frozen=True)
class Pattern:
    """How busy each step is. Demand is an item's level times such a factor."""

    exposure: np.ndarray  # by item and past step, with the shop's traffic as it turned out
    season: np.ndarray  # by item, and past and future step
    base: np.ndarray  # by origin and step ahead: the traffic expected, without its season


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
    traffic, (items, steps) = traffic_of(units), units.shape
    shop = np.where(np.isnan(units).all(axis=0), np.nan, traffic)[None]
    if steps < tuning.cycle:
        exposure, season = np.broadcast_to(traffic, units.shape), np.ones((items, steps + ahead))
        return Pattern(exposure, season, _base(shop[0], ahead, tuning))
    width = min(tuning.season_width, 1)
    pooled = _season(shop, np.ones(shop.shape), ahead, tuning.cycle, width, pooled=True)[0][0]
    usual = _yearly(np.nan_to_num(shop), ~np.isnan(shop), tuning.cycle)[0]
    swing = np.maximum(traffic / np.maximum(usual, 1e-9), LOWEST_INDEX)
    loading = _loadings(units, traffic, np.log(swing), tuning.cycle)[:, None]
    exposure = traffic * swing ** (loading - 1)
    own, _ = _season(units, exposure, ahead, tuning.cycle, tuning.season_width, pooled=False)
    if tuning.season_width > width:  # a short peak that comes every year must not be smoothed away
        smooth = exposure * own[:, :steps]
        sharp, trust = _season(units, smooth, ahead, tuning.cycle, width, pooled=False)
        own = np.where(trust > SHARP, own * sharp, own)
    base = _base(shop[0] / pooled[:steps], ahead, tuning)
    return Pattern(exposure * own[:, :steps], own * pooled**loading, base)


def _base(series: np.ndarray, ahead: int, tuning: Tuning) -> np.ndarray:
    """Damped-trend smoothing of the logs, in bounded steps, averaged over rates by their errors."""
    rates, trends = np.array(BASE_RATES).T
    logs = np.log(np.maximum(series, LOWEST_INDEX))
    seen = logs[~np.isnan(logs)]
    if len(seen) < 2:
        return np.ones((len(series), ahead))
    bound = 3 * np.median(np.abs(np.diff(seen))) + 0.02
    level, loss = np.full(len(rates), np.median(seen[:3])), np.full(len(rates), bound)
    slope, reach = np.zeros(len(rates)), np.cumsum(tuning.damping ** np.arange(1, ahead + 1))
    base, squares = np.empty((len(series), ahead)), 0.0
    for step, value in enumerate(logs):
        slope *= tuning.damping
        level = level + slope
        if not np.isnan(value):
            error = np.clip(value - level, -bound, bound)
            level, slope = level + rates * error, slope + trends * error
            loss, squares = 0.9 * loss + np.abs(error), squares + (error**2).min()
        weight = (loss.min() / loss) ** 8 * np.where(trends > 0, 0.4, 1)
        weight /= weight.sum()
        base[step] = weight @ level + weight @ slope * reach
    return np.exp(base + squares / len(seen) / 2)  # the mean of a log-normal, not its median


def _yearly(sold: np.ndarray, exposure: np.ndarray, cycle: int) -> np.ndarray:
    """Units over exposure in the year around each step, or in the nearest whole year."""
    start = np.clip(np.arange(sold.shape[1]) - cycle // 2, 0, sold.shape[1] - cycle)
    sums = (np.pad(values.cumsum(axis=1), ((0, 0), (1, 0))) for values in (sold, exposure))
    above, below = (total[:, start + cycle] - total[:, start] for total in sums)
    return above / np.maximum(below, 1e-9)


def _loadings(units: np.ndarray, traffic: np.ndarray, swing: np.ndarray, cycle: int) -> np.ndarray:
    """How strongly each item follows the shop's swings: 1, unless its sales show otherwise."""
    if swing.std() < 1e-6:
        return np.ones(len(units))
    sold, exposure = np.nan_to_num(units), ~np.isnan(units) * traffic
    usual = exposure * _yearly(sold, exposure, cycle)
    size = usual.sum(axis=1) + 1e-9
    centred = swing - (usual @ swing / size)[:, None]
    residual = sold - usual
    dispersion = np.maximum((residual**2).sum(axis=1) / size, 1)
    information = (usual * centred**2).sum(axis=1) / dispersion
    score = (residual * centred).sum(axis=1) / dispersion
    return np.clip(1 + score / (information + LOADING_SPREAD**-2), 0, 2)


def _season(
    units: np.ndarray, exposure: np.ndarray, ahead: int, cycle: int, width: int, pooled: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Ratios to the yearly moving average, and the trust: how far one year repeats another."""
    items, steps = units.shape
    sold, exposure = np.nan_to_num(units), ~np.isnan(units) * exposure
    usual = exposure * _yearly(sold, exposure, cycle)
    sold, usual = (  # the exact week counts most, but feasts move by one
        (v + _smoothed(v, 1)) / 2 if width == 1 else _smoothed(v, width) for v in (sold, usual)
    )
    trust = _repeatability(sold, usual, cycle, width, pooled)[:, None]

    position = np.arange(steps + ahead) % cycle
    typical = usual.sum(axis=1, keepdims=True) / np.maximum((usual > 0).sum(axis=1)[:, None], 1)
    others = []
    for values in (sold, usual):
        padded = np.pad(values, ((0, 0), (0, -steps % cycle)))
        others.append(padded.reshape(items, -1, cycle).sum(axis=1)[:, position])
    # A step that no other year covers has only itself to go by.
    covered = others[1][:, :steps] - usual > 1e-6 * typical
    others[0][:, :steps] -= covered * sold
    others[1][:, :steps] -= covered * usual
    # The mean of n years that correlate by r deserves the weight n r / (n r + 1 - r).
    prior = typical * (1 - trust) / np.maximum(trust, 1e-6) + 1e-9
    if pooled:  # and a peak far beyond the usual swings deserves more
        swing = np.log((others[0] + 1e-3) / (others[1] + 1e-3)) ** 2
        prior = prior * 2 / (1 + swing / (swing.mean() + 1e-9))
    return np.maximum((others[0] + prior) / (others[1] + prior), LOWEST_INDEX), trust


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
