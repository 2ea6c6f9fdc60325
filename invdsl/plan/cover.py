"""A plan's stock run against a given demand: what goes unmet, and when each delivery runs out."""

from __future__ import annotations

import numpy as np

from invdsl.plan.point import TINY, Point

_FARTHEST = 1000  # periods past the plan, beyond which stock never runs out


def run(point: Point, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Closing stock and newly unmet demand, by item and period. A backlog is negative stock."""
    waits = np.isfinite(point.by_item(point.model.data.backorder_cost))[:, :1]
    net = point.stock[:, :1] + (point.by_item(point.supply) - demand).cumsum(1)
    lost = np.maximum.accumulate(np.maximum(-net, 0), axis=1)
    unmet = np.where(waits, np.clip(-net, 0, demand), np.diff(lost, axis=1, prepend=0))
    return np.where(waits, net, net + lost), unmet


def covers_until(point: Point) -> np.ndarray:
    """For each line bought, the period in which mean demand uses up the stock without later lines.

    Past the plan, demand goes on at its average. NaN if the stock never runs out.
    """
    mean = point.by_item(point.model.data["mean"])
    item, arrival = point.line_item[point.bought], point.line_index["period"][point.bought]
    ordered = np.zeros(mean.shape)
    np.add.at(ordered, (item, arrival), point.of("x")[point.bought])
    use = (mean - point.by_item(point.supply) + ordered).T.copy()
    left, until = run(point, mean)[0][item, arrival], np.full(len(item), np.nan)
    for period in range(point.periods):
        left -= use[period][item] * (period > arrival)
        until[np.isnan(until) & (period >= arrival) & (left < TINY)] = period + 1
    beyond = np.ceil(left / np.maximum(mean.mean(1), 1e-12)[item] - TINY)
    return np.where(np.isnan(until) & (beyond <= _FARTHEST), point.periods + beyond, until)
