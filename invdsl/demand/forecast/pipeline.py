"""From corrected demand by week or month to its forecast.

1. `season`: the shop's traffic, its season, and each item's own.
2. `smoothing`: each item's level and trend, weighted by the errors of past forecasts.
3. `boosting`: a correction learnt across items, where it scores better.
4. `spread`: noise and level error, calibrated on the totals of those past forecasts.
"""

from dataclasses import dataclass

import numpy as np

from invdsl.demand.forecast import boosting
from invdsl.demand.forecast.season import Pattern, pattern_of
from invdsl.demand.forecast.series import Series
from invdsl.demand.forecast.smoothing import Blend, States, states_at
from invdsl.demand.forecast.spread import Traits
from invdsl.demand.forecast.tuning import Tuning

MOST_CASES = 40_000  # past forecasts to learn from
MOST_FITTED = 12_000  # of those, for the few parameters of the blend and the spread


@dataclass(frozen=True)
class Forecast:
    """`mean` by item and step ahead. `spread` says what the other two mean."""

    mean: np.ndarray
    dispersion: np.ndarray
    level_error: np.ndarray
    boosted: bool


def forecast(series: Series, ahead: int, product: np.ndarray) -> Forecast:
    """For that many steps. `product` numbers the products of the items."""
    units, tuning, whole = series.units, series.tuning, series.whole
    items, steps = units.shape
    bands = np.array(tuning.bands)
    centres = (bands + np.r_[0, bands[:-1]] + 1) / 2
    pattern = pattern_of(units, max(ahead, bands[-1]), tuning)
    exposure = pattern.exposure

    item, origin = _cases(~np.isnan(units) | series.hindsight, tuning)
    past, now = slice(len(item)), slice(len(item), None)
    item, origin = np.r_[item, np.arange(items)], np.r_[origin, np.full(items, steps - 1)]
    states = states_at(units, exposure, item, origin, tuning)
    sold, exposed, foreseen = _outcomes(series.outcomes, pattern, item[past], origin[past], bands)
    # A forecast from within a run of zeros could not know that sales would follow.
    if len(blind := np.flatnonzero(series.hindsight[item[past], origin[past]])):
        rows, at = np.unique(item[blind], return_inverse=True)
        seen, came = (np.where(series.hindsight, 0, each) for each in (units, series.outcomes))
        states.put(blind, states_at(seen[rows], exposure[rows], at, origin[blind], tuning))
        found = _outcomes(came, pattern, item[blind], origin[blind], bands)
        sold[blind], exposed[blind], foreseen[blind] = found
    few = np.arange(0, len(sold), len(sold) // MOST_FITTED + 1)
    blend = Blend.fitted(tuning, states[few], centres, sold[few], exposed[few])

    level = np.stack([blend.level(states, centre) for centre in centres], axis=1)
    path = np.stack([blend.level(states[now], h) for h in range(1, ahead + 1)], axis=1)
    # An item that has not sold for long may yet sell, and a factor cannot raise a level of 0.
    cold = states.age == 0
    first_sales = sold[cold[past]].sum() / (exposed[cold[past]].sum() + 100)
    floor = 0.05 * states.levels[:, 0] + whole[item] * 0.2 / (states.seen + 1) + cold * first_sales
    floor = floor[:, None]
    features = _features(units, exposure, states, level + floor, item, origin, product, tuning)
    expected = (level + floor)[past] * exposed
    factors = boosting.corrections(
        features[past].reshape(-1, features.shape[2]),
        (sold / np.maximum(expected, 1e-9)).ravel(),
        (expected**0.4).ravel(),
        np.repeat(product[item[past]] % 2 == 0, len(bands)),
        features[now].reshape(-1, features.shape[2]),
    )
    if factors is not None:
        factor = np.concatenate(factors).reshape(level.shape)
        between = [np.interp(np.arange(1, ahead + 1), centres, row) for row in np.eye(len(bands))]
        level, path = (level + floor) * factor, (path + floor[now]) * (factor[now] @ between)

    counted = exposed[few].cumsum(axis=1) > 0
    parameters = Traits.of(states[few], level[few, 1], whole[item[few]]).fitted(
        (level[few] * foreseen[few]).cumsum(axis=1),
        sold[few].cumsum(axis=1),
        (counted & (exposed[few] > 0) & (level[few] > 0)) / len(bands),
    )
    dispersion, level_error = Traits.of(states[now], level[now, 1], whole).spread(parameters)
    mean = path * pattern.season[:, steps : steps + ahead] * pattern.base[-1, :ahead]
    return Forecast(mean * (states.seen[now, None] > 0), dispersion, level_error, bool(factors))


def _cases(known: np.ndarray, tuning: Tuning) -> tuple[np.ndarray, np.ndarray]:
    """Items and origins of past forecasts, by origin. If many, a sample that favours the recent."""
    steps = known.shape[1]
    origin, item = np.nonzero(known[:, :-1].cumsum(axis=1, dtype=np.int32).T >= 3)
    if len(item) > MOST_CASES:
        age = (steps - origin) / (1.5 * tuning.cycle)
        turn = np.log(np.random.default_rng(0).exponential(size=len(item))) + age
        chosen = np.sort(np.argpartition(turn, MOST_CASES)[:MOST_CASES])
        item, origin = item[chosen], origin[chosen]
    return item, origin


def _outcomes(
    units: np.ndarray, pattern: Pattern, item: np.ndarray, origin: np.ndarray, bands: np.ndarray
) -> list[np.ndarray]:
    """Over the known steps of each band: units sold, their exposure, and the exposure foreseen."""
    step = origin[:, None] + np.arange(1, bands[-1] + 1)
    inside = np.minimum(step, units.shape[1] - 1)
    sold = np.where(step == inside, units[item[:, None], inside], np.nan)
    known, cell = ~np.isnan(sold), (item[:, None], inside)
    foreseen = known * pattern.season[cell] * pattern.base[origin, : bands[-1]]
    parts = np.nan_to_num(sold), known * pattern.exposure[cell], foreseen
    return [np.add.reduceat(part, np.r_[0, bands[:-1]], axis=1) for part in parts]


def _features(
    units: np.ndarray,
    exposure: np.ndarray,
    states: States,
    level: np.ndarray,
    item: np.ndarray,
    origin: np.ndarray,
    product: np.ndarray,
    tuning: Tuning,
) -> np.ndarray:
    """By case, band and feature. Amounts are relative to the smoother's level."""
    sold = np.pad(np.nan_to_num(units).cumsum(axis=1), ((0, 0), (1, 0)))
    exposed = np.pad((~np.isnan(units) * exposure).cumsum(axis=1), ((0, 0), (1, 0)))

    def rate(sums: tuple[np.ndarray, ...], rows: np.ndarray, first: int, last: int) -> np.ndarray:
        """Over the steps `first` to `last` after the origin, as far as they had passed."""
        low, high = (np.clip(origin + at, 0, origin + 1) for at in (first, last + 1))
        amount, base = (total[rows, high] - total[rows, low] for total in sums)
        return np.where(base > 1e-6, amount / np.maximum(base, 1e-6), np.nan)

    own, year, quarter = (sold, exposed), tuning.cycle, tuning.cycle // 4
    amounts = [*states.levels.T, *states.typical.T, *states.last.T, states.slope]
    plain = [*states.selling.T, states.silent, states.blank, states.dispersion, states.roughness]
    plain += [np.minimum(states.age, year / 2), states.misfit[:, 0] - states.misfit[:, 3]]
    if product.max() + 1 < len(units):  # how the product moves in all warehouses together
        together = np.zeros((2, product.max() + 1, sold.shape[1]))
        np.add.at(together[0], product, sold)
        np.add.at(together[1], product, exposed)
        usual = rate(tuple(together), product[item], -2 * quarter, 0) + 1e-3
        plain += [rate(tuple(together), product[item], -n, 0) / usual for n in (1, quarter // 2)]
    then = rate(own, item, -year - quarter, -year)
    layers = []
    for band, last in enumerate(tuning.bands):
        first, size = tuning.bands[band - 1] + 1 if band else 1, level[:, band] + 1e-9
        ago = rate(own, item, first - year - (year > 12), last - year + (year > 12))
        relative = [amount / size for amount in (*amounts, ago)]
        rise = (ago + size / 2) / (then + size / 2)
        layers.append([*relative, *plain, rise, size, np.full(len(size), band)])
    return np.array(layers, np.float32).transpose(2, 0, 1)
