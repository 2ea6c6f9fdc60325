"""A plan as a base and a few changes to it: a small program, however large the network is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, hstack, vstack

import invdsl_backends
from invdsl.methods.lagrangian.dual import Dual
from invdsl.methods.lagrangian.repair import make_whole
from invdsl.methods.search import Session
from invdsl.model.sparse_rows import compact, picks
from invdsl_backends import Program


@dataclass(frozen=True)
class Relaxed:
    """The best mix of changes, its cost, and the prices on side rows and on groups."""

    amounts: np.ndarray
    value: float
    prices: np.ndarray
    feasible: bool
    fines: float  # the part of the value that is paid for breaking hard rows


class Choices:
    """Lines and orders = base + changes·w. The w of one group add up to at most its `size`.

    The dual's extras that are still free are the last w. `fees` are the set-up costs of the base,
    and what each change adds to them. Rows and costs are scaled to about 1 a unit, so
    no solver sees the currency.
    """

    def __init__(
        self,
        dual: Dual,
        base: np.ndarray,
        changes: csr_array,
        group: np.ndarray,
        size: np.ndarray,
        money: float,
        fees: np.ndarray | None = None,
    ) -> None:
        network, free = dual.network, np.flatnonzero(dual.extra_lower < dual.extra_upper)
        self.extras, self.whole = (
            free,
            np.append(np.ones(len(group), bool), network.extra_whole[free]),
        )
        if network.extras:
            base = np.append(base, dual.extra_lower)
            changes = compact(block_diag([changes, picks(free, network.extras).T], format="csr"))
            group = np.append(group, len(size) + np.arange(len(free)))
            size = np.append(size, (dual.extra_upper - dual.extra_lower)[free])
        self.network, self.base, self.changes, self.money = network, base, changes, money
        self.upper = size[group].astype(float)
        self.cost, self.fee = changes.T @ network.cost / money, 0.0 if fees is None else fees[0]
        if fees is not None:
            self.cost[: len(fees) - 1] += fees[1:] / money
        side, room = network.side @ changes, network.limit - network.side @ base
        self.rows = np.flatnonzero(
            side.maximum(0) @ self.upper.clip(max=1e30) > room + 1e-13 * abs(network.limit) + 1e-9
        )
        side = side[self.rows]
        self.units = network.units[self.rows]
        side.data /= np.repeat(self.units, np.diff(side.indptr))
        members = csr_array(
            (np.ones(len(group)), (group, np.arange(len(group)))), (len(size), len(group))
        )
        several = np.flatnonzero(np.diff(members.indptr) > 1)
        self.matrix = vstack([side, members[several]], format="csr")
        self.limit = np.concatenate([room[self.rows] / self.units, size[several]])
        self.penalty = np.concatenate(
            [network.penalty[self.rows] * self.units / money, np.full(len(several), np.inf)]
        )
        self.duals, row = np.zeros(len(self.limit)), np.full(len(size), -1)
        row[several] = len(self.rows) + np.arange(len(several))
        self.choice = np.where(self.upper == 1, row[group], -1)

    def plan(self, amounts: np.ndarray) -> np.ndarray:
        """The value of each of the network's columns."""
        return np.maximum(self.base + self.changes @ amounts, 0)

    def _program(self, fines: np.ndarray, whole: bool) -> Program:
        soft = np.flatnonzero(np.isfinite(fines))
        slack = -eye_array(len(self.limit), format="csc")[:, soft]
        count = len(self.cost) + len(soft)
        return Program(
            np.concatenate([self.cost, fines[soft]]),
            hstack([self.matrix, slack], format="csr"),
            np.full(len(self.limit), -np.inf),
            self.limit,
            np.zeros(count),
            np.concatenate([self.upper, np.full(len(soft), np.inf)]),
            np.append(self.whole & whole, np.zeros(len(soft), bool)),
        )

    def relax(self, session: Session, fine: float) -> Relaxed | None:
        """The linear program's solution, with hard rows open at `fine` (money a unit of the row).

        It always goes to HiGHS, because a backend need not give duals.
        """
        net, count = self.network, len(self.rows)
        fines = self.penalty.copy()
        hard = np.isinf(fines[:count])
        fines[:count][hard] = fine / self.money
        program = self._program(fines, whole=False)
        result = session.solve(program, backend=invdsl_backends.get("highs"), threads=1)
        if result.values is None or result.duals is None:
            return None
        self.duals, prices = np.maximum(-result.duals, 0), np.zeros(len(net.limit))
        prices[self.rows] = np.minimum(
            self.duals[:count] * self.money / self.units, net.penalty[self.rows]
        )
        amounts, slack = np.split(result.values, [len(self.cost)])
        value = (
            net.constant + self.fee + (net.cost * self.base).sum() + result.objective * self.money
        )
        broken = slack[:count][hard]
        feasible = bool(broken.max(initial=0) < 1e-7)
        return Relaxed(amounts, value, prices, feasible, fine * broken.sum())

    def round(self, relaxed: Relaxed) -> np.ndarray | None:
        """Whole amounts near the relaxed ones, if possible breaking no more rows than they do."""
        # An extra that need not be whole is counted in steps too small to matter.
        step, matrix = np.ones(len(self.cost)), self.matrix
        if not self.whole.all() and matrix.nnz:
            largest = abs(matrix).max(axis=0).toarray().ravel()
            step[~self.whole] = 1e-3 / np.maximum(largest[~self.whole], 1e-3)
            matrix = matrix @ diags_array(step)
        upper, point = np.floor(self.upper / step + 1e-9), relaxed.amounts / step
        program = (
            self.cost * step,
            matrix,
            self.limit,
            upper,
            np.minimum(point, upper),
            self.duals,
            np.where(self.whole, self.choice, -1),
        )
        strict = np.where(self.matrix @ relaxed.amounts > self.limit + 1e-6, self.penalty, np.inf)
        found = make_whole(*program, self.penalty)
        if found is None or (strict == self.penalty).all():
            return None if found is None else found * step
        tidy = make_whole(*program, strict)
        allowed = self._fined(found * step) + 1e-3 * abs(relaxed.value)
        return step * (found if tidy is None or self._fined(tidy * step) > allowed else tidy)

    def _fined(self, amounts: np.ndarray) -> float:
        """What the changes and the soft rows that they break add to the cost."""
        soft = np.isfinite(self.penalty)
        over = np.maximum(self.matrix @ amounts - self.limit, 0)[soft]
        return float(self.cost @ amounts + self.penalty[soft] @ over) * self.money

    def polish(
        self,
        session: Session,
        relaxed: Relaxed,
        start: np.ndarray | None,
        tolerance: float,
        width: int,
    ) -> np.ndarray | None:
        """Whole amounts from the solver, which may change the `width` cheapest to change."""
        program = self._program(self.penalty, whole=True)
        count = len(self.cost)
        centre = np.rint(relaxed.amounts) if start is None else start
        regret = abs(self.cost + self.matrix.T @ self.duals)
        regret[abs(centre - relaxed.amounts) > 1e-6] = -1
        held = np.argsort(regret, kind="stable")[max(width, (regret < 0).sum()) :]
        held = held[self.whole[held]]
        program.lower[held] = program.upper[held] = centre[held]
        if start is not None:
            over = (self.matrix @ start - self.limit)[np.isfinite(self.penalty)]
            start = np.concatenate([start, np.maximum(over, 0)])
        result = session.solve(
            program, start, gap=0, absolute_gap=tolerance / self.money, node_limit=width, threads=1
        )
        if result.values is None:
            return None
        return np.where(self.whole, np.rint(result.values[:count]), result.values[:count])
