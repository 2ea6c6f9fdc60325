"""The distribution of the demand that a supply has faced so far, by numerical integration.

Given its level, an item's periods are independent, so their total is a convolution. Sales that are
lost leave the total, which caps it at the supply. The level is integrated by Gauss quadrature.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from invdsl.data.problem import Problem
from invdsl.demand.distributions import groups_of
from invdsl.demand.families import Family, Lattice, Moments

WORK = 2e6  # points of all items and periods, which small problems spend on a finer lattice
FEWEST_POINTS, MOST_POINTS = 32, 1024
BATCH = 2**20  # points in memory at once
NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Total:
    """A total by item: at each node of the level, a lattice with its expected excess."""

    weights: np.ndarray  # item, node
    low: np.ndarray
    step: np.ndarray
    table: np.ndarray  # item, node, point: E[(total - point)+] in steps

    @property
    def mean(self) -> np.ndarray:
        return (self.weights * (self.low + self.step * self.table[..., 0])).sum(axis=1)

    @property
    def most(self) -> np.ndarray:
        """A total that is never exceeded."""
        return (self.low + self.step * (self.table > NEGLIGIBLE).sum(axis=2)).max(axis=1)

    def excess(self, units: np.ndarray) -> np.ndarray:
        """E[(total - units)+], for a row of amounts per item."""
        position, here, fall = self._around(units)
        found = (here - fall * position) * self.step[..., None]
        return np.einsum("in,inq->iq", self.weights, found)

    def survival(self, units: np.ndarray) -> np.ndarray:
        """P(total > units), for a row of amounts per item."""
        return np.einsum("in,inq->iq", self.weights, self._around(units)[2])

    def _around(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The steps beyond the point below, the table there, and its fall to the next point."""
        items, nodes, width = self.table.shape
        position = (units[:, None] - self.low[..., None]) / self.step[..., None]
        at = position.clip(0, width - 2).astype(np.intp)
        flat = at + width * np.arange(items * nodes).reshape(items, nodes, 1)
        here = self.table.take(flat)
        fall = np.where(position < 0, 1, here - self.table.take(flat + 1))
        return np.minimum(position - at, 1), here, fall


def running_totals(
    problem: Problem, wanted: np.ndarray, caps: np.ndarray
) -> Iterator[tuple[np.ndarray, list[Total]]]:
    """Batches of the wanted items, each with its total in every period.

    That is the period's demand on top of the last total, which was cut off at `caps`. Arrays have
    a row for every item of the problem.
    """
    periods = caps.shape[1]
    affordable = WORK / max(wanted.sum() * periods, 1)
    finest = int(np.clip(2 ** np.floor(np.log2(affordable)), FEWEST_POINTS, MOST_POINTS))
    for group in groups_of(problem):
        rows = np.flatnonzero(wanted[group.items])
        for part, weights, factors, points in _batches(group.family, rows, finest, periods):
            items, nodes = group.items[part], weights.shape[1]
            lattice = group.family.lattice(part.repeat(nodes), factors.ravel(), points)
            yield items, list(_accumulated(lattice, weights, caps[items].repeat(nodes, axis=0)))


def _batches(
    family: Family, rows: np.ndarray, finest: int, periods: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, int]]:
    """Items that need as many nodes and points, with the nodes' weights and factors."""
    error, nodes = np.zeros(len(rows)), np.ones(len(rows), int)
    if isinstance(family, Moments):
        error = family.level_error[rows]
        shared, noise = (error * family.mean[rows].sum(axis=1)) ** 2, family.noise[rows].sum(axis=1)
        many = 25 if finest == MOST_POINTS else 7 if finest > FEWEST_POINTS else 5
        nodes = np.select([shared == 0, 2 * shared < noise], [1, many // 2 + 1], many)
    for count in np.unique(nodes):
        alike = rows[nodes == count]
        weights, factors = gamma_nodes(error[nodes == count], count)
        points = np.full(len(alike), finest)
        if isinstance(family, Moments):
            needed = family.points_needed(alike, factors[:, -1]).clip(8, finest)
            points = 2 ** np.ceil(np.log2(needed)).astype(int)
        for size in np.unique(points).tolist():
            same = np.flatnonzero(points == size)
            batch = max(BATCH // (count * periods * _width(size, periods)), 1)
            for part in np.split(same, range(batch, len(same), batch)):
                yield alike[part], weights[part], factors[part], size


def gamma_nodes(std: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Weights and nodes for gamma distributions of mean 1 (Golub and Welsch, 1969)."""
    k, variance = np.arange(count), std[:, None] ** 2
    jacobi = np.zeros((len(std), count, count))
    jacobi[:, k, k] = 1 + 2 * k * variance
    jacobi[:, k[1:], k[:-1]] = np.sqrt(k[1:] * variance * (1 + k[:-1] * variance))
    nodes, vectors = np.linalg.eigh(jacobi)
    return vectors[:, 0] ** 2, nodes


def _width(points: int, periods: int) -> int:
    """Room for a total, whose spread grows with the root of the periods, and one more period."""
    return points * int(np.ceil(np.sqrt(periods)) + 1)


def _accumulated(lattice: Lattice, weights: np.ndarray, caps: np.ndarray) -> Iterator[Total]:
    from scipy import fft

    rows, periods, points = lattice.masses.shape
    width, step = _width(points, periods), lattice.step
    low, masses = np.zeros(rows), lattice.masses[:, 0]
    for t in range(periods):
        if t:
            spectrum = fft.rfft(masses, width) * fft.rfft(lattice.masses[:, t], width)
            masses = fft.irfft(spectrum, width).clip(0)
        low = low + lattice.low[:, t]
        table = np.zeros((rows, masses.shape[1] + 1))
        table[:, :-2] = masses[:, :0:-1].cumsum(axis=1).cumsum(axis=1)[:, ::-1]
        shape = weights.shape
        yield Total(weights, low.reshape(shape), step.reshape(shape), table.reshape(*shape, -1))
        if t + 1 < periods:
            low, masses = _trimmed(*_capped(low, step, masses, caps[:, t]), step, width - points)


def _capped(
    low: np.ndarray, step: np.ndarray, masses: np.ndarray, cap: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """min(total, cap), on a lattice that is moved to have a point at the cap."""
    position = (cap - low) / step
    rows = np.flatnonzero(position < masses.shape[1] - 1)
    low, masses = low.copy(), masses.copy()
    at = np.ceil(position[rows]).clip(0)
    moved = masses[rows] * (at - position[rows]).clip(0, 1)[:, None]
    kept = masses[rows] - moved
    kept[:, 1:] += moved[:, :-1]
    kept *= np.arange(masses.shape[1]) < at[:, None]
    kept[np.arange(len(rows)), at.astype(int)] = 1 - kept.sum(axis=1)
    low[rows], masses[rows] = cap[rows] - at * step[rows], kept
    return low, masses


def _trimmed(
    low: np.ndarray, masses: np.ndarray, step: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """On at most `width` points, from the first that matters. The last takes the rest."""
    if masses.shape[1] <= width:
        return low, masses
    skipped = (masses.cumsum(axis=1) < NEGLIGIBLE).sum(axis=1).clip(max=masses.shape[1] - width)
    kept = np.take_along_axis(masses, skipped[:, None] + np.arange(width), axis=1)
    kept[:, -1] += (1 - kept.sum(axis=1)).clip(0)
    return low + skipped * step, kept
