"""Choose which orders to place, by simulated annealing under the priced costs.

Each demand goes to its cheapest open order. A price cannot express that an order falls short of
its minimum, so each order's main such row is tracked, and the shortfall is charged instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from invdsl.methods.lagrangian.compiled import Array, inner, kernel
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.network import Network
from invdsl.methods.lagrangian.tuning import ANNEAL


class Facilities(NamedTuple):
    """Arcs sorted by order, and the same arcs for each demand, cheapest first.

    An order has at most one arc to a demand, so that a demand's runner-up is another order's.
    """

    first: np.ndarray
    order: np.ndarray
    demand: np.ndarray
    cost: np.ndarray
    load: np.ndarray  # toward the order's minimum
    starts: np.ndarray
    ranked: np.ndarray
    fixed: np.ndarray  # by order, as are the rest
    minimum: np.ndarray
    rate: np.ndarray
    free: np.ndarray
    successor: np.ndarray  # the same supplier's next order, or -1


def orders(dual: Dual, sweeps: int, seed: int) -> np.ndarray:
    """Which orders to open, after trying to change each that many times."""
    is_open, scale = np.append(dual.opened > 0.5, True), dual.order_scale
    return _anneal(
        _facilities(dual),
        is_open,
        sweeps * dual.network.orders,
        ANNEAL.hot * scale,
        ANNEAL.cold * scale,
        seed,
    )


def _facilities(dual: Dual) -> Facilities:
    """The arcs that might be used. The last order is always open, at a price that nobody pays."""
    net = dual.network
    periods, orders = net.demand.shape[1], net.orders
    rows, weight, minimum = minimums(net)
    prices = dual.prices.copy()
    prices[rows] = 0
    priced = net.priced(prices)

    size = np.maximum(net.demand, 1e-9)
    ranked = dual.ranked(dual.upper > 0, ANNEAL.alternatives)
    costs = np.where(ranked >= 0, dual.priced[ranked], -np.inf)
    reach = np.maximum(dual.worth, costs[..., 0]) + ANNEAL.reach * dual.arc_scale / size
    keys = dual.near(np.maximum(reach, costs.max(-1)), dual.upper > 0)
    line, period = np.divmod(keys[keys % (periods + 1) < periods], periods + 1)
    cell, unmet = net.item[line] * periods + period, _beyond_supplies(dual)
    useful = ~net.supply[line] & (unmet[cell] > 0)
    line, cell, wanted = line[useful], cell[useful], np.flatnonzero(unmet)
    if periods == 1:  # as in a master, where an order can have many paths to one demand
        kept = _cheapest_of_each(net.order[line].astype(np.int64) * len(unmet) + cell, priced[line])
        line, cell = line[kept], cell[kept]
    units = unmet[cell]
    demand = np.concatenate([np.searchsorted(wanted, cell), np.arange(len(wanted))])
    order = np.concatenate([net.order[line], np.full(len(wanted), orders)])
    cost = np.concatenate([units * priced[line], np.zeros(len(wanted))])
    lowest = np.full(len(wanted), np.inf)
    np.minimum.at(lowest, demand[: len(line)], cost[: len(line)])
    cost -= lowest[demand]
    dearest = np.zeros(len(wanted))
    np.maximum.at(dearest, demand[: len(line)], cost[: len(line)])
    cost[len(line) :] = dearest + 1e3 * dual.order_scale
    load = np.concatenate([units * weight[line], np.zeros(len(wanted))])

    least, fixed = np.append(minimum, 0), np.append(priced[net.order_columns], 0)
    rate = _rates(
        order, cost, load, least, (unmet * dual.worth.ravel())[wanted][demand] - lowest[demand]
    )
    reachable = np.bincount(order, load, orders + 1)
    unit = np.divide(priced[: net.lines], weight, where=weight > 0, out=np.full(net.lines, np.inf))
    filler = np.full(orders + 1, np.inf)
    np.minimum.at(filler, net.order, unit)
    lacking = least > reachable
    fixed[lacking] += (
        ANNEAL.filler * (least - reachable)[lacking] * np.minimum(filler[lacking], 1e9).clip(0)
    )

    ranked = np.argsort(demand + cost / (2 * cost.max(initial=0) + 1e-300), kind="stable")
    return Facilities(
        first=np.searchsorted(order, np.arange(orders + 1)).astype(np.uint32),
        order=order.astype(np.uint32),
        demand=demand.astype(np.uint32),
        cost=cost,
        load=load,
        starts=np.append(0, np.bincount(demand, minlength=len(wanted)).cumsum()).astype(np.uint32),
        ranked=ranked.astype(np.uint32),
        fixed=fixed,
        minimum=least,
        rate=np.minimum(rate, np.minimum(filler, 1e9).clip(0)),
        free=np.append(dual.lower < dual.upper, False),
        successor=successors(net),
    )


def _cheapest_of_each(group: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The places of each group's cheapest member, in ascending order."""
    ranked = np.lexsort([cost, group])
    return np.sort(ranked[np.diff(group[ranked], prepend=-1) != 0])


def _beyond_supplies(dual: Dual) -> np.ndarray:
    """Each demand less what the dual's estimate serves from rationed stock, which prices alone
    would let serve too much.
    """
    net, periods = dual.network, dual.network.demand.shape[1]
    line, period = np.divmod(dual.keys, periods + 1)
    drawn = net.supply[line] & (period < periods)
    cell = net.item[line[drawn]] * periods + period[drawn]
    left = 1 - np.bincount(cell, dual.shares[drawn], net.demand.size)
    return net.demand.ravel() * np.where(left > 0.02, left, 0)


def successors(net: Network) -> np.ndarray:
    """The same supplier's next order to the same warehouse, or -1."""
    return np.where(np.diff(net.order_period, append=0) > 0, np.arange(net.orders) + 1, -1)


def minimums(net: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each order's first row of the form weight·lines ≥ minimum·order: rows, weights, minimums."""
    side = net.side
    rows = np.flatnonzero((np.diff(side.indptr) > 1) & (net.limit == 0))
    starts, last = side.indptr[rows], side.indptr[rows + 1] - 1
    owner = (side.indices[last] - net.lines).clip(0, net.orders - 1)
    own = (side.indices[starts] >= net.first[owner]) & (
        side.indices[last - 1] < net.first[owner + 1]
    )
    fits = (
        (side.indices[last] == net.lines + owner)
        & own
        & (side.data[last] > 0)
        & (side.data[starts] < 0)
    )
    owner, at = np.unique(owner[fits], return_index=True)
    found, weight, minimum = side[rows[fits][at]], np.zeros(len(net.cost)), np.zeros(net.orders)
    weight[found.indices], minimum[owner] = -found.data, side.data[last[fits][at]]
    return rows[fits][at], weight[: net.lines], minimum


def _rates(
    order: np.ndarray, cost: np.ndarray, load: np.ndarray, least: np.ndarray, worth: np.ndarray
) -> np.ndarray:
    """What a unit of load costs to draw to each order, judged from its nearest arcs."""
    arcs = np.flatnonzero(load > 0)
    spread = abs(cost - worth)[arcs]
    total = np.bincount(order[arcs], load[arcs], len(least))
    return np.bincount(order[arcs], spread, len(least)) / np.maximum(total, 1e-300)


@inner
def _rank(problem: Facilities, is_open: Array, best: Array, second: Array, d: int) -> None:
    """Find a demand's two cheapest open arcs. The last one is always open."""
    found = False
    for k in range(problem.starts[d], problem.starts[d + 1]):
        a = problem.ranked[k]
        if is_open[problem.order[a]]:
            second[d] = a
            if found:
                return
            best[d], found = a, True


@inner
def _fine(problem: Facilities, o: int, load: float) -> float:
    short = max(0.0, problem.minimum[o] - load)
    return problem.rate[o] * short * short / problem.minimum[o] if short > 0 else 0.0


@kernel
def _anneal(
    problem: Facilities, is_open: Array, moves: int, hot: float, cold: float, seed: int
) -> Array:
    """The best set of open orders met in that many moves: open one, close one, or both."""
    orders, demands = len(problem.successor), len(problem.starts) - 1
    best, second = np.zeros(demands, np.uint32), np.zeros(demands, np.uint32)
    load, shift = np.zeros(orders + 1), np.zeros(orders + 1)
    touched, taken = np.empty(len(problem.order), np.uint32), np.full(demands, -1)
    for d in range(demands):
        _rank(problem, is_open, best, second, d)
        load[problem.order[best[d]]] += problem.load[best[d]]
    total, lowest, kept = 0.0, 0.0, is_open.copy()
    state = np.uint64(seed) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    heat, cooling = hot, (cold / hot) ** (1 / moves)
    for move in range(moves):
        heat *= cooling
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        draw = np.int64(state >> np.uint64(16))
        o, kind, luck = move % orders, draw >> 45, ((draw & 0xFFFFFF) + 1) / 0x1000000
        other = -1
        if kind < 4:
            other = problem.successor[o]
        elif kind == 4 and is_open[o]:  # the runner-up for one of this order's demands
            span = problem.first[o + 1] - problem.first[o]
            if span:
                other = int(
                    problem.order[second[problem.demand[problem.first[o] + (draw >> 24) % span]]]
                )
        if other >= 0 and (is_open[other] == is_open[o] or not problem.free[other]):
            continue
        if not problem.free[o]:
            continue
        closing, opening = (o, other) if is_open[o] else (other, o)

        change, count = 0.0, 0
        if opening >= 0:
            change += problem.fixed[opening]
            for a in range(problem.first[opening], problem.first[opening + 1]):
                d = problem.demand[a]
                now = best[d]
                other_arc = second[d] if problem.order[now] == closing else now
                if problem.cost[a] < problem.cost[other_arc]:
                    change += problem.cost[a] - problem.cost[now]
                    shift[opening] += problem.load[a]
                    shift[problem.order[now]] -= problem.load[now]
                    touched[count], taken[d] = problem.order[now], move
                    count += 1
            change += _fine(problem, opening, shift[opening])
            shift[opening] = 0.0
        if closing >= 0:
            change -= problem.fixed[closing] + _fine(problem, closing, load[closing])
            for a in range(problem.first[closing], problem.first[closing + 1]):
                d = problem.demand[a]
                if best[d] == a and taken[d] != move:
                    then = second[d]
                    change += problem.cost[then] - problem.cost[a]
                    shift[problem.order[then]] += problem.load[then]
                    touched[count] = problem.order[then]
                    count += 1
            shift[closing] = 0.0
        for k in range(count):
            t = touched[k]
            if shift[t] != 0:
                change += _fine(problem, t, load[t] + shift[t]) - _fine(problem, t, load[t])
                shift[t] = 0.0
        if change > -heat * np.log(luck):
            continue

        for flipped in (opening, closing):
            if flipped >= 0:
                is_open[flipped] = not is_open[flipped]
                for a in range(problem.first[flipped], problem.first[flipped + 1]):
                    d = problem.demand[a]
                    if problem.cost[a] <= problem.cost[second[d]] or second[d] == best[d]:
                        load[problem.order[best[d]]] -= problem.load[best[d]]
                        _rank(problem, is_open, best, second, d)
                        load[problem.order[best[d]]] += problem.load[best[d]]
        total += change
        if total < lowest:
            lowest = total
            for k in range(orders):
                kept[k] = is_open[k]
    return kept[:orders]
