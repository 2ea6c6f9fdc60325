"""The restricted master of a flow graph: a network whose lines are paths (Dantzig and Wolfe).

A path leads from a line to one demand, or to the sink as surplus. Only the likely paths are in
the master, so its own bound proves nothing unless it is `complete`. Pricing all paths at its
multipliers gives a bound that does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from invdsl.methods.lagrangian import paths
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.network import Network, surplus_caps
from invdsl.methods.lagrangian.reading import NotCovered, Reading
from invdsl.methods.lagrangian.tuning import MASTER
from invdsl.model.sparse_rows import compact, picks


class Master:
    """Makes ever better master networks, which all have the same demands, orders and rows."""

    def __init__(self, reading: Reading, network: Network) -> None:
        graph, flows, self.base = reading.graph, reading.flows, network
        self.reading = reading
        self._cap, self._node, self._sink = reading.line_cap, reading.line_node, len(graph.amount)
        self._edges = _edges(reading, network)
        self._others = np.arange(network.lines, len(network.cost) - len(reading.edges))
        # Where stock crosses between warehouses, they are one part.
        home, (tail, head) = flows.item_warehouse[graph.item], (graph.tail, graph.head)
        crossing = ((tail >= 0) & (head >= 0) & (home[tail] != home[head])).any()
        self._warehouse, home = network.warehouse * (not crossing), home * (not crossing)
        # Each warehouse has one demand of nothing, which its surplus lines serve.
        nodes, self._homes = np.flatnonzero(graph.amount > 0), np.unique(self._warehouse)
        cell_home = np.append(home[nodes], self._homes)
        cell = np.argsort(np.argsort(cell_home, kind="stable"))
        self._nodes, self._cell, self._idle = nodes, cell[: len(nodes)], cell[len(nodes) :]
        self._amount, self.item_warehouse = reading.amount[nodes], np.sort(cell_home)
        self._demand = np.zeros((len(cell), 1))
        self._demand[self._cell, 0] = (
            np.ceil(self._amount - 1e-9) if network.whole else self._amount
        )
        self.cell_node = np.full(len(cell), -1)
        self.cell_node[self._cell] = nodes
        self._keep = int(np.clip(MASTER.paths / max(len(nodes), 1), *MASTER.paths_each))
        self._marks = np.random.default_rng(0).random(len(network.cost) + 1)
        self.paths = csr_array((0, len(network.cost)))
        if self._disposal(network.cost) is None:
            raise NotCovered("moving stock in a circle earns money")
        self.network, self.complete = network, False

    def _disposal(self, priced: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Each node's cost and next edge on its way to the sink, unless a cycle pays."""
        size = self._sink + 1
        for start in (np.arange(size), np.array([self._sink])):
            distance, way = np.full(size, np.inf), np.full(size, -1)
            reached = np.resize(start, size)
            if paths.search(self._edges, priced, reached, len(start), distance, way)[0] < 0:
                return None
        return distance, way

    def bound(self, dual: Dual) -> float:
        """What the master's multipliers prove about all paths."""
        base, priced = self.base, self.base.priced(dual.prices)
        if (disposal := self._disposal(priced)) is None:
            return -np.inf
        worth, gains = dual.worth[self._cell, 0], priced[base.order_columns].copy()
        likely = dual.upper > 0
        paths.price(self._edges, priced, self._nodes, self._amount, worth, worth, likely, 0, gains)
        spare = priced[: base.lines] + disposal[0][self._node]
        pays = np.flatnonzero(spare < 0)
        gains += np.bincount(base.order[pays], self._cap[pays] * spare[pays], base.orders)
        return dual.value(self._amount * worth, gains, priced[self._others[base.orders :]])

    def start(self, plan_only: bool) -> Dual:
        """Multipliers for a first master, in which a supply is worth what buying instead costs.

        The bound needs that. Under priced service, a first plan is better with supplies unpriced.
        """
        base, prices = self.base, np.zeros(len(self.base.limit))
        wanted = base.demand > 0
        first = np.where(wanted.any(1), wanted.argmax(1), base.demand.shape[1])
        bought = np.flatnonzero((self.reading.line_x >= 0) & (base.period <= first[base.item] + 1))
        instead = np.full(len(first), np.inf)
        np.minimum.at(instead, base.item[bought], base.cost[bought].clip(0))
        instead[np.isinf(instead) | (self.reading.graph.layered & plan_only)] = 0
        prices[self.reading.supply_rows] = instead[base.item[base.supply]]
        none = np.full(len(self._nodes), -np.inf)
        self._extend(base.priced(prices), none, base.lower > 0, np.zeros(0, int))
        return Dual(self.network, prices)

    def renew(self, dual: Dual) -> Dual:
        """These multipliers on a master of the paths in use and those that are near to paying."""
        priced = self.base.priced(dual.prices)
        if self.complete or self._disposal(priced) is None:
            return dual
        reach = dual.worth[self._cell, 0] + dual.arc_scale / self._amount
        return self._moved(dual, priced, reach, np.unique(dual.keys[dual.shares > 0] // 2))

    def widen(self, dual: Dual, prices: np.ndarray) -> Dual:
        """These multipliers on a master that also has the shortest paths at other prices."""
        priced = self.base.priced(prices)
        if self._disposal(priced) is None:
            return dual
        none = np.full(len(self._nodes), -np.inf)
        return self._moved(dual, priced, none, np.arange(self.paths.shape[0]))

    def _moved(self, dual: Dual, priced: np.ndarray, reach: np.ndarray, kept: np.ndarray) -> Dual:
        used = dual.keys[dual.shares > 0]
        marks = self._signatures[used // 2]
        self._extend(priced, reach, dual.opened > MASTER.likely, kept)
        ranked = np.argsort(self._signatures)
        keys = 2 * ranked[np.searchsorted(self._signatures, marks, sorter=ranked)] + used % 2
        renewed, ranked = dual.copy().at(dual.prices, self.network), np.argsort(keys)
        renewed.keys, renewed.shares = keys[ranked], dual.shares[dual.shares > 0][ranked]
        renewed.working = None
        renewed.measure()
        return renewed

    def _extend(
        self, priced: np.ndarray, reach: np.ndarray, likely: np.ndarray, kept: np.ndarray
    ) -> None:
        base, width = self.base, len(self.base.cost)
        zeros, gains = np.zeros(len(reach)), np.zeros(base.orders)
        served, starts, columns, omitted, choice = paths.price(
            self._edges, priced, self._nodes, self._amount, zeros, reach, likely, self._keep, gains
        )
        serving = csr_array((np.ones(len(columns)), columns, starts), (len(served), width))
        spare, spare_lines = self._spares(priced)
        idle = self._idle[np.searchsorted(self._homes, self._warehouse[base.order[spare_lines]])]
        found = vstack([self.paths[kept], serving, spare], format="csr")
        cell = np.concatenate([self.network.item[kept], self._cell[served], idle])
        found.sort_indices()
        signatures = found @ self._marks[:-1] + cell * self._marks[-1]
        fresh = np.arange(len(cell))
        if len(kept):
            fresh = np.unique(signatures, return_index=True)[1]
        fresh = fresh[np.argsort(found.indices[found.indptr[fresh]], kind="stable")]
        self.paths, self._signatures, cell = found[fresh], signatures[fresh], cell[fresh]
        self.line = line = self.paths.indices[self.paths.indptr[:-1]]
        self._spread = vstack([self.paths, picks(self._others, width)], format="csr")
        side = base.side @ self._spread.T
        # Holding that a move takes over cancels, up to rounding.
        side.data[abs(side.data) < 1e-11 * np.repeat(base.units, np.diff(side.indptr))] = 0
        side.eliminate_zeros()
        extras, ones = len(self._others) - base.orders, np.ones(len(line))
        network = replace(
            base,
            demand=self._demand,
            item=cell.astype(np.int32),
            period=np.zeros(len(line), np.int32),
            surplus=0 * ones,
            pack=ones,
            least=0 * ones,
            own_least=0 * ones,
            setup=0 * ones,
            supply=base.supply[line],
            tier=ones < 0,
            first=np.searchsorted(line, base.first),
            warehouse=self._warehouse,
            extra_upper=base.extra_upper[:extras],
            extra_whole=base.extra_whole[:extras],
            cost=self._spread @ base.cost,
            column=np.arange(self._spread.shape[0]),
            side=compact(side),
        )
        surplus = np.minimum(surplus_caps(network), self._cap[line])
        self.network = replace(network, surplus=np.where(self._demand[cell, 0] > 0, 0, surplus))
        edges = base.side[:, self._others[-1] + 1 :] if len(self._others) else base.side
        self.complete = (
            not omitted
            and (not edges.nnz or not (choice or self._choice))
            and (self._demand[self._cell, 0] - self._amount < 1e-9).all()
        )

    def _spares(self, priced: np.ndarray) -> tuple[csr_array, np.ndarray]:
        """The cheapest way to the sink of each line that has one, and those lines."""
        edges, disposal = self._edges, self._disposal(priced)
        assert disposal is not None
        distance, way = disposal
        reaching = np.isfinite(distance[edges.head])
        self._choice = bool((np.bincount(edges.tail[reaching], minlength=1) > 1).any())
        lines = np.flatnonzero(np.isfinite(distance[self._node]))
        rows, columns = [np.arange(len(lines))], [lines]
        row, node = rows[0], self._node[lines]
        while len(node):
            edge = way[node]
            moves = edges.column[edge] >= 0
            rows.append(row[moves])
            columns.append(edges.column[edge[moves]])
            going = edges.head[edge] != self._sink
            row, node = row[going], edges.head[edge[going]]
        entries = np.concatenate(rows), np.concatenate(columns)
        return csr_array((np.ones(len(entries[0])), entries), (len(lines), len(priced))), lines

    def point(self, columns: np.ndarray) -> np.ndarray:
        """A point of the master as one of the network that it was made from."""
        return columns @ self._spread


def _edges(reading: Reading, network: Network) -> paths.Edges:
    graph, moves, sink = reading.graph, reading.edges, len(reading.graph.amount)
    last = (graph.holds + 1) % reading.flows.periods == 0
    tail = np.append(graph.holds, graph.tail[moves])
    head = np.append(np.where(last, -1, graph.holds + 1), graph.head[moves]) % (sink + 1)
    column = np.append(np.full(len(last), -1), np.arange(-len(moves), 0) + len(network.cost))
    by_head = np.argsort(head, kind="stable")

    def starts(nodes: np.ndarray) -> np.ndarray:
        return np.append(0, np.bincount(nodes, minlength=sink + 1).cumsum())

    usable = np.flatnonzero(network.upper[network.order] > 0)
    return paths.Edges(
        starts=starts(head),
        tail=tail[by_head],
        head=head[by_head],
        column=column[by_head],
        line_starts=starts(reading.line_node[usable]),
        lines=usable[np.argsort(reading.line_node[usable], kind="stable")],
        order=network.order,
    )
