"""From sales to demand: cancellations, periods out of stock, and one-off large sales."""

from dataclasses import dataclass

import numpy as np

CHANCE = 0.01  # a run of zeros less likely than this is no accident
NEARBY_DAYS = 182  # on each side of a run of zeros, to measure the usual rate
CANCELLED_WITHIN_DAYS = 92
LATEST_STOCK_OUT_DAYS = 28
ONE_OFF_FACTOR = 3.0  # times the item's largest ordinary sale
FEWEST_SALES = 5  # steps with a sale, before any of them can be called unusual
FEWEST_TO_CLOSE = 10  # items, before a step without any sale means that the shop was closed


def net_cancellations(
    units: np.ndarray, returned: np.ndarray, step_days: float
) -> tuple[np.ndarray, np.ndarray]:
    """Take each return off its sale, the latest that stands out by as much, and count the units.

    `units` are net of `returned`. A return that no one sale covers is taken off the sales before
    it, latest first; what is left of it belongs to a sale before the history.
    """
    sold, moved = units + returned, np.zeros(len(units))
    reach = max(1, round(CANCELLED_WITHIN_DAYS / step_days))
    for step in np.flatnonzero(returned.any(axis=0)).tolist():
        rows = np.flatnonzero(returned[:, step])
        back = np.arange(step, max(step - reach, 0) - 1, -1)
        amount, earlier = returned[rows, step, None], np.nan_to_num(sold[np.ix_(rows, back)])
        covers = earlier >= amount
        surplus = np.clip(earlier - np.median(earlier, axis=1, keepdims=True), 0, amount)
        found, sale = covers.any(axis=1), np.where(covers, surplus, -1).argmax(axis=1)
        taken = np.clip(amount - (earlier.cumsum(axis=1) - earlier), 0, earlier)
        taken[found] = (amount * (np.arange(len(back)) == sale[:, None]))[found]
        sold[np.ix_(rows, back)] -= taken
        moved[rows] += amount[:, 0] - taken[:, 0]
        # A step that shows only its net figure hides its own sales in what is left of the other.
        hidden = found & (earlier[:, 0] == 0) & ~np.isnan(sold[rows, step])
        rows, sale = rows[hidden], back[sale[hidden]]
        sold[rows, step] = sold[rows, sale] = sold[rows, sale] / 2
    return sold, moved


def closed_steps(units: np.ndarray) -> np.ndarray:
    """The steps in which a shop that usually sells many items sold none."""
    selling = (units > 0).sum(axis=0)
    usual = np.median(selling[selling > 0]) if selling.any() else 0
    return (selling == 0) & (usual >= FEWEST_TO_CLOSE)


@dataclass(frozen=True)
class Silences:
    """The runs of zeros that are too long for chance, as masks over items and steps."""

    stock_out: np.ndarray
    before_launch: np.ndarray
    dead: np.ndarray
    revived: int  # how many long ones ended


def silences(
    units: np.ndarray, sold_out: np.ndarray, closed: np.ndarray, step_days: float
) -> Silences:
    """Classify each run of zeros. `sold_out` marks the items that have nothing on hand."""
    steps = units.shape[1]
    known = ~np.isnan(units) & ~closed
    sold = np.where(known, units, 0)
    edges = np.diff((sold <= 0).astype(np.int8), axis=1, prepend=0, append=0)
    (item, first), end = np.nonzero(edges == 1), np.nonzero(edges == -1)[1]
    sums = [np.pad(v.cumsum(axis=1), ((0, 0), (1, 0))) for v in (known, sold > 0, sold, sold**2)]

    def between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        low, high = low.clip(0, steps), high.clip(0, steps)
        return np.array([total[item, high] - total[item, low] for total in sums], float)

    reach = max(12, round(NEARBY_DAYS / step_days))
    before, after = between(first - reach, first), between(end, end + reach)
    zeros = between(first, end)[0]
    leading, latest = first == 0, end == steps
    # A long history has many places for a run, so one in its middle has to be rarer.
    places = np.where(leading | latest, 1, steps)
    unlikely = (places * _chance_of_zero(before + after) ** zeros < CHANCE) & (zeros > 0)
    unlikely &= before[1] + after[1] >= np.where(leading, 2, 3)

    old, new = _rate(before), _rate(after)
    year = round(365.25 / step_days)
    off_season = np.zeros(len(item), bool)
    for shift in (-year, year):
        then = between(first + shift, end + shift)
        on_sale = between(0 * first, first + shift)[1] > 0
        on_sale |= (first + shift <= 0) & (between(0 * first, first)[1] > 0)
        returns = between(end + shift, 0 * end + steps)[1] > 0 if shift < 0 else True
        quiet = (then[0] >= zeros / 2) & (_rate(then) < np.maximum(old, new) / 5)
        off_season |= quiet & on_sale & returns & (end - first < year)
    unlikely &= ~off_season

    short = end - first <= max(1, round(LATEST_STOCK_OUT_DAYS / step_days))
    resumed = ~leading & ~latest & (new > old / 2) & (new < old * 2)

    def mask(runs: np.ndarray) -> np.ndarray:
        marks = np.zeros((len(units), steps + 1), np.int8)
        marks[item[runs], first[runs]], marks[item[runs], end[runs]] = 1, -1
        return (marks.cumsum(axis=1, dtype=np.int8)[:, :-1] > 0) & known

    return Silences(
        stock_out=mask(unlikely & (resumed | (latest & short & sold_out[item]))),
        before_launch=mask(unlikely & leading),
        dead=mask(unlikely & latest & ~short),
        revived=int((unlikely & ~short & ~leading & ~latest).sum()),
    )


def _rate(sums: np.ndarray) -> np.ndarray:
    return sums[2] / np.maximum(sums[0], 1)


def _chance_of_zero(sums: np.ndarray) -> np.ndarray:
    """The share of zeros that was seen, or the negative binomial's if that is more."""
    count, mean = np.maximum(sums[0], 1), np.maximum(_rate(sums), 1e-9)
    excess = np.maximum((sums[3] / count - mean**2) / mean - 1, 1e-6)
    return np.maximum(1 - sums[1] / count, np.exp(-mean * np.log1p(excess) / excess))


def cap_one_offs(units: np.ndarray, traffic: np.ndarray, cycle: int) -> np.ndarray:
    """Cut each lone sale far above the item's others down to the largest ordinary one.

    A peak is kept if the whole shop had it (`traffic`), if the step before or after has it too,
    or if it comes again a year apart.
    """
    steps = units.shape[1]
    busy = np.maximum(traffic, 1)
    sold = np.nan_to_num(units) / busy
    sales = (sold > 0).sum(axis=1)
    rare = np.minimum(1 + sales // 15, steps - 1)  # so many steps may be one-offs
    ordinary = np.take_along_axis(np.sort(sold, axis=1), steps - 1 - rare[:, None], axis=1)
    limit = np.maximum(ONE_OFF_FACTOR * ordinary, ordinary + 6 * np.sqrt(ordinary))
    item, step = np.nonzero((sold > limit) & (sales >= FEWEST_SALES)[:, None])
    slack = (-1, 0, 1) if cycle > 12 else (0,)  # feasts move by a week
    lone = np.ones(len(item), bool)
    for shift in (-1, 1, *(years * cycle + d for years in (-1, 1) for d in slack)):
        other = step + shift
        inside = (other >= 0) & (other < steps)
        alike = np.maximum(sold[item, step] / ONE_OFF_FACTOR, 1.5 * ordinary[item, 0])
        lone &= ~(inside & (sold[item, other.clip(0, steps - 1)] > alike))
    item, step, capped = item[lone], step[lone], units.copy()
    capped[item, step] = ordinary[item, 0] * busy[step]
    return capped
