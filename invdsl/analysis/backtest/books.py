"""One policy's stock, open orders and unpaid bills, carried from period to period."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from invdsl.analysis.backtest.past import Past
from invdsl.analysis.lines import Lines
from invdsl.analysis.shelves import TOLERANCE, Move, Shelves
from invdsl.analysis.world import on_sale


class Breach(NamedTuple):
    period: int
    rule: str
    place: str
    amount: float


@dataclass(frozen=True)
class Position:
    """What a policy knows of its own affairs. The keys count periods from now, which is 0."""

    on_hand: np.ndarray
    incoming: dict[int, np.ndarray]
    bills: dict[int, float]
    unspent: float


class Books:
    """Runs the periods of `span` in turn. `records` has the figures of each."""

    def __init__(self, past: Past, span: range, opening: np.ndarray) -> None:
        self.past, self.terms, self.now = past, past.terms, span.start
        self.shelves = Shelves.holding(
            opening, self.terms.variables["shelf_life"].values, len(span)
        )
        self.incoming: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(opening.shape))
        self.bills: dict[int, float] = defaultdict(float)
        self.unspent = 0.0
        self.records: list[dict[str, Any]] = []
        self.placed: list[tuple[int, Lines, np.ndarray, np.ndarray]] = []
        self.breaches: list[Breach] = []
        self._prices, self._sold = past.lowest_prices, on_sale(self.terms)
        # An order is charged when it arrives: its value, its order cost, and its worth as stock.
        self._charges: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(3))

    @property
    def position(self) -> Position:
        incoming = {at - self.now: units.copy() for at, units in self.incoming.items()}
        for periods, destination, units in self.shelves.moving:
            arriving = incoming.setdefault(periods, np.zeros(self.terms["stocked"].shape))
            arriving[destination] += units.sum(axis=(0, 1))
        bills = {at - self.now: amount for at, amount in self.bills.items()}
        return Position(self.shelves.on_hand[0], incoming, bills, self.unspent)

    def run(self, lines: Lines, moves: list[Move], values: np.ndarray | None = None) -> None:
        """Place these orders, whose periods are ignored, and then live through the period.

        `values` are those that a plan gives its lines; a rule's are priced here.
        """
        if values is None:
            values = lines.tariff(self.terms).value(lines.quantity)
        orders = self._place(lines, values)
        sales = self.past.sold(self.now)
        demand = np.nan_to_num(sales)
        deliveries = self.incoming.pop(self.now, np.zeros(demand.shape))
        result = self.shelves.run(deliveries, moves, demand[None])
        served, closing = demand - result.lost[0], result.closing[0]
        lost, shortage = result.lost[0] * self._sold, self.past.shortage_costs
        purchase, order, worth = self._charges.pop(self.now, np.zeros(3))
        running = {
            "order_cost": order,
            "holding_cost": (closing * self.terms.variables["holding_cost"].values).sum(),
            "transfer_cost": result.transfer_cost[0],
        }
        goods_sold = (served * self._prices).sum()
        lost_sales = np.nansum(lost * (shortage + self._prices))
        overhead = purchase - worth + sum(running.values()) + (result.waste * self._prices).sum()
        payments = self.bills.pop(self.now, 0.0)
        self.records.append(
            {
                "cost": goods_sold + overhead + lost_sales,
                "goods_sold": goods_sold,
                "overhead": overhead,
                "outlay": purchase + sum(running.values()),
                "purchase_cost": purchase,
                **running,
                "payments": payments,
                "orders": orders,
                "items": int((~np.isnan(sales) & self._sold).sum()),
                "stockouts": int((lost > 0).sum()),
                "demand": (demand * self._sold).sum(),
                "lost": lost.sum(),
                "waste": result.waste.sum(),
                "stock_value": (closing * self._prices).sum(),
                "lost_sales": lost_sales,
                "lost_margin": np.nansum(lost * shortage),
            }
        )
        self._check_period(payments, result.stored[0])
        self.now += 1

    def _place(self, lines: Lines, value: np.ndarray) -> int:
        terms = self.terms
        lines = replace(lines, period=self.now + lines.lead_times(terms))
        due = self.now + self.past.credit(lines)
        orders, order = lines.orders(terms)
        total = np.bincount(order, value, len(orders.period))
        fixed, first = orders.order_costs(total, terms), np.full(len(total), np.inf)
        np.minimum.at(first, order, lines.period)
        for at in np.unique(lines.period).tolist():
            these = lines.period == at
            product, units = lines.product[these], lines.quantity[these]
            np.add.at(self.incoming[at], (lines.warehouse[these], product), units)
            self._charges[at] += (
                value[these].sum(),
                fixed[first == at].sum(),
                units @ self._prices[product],
            )
        for at in np.unique(due).tolist():
            self.bills[at] += value[due == at].sum()
        self.placed.append((self.now, lines, value, due))
        if "order_size" in self.past.blocks:
            self._check_orders(orders, total)
        return len(fixed)

    def _check_orders(self, orders: Lines, value: np.ndarray) -> None:
        labels = self.terms.indexes
        for measure, size in (("value", value), ("units", orders.quantity)):
            for rule, sign in ((f"min_order_{measure}", -1), (f"max_order_{measure}", 1)):
                excess = sign * (size - orders.pick(self.terms, rule))
                for at in np.flatnonzero(excess > TOLERANCE * np.maximum(size, 1)):
                    supplier = labels["supplier"][orders.supplier[at]]
                    place = f"{supplier} to {labels['warehouse'][orders.warehouse[at]]}"
                    self.breaches.append(Breach(self.now, rule, place, excess[at]))

    def _check_period(self, payments: float, stored: np.ndarray) -> None:
        left = self.past.budget + self.unspent - payments
        if left < -TOLERANCE * max(payments, 1):
            self.breaches.append(Breach(self.now, "budget", "", -left))
        if self.past.problem.settings.model.budget_carries_over and np.isfinite(left):
            self.unspent = max(left, 0.0)
        if "storage" in self.past.blocks:
            volume = stored @ self.terms.variables["volume"].values
            excess = volume - self.terms.variables["capacity"].values
            for at in np.flatnonzero(excess > TOLERANCE * np.maximum(volume, 1)):
                place = self.terms.indexes["warehouse"][at]
                self.breaches.append(Breach(self.now, "storage", place, excess[at]))
