"""What given order lines cost: the model's price rules, for quantities that are already fixed."""

from functools import lru_cache

import numpy as np
import xarray as xr

from invdsl.analysis.lines import Lines

SLACK = 1e-9


def line_values(lines: Lines, data: xr.Dataset) -> np.ndarray:
    """At the price of the tier that each line reaches, and in its cheapest mix of packs."""
    price, in_tier = lines.pick(data, "unit_cost"), np.full(len(lines.quantity), np.inf)
    if "tier_from" in data:
        tiers = (lines.pick(data, name).T for name in ("tier_from", "tier_cost"))
        for start, cost in zip(*tiers, strict=True):
            in_tier = np.where(lines.quantity >= start - SLACK, cost, in_tier)
    values = np.where(np.isfinite(in_tier), in_tier, price) * lines.quantity
    if "pack_units" in data:
        sizes, step = lines.pick(data, "pack_units"), lines.pick(data, "pack_size")
        costs = np.minimum(lines.pick(data, "pack_cost"), in_tier[:, None]) * sizes
        least = lines.pick(data, "pack_from") if "pack_from" in data else 0 * sizes
        for at in np.flatnonzero((sizes > 0).any(axis=1) & (lines.quantity > 0)):
            packs = tuple(
                (round(size / step[at]), cost, int(np.ceil(units / size - SLACK)))
                for size, cost, units in zip(sizes[at], costs[at], least[at], strict=True)
                if size > 0
            )
            mix = _cheapest_mix(round(lines.quantity[at] / step[at]), packs)
            values[at] = mix if np.isfinite(mix) else values[at]
    return values


def order_costs(orders: Lines, values: np.ndarray, data: xr.Dataset) -> np.ndarray:
    """The fixed cost of each order, unless its value is enough to have that waived."""
    cost = orders.pick(data, "order_cost")
    if "free_from" not in data:
        return cost
    return np.where(values >= orders.pick(data, "free_from") * (1 - SLACK), 0, cost)


@lru_cache(maxsize=100_000)
def _cheapest_mix(steps: int, packs: tuple[tuple[int, float, int], ...]) -> float:
    """An exact-fill knapsack. A pack has a size in steps, a price, and a least count if used."""
    best = np.r_[0.0, np.full(steps, np.inf)]
    for size, price, fewest in packs:
        # A row for each count of this pack: adding packs moves down a column.
        table = np.pad(best, (0, -len(best) % size), constant_values=np.inf).reshape(-1, size)
        paid = price * np.arange(len(table))[:, None]
        shift = min(max(fewest, 1), len(table))
        start = np.minimum.accumulate(table - paid)[: len(table) - shift]
        table[shift:] = np.minimum(table[shift:], start + paid[shift:])
        best = table.ravel()[: steps + 1]
    return float(best[-1])
