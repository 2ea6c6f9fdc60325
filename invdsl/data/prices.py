"""From the rows of a price list to arrays. Several rows of one offer are price breaks or packs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from invdsl.data.calendar import Calendar, in_periods
from invdsl.data.currencies import exchange_rates
from invdsl.data.labels import Axes
from invdsl.data.schema import DIMS, Table
from invdsl.data.settings import Settings
from invdsl.data.sparse import listed_array
from invdsl.data.tables import SMALLEST_STEP
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows

Array = tuple[tuple[str, ...], Any]
_TERMS = ("unit_cost", "pack_size", "min_quantity")
_TICKS = round(1 / SMALLEST_STEP)


@dataclass(frozen=True)
class _Offers:
    """Price rows, sorted by offer and then by minimum quantity. `offer` numbers each row's."""

    rows: Rows
    offer: np.ndarray
    first: np.ndarray
    dims: tuple[str, ...]
    at: dict[str, np.ndarray]
    axes: Axes

    @classmethod
    def of(cls, prices: Rows, axes: Axes) -> "_Offers":
        dims = tuple(dim for dim in DIMS if dim in prices)
        inside, at = axes.locate(prices, dims)
        cell = np.ravel_multi_index(at, axes.shape(dims))
        order = np.lexsort((prices.get("min_quantity", 0)[inside], cell))
        starts = np.diff(cell[order], prepend=-1) > 0
        first = np.flatnonzero(starts)
        places = {dim: place[order[first]] for dim, place in zip(dims, at, strict=True)}
        rows = prices.where(np.flatnonzero(inside)[order])
        return cls(rows, np.cumsum(starts) - 1, first, dims, places, axes)

    def over(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """From a value for each row to one for each offer."""
        return reduce.reduceat(values, self.first) if len(values) else values

    def array(self, values: np.ndarray, fill: Any, *further: str) -> Array:
        grid = self.axes.shape(self.dims)
        return (*self.dims, *further), listed_array(grid, tuple(self.at.values()), values, fill)


def price_arrays(
    tables: Mapping[str, Rows],
    schema: Mapping[str, Table],
    lead_time: Array,
    axes: Axes,
    settings: Settings,
    findings: Findings,
) -> dict[str, Array]:
    """Every array over supplier and product. `lead_time` is that of the suppliers."""
    table, offers = schema["prices"], _Offers.of(tables["prices"], axes)
    reserved = {c.array for other in schema.values() for c in other.columns if not c.soft}
    rows, first = offers.rows, offers.first
    rate = exchange_rates(rows, table, settings, findings)
    price, size = rows["unit_cost"] * rate, _pack_sizes(offers)
    least = rows.get("min_quantity", 0)
    mixed = offers.over(np.minimum, size) < offers.over(np.maximum, size)
    arrays = {
        "offered": offers.array(np.ones(len(first), bool), False),
        "unit_cost": offers.array(np.where(mixed, offers.over(np.minimum, price), price[first]), 0),
        "pack_size": offers.array(np.where(mixed, _divisor(offers, size), size[first]), 1),
        "min_quantity": offers.array(least[first], 0),
    }
    in_pack = mixed[offers.offer]
    is_break = ~in_pack & (np.arange(len(rows)) != first[offers.offer])
    breaks = (offers.offer[is_break], least[is_break], price[is_break])
    extras = _tiers(offers, breaks, tables.get("discounts"), rate[first], findings)
    if mixed.any():
        own_least = np.where(least > np.maximum(size, least[first][offers.offer]), least, 0)
        packs = {"pack_units": size, "pack_cost": price, "pack_from": own_least}
        for name, values in packs.items():
            if name != "pack_from" or values[in_pack].any():
                slots = _slots(len(first), offers.offer[in_pack], values[in_pack], 0)
                extras[name] = offers.array(slots, 0, "pack")
    extras |= _unit_steps(offers, size)
    extras |= _lead_times(offers, lead_time, Calendar.of(settings.horizon), findings)
    for column in table.columns:
        name = column.name
        if column.kind == "text" and column.soft and rows.filled(name).any():
            extras[name] = offers.array(_first_given(offers, name, ""), "")
            if name == "currency":
                extras["exchange_rate"] = offers.array(rate[first], 1)
        elif not (column.key or column.soft or name in _TERMS):
            fill = column.default or ("" if column.kind == "text" else 0)
            arrays[column.array] = offers.array(_first_given(offers, name, fill), fill)
    # A block's parameter keeps its name, and what would have had that name is not used.
    if mixed.any() and reserved & {"pack_units", "pack_cost", "pack_from"}:
        message = "several pack sizes for one offer clash with a block's parameter pack_..."
        findings.fault("prices", None, "pack_size", message)
    return arrays | {name: array for name, array in extras.items() if name not in reserved}


def _pack_sizes(offers: _Offers) -> np.ndarray:
    """Each row's pack. A price break that leaves it blank has that of the offer's first row."""
    size, least = offers.rows.get("pack_size", 1), offers.rows.get("min_quantity", 0)
    first = offers.first[offers.offer]
    price = offers.rows["unit_cost"]
    is_break = (least > least[first]) & (price < price[first])
    return np.where(is_break & ~offers.rows.filled("pack_size"), size[first], size)


def _first_given(offers: _Offers, name: str, fill: Any) -> np.ndarray:
    values = np.full(len(offers.first), fill, object if isinstance(fill, str) else float)
    given = np.flatnonzero(offers.rows.filled(name))
    if len(given):
        which, at = np.unique(offers.offer[given], return_index=True)
        values[which] = offers.rows[name][given[at]]
    return values


def _divisor(offers: _Offers, size: np.ndarray) -> np.ndarray:
    """The greatest common divisor of each offer's pack sizes."""
    return offers.over(np.gcd, _ticks(size)) / _TICKS


def _ticks(size: np.ndarray) -> np.ndarray:
    return np.rint(size.clip(max=1e12) * _TICKS).astype(np.int64)


def _slots(count: int, offer: np.ndarray, values: np.ndarray, fill: float) -> np.ndarray:
    """A row for each offer, with its values side by side. `offer` is ascending."""
    slot = np.arange(len(offer)) - np.searchsorted(offer, offer)
    slots = np.full((count, slot.max() + 1), fill, float)
    slots[offer, slot] = values
    return slots


def _tiers(
    offers: _Offers,
    breaks: tuple[np.ndarray, np.ndarray, np.ndarray],
    discounts: Rows | None,
    rate: np.ndarray,
    findings: Findings,
) -> dict[str, Array]:
    """The price breaks, together with the table of discounts."""
    tiers = pd.DataFrame(dict(zip(("offer", "start", "cost"), breaks, strict=True)))
    if discounts:
        pair = ("supplier", "product")
        if not len(tiers) and offers.dims != pair and (rate == 1).all():
            one_each = offers.rows.where(offers.first)  # then they need no warehouse or period
            one_each = one_each.where(np.unique(one_each.groups([*pair]), return_index=True)[1])
            offers = _Offers.of(Rows({d: one_each[d] for d in pair}, one_each.numbers), offers.axes)
            rate = np.ones(len(offers.first))
        inside, at = offers.axes.locate(discounts, pair)
        given = pd.DataFrame(dict(zip(pair, at, strict=True))).assign(
            start=discounts["from_quantity"][inside],
            cost=discounts["unit_cost"][inside],
            row=discounts.numbers[inside],
        )
        given = pd.DataFrame(offers.at).reset_index(names="offer").merge(given, on=[*pair])
        given["cost"] *= rate[given["offer"]]
        tiers = pd.concat([tiers, given]).drop_duplicates(["offer", "start", "cost"])
        for row in tiers["row"][tiers.duplicated(["offer", "start"])].dropna().unique():
            findings.fault("discounts", row, "unit_cost", "prices has another for this quantity")
    if not len(tiers):
        return {}
    tiers = tiers.sort_values(["offer", "start"])
    count, offer = len(offers.first), tiers["offer"].to_numpy()
    return {
        name: offers.array(_slots(count, offer, tiers[column].to_numpy(), fill), fill, "tier")
        for name, column, fill in (("tier_from", "start", np.inf), ("tier_cost", "cost", 0))
    }


def _unit_steps(offers: _Offers, size: np.ndarray) -> dict[str, Array]:
    """The step in which a product is counted, if some pack size is not whole."""
    product, broken = offers.at["product"][offers.offer], size != size.round()
    if not broken.any():
        return {}
    ticks = np.zeros(offers.axes.shape(("product",)), np.int64)
    np.gcd.at(ticks, product, _ticks(size))
    step = np.ones(len(ticks))
    step[product[broken]] = ticks[product[broken]] / _TICKS
    by_weight = np.isin(np.arange(len(step)), product[broken])
    return {"unit_step": (("product",), step), "by_weight": (("product",), by_weight)}


def _lead_times(
    offers: _Offers, usual: Array, calendar: Calendar | None, findings: Findings
) -> dict[str, Array]:
    """Each offer's lead time, if any differs from its supplier's."""
    by_row = in_periods(offers.rows, "lead_time", calendar, -1)
    own = offers.over(np.maximum, by_row)
    if (shorter := (by_row >= 0) & (by_row < own[offers.offer])).any():
        message = "an offer has one lead time, so the longest of its rows counts also for row"
        findings.warn("prices", f"{message} {listed(np.sort(offers.rows.numbers[shorter]))}")
    if (own < 0).all():
        return {}
    at = offers.at
    if "warehouse" in usual[0] and "warehouse" not in at:
        (count,) = offers.axes.shape(("warehouse",))
        at = {dim: place.repeat(count) for dim, place in at.items()}
        at["warehouse"], own = np.tile(np.arange(count), len(own)), own.repeat(count)
    suppliers = usual[1][tuple(at[dim] for dim in usual[0])]
    own = np.where(own < 0, suppliers, own)
    if (own == suppliers).all():
        return {}
    dims = tuple(dim for dim in DIMS if dim in at)
    array = listed_array(offers.axes.shape(dims), tuple(at[dim] for dim in dims), own, 0)
    return {"offer_lead_time": (dims, array)}
