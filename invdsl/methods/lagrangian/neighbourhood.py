"""Neighbourhood search, after RINS: trees that may change only the orders in dispute.

A shared budget can make a change in one warehouse pay only together with a change in another,
which dives miss. These trees see a part of the problem, so their bounds are never used.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.tree import Tree
from invdsl.methods.lagrangian.tuning import TREE
from invdsl.methods.search import Search


class Neighbourhood:
    """Searches ever wider around one set of orders.

    An order is in dispute if its warehouse would choose otherwise on its own (`apart`), or if the
    dual's estimate is far from it.
    """

    def __init__(self, root: Dual, centre: np.ndarray, apart: np.ndarray, tolerance: float) -> None:
        self.root, self.centre, self.tolerance = root, centre, tolerance
        disputed = [(apart != centre) | (abs(root.opened - centre) > far) for far in TREE.distances]
        self._waiting = list({free.tobytes(): free for free in disputed if free.any()}.values())
        self._tree: Tree | None = None

    def grow(self, nodes: int, search: Search, stop: Callable[[], bool]) -> np.ndarray | None:
        """Spend about that many nodes. Gives the best orders that the present tree has found."""
        if (
            self._tree is None
            or self._tree.finished
            or self._tree.nodes >= TREE.neighbourhood_nodes
        ):
            if not self._waiting:
                return None
            node, kept = self.root.copy(), ~self._waiting.pop(0)
            node.fix(kept, self.centre[kept])
            node.refresh(1)
            for _ in range(TREE.neighbourhood_climbs):
                node.advance(TREE.climb)
            self._tree = Tree(node, self.tolerance)
        self._tree.cutoff = search.objective - self.tolerance
        self._tree.grow(nodes, stop, search.session)
        return self._tree.best
