"""What suppliers charge, and when: price breaks, packs, free shipping and trade credit.

The blocks write these rules as rows. Whatever prices a quantity that is already known calls them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from invdsl.data.sparse import pick

_SLACK = 1e-9
_NEAREST = 1e-3  # that a tier of units that can be split comes to the next


def tier_ranges(tier_from: xr.DataArray, whole: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """Each tier's least quantity, and the greatest that falls short of it."""
    start = tier_from.where(~whole, np.ceil(tier_from)).where(np.isfinite(tier_from), 0)
    return start, start - xr.where(whole, 1, _NEAREST)


def price_in_tier(pack_cost: Any, tier_cost: Any) -> Any:
    """A unit costs the lower of its pack's price and its tier's."""
    return np.minimum(pack_cost, tier_cost)


def can_ship_free(order_cost: Any, free_from: Any) -> Any:
    """Whether an order has a cost to waive, and a value from which it is."""
    return np.isfinite(free_from) & (order_cost > 0)


def ships_free(value: np.ndarray, order_cost: np.ndarray, free_from: np.ndarray) -> np.ndarray:
    return can_ship_free(order_cost, free_from) & (value >= free_from * (1 - _SLACK))


def due(arrival: Any, lead_time: Any, payment_term: Any, credit_from: str) -> Any:
    """The period in which a delivery is to be paid."""
    return (arrival - lead_time if credit_from == "order" else arrival) + payment_term


@dataclass(frozen=True, eq=False)
class Tariff:
    """The prices of the lines at these positions of the data. Tiers and packs are a second axis."""

    data: xr.Dataset
    at: Mapping[Any, np.ndarray]

    @cached_property
    def list_price(self) -> np.ndarray:
        return pick(self.data.variables["unit_cost"], self.at)

    @cached_property
    def lowest_price(self) -> np.ndarray:
        """Of a unit, at any quantity."""
        start, cost = self._tiers
        if not start.size:
            return self.list_price
        return np.minimum(self.list_price, np.where(np.isfinite(start), cost, np.inf).min(1))

    @property
    def has_several_prices(self) -> np.ndarray:
        return np.isfinite(self._tiers[0]).any(1) | (self._packs[0] > 0).any(1)

    def tier(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The start and the price of the last tier that each line reaches: -∞ and ∞ for none."""
        reached, price = np.full(len(units), -np.inf), np.full(len(units), np.inf)
        for start, cost in zip(*(each.T for each in self._tiers), strict=True):
            inside = units >= start - _SLACK
            reached, price = np.where(inside, start, reached), np.where(inside, cost, price)
        return reached, price

    def value(self, units: np.ndarray, counts: np.ndarray | None = None) -> np.ndarray:
        """All of a line's units at its tier's price, and in its cheapest mix of packs.

        A plan may take dearer packs to reach an order value: `counts` that add up to the units win.
        """
        in_tier, (sizes, prices, least) = self.tier(units)[1], self._packs
        values = np.where(np.isfinite(in_tier), in_tier, self.list_price) * units
        for at in np.flatnonzero((sizes > 0).any(1) & (units > 0)):
            step, costs = self._step[at], price_in_tier(prices[at], in_tier[at]) * sizes[at]
            if counts is not None and abs(counts[at] @ sizes[at] - units[at]) < 1e-6:
                values[at] = counts[at] @ costs
                continue
            packs = tuple(
                (round(size / step), cost, int(np.ceil(fewest / size - _SLACK)))
                for size, cost, fewest in zip(sizes[at], costs, least[at], strict=True)
                if size > 0
            )
            mix = _cheapest_mix(round(units[at] / step), packs)
            values[at] = mix if np.isfinite(mix) else values[at]
        return values

    @cached_property
    def usual_lot(self) -> tuple[np.ndarray, np.ndarray]:
        """The pack size and least quantity. Of several packs, the cheapest without a minimum."""
        least, (sizes, costs, start) = pick(self.data["min_quantity"], self.at), self._packs
        if not sizes.size:
            return self._step, least
        best = np.arange(len(least)), np.lexsort((costs, start > sizes, sizes == 0))[:, 0]
        mixed = sizes[best] > 0
        return np.where(mixed, sizes[best], self._step), np.maximum(least, mixed * start[best])

    @cached_property
    def _step(self) -> np.ndarray:
        return pick(self.data.variables["pack_size"], self.at)

    @cached_property
    def _tiers(self) -> list[np.ndarray]:
        return self._along("tier", "tier_from", "tier_cost")

    @cached_property
    def _packs(self) -> list[np.ndarray]:
        return self._along("pack", "pack_units", "pack_cost", "pack_from")

    def _along(self, dim: str, *names: str) -> list[np.ndarray]:
        """These arrays, or zeros. One without that dimension is a block's own parameter."""
        arrays = (self.data.variables.get(name) for name in names)
        found = [pick(a, self.at) if a is not None and dim in a.dims else None for a in arrays]
        shape = (len(self.at["product"]), 0) if found[0] is None else found[0].shape
        return [np.zeros(shape) if each is None else each for each in found]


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
