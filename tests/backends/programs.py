"""Small programs, and a monitor that remembers."""

import math

import numpy as np
from scipy.sparse import csr_array

from invdsl_backends import Monitor, Program

INF = math.inf


def program(cost, rows, low, high, upper=INF, integer=True, offset=0.0):
    n = len(cost)
    return Program(
        np.array(cost, float),
        csr_array(np.array(rows, float)),
        np.array(low, float),
        np.array(high, float),
        np.zeros(n),
        np.full(n, upper, float),
        np.full(n, integer),
        offset,
    )


def market_split(rows=6, columns=50):
    """Equalities with a planted answer that no solver finds in seconds."""
    rng = np.random.default_rng(0)
    matrix, planted = rng.integers(0, 100, (rows, columns)), rng.integers(0, 2, columns)
    target = matrix @ planted
    return program(rng.integers(1, 9, columns), matrix, target, target, 1), planted.astype(float)


class Recorder(Monitor):
    def __init__(self):
        self.points, self.bounds = [], []

    def found(self, values):
        self.points.append(values)

    def proved(self, bound):
        self.bounds.append(bound)


def cover():
    """3a + 2b >= 7 at costs 5 and 4: (1, 2) costs 13, (2, 1) 14 and (3, 0) 15."""
    return program([5, 4], [[3, 2]], [7], [INF])
