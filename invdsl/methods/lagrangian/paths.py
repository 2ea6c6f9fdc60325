"""Compiled kernels that price the paths of a flow graph, by label correcting (Bellman and Ford)."""

from typing import NamedTuple

import numpy as np

from invdsl.methods.lagrangian.compiled import Array, kernel


class Edges(NamedTuple):
    """The edges by head, and the lines by node. The last node is the sink."""

    starts: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    column: np.ndarray  # of the network, or -1 for holding stock
    line_starts: np.ndarray
    lines: np.ndarray
    order: np.ndarray  # by line


@kernel
def search(
    edges: Edges, priced: Array, reached: Array, count: int, distance: Array, way: Array
) -> tuple[int, bool]:
    """Extend the shortest paths to the first `count` nodes of `reached`, backwards.

    Gives how many nodes are now reached, or -1 on a cycle of negative cost, and whether any node
    has a choice of ways. `way` is each node's next edge, and -2 - that while it waits its turn.
    """
    waiting, choice = reached[:count].copy(), False
    for node in waiting:
        distance[node], way[node] = 0.0, -1
    for sweep in range(len(distance) + 1):
        if not len(waiting):
            return count, choice
        if sweep > count:
            break
        following, size = np.empty(16, reached.dtype), 0
        for node in waiting:
            if way[node] < -1:
                way[node] = -2 - way[node]
            for e in range(edges.starts[node], edges.starts[node + 1]):
                tail, column = edges.tail[e], edges.column[e]
                length = distance[node] + (priced[column] if column >= 0 else 0.0)
                if distance[tail] == np.inf:
                    reached[count], way[tail] = tail, -1
                    count += 1
                else:
                    choice = True
                    if length >= distance[tail] - 1e-12 * (1 + abs(length)):
                        continue
                if way[tail] >= -1:
                    if size == len(following):
                        following = np.concatenate((following, following))
                    following[size] = tail
                    size += 1
                distance[tail], way[tail] = length, -2 - e
        waiting = following[:size]
    return -1, choice


@kernel
def price(
    edges: Edges,
    priced: Array,
    nodes: Array,
    amount: Array,
    worth: Array,
    reach: Array,
    likely: Array,
    keep: int,
    gains: Array,
) -> tuple[Array, Array, Array, int, bool]:
    """Add to each order's gain what its lines earn on their shortest paths to these demands.

    Also lists paths: for each demand the `keep` cheapest, half as many more from `likely` orders,
    and up to thrice as many that cost less than its `reach`. Gives each path's demand, where it
    starts in the list of columns, that list, how many were left out, and whether any had a choice.
    """
    size = len(edges.starts) - 1
    distance, way = np.full(size, np.inf), np.zeros(size, np.int64)
    reached, costs = np.empty(size, np.int64), np.empty(len(edges.lines))
    found, origin = np.empty(len(edges.lines), np.int64), np.empty(len(edges.lines), np.int64)
    served, starts, columns = [np.int32(0)], [0], [np.int32(0)]
    omitted, choice = 0, False
    for d in range(len(nodes)):
        reached[0] = nodes[d]
        count, several = search(edges, priced, reached, np.int64(1), distance, way)
        choice, arcs = choice or several, 0
        for node in reached[:count]:
            for line in edges.lines[edges.line_starts[node] : edges.line_starts[node + 1]]:
                found[arcs], origin[arcs], costs[arcs] = line, node, priced[line] + distance[node]
                gains[edges.order[line]] += amount[d] * min(0.0, costs[arcs] - worth[d])
                arcs += 1
        favoured = 0
        for rank, a in enumerate(np.argsort(costs[: arcs if keep else 0])):
            favoured += likely[edges.order[found[a]]]
            if not (
                rank < keep
                or (likely[edges.order[found[a]]] and 2 * favoured <= keep)
                or (costs[a] < reach[d] and rank < 3 * keep)
            ):
                omitted += 1
                continue
            columns.append(np.int32(found[a]))
            node = origin[a]
            while way[node] >= 0:
                if edges.column[way[node]] >= 0:
                    columns.append(np.int32(edges.column[way[node]]))
                node = edges.head[way[node]]
            served.append(np.int32(d))
            starts.append(len(columns) - 1)
        for node in reached[:count]:
            distance[node] = np.inf
    return np.array(served)[1:], np.array(starts), np.array(columns)[1:], omitted, choice
