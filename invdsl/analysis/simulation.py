"""Run a fixed plan against sampled demand, with lost sales."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from invdsl.analysis.checks import whole
from invdsl.analysis.lines import Lines, moves_by_period
from invdsl.analysis.planned import Planned, PlanSource, read_plan
from invdsl.analysis.shelves import TOLERANCE, Shelves
from invdsl.analysis.world import world_of
from invdsl.data.problem import Problem
from invdsl.data.schema import DIMS
from invdsl.demand.distributions import sample
from invdsl.io.errors import InputError, listed
from invdsl.model.standard import STANDARD

BATCH_CELLS = 1_000_000  # numbers in one array of a batch of samples
Z = 1.959963984540054  # intervals are at 95%


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """What a plan achieves on average. Each `..._interval` is a 95% confidence interval.

    `service` has a row for each item and period, `storage` for each warehouse and period.
    `service_level` is the share of those items and periods with demand in which all of it is met,
    `fill_rate` the share of units, and `overflow` the chance that any warehouse ever overflows.
    """

    samples: int
    seed: int
    service_level: float
    service_level_interval: tuple[float, float]
    target: float
    fill_rate: float
    cost: float
    cost_interval: tuple[float, float]
    costs: dict[str, float]
    overflow: float
    overflow_interval: tuple[float, float]
    service: pd.DataFrame
    storage: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return (
            f"<Simulation: service {self.service_level:.2%} for a target of {self.target:.2%}, "
            f"fill rate {self.fill_rate:.2%}, cost {self.cost:,.2f}, overflow {self.overflow:.1%}>"
        )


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

    The orders stay as they are, and demand that finds no stock is lost. `delay` is the chance
    that a delivery is one period late, or the chances that it is 1, 2, ... periods late. A seed
    gives the same demand whatever the plan and the delay. `progress` gets (done, samples).
    """
    samples, seed = whole("samples", samples, 1), whole("seed", seed, 0)
    planned = read_plan(plan, problem)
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
    tally = _Tally(data, samples)

    for_demand, for_delays = np.random.default_rng(seed).spawn(2)
    batch = max(1, BATCH_CELLS // data["mean"].size)
    for first in range(0, samples, batch):
        count = min(batch, samples - first)
        these = slice(first, first + count)
        demand = sample(problem, for_demand, count).reshape(count, *shape)
        demand = np.ascontiguousarray(np.moveaxis(demand, 3, 0))
        arrival = deliveries.draw(for_delays, count)
        shelves = Shelves.holding(opening, life, periods, count)
        for t in range(periods):
            result = shelves.run(deliveries.at(t, arrival), moves.get(t + 1, []), demand[t])
            met = result.lost == 0
            room = (result.stored * volume).sum(axis=2)
            over = room > capacity * (1 + 1e-9) + TOLERANCE
            for name, values in (
                ("met", met),
                ("demand", demand[t]),
                ("lost", result.lost),
                ("stock", result.closing),
                ("waste", result.waste),
                ("volume", room),
                ("over", over),
            ):
                tally.sums[name][..., t] += values.sum(axis=0)
            tally.met[these] += (met & tally.demanded[..., t]).sum(axis=(1, 2))
            tally.holding[these] += (result.closing * holding).sum(axis=(1, 2))
            tally.transfer[these] += result.transfer_cost
            tally.overflowed[these] |= over.any(axis=1)
        if progress:
            progress(first + count, samples)

    costs = {
        "purchase": float(lines.values(data).sum()),
        "order": float(lines.orders()[0].pick(data, "order_cost").sum()),
    }
    return tally.result(seed, costs, _notes(planned, data))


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
            both = zip(
                vars(lines).values(), vars(Lines.of(table[inside], data)).values(), strict=True
            )
            lines = Lines(*map(np.concatenate, both))
        self.shape, self.chances = data["stocked"].shape, chances
        orders, order = lines.orders()
        self.due = orders.period
        item = np.ravel_multi_index((lines.warehouse, lines.product), self.shape)
        self.units = csr_array(
            (lines.quantity, (item, order)), (data["stocked"].size, len(self.due))
        )

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Each delivery's period of arrival, by sample; one sample for all if none is late."""
        if self.chances[0] == 1:
            return self.due[None]
        return self.due + rng.choice(len(self.chances), (count, len(self.due)), p=self.chances)

    def at(self, period: int, arrival: np.ndarray) -> np.ndarray:
        return (self.units @ (arrival == period).T.astype(float)).T.reshape(-1, *self.shape)


class _Tally:
    """Sums over the samples by cell, and a few totals by sample."""

    def __init__(self, data: xr.Dataset, samples: int) -> None:
        self.data, self.samples = data, samples
        shape = data["mean"].shape
        self.sums = {name: np.zeros(shape) for name in ("met", "demand", "lost", "stock", "waste")}
        self.sums |= {name: np.zeros(shape[::2]) for name in ("volume", "over")}
        self.demanded = ((data["mean"] > 0) | (data["std"] > 0)).values
        self.met, self.holding, self.transfer = np.zeros((3, samples))
        self.overflowed = np.zeros(samples, bool)

    def result(self, seed: int, costs: dict[str, float], notes: tuple[str, ...]) -> Simulation:
        total = sum(costs.values()) + self.holding + self.transfer
        costs = costs | {"holding": float(self.holding.mean())}
        if "route" in self.data:
            costs["transfer"] = float(self.transfer.mean())
        cells = self.demanded.sum()
        share = self.met / cells if cells else np.ones(self.samples)
        targets = self.data["service_level"].values
        low, high = _wilson(np.array(self.overflowed.mean()), self.samples)
        least, most = np.clip(_mean_interval(share), 0, 1)
        return Simulation(
            samples=self.samples,
            seed=seed,
            service_level=float(share.mean()),
            service_level_interval=(float(least), float(most)),
            target=float((targets[self.demanded] if cells else targets).mean()),
            fill_rate=float(_filled(self.sums["lost"].sum(), self.sums["demand"].sum())),
            cost=float(total.mean()),
            cost_interval=_mean_interval(total),
            costs=costs,
            overflow=float(self.overflowed.mean()),
            overflow_interval=(float(low), float(high)),
            service=self._service(),
            storage=self._storage(),
            notes=notes,
        )

    def _service(self) -> pd.DataFrame:
        means = {name: total / self.samples for name, total in self.sums.items()}
        low, high = _wilson(means["met"], self.samples)
        columns = {
            "target": self.data["service_level"].values,
            "achieved": means["met"],
            "low": low,
            "high": high,
            "fill_rate": _filled(means["lost"], means["demand"]),
            "expected_demand": means["demand"],
            "expected_lost": means["lost"],
            "expected_stock": means["stock"],
        }
        if np.isfinite(self.data["shelf_life"]).any():
            columns["expected_waste"] = means["waste"]
        stocked = np.repeat(self.data["stocked"].values.ravel(), self.data.sizes["period"])
        return self._table(DIMS[1:], columns)[stocked].reset_index(drop=True)

    def _storage(self) -> pd.DataFrame:
        chance = self.sums["over"] / self.samples
        low, high = _wilson(chance, self.samples)
        capacity = self.data["capacity"].values[:, None]
        columns = {
            "capacity": np.where(np.isfinite(capacity), capacity, np.full(chance.shape, np.nan)),
            "expected_volume": self.sums["volume"] / self.samples,
            "overflow": chance,
            "low": low,
            "high": high,
        }
        return self._table(("warehouse", "period"), columns)

    def _table(self, dims: Sequence[str], columns: dict[str, np.ndarray]) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self.data.indexes[dim] for dim in dims], names=dims)
        return pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index).reset_index()


def _filled(lost: np.ndarray, demand: np.ndarray) -> np.ndarray:
    return 1 - lost / np.where(demand > 0, demand, 1)


def _wilson(share: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's interval, which stays honest at shares near 0 and 1."""
    scale = 1 + Z**2 / count
    centre = (share + Z**2 / (2 * count)) / scale
    half = Z * np.sqrt(share * (1 - share) / count + Z**2 / (4 * count**2)) / scale
    return np.where(share > 0, centre - half, 0.0), np.where(share < 1, centre + half, 1.0)


def _mean_interval(values: np.ndarray) -> tuple[float, float]:
    half = Z * values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.inf
    return float(values.mean() - half), float(values.mean() + half)


def _notes(planned: Planned, data: xr.Dataset) -> tuple[str, ...]:
    notes = []
    if "route" in data and planned.transfers is None:
        notes.append(
            "The problem has transfer routes, but this order list has no transfers, so no stock "
            "moves. Give the plan's whole folder to include them."
        )
    if np.isfinite(data["backorder_cost"]).any():
        notes.append("Backorders are not modelled: demand that the plan meets late counts as lost.")
    if own := [name for name in planned.blocks if name not in STANDARD]:
        notes.append(f"Any costs or stock flows of these blocks are not modelled: {listed(own)}.")
    return tuple(notes)
