"""The demand that the stock and the open orders leave unmet, cut into layers of units.

Layer k holds the units from one edge to the next in the order in which they are asked for. All
arrays have a row per item; items with fewer layers are padded with layers of size 0.
"""

from dataclasses import dataclass

import numpy as np

from invdsl.data.problem import Problem
from invdsl.demand.totals import Total, running_totals

CELLS = 3e5  # layers of all items and periods, which small problems spend on thinner layers
FEWEST, MOST = 5, 96
FILL_RATE_TAIL = 0.05  # under a fill rate, layers reach the chance of this share of its misses
LEAST_TAIL = 1e-5
BISECTIONS = 16


@dataclass(frozen=True)
class Position:
    """Where each item stands before anything more is ordered."""

    supply: np.ndarray  # by period: the stock and the open orders so far
    mean: np.ndarray  # by period: the mean demand so far, as the plan counts it
    first: np.ndarray  # the first period, from 0, that an order can reach
    waits: np.ndarray  # whether unmet demand is backordered
    whole: bool  # whether quantities are whole numbers of steps
    step: np.ndarray  # a unit, or what goods sold by weight are counted in
    ratio: np.ndarray  # the newsvendor's critical ratio
    reserve: np.ndarray  # safety stock at the end
    keeps: np.ndarray  # the periods of holding that cost as much as the unit

    @property
    def out_of_reach(self) -> np.ndarray:
        """By period: whether a shortage is lost whatever is ordered."""
        return (np.arange(self.mean.shape[1]) < self.first[:, None]) & ~self.waits[:, None]

    def lacking(self) -> tuple[np.ndarray, np.ndarray]:
        """At mean demand, by period: the units so far that no order can supply, and the rest."""
        short = (self.mean - self.supply).clip(0)
        gone = np.maximum.accumulate(short * self.out_of_reach, axis=1)
        rest = np.maximum.accumulate(short, axis=1) - gone
        return gone, np.where(self.waits[:, None], short, rest)


@dataclass(frozen=True)
class Layers:
    """The layers, and the expected course of things if none is bought."""

    size: np.ndarray  # by layer
    asked: np.ndarray  # by layer and period: the share that has been asked for by its end
    due: np.ndarray  # by layer and period: whether mean demand has asked for it
    outlasts: np.ndarray  # by layer: the periods after the last that a surplus is still held
    demand: np.ndarray  # by period, so far
    gone: np.ndarray  # by period: lost so far, before any order can arrive
    beyond: np.ndarray  # by period: asked for so far above the top layer
    coarse: bool  # whether the problem is so large that it gets the fewest layers


def layers(problem: Problem, wanted: np.ndarray, position: Position) -> Layers:
    """The layers of the wanted items."""
    items, periods = position.mean.shape
    fill_rate = problem.settings.model.fill_rate
    cells = CELLS if fill_rate is None else CELLS / 2  # a row over all layers makes each dearer
    count = int(np.clip(cells / max(wanted.sum() * periods, 1), FEWEST, MOST))
    tail = 1 - position.ratio
    if fill_rate is not None:
        tail = np.minimum(tail, FILL_RATE_TAIL * (1 - fill_rate))
    tail = np.clip(tail, LEAST_TAIL, 1 - LEAST_TAIL)
    gone_at_mean, lacking = position.lacking()
    shut, rate = position.out_of_reach, position.mean[:, -1] / periods
    rate = np.maximum(rate, problem.data["mean"].values.reshape(items, -1).mean(axis=1))
    demand, gone, beyond = np.zeros((3, items, periods))
    needed, parts = np.zeros(items), []
    for at, totals in running_totals(problem, wanted, np.where(shut, position.supply, np.inf)):
        unmet = _Unmet(totals, position.supply[at], shut[at], position.waits[at])
        step = position.step[at, None] if position.whole else None
        edges = _edges(unmet, lacking[at], tail[at], step, count)
        reserve = (lacking[at, -1] + position.reserve[at])[:, None]
        edges = np.column_stack([edges, reserve])
        needed[at] = edges.max(axis=1)
        spare = _spare(rate[at], position.keeps[at], step, count > FEWEST)
        edges = _distinct(np.column_stack([edges, needed[at, None] + spare]))
        edges *= (position.first[at] < periods)[:, None]
        asked, beyond[at] = unmet.asked(edges)
        gone[at] = unmet.gone()
        demand[at] = np.column_stack([total.mean for total in totals])
        demand[at, 1:] += gone[at, :-1]
        parts.append((at, edges, asked))

    most = max((asked.shape[1] for _, _, asked in parts), default=1)
    size, asked = np.zeros((items, most)), np.zeros((items, most, periods))
    for at, edges, shares in parts:
        size[at, : shares.shape[1]], asked[at, : shares.shape[1]] = np.diff(edges), shares
    middle = size.cumsum(axis=1) - size / 2
    ahead = middle + (position.supply + gone_at_mean - position.mean)[:, -1:]
    outlasts = (ahead / np.maximum(rate, 1e-12)[:, None] - 0.5).clip(0) * (middle > needed[:, None])
    due = (middle[..., None] < lacking[:, None]) & (size > 0)[..., None]
    return Layers(size, asked, due, outlasts, demand, gone, beyond, count == FEWEST)


@dataclass(frozen=True)
class _Unmet:
    """The demand beyond the supply, for a batch of items."""

    totals: list[Total]
    supply: np.ndarray
    shut: np.ndarray
    waits: np.ndarray

    def gone(self) -> np.ndarray:
        lost = [total.excess(self.supply[:, t, None]) for t, total in enumerate(self.totals)]
        return (np.column_stack(lost) * self.shut).cumsum(axis=1)

    def asked(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The share of each layer that is asked for by each period, and the units above them."""
        excess = np.stack(
            [total.excess(edges + self.supply[:, t, None]) for t, total in enumerate(self.totals)],
            axis=2,
        )
        excess *= ~self.shut[:, None]
        shares = -np.diff(excess, axis=1) / np.maximum(np.diff(edges), 1e-12)[..., None]
        found = np.concatenate([shares.clip(0, 1), excess[:, -1:].clip(0)], axis=1).round(7)
        # An open order that comes later does not bring back a sale that was lost.
        found = np.where(self.waits[:, None, None], found, np.maximum.accumulate(found, axis=2))
        return found[:, :-1], found[:, -1]

    def quantile(self, t: int, tail: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The least amount that period t's unmet demand exceeds with no more than that chance."""
        total, supply = self.totals[t], self.supply[:, t]
        low, high = supply, np.where(rows, np.maximum(total.most, supply), supply)
        for _ in range(BISECTIONS if rows.any() else 0):
            middle = (low + high) / 2
            above = total.survival(middle[:, None])[:, 0] > tail
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.where(low > supply, high - supply, 0)


def _edges(
    unmet: _Unmet, lacking: np.ndarray, tail: np.ndarray, step: np.ndarray | None, count: int
) -> np.ndarray:
    """Each period's mean, the newsvendor's quantiles, and `count` more where costs bend most."""
    periods, first = len(unmet.totals), unmet.shut.sum(axis=1)
    certain = np.all([total.step.max(axis=1) <= 1e-6 for total in unmet.totals], axis=0)
    soon = sum(unmet.quantile(t, tail, first == t) for t in range(periods - 1))
    last = unmet.quantile(periods - 1, tail, first < periods)
    top = np.maximum(np.maximum(soon, last), lacking.max(axis=1))

    # A straight line errs least if a layer's width goes with one over the root of the density.
    grid = top[:, None] * np.linspace(0, 1, 3 * count + 1) ** 1.5
    density = np.zeros((len(top), 3 * count))
    for t, total in enumerate(unmet.totals):
        weight = (t >= first) / (1 + (t - first).clip(0)) ** 2
        density -= weight[:, None] * np.diff(total.survival(grid + unmet.supply[:, t, None]))
    measure = np.sqrt(density.clip(0) * np.diff(grid)) + 1e-12
    reached = np.pad(measure.cumsum(axis=1) / measure.sum(axis=1, keepdims=True), ((0, 0), (1, 0)))
    row = 2 * np.arange(len(top))[:, None]
    inner = np.interp(np.arange(1, count) / count + row, (reached + row).ravel(), grid.ravel())
    ends = np.column_stack([np.broadcast_to(soon, top.shape), last])
    if step is None:
        edges = np.column_stack([inner, ends]).round(6)
        return np.column_stack([edges * ~certain[:, None], lacking])

    each = np.minimum(np.arange(1, count) * step, top[:, None])
    inner = np.where(top[:, None] <= count * step, each, inner)
    edges = np.rint(np.column_stack([inner, ends]) / step) * ~certain[:, None]
    # Certain demand bends the cost only at each period's total, which may lie between two steps.
    exact = np.column_stack([total.mean for total in unmet.totals]) - unmet.supply
    exact = (exact / step).round(6).clip(0) * certain[:, None] * ~unmet.shut
    return np.column_stack([edges * step, lacking, np.floor(exact) * step, np.ceil(exact) * step])


def _spare(
    rate: np.ndarray, keeps: np.ndarray, step: np.ndarray | None, several: bool
) -> np.ndarray:
    """Ever wider layers of surplus, up to where holding costs as much as the units; or just one."""
    powers = np.linspace(0.15, 1, 4) if several else np.array([0.5])
    worth = np.isfinite(keeps) & (rate > 0)
    reach = np.where(worth, keeps, 1)[:, None] ** powers * rate[:, None]
    if step is not None:
        reach = (np.floor(reach / step) + 1 + np.arange(len(powers))) * step
    return reach * worth[:, None]


def _distinct(edges: np.ndarray) -> np.ndarray:
    """From 0 upwards without repeats, but for the top edge, which pads each row."""
    edges = np.sort(np.pad(edges, ((0, 0), (1, 0))), axis=1)
    edges[:, 1:][np.diff(edges) < 1e-7] = np.nan
    edges = np.sort(edges, axis=1)[:, : max(np.isfinite(edges).sum(axis=1).max(), 2)]
    return np.fmax.accumulate(edges, axis=1)
