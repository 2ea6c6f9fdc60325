"""Rows that may be broken at a price: the tool behind diagnosis, best effort and assessment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from invdsl.methods.search import Search, Session
from invdsl.model.flows import Flows
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.model.switches import Switches
from invdsl_backends import Program

DEMAND, SAFETY, FILL_RATE = "service_level", "safety_stock", "fill_rate"


def soften(matrix: Matrix, names: Sequence[str]) -> tuple[Program, np.ndarray]:
    """The program with a free slack on each limit of these rules, and each slack's row.

    Demand may only fall short: using up more than the requirement is no way out. The slack of a
    row of tiny numbers counts in that row's `lifts`.
    """
    program, soft = matrix.program, matrix.row_mask(*names)
    above = np.flatnonzero(soft & np.isfinite(program.row_upper) & ~matrix.row_mask(DEMAND))
    below = np.flatnonzero(soft & np.isfinite(program.row_lower))
    rows, signs = np.concatenate([above, below]), np.repeat([-1.0, 1.0], [len(above), len(below)])
    count = len(rows)
    slacks = csr_array((signs / matrix.lifts()[rows], (rows, np.arange(count))), (len(soft), count))
    softened = replace(
        program,
        cost=np.append(program.cost, np.zeros(count)),
        matrix=hstack([program.matrix, slacks], format="csr"),
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        integer=np.append(program.integer, np.zeros(count, bool)),
    )
    return softened, rows


def with_ceilings(program: Program, rows: csr_array, limits: np.ndarray) -> Program:
    """The program with rows·v ≤ limits as well."""
    return replace(
        program,
        matrix=vstack([program.matrix, rows], format="csr"),
        row_lower=np.append(program.row_lower, np.full(len(limits), -np.inf)),
        row_upper=np.append(program.row_upper, limits),
    )


def changed(model: Model, matrix: Matrix, program: Program) -> tuple[Flows, bool]:
    """The flows of a changed program with big-Ms of its own, and whether those are proven."""
    switches = Switches(model, Flows(matrix.altered(program)))
    first = switches.first()
    return switches.fitted(first.size), bool(first.proven.all())


def on_slacks(matrix: Matrix, weights: np.ndarray) -> np.ndarray:
    """A cost vector for a softened program that is zero on the model's own columns."""
    return np.append(np.zeros(len(matrix.program.cost)), weights)


def row_periods(matrix: Matrix, name: str) -> np.ndarray:
    """For every row, its period's position within this rule, or 0."""
    periods, family = np.zeros(len(matrix.program.row_lower)), matrix.rows.get(name)
    if family is not None and "period" in family.grid:
        periods[family.span] = family.index()[list(family.grid).index("period")]
    return periods


def in_turn(
    matrix: Matrix, program: Program, aims: Sequence[np.ndarray], session: Session
) -> tuple[np.ndarray | None, bool]:
    """Minimise each cost in turn, keeping the earlier ones.

    Also says whether all were proven least or, without a point, that there is none.
    """
    values, proven = None, True
    aims = [aim for aim in aims[:-1] if aim.any()] + [aims[-1]]
    for done, aim in enumerate(aims):
        stage = session.share(1 / (len(aims) - done))
        if done < len(aims) - 1:
            stage.options = replace(stage.options, gap=0)
        search = Search(Flows(matrix.altered(replace(program, cost=aim))), stage, quiet=True)
        if values is not None:
            search.offer(values)
        search.finish()
        if search.values is None:
            return values, search.infeasible and values is None
        values, proven = search.values, proven and search.closed
        limit = (search.objective - program.offset) * (1 + 1e-12)
        program = with_ceilings(program, csr_array(aim[None]), np.array([limit]))
    return values, proven


def amount(number: float) -> str:
    """A quantity for a message: rounded up, so that making the change is enough."""
    digits = 2 if number >= 1 else 2 - int(np.floor(np.log10(number)))
    rounded = np.ceil(number * 10**digits * (1 - 1e-12) - 1e-4) / 10**digits
    return f"{rounded:,.{digits}f}".rstrip("0").rstrip(".")


def place(matrix: Matrix, row: int) -> str:
    labels = matrix.rows[matrix.row_name(row)].place(row)
    return ", ".join(f"{dim} {label}" for dim, label in labels.items())


def complaint(model: Model, matrix: Matrix, row: int, excess: float) -> str:
    """A broken row, in the words of the block that wrote it."""
    name = matrix.row_name(row)
    rule, labels = model.ledger.rules.get(name), matrix.rows[name].place(row)
    if rule is not None and rule.wording:
        return rule.wording.format(
            amount=amount(abs(excess)), **{str(k): v for k, v in labels.items()}
        )
    where = f"{place(matrix, row)}: " if labels else ""
    side = "over" if excess > 0 else "under"
    return f"{where}the rule {name} is {amount(abs(excess))} {side} its limit"


def complaints(model: Model, matrix: Matrix, excess: np.ndarray) -> list[str]:
    return [complaint(model, matrix, row, excess[row]) for row in np.flatnonzero(excess).tolist()]


def relaxable(model: Model, matrix: Matrix) -> list[str]:
    """The rules that are limits, not definitions, apart from those on service."""
    rules = model.ledger.rules
    return [
        name
        for name in matrix.rows
        if name not in (DEMAND, SAFETY, FILL_RATE, "balance")
        and not (name in rules and rules[name].definition)
    ]
