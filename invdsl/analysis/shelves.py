"""Real stock, period by period: sold oldest first, lost when short, thrown away when expired."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-6


class Move(NamedTuple):
    """A transfer between warehouses, by position, with its units by product."""

    origin: int
    destination: int
    lead_time: int
    unit_cost: float
    units: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """One period, by sample, warehouse and product. `stored` is the stock just after deliveries."""

    stored: np.ndarray
    lost: np.ndarray
    waste: np.ndarray
    closing: np.ndarray
    transfer_cost: np.ndarray


@dataclass
class Shelves:
    """`units` are by age, sample, warehouse and product. The last age holds all older stock."""

    units: np.ndarray
    life: np.ndarray
    # Transfers on the way: periods to go, destination, and units by age, sample and product.
    moving: list[tuple[int, int, np.ndarray]] = field(default_factory=list)

    @classmethod
    def holding(
        cls, opening: np.ndarray, life: np.ndarray, periods: int, samples: int = 1
    ) -> "Shelves":
        """With fresh opening stock by warehouse and product, for a run of that many periods."""
        life = np.where(life <= periods, life, np.inf)
        ages = int(life[np.isfinite(life)].max(initial=1))
        units = np.zeros((ages, samples, *opening.shape))
        units[0] = opening
        return cls(units, life)

    @property
    def on_hand(self) -> np.ndarray:
        return self.units.sum(axis=0)

    def run(self, deliveries: np.ndarray, moves: list[Move], demand: np.ndarray) -> Outcome:
        """Receive, send what there is of the transfers, sell, and let everything age."""
        self.units[0] += deliveries
        for periods, destination, units in self.moving:
            if periods == 0:
                self.units[:, :, destination] += units
        self.moving = [entry for entry in self.moving if entry[0] > 0]
        stored = self.on_hand
        transfer_cost = self._send(moves, stored)

        lost = demand.copy()
        for batch in self.units[::-1]:
            sold = np.minimum(batch, lost)
            batch -= sold
            lost -= sold
        lost[lost < TOLERANCE] = 0

        waste = np.zeros(lost.shape)
        if np.isfinite(self.life).any():
            waste += self._age(self.units)
            for _, destination, units in self.moving:
                waste[:, destination] += self._age(units)
        self.moving = [(periods - 1, to, units) for periods, to, units in self.moving]
        return Outcome(stored, lost, waste, self.on_hand, transfer_cost)

    def _send(self, moves: list[Move], stored: np.ndarray) -> np.ndarray:
        """Send the freshest stock. What arrives at once can be sent on, and counts as stored."""
        cost = np.zeros(len(stored))
        unsent = [np.tile(move.units.astype(float), (len(stored), 1)) for move in moves]
        for _ in range(1 + sum(move.lead_time == 0 for move in moves)):
            received = False
            for move, wanted in zip(moves, unsent, strict=True):
                sent = np.zeros(self.units[:, :, 0].shape)
                for age, batch in enumerate(self.units[:, :, move.origin]):
                    sent[age] = np.minimum(batch, wanted)
                    batch -= sent[age]
                    wanted -= sent[age]
                if not sent.any():
                    continue
                cost += move.unit_cost * sent.sum(axis=(0, 2))
                if move.lead_time:
                    self.moving.append((move.lead_time, move.destination, sent))
                else:
                    self.units[:, :, move.destination] += sent
                    stored[:, move.destination] += sent.sum(axis=0)
                    received = True
            if not received:
                break
        return cost

    def _age(self, units: np.ndarray) -> np.ndarray:
        """Make the units a period older, in place, and return those that have expired."""
        waste = np.zeros(units.shape[1:])
        for age in reversed(range(len(units))):
            expired = units[age] * (age + 1 >= self.life)
            waste += expired
            units[age] -= expired
            if age + 1 < len(units):
                units[age + 1] += units[age]
                units[age] = 0
        return waste
