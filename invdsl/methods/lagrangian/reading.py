"""Read a built model as a Network, and say how far the two agree.

Nothing here trusts a block's name: the rows that the method leans on are checked entry by entry.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from invdsl.methods.lagrangian.network import Network, split
from invdsl.model.flows import Flows

_LIMITS = (
    *("budget", "storage"),
    *("min_order_value", "max_order_value", "min_order_units", "max_order_units"),
)


@dataclass(frozen=True)
class Pairs:
    """Rows in which one foreign column stands against one x: x - ratio·column, compared with 0."""

    rows: np.ndarray
    line: np.ndarray
    column: np.ndarray
    ratio: np.ndarray


class Reading:
    """A model's network, and the way back from the network's plans to the model's columns.

    `flaw` is None when the two are the same problem. Otherwise it says what the network leaves
    out; its plans are then only starts, and its bounds hold only if `relaxes` is true. Rows with
    other blocks' variables are left out, but where no bound is lost by it the standard limits
    stay, with such variables at rest. `plain` keeps those limits and no other side row.
    """

    def __init__(self, flows: Flows, plain: bool = False) -> None:
        self.flows, self.program = flows, flows.matrix.program
        self.flaw: str | None = None
        self.relaxes = not plain
        self.demand = _requirement(flows)
        self._check_core()

        self.packs = self._pairs("pack_size", (0, 0))
        self.minimums = self._pairs("min_quantity", (0, np.inf))
        switches = self._pairs("line_used", (-np.inf, 0))
        if not np.array_equal(self.minimums.column, switches.column):
            self.minimums = switches = self._pairs("", (0, 0))
        side = ~flows.single & ~flows.matrix.row_mask("balance")
        side[np.concatenate([self.packs.rows, self.minimums.rows, switches.rows])] = False
        most = self._order_caps(side)
        side &= flows.matrix.row_mask(*_LIMITS) | (not plain)
        self._find_slacks(side)
        self._drop_unknown(side)
        self._extract(side, most)

    def _differs(self, flaw: str, relaxes: bool = False) -> None:
        self.flaw, self.relaxes = self.flaw or flaw, self.relaxes and relaxes

    def _check_core(self) -> None:
        flows, opening = self.flows, self.flows.stock[:, 0]
        if (
            flows.balance is None
            or flows.balance.nnz
            or (flows.lower[opening] != flows.upper[opening]).any()
        ):
            self._differs("the stock balance is not the standard one")
        if not np.isfinite(flows.upper[flows.demand]).all():
            self._differs("the units set aside for demand have no upper limit")
        whole = self.program.integer
        mixed = whole[flows.lines].any() != flows.whole or whole[flows.stock].any()
        if mixed or not whole[flows.orders].all() or (flows.lower[: flows.foreign.start] < 0).any():
            self._differs("the domain of x, b, i or d was changed")

    def _pairs(self, rule: str, limits: tuple[float, float]) -> Pairs:
        """The rule's rows, if all of them tie one x to one whole, free column as `limits` say."""
        flows, program = self.flows, self.program
        rows = np.flatnonzero(flows.matrix.row_mask(rule))
        found = program.matrix[rows]
        if (np.diff(found.indptr) == 2).all():
            (line, column), (own, other) = (
                found.indices.reshape(-1, 2).T,
                found.data.reshape(-1, 2).T,
            )
            top = np.inf if limits == (0, 0) else 1
            tests = [
                (line < flows.lines.stop)
                & (column >= flows.foreign.start)
                & (own == 1)
                & (other <= 0),
                (program.row_lower[rows] == limits[0]) & (program.row_upper[rows] == limits[1]),
                program.integer[column] & (flows.lower[column] == 0) & (flows.upper[column] == top),
                (np.diff(line) > 0) & (np.diff(column) > 0),
                ~flows.whole | (other == np.rint(other)) if top > 1 else flows.whole,
            ]
            if all(np.all(test) for test in tests) and (flows.whole or not len(rows)):
                return Pairs(rows, line, column, -other)
        return Pairs(rows[:0], rows[:0], rows[:0], np.zeros(0))

    def _order_caps(self, side: np.ndarray) -> np.ndarray:
        """Each order's M in Σx ≤ M·b. Those rows are the core's, so they leave `side`."""
        flows, program = self.flows, self.program
        rows, count = np.flatnonzero(flows.matrix.row_mask("ordering")), len(flows.order_warehouse)
        found = program.matrix[rows]
        if len(rows) == count and (program.row_upper[rows] == 0).all():
            lines = np.arange(flows.lines.stop)
            most = -found[:, flows.orders].diagonal()
            columns = np.concatenate([lines, np.arange(flows.orders.start, flows.orders.stop)])
            entries = (np.concatenate([flows.line_order, np.arange(count)]), columns)
            expected = csr_array(
                (np.concatenate([np.ones(len(lines)), -most]), entries), found.shape
            )
            if not (found - expected).nnz and np.isneginf(program.row_lower[rows]).all():
                side[rows] = False
                return most
        self._differs("the ordering rule is not the standard one")
        return np.full(count, self.demand.sum() + 1)

    def _find_slacks(self, side: np.ndarray) -> None:
        """Columns that only buy room in one side row, at a cost: they cap that row's price."""
        flows, program, start = self.flows, self.program, self.flows.foreign.start
        foreign = program.matrix[:, start:].tocsc()
        alone = np.flatnonzero(np.diff(foreign.indptr) == 1)
        row, factor, column = (
            foreign.indices[foreign.indptr[alone]],
            foreign.data[foreign.indptr[alone]],
            start + alone,
        )
        free = (flows.lower[column] == 0) & np.isinf(flows.upper[column]) & ~program.integer[column]
        loosens = np.isinf(np.where(factor < 0, program.row_lower[row], program.row_upper[row]))
        fits = free & loosens & side[row] & (program.cost[column] >= 0)
        self.slack_rows, first = np.unique(row[fits], return_index=True)
        self.slack_columns, self.slack_factors = column[fits][first], abs(factor[fits][first])

    def _drop_unknown(self, side: np.ndarray) -> None:
        """Leave out the rows of any other foreign column."""
        flows, program = self.flows, self.program
        unknown = flows.lower < flows.upper
        unknown[: flows.foreign.start] = unknown[self.slack_columns] = unknown[
            self.packs.column
        ] = False
        if not unknown.any():
            return
        touched = side & (abs(program.matrix) @ unknown > 0)
        unknown[self.minimums.column] = program.cost[self.minimums.column] != 0
        if touched.any() or unknown.any():
            rule = (
                f"the rule {flows.matrix.row_name(int(touched.argmax()))!r}"
                if touched.any()
                else "a block"
            )
            cheapest = (program.cost[unknown] >= 0).all() and np.isfinite(
                flows.lower[unknown]
            ).all()
            self._differs(f"{rule} has variables of its own", relaxes=bool(cheapest))
            side &= ~touched | (flows.matrix.row_mask(*_LIMITS) & (not self.relaxes))

    def _extract(self, side: np.ndarray, most: np.ndarray) -> None:
        """Lines are the x that may be bought and, where d may fall short, the units not served."""
        flows, program = self.flows, self.program
        bought = np.flatnonzero(flows.upper[flows.lines] > 0)
        optional = np.isfinite(flows.upper[flows.demand])
        short = np.nonzero(optional & (flows.lower[flows.demand] < self.demand))
        homes, home = np.unique(flows.item_warehouse[short[0]], return_inverse=True)
        real = len(flows.order_warehouse)
        warehouse = np.concatenate([flows.order_warehouse, homes])
        orders = np.argsort(warehouse, kind="stable")
        order = np.argsort(orders)[np.concatenate([flows.line_order[bought], real + home])]
        lines = np.argsort(order, kind="stable")
        column = np.concatenate([bought, flows.demand[short]])[lines]
        item = np.concatenate([flows.line_item[bought], short[0]]).astype(np.int32)[lines]
        period = np.concatenate([flows.line_period[bought], short[1]]).astype(np.int32)[lines]
        self.line_column, self.order_number = column, np.where(orders < real, orders, -1)

        def by_order(values: np.ndarray, phantom: float) -> np.ndarray:
            return np.concatenate([values, np.full(len(homes), phantom)])[orders]

        def by_line(pairs: Pairs, default: float) -> np.ndarray:
            values = np.full(len(program.cost), default)
            values[pairs.line] = pairs.ratio
            return values[column]

        # Every column of the model is base + spreadᵀ·(lines, orders).
        base = flows.point(np.zeros(flows.lines.stop), self.demand)
        base[flows.orders] = 0
        spread = self._spread(item, period)
        ceilings, limit, penalty = self._ceilings(side)
        network = Network(
            demand=flows.net(self.demand),
            item=item,
            period=period,
            surplus=np.zeros(len(item)),
            pack=by_line(self.packs, 1.0),
            least=np.ceil(by_line(self.minimums, 0.0) - 1e-9),
            first=np.append(0, np.bincount(order, minlength=len(orders)).cumsum()),
            warehouse=warehouse[orders],
            lower=by_order(flows.lower[flows.orders], 1),
            upper=by_order(flows.upper[flows.orders], 1),
            cost=spread @ program.cost,
            column=np.arange(spread.shape[0]),
            side=_compact(ceilings @ spread.T.tocsr()),
            limit=limit - ceilings @ base,
            penalty=penalty,
            constant=program.objective(base),
            whole=flows.whole,
        )
        network.side.sort_indices()
        cap = by_order(most, np.inf)[network.order]
        phantom = column >= flows.lines.stop
        cap[phantom] = flows.upper[column[phantom]] - flows.lower[column[phantom]]
        self.network = replace(network, surplus=np.minimum(_surplus(network), cap))
        self.parts, self.shared = split(self.network, flows.item_warehouse)

    def _spread(self, item: np.ndarray, period: np.ndarray) -> csr_array:
        """What one unit of each line, and each order, adds to the model's columns."""
        flows, column, real = self.flows, self.line_column, self.order_number >= 0
        own = np.concatenate([column, flows.orders.start + self.order_number[real]])
        lengths = np.concatenate([1 + flows.periods - period, real])
        starts = np.append(0, lengths.cumsum()).astype(np.int32)
        held = np.concatenate([flows.stock[item, period], np.zeros(len(real), int)])
        targets = np.repeat((held - starts[:-1]).astype(np.int32), lengths)
        targets += np.arange(len(targets), dtype=np.int32)
        factors, heads = np.ones(len(targets)), starts[:-1][lengths > 0]
        targets[heads], factors[heads] = own, np.where(own >= flows.orders.stop, -1, 1)
        spread = csr_array((factors, targets, starts), (len(lengths), len(self.program.cost)))
        if not len(self.packs.line):
            return spread
        place = np.full(len(self.program.cost), -1)
        place[column] = np.arange(len(column))
        live = place[self.packs.line] >= 0
        entries = (place[self.packs.line[live]], self.packs.column[live])
        return _compact(spread + csr_array((1 / self.packs.ratio[live], entries), spread.shape))

    def _ceilings(self, side: np.ndarray) -> tuple[csr_array, np.ndarray, np.ndarray]:
        """Side rows as a·v ≤ limit, with the bounds that netting leaves, and their penalties."""
        flows, program = self.flows, self.program
        above = np.flatnonzero(side & np.isfinite(program.row_upper))
        below = np.flatnonzero(side & np.isfinite(program.row_lower))
        lines, stock, demand = (
            np.arange(flows.lines.stop),
            flows.stock[:, 1:].ravel(),
            flows.demand.ravel(),
        )
        upper, lower = flows.upper, flows.lower
        capped = np.concatenate([lines[upper[lines] > 0], stock])
        capped = capped[np.isfinite(upper[capped])]
        floored = np.concatenate(
            [lines[lower[lines] > 0], demand[lower[demand] < self.demand.ravel()]]
        )
        bounded, signs = (
            np.concatenate([capped, floored]),
            np.repeat([1.0, -1.0], [len(capped), len(floored)]),
        )
        bounds = csr_array(
            (signs, bounded, np.arange(len(bounded) + 1)), (len(bounded), len(lower))
        )
        fine = np.full(len(side), np.inf)
        fine[self.slack_rows] = program.cost[self.slack_columns] / self.slack_factors
        return (
            _compact(vstack([program.matrix[above], -program.matrix[below], bounds], format="csr")),
            np.concatenate(
                [
                    program.row_upper[above],
                    -program.row_lower[below],
                    upper[capped],
                    -lower[floored],
                ]
            ),
            np.concatenate([fine[above], fine[below], np.full(len(bounded), np.inf)]),
        )

    def values(self, units: np.ndarray) -> np.ndarray:
        """The model's columns for a plan of the network."""
        flows, program = self.flows, self.program
        spread = np.bincount(self.line_column, units, len(program.cost))
        values = flows.point(spread[flows.lines], self.demand - spread[flows.demand])
        values[self.packs.column] = values[self.packs.line] / self.packs.ratio
        values[self.minimums.column] = values[self.minimums.line] > 0
        rows = self.slack_rows
        activity = program.matrix[rows] @ values
        over = np.maximum(activity - program.row_upper[rows], program.row_lower[rows] - activity)
        values[self.slack_columns] = np.maximum(over, 0) / self.slack_factors
        return values

    def orders(self, values: np.ndarray) -> np.ndarray:
        """Which of the network's orders a point of the model opens."""
        is_open = np.append(values[self.flows.orders] > 0.5, True)[self.order_number]
        return np.clip(is_open, self.network.lower, self.network.upper) > 0


def _requirement(flows: Flows) -> np.ndarray:
    """The most that d can be, or else what its rows ask for while all other columns are zero."""
    program, wanted = flows.matrix.program, flows.lower.copy()
    rows = np.flatnonzero(flows.matrix.row_mask("service_level") & ~flows.single)
    found = program.matrix[rows].tocoo()
    own = np.isin(found.col, flows.demand) & (found.data == 1)
    np.maximum.at(wanted, found.col[own], program.row_lower[rows][found.row[own]])
    return np.where(np.isfinite(flows.upper), flows.upper, wanted)[flows.demand]


def _compact(matrix: csr_array) -> csr_array:
    return csr_array(
        (
            matrix.data,
            matrix.indices.astype(np.int32, copy=False),
            matrix.indptr.astype(np.int32, copy=False),
        ),
        matrix.shape,
    )


def _surplus(network: Network) -> np.ndarray:
    """The most of each line that a best plan buys beyond the demand.

    A lot that no demand needs is worth buying only while some row would break without it. If that
    row has no line on its other side, the row's own level bounds the line.
    """
    side, lines = network.side, network.lines
    surplus = np.where(network.cost[:lines] < 0, np.inf, 0)
    negative = np.flatnonzero((side.data < 0) & (side.indices < lines))
    counts = np.diff(np.searchsorted(negative, side.indptr))
    against = side[np.flatnonzero(counts)].maximum(0)
    level = against[:, lines:] @ network.upper - network.limit[counts > 0]
    level[np.diff(against[:, :lines].indptr) > 0] = np.inf
    units = np.ceil(np.repeat(level, counts[counts > 0]) / -side.data[negative])
    np.maximum.at(surplus, side.indices[negative], units)
    return surplus + np.where(
        (network.pack > 1) | (network.least > 1), network.pack + network.least, 0
    )
