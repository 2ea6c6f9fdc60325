"""Run a fixed plan against sampled demand, with lost sales."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from invdsl.analysis.checks import whole
from invdsl.analysis.lines import Lines, moves_by_period
from invdsl.analysis.planned import Planned, PlanSource, planned_in
from invdsl.analysis.shelves import TOLERANCE, Shelves
from invdsl.analysis.tally import Simulation, Tally
from invdsl.analysis.world import world_of
from invdsl.data.problem import Problem
from invdsl.data.schema import DIMS
from invdsl.demand.distributions import sample
from invdsl.demand.pricing import prices
from invdsl.io.errors import InputError, listed
from invdsl.model.standard import STANDARD

BATCH_CELLS = 1_000_000  # numbers in one array of a batch of samples
_PRICES = ["priced", "shortage_cost", "lowest_cost"]


def simulate(
    problem: Problem,
    plan: PlanSource,
    *,
    samples: int = 1000,
    seed: int = 0,
    delay: float | Sequence[float] = 0.0,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Run a plan (a Plan, its folder, or any order list) against sampled demand.

    The orders stay as they are, and demand that finds no stock is lost. For priced items, lost
    units and closing stock are valued as in the plan, and backorders wait. `delay` is the chance
    that a delivery is one period late, or the chances that it is 1, 2, ... periods late. A seed
    gives the same demand whatever the plan and the delay. `progress` gets (done, samples).
    """
    samples, seed = whole("samples", samples, 1), whole("seed", seed, 0)
    planned = planned_in(plan, problem)
    data = world_of(problem)
    lines = Lines.of(planned.orders, data)
    lines.check_offered(data)
    deliveries = _Deliveries(lines, problem, data, _chances(delay))
    moves = moves_by_period(planned.transfers, data)
    shape = data["mean"].shape
    periods, opening = shape[2], (data["initial_stock"] * data["stocked"]).values
    life, volume, holding, capacity = (
        data[name].values for name in ("shelf_life", "volume", "holding_cost", "capacity")
    )
    priced, shortage, lowest = (array.values for array in prices(problem)[_PRICES].values())
    waits = priced & np.isfinite(data["backorder_cost"].values)
    late_cost = np.where(waits, data["backorder_cost"].values, 0)
    tally = Tally(data, samples, priced)

    for_demand, for_delays = np.random.default_rng(seed).spawn(2)
    batch = max(1, BATCH_CELLS // data["mean"].size)
    for first in range(0, samples, batch):
        count = min(batch, samples - first)
        these = slice(first, first + count)
        demand = sample(problem, for_demand, count).reshape(count, *shape)
        demand = np.ascontiguousarray(np.moveaxis(demand, 3, 0))
        arrival = deliveries.draw(for_delays, count)
        shelves = Shelves.holding(opening, life, periods, count)
        backlog = np.zeros(demand[0].shape)
        for t in range(periods):
            wanted, last = demand[t] + backlog, t == periods - 1
            result = shelves.run(deliveries.at(t, arrival), moves.get(t + 1, []), wanted)
            met, backlog = result.lost == 0, result.lost * (waits & (not last))
            room = (result.stored * volume).sum(axis=2)
            over = room > capacity * (1 + 1e-9) + TOLERANCE
            for name, values in (
                ("met", met),
                ("demand", demand[t]),
                ("lost", np.minimum(result.lost, demand[t])),
                ("stock", result.closing),
                ("waste", result.waste),
                ("volume", room),
                ("over", over),
            ):
                tally.sums[name][..., t] += values.sum(axis=0)
            tally.met[these] += (met & tally.demanded[..., t]).sum(axis=(1, 2))
            charges = {"holding": result.closing * holding}
            if priced.any():
                charges["shortage"] = (result.lost - backlog) * (shortage + lowest) * priced
                charges["closing_stock"] = -result.closing * (lowest * priced * last)
            if waits.any():
                charges["backorder"] = backlog * late_cost
            for name, values in charges.items():
                tally.costs[name][these] += values.sum(axis=(1, 2))
            if "route" in data:
                tally.costs["transfer"][these] += result.transfer_cost
            tally.overflowed[these] |= over.any(axis=1)
        if progress:
            progress(first + count, samples)

    values = lines.tariff(data).value(lines.quantity, lines.counts(planned.packs, data))
    orders, order = lines.orders(data)
    fixed = orders.order_costs(np.bincount(order, values, len(orders.period)), data)
    costs = {"purchase": float(values.sum()), "order": float(fixed.sum())}
    return tally.result(seed, costs, _notes(planned, data, priced))


def _chances(delay: float | Sequence[float]) -> np.ndarray:
    """The chances of being 0, 1, 2, ... periods late."""
    try:
        late = np.asarray(delay, float).ravel()
    except (TypeError, ValueError):
        late = np.array([np.nan])
    if not ((late >= 0).all() and late.sum() <= 1 + 1e-9):
        raise InputError(
            f"delay should be chances from 0 to 1 that add up to at most 1, not {delay!r}"
        )
    chances = np.append(max(0.0, 1 - late.sum()), late)
    return chances / chances.sum()


class _Deliveries:
    """The plan's orders and the open ones. All lines of a delivery are late together."""

    def __init__(
        self, lines: Lines, problem: Problem, data: xr.Dataset, chances: np.ndarray
    ) -> None:
        if "open_quantity" in data:
            table = problem.tables["open_orders"].rename(columns={"period": "arrival_period"})
            inside = table["arrival_period"].between(1, data.sizes["period"])
            for dim in DIMS[:3]:
                inside &= table[dim].isin(data.indexes[dim])
            lines += Lines.of(table[inside], data)
        self.shape, self.chances = data["stocked"].shape, chances
        deliveries, delivery = lines.deliveries()
        self.due = deliveries.period
        item = np.ravel_multi_index((lines.warehouse, lines.product), self.shape)
        self.units = csr_array(
            (lines.quantity, (item, delivery)), (data["stocked"].size, len(self.due))
        )

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Each delivery's period of arrival, by sample; one sample for all if none is late."""
        if self.chances[0] == 1:
            return self.due[None]
        return self.due + rng.choice(len(self.chances), (count, len(self.due)), p=self.chances)

    def at(self, period: int, arrival: np.ndarray) -> np.ndarray:
        return (self.units @ (arrival == period).T.astype(float)).T.reshape(-1, *self.shape)


def _notes(planned: Planned, data: xr.Dataset, priced: np.ndarray) -> tuple[str, ...]:
    notes = []
    if "route" in data and planned.transfers is None:
        notes.append(
            "The problem has transfer routes, but this order list has no transfers, so no stock "
            "moves. Give the plan's whole folder to include them."
        )
    if (np.isfinite(data["backorder_cost"].values) & ~priced).any():
        notes.append("Backorders are not modelled: demand that the plan meets late counts as lost.")
    if own := [name for name in planned.blocks if name not in STANDARD]:
        notes.append(f"Any costs or stock flows of these blocks are not modelled: {listed(own)}.")
    return tuple(notes)
