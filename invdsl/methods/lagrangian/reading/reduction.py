"""The reduction of a program to a Network.

Nothing here trusts a block's name: the rows that the method leans on are checked entry by entry.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from invdsl.methods.lagrangian.network import Network, surplus_caps
from invdsl.methods.lagrangian.reading.elimination import Elimination
from invdsl.methods.lagrangian.reading.errors import NotCovered
from invdsl.methods.lagrangian.reading.graph import OUTSIDE, common_steps, layer_rows, read_graph
from invdsl.methods.lagrangian.reading.lot_rules import Forms
from invdsl.model.flows import Flows
from invdsl.model.sparse_rows import ceilings, compact, differ, picks

_LIMITS = (
    *("budget", "storage"),
    *("min_order_value", "max_order_value", "min_order_units", "max_order_units"),
)


class Reading:
    """A model's network: a relaxation of it, whose plans are nearly always the model's too.

    If stock is only ever held, the network is a `chain` and complete. Otherwise its demands are
    those of the `graph`, whose edges are its last extras, and a master network is made from it.
    A model that is neither raises NotCovered. A `plain` reading never does: it keeps only the
    standard limits, with other blocks' variables at rest, so it gives starts and no bounds.
    """

    def __init__(self, flows: Flows, plain: bool = False) -> None:
        self.flows, self.program, self.plain = flows, flows.matrix.program, plain
        self.elimination = elimination = Elimination(flows, plain)
        self.forms = Forms(flows)
        side = ~(flows.single | elimination.rows | self.forms.rows | layer_rows(flows))
        self._caps = self._order_caps(side)
        if plain:
            side &= flows.matrix.row_mask(*_LIMITS)
        self._find_slacks(side)
        free = self._rest()
        self.base = elimination.complete(self._origin)
        self.graph = graph = read_graph(elimination, self.base, free, self._sign, plain)

        self._sources = np.flatnonzero(graph.tail == OUTSIDE)
        self.edges = np.flatnonzero(graph.tail != OUTSIDE)
        total = graph.amount[: flows.demand.size].reshape(flows.demand.shape).cumsum(1)
        total /= self.forms.step[:, None]
        self.chain = not len(self.edges) and not graph.layered.any()
        if self.forms.whole:
            split = graph.head[self._sources][~self.program.integer[graph.column[self._sources]]]
            rounded = np.ceil(total - 1e-9)
            self.chain = self.chain and not (rounded - total > 1e-9)[graph.item[split]].any()
            total = rounded
        self._item_step = self.forms.step if self.chain else common_steps(graph, self.forms.step)
        free[: flows.orders.stop] = free[graph.column] = False
        self._assemble(np.diff(total, axis=1, prepend=0) + 0.0, np.flatnonzero(free), side)
        self.forms.forget()

    @property
    def amount(self) -> np.ndarray:
        """The graph's amounts as the network counts them: in each item's steps."""
        return self.graph.amount / self._item_step[self.graph.item]

    def _rest(self) -> np.ndarray:
        """Choose the bound from which each column is counted. Says which can leave it."""
        flows, lower, upper = self.flows, self.elimination.lower, self.elimination.upper
        from_above = np.isinf(lower)
        from_above[flows.demand] |= np.isfinite(upper[flows.demand])
        self._origin, self._sign = np.where(from_above, upper, lower), 1.0 - 2 * from_above
        self._origin[: flows.orders.stop] = 0
        free = (lower < upper) & ~self.forms.columns
        free[flows.lines], free[self._slacks] = self.forms.most > 0, False
        if self.plain:
            free[flows.orders.stop :] = False
            self._origin[np.isinf(self._origin)] = 0
        elif np.isinf(self._origin).any():
            raise NotCovered("a block has a variable with neither a lower nor an upper bound")
        elif (
            (flows.lower[: flows.orders.stop] < 0).any()
            or (flows.upper[flows.orders] > 1).any()
            or not self.program.integer[flows.orders].all()
            or (not self.forms.whole and self.program.integer[flows.lines].any())
        ):
            raise NotCovered("the domain of x or b was changed")
        return free

    def _order_caps(self, side: np.ndarray) -> np.ndarray:
        """Each order's M in Σx ≤ M·b. Those rows are the core's, so they leave `side`."""
        flows, program = self.flows, self.program
        rows, count = np.flatnonzero(flows.matrix.row_mask("ordering")), len(flows.order_warehouse)
        found = program.matrix[rows]
        if len(rows) == count and (program.row_upper[rows] == 0).all():
            most = -found[:, flows.orders].diagonal()
            lines = picks(flows.line_order, count).T.tocsr()
            lines.resize(found.shape)
            orders = picks(np.arange(flows.orders.start, flows.orders.stop), found.shape[1], most)
            if not differ(found, lines - orders) and np.isneginf(program.row_lower[rows]).all():
                side[rows] = False
                return most
        if not self.plain:
            raise NotCovered("the ordering rule is not the standard one")
        return np.full(count, flows.lower[flows.demand].sum() + 1)

    def _find_slacks(self, side: np.ndarray) -> None:
        """Columns that only buy room in one side row, at a cost: they cap that row's price."""
        flows, program, start = self.flows, self.program, self.flows.foreign.start
        foreign = program.matrix[:, start:].tocsc()
        alone = np.flatnonzero(np.diff(foreign.indptr) == 1)
        row, factor = foreign.indices[foreign.indptr[alone]], foreign.data[foreign.indptr[alone]]
        column = start + alone
        free = (flows.lower[column] == 0) & np.isinf(flows.upper[column]) & ~program.integer[column]
        loosens = np.isinf(np.where(factor < 0, program.row_lower[row], program.row_upper[row]))
        fits = free & loosens & side[row] & (program.cost[column] >= 0)
        self._slack_rows, first = np.unique(row[fits], return_index=True)
        self._slacks, self._slack_factors = column[fits][first], abs(factor[fits][first])

    def _assemble(self, demand: np.ndarray, extras: np.ndarray, side: np.ndarray) -> None:
        """Lines are the forms of x, then the graph's sources and supplies, in orders that are
        always open.
        """
        flows, forms, graph, program = self.flows, self.forms, self.graph, self.program
        width, real = len(program.cost), len(flows.order_warehouse)
        sources, supplies = graph.column[self._sources], np.flatnonzero(graph.amount < 0)
        node = np.concatenate([graph.line_node[forms.line], graph.head[self._sources], supplies])
        item, bought = graph.item[node], len(forms.line)
        homes, home = np.unique(flows.item_warehouse[item[bought:]], return_inverse=True)
        warehouse = np.concatenate([flows.order_warehouse, homes])
        orders = np.argsort(warehouse, kind="stable")
        order = np.argsort(orders)[np.concatenate([flows.line_order[forms.line], real + home])]
        lines = np.argsort(order, kind="stable")
        self.order_number, self.line_node = (
            np.where(orders < real, orders, -1),
            node[lines].astype(np.int32),
        )
        step = self._item_step[item[lines]]

        def by_line(values: np.ndarray, other: float) -> np.ndarray:
            return np.append(values, np.full(len(node) - bought, other, values.dtype))[lines]

        def by_order(values: np.ndarray, other: float) -> np.ndarray:
            return np.append(values, np.full(len(homes), other, values.dtype))[orders]

        self.line_x, self.step = by_line(forms.line, -1).astype(np.int32), _lean(step)
        moved = self._item_step[graph.item[graph.tail[self.edges]]]
        extra_step = np.append(np.ones(len(extras)), moved)
        extras = np.append(extras, graph.column[self.edges])
        others = picks(sources, width, self._sign[sources]), csr_array((len(supplies), width))
        by_unit = vstack([forms.spread, *others], format="csr")[lines]
        opening = picks(flows.orders.start + self.order_number.clip(0), width, orders < real)
        by_extra = picks(extras, width, self._sign[extras] * extra_step)
        spread = [diags_array(step) @ by_unit, opening, by_extra]
        self._spread = spread = compact(vstack(spread, format="csr").T.tocsr())
        del by_unit

        totals = demand.sum(1) * forms.step if self.chain else np.zeros(len(demand))
        rows, limit, self.side_rows = ceilings(program, side)
        bounds, most = self._bounds(totals)
        rows, limit = compact(vstack([rows, bounds], format="csr")), np.append(limit, most)
        penalty = np.full(len(side), np.inf)
        penalty[self._slack_rows] = program.cost[self._slacks] / self._slack_factors
        span = self.elimination.upper - self.elimination.lower
        b = flows.matrix.columns["b"]
        network = Network(
            demand=demand,
            item=item[lines].astype(np.int32),
            period=by_line(flows.line_period[forms.line], 0),
            surplus=np.zeros(len(lines)),
            pack=_lean(np.where(self.line_x < 0, 1, np.rint(by_line(forms.pack, 1) / step))),
            least=_lean(np.ceil(by_line(forms.least, 0) / step - 1e-9)),
            own_least=_lean(np.ceil(by_line(forms.own_least, 0) / step - 1e-9)),
            setup=_lean(by_line(forms.setup, 0)),
            supply=lines >= bought + len(sources),
            tier=by_line(forms.tier, False),
            first=np.append(0, np.bincount(order, minlength=len(orders)).cumsum()),
            warehouse=warehouse[orders],
            order_period=by_order(b.index()[-1], 0),
            lower=by_order(flows.lower[flows.orders], 1),
            upper=by_order(np.maximum(flows.upper * 1.0, 0)[flows.orders], 1),
            extra_upper=span[extras] / extra_step,
            extra_whole=program.integer[extras],
            cost=self.elimination.pull_cost(program.cost) @ spread,
            column=np.arange(spread.shape[1], dtype=np.int32),
            side=self.elimination.pull(rows, spread),
            limit=limit - rows @ self.base,
            penalty=np.append(penalty[abs(self.side_rows) - 1], np.full(len(most), np.inf)),
            constant=program.objective(self.base),
            whole=forms.whole,
        )
        unbought = self.line_x < 0
        network.period[unbought] = self.line_node[unbought] % flows.periods
        own = np.concatenate([forms.most[forms.line], span[sources], -graph.amount[supplies]])
        self.line_cap = np.minimum(own[lines], by_order(self._caps, np.inf)[order[lines]]) / step
        self.supply_rows = len(limit) + np.arange(len(supplies))
        if len(supplies):
            held = np.flatnonzero(network.supply)
            network = network.with_rows(picks(held, len(network.cost)), self.line_cap[held])
            held = held[graph.layered[network.item[held]]]  # which cannot just stay in stock
            network = network.with_rows(-picks(held, len(network.cost)), -self.line_cap[held])
        self.network = replace(network, surplus=np.minimum(surplus_caps(network), self.line_cap))

    def _bounds(self, totals: np.ndarray) -> tuple[csr_array, np.ndarray]:
        """The bounds of columns that the network does not keep by itself, as rows."""
        flows, graph, forms = self.flows, self.graph, self.forms
        lower, upper = np.full(len(self.base), -np.inf), np.full(len(self.base), np.inf)
        lower[flows.lines] = np.where(
            flows.lower[flows.lines] > 0, flows.lower[flows.lines], -np.inf
        )
        needed = totals[flows.line_item] if self.chain else self._caps[flows.line_order]
        binds = np.isfinite(flows.upper[flows.lines]) | (forms.most < needed)
        upper[flows.lines] = np.where(binds & (forms.most > 0), forms.most, np.inf)
        upper[flows.stock[:, 1:]] = flows.upper[flows.stock[:, 1:]]
        watched = np.zeros(len(lower), bool)
        watched[self.elimination.defined] = not self.plain
        watched[flows.demand[graph.unchecked]] = False
        closing = flows.stock[graph.layered, 1:]
        watched[closing] = ~graph.unchecked[graph.layered, None] | (flows.lower[closing] > 0)
        lower[watched], upper[watched] = flows.lower[watched], flows.upper[watched]

        # A move into a node that gives nothing out cannot carry more than that node takes.
        column, defined = graph.column, np.isin(graph.column, self.elimination.defined)
        passes = np.bincount(np.append(graph.tail[self.edges], graph.holds), None, len(graph.item))
        most = np.where(passes[graph.head] | (graph.head < 0), np.inf, graph.amount[graph.head])
        column = column[~defined & ((flows.upper - flows.lower)[column] < most)]
        rising, falling = column[self._sign[column] > 0], column[self._sign[column] < 0]
        upper[rising], lower[falling] = flows.upper[rising], flows.lower[falling]

        capped, floored = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
        signs = np.repeat([1.0, -1.0], [len(capped), len(floored)])
        rows = picks(np.append(capped, floored), len(lower), signs)
        return rows, np.append(upper[capped], -lower[floored])

    def values(self, point: np.ndarray) -> np.ndarray:
        """The model's columns for a point of the network."""
        program, free = self.program, self._origin + self._spread @ point
        self.forms.settle(free)
        values = self.elimination.complete(free)
        rows = self._slack_rows
        activity = program.matrix[rows] @ values
        over = np.maximum(activity - program.row_upper[rows], program.row_lower[rows] - activity)
        values[self._slacks] = np.maximum(over, 0) / self._slack_factors
        return values

    def orders(self, values: np.ndarray) -> np.ndarray:
        """Which of the network's orders a point of the model opens."""
        is_open = np.append(values[self.flows.orders] > 0.5, True)[self.order_number]
        return np.clip(is_open, self.network.lower, self.network.upper) > 0

    def row_prices(self, prices: np.ndarray) -> np.ndarray:
        """The side rows' prices as duals of the model's rows, NaN for the other rows."""
        duals, rows = np.full(len(self.flows.single), np.nan), abs(self.side_rows) - 1
        duals[rows] = 0
        np.add.at(duals, rows, -np.sign(self.side_rows) * prices[: len(rows)])
        return duals


def _lean(values: np.ndarray) -> np.ndarray:
    """The values, in no memory if all are alike."""
    alike = len(values) and (values == values[0]).all()
    return np.broadcast_to(values[0], len(values)) if alike else values
