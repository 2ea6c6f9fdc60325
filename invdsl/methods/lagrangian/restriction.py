"""What is left of a relaxation once its gates are decided: a smaller network, for plans alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.network import BANNED
from invdsl.methods.lagrangian.relaxation import Relaxation
from invdsl.model.sparse_rows import compact


class Restriction(Relaxation):
    """A node without its banned lines, its fixed extras and the rows that no longer matter."""

    def __init__(self, whole: Relaxation, node: Dual) -> None:
        self.whole, self.reading, self.master = whole, whole.reading, whole.master
        self.search, self.session, self.elastic = whole.search, whole.session, whole.elastic
        self.plan_only = False
        self._infeasible, net = False, node.network
        lines = np.flatnonzero(net.cost[: net.lines] < BANNED)
        free = np.flatnonzero(node.extra_lower < node.extra_upper)
        self._columns = np.r_[lines, net.order_columns, net.extra_columns.start + free]
        self._fixed = np.append(np.zeros(net.extra_columns.start), node.extra_lower)
        side = net.side[:, self._columns]
        limit = net.limit - net.side @ self._fixed
        matters = ((side > 0).sum(1) > 0) | (limit < 0)
        matters[len(self.reading.network.limit) :] = False  # the gates' cuts
        self._rows = rows = np.flatnonzero(matters)
        network = replace(
            net,
            item=net.item[lines],
            **net.by_line(lines),
            first=np.searchsorted(lines, net.first),
            lower=node.lower,
            upper=node.upper,
            extra_upper=(node.extra_upper - node.extra_lower)[free],
            extra_whole=net.extra_whole[free],
            cost=net.cost[self._columns],
            column=self._columns,
            side=compact(side[rows]),
            limit=limit[rows],
            penalty=net.penalty[rows],
            constant=net.constant + net.cost[net.extra_columns] @ node.extra_lower,
        )
        self.root = Dual(network)

    @property
    def exact(self) -> bool:
        return False

    @property
    def renewable(self) -> bool:
        return False

    def stop(self) -> bool:
        return self.whole.stop()

    def offer(self, point: np.ndarray, prices: np.ndarray) -> None:
        columns, rows = self._fixed.copy(), np.zeros(len(self.whole.root.prices))
        columns[self._columns] += point
        rows[self._rows] = prices
        self.whole.offer(columns, rows)
