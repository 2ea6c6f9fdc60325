"""The figures of a simulation, gathered batch by batch."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.analysis.world import on_sale
from invdsl.data.schema import DIMS

Z = 1.959963984540054  # intervals are at 95%


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """What a plan achieves on average. Each `..._interval` is a 95% confidence interval.

    `service` has a row for each item and period, `storage` for each warehouse and period.
    `service_level` is the share of those items and periods with demand in which all of it is met,
    `fill_rate` the share of units, and `overflow` the chance that any warehouse ever overflows.
    Priced and discontinued items have no `target`; it is NaN if no item has one.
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
        target = "" if np.isnan(self.target) else f" for a target of {self.target:.2%}"
        return (
            f"<Simulation: service {self.service_level:.2%}{target}, "
            f"fill rate {self.fill_rate:.2%}, cost {self.cost:,.2f}, overflow {self.overflow:.1%}>"
        )


class Tally:
    """Sums over the samples by cell, and a few totals by sample."""

    def __init__(self, data: xr.Dataset, samples: int, priced: np.ndarray) -> None:
        self.data, self.samples = data, samples
        shape = data["mean"].shape
        self.sums = {name: np.zeros(shape) for name in ("met", "demand", "lost", "stock", "waste")}
        self.sums |= {name: np.zeros(shape[::2]) for name in ("volume", "over")}
        self.sold = on_sale(data)[:, None]
        self.demanded = ((data["mean"] > 0) | (data["std"] > 0)).values & self.sold
        promised = ~priced[..., None] & self.sold
        self.targets = np.where(promised, data["service_level"].values, np.nan)
        self.met = np.zeros(samples)
        self.costs: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(samples))
        self.overflowed = np.zeros(samples, bool)

    def result(self, seed: int, costs: dict[str, float], notes: tuple[str, ...]) -> Simulation:
        total = sum(costs.values()) + np.sum(list(self.costs.values()), axis=0)
        costs = costs | {name: float(each.mean()) for name, each in self.costs.items()}
        lost, demand = ((self.sums[name] * self.sold).sum() for name in ("lost", "demand"))
        cells = self.demanded.sum()
        share = self.met / cells if cells else np.ones(self.samples)
        targets = self.targets[np.isfinite(self.targets) & (self.demanded | (not cells))]
        low, high = _wilson(np.array(self.overflowed.mean()), self.samples)
        least, most = np.clip(_mean_interval(share), 0, 1)
        return Simulation(
            samples=self.samples,
            seed=seed,
            service_level=float(share.mean()),
            service_level_interval=(float(least), float(most)),
            target=float(targets.mean()) if len(targets) else np.nan,
            fill_rate=float(_filled(lost, demand)),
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
            "target": self.targets,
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
