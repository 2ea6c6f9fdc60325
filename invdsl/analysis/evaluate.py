"""Cost an order list, name the rules that it breaks, and compare it with the optimum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from invdsl.analysis.planned import PlanSource, orders_of
from invdsl.data.problem import Problem
from invdsl.methods.assess import assess
from invdsl.methods.solve import solve
from invdsl.model.formulation import Formulation
from invdsl.model.standard import build
from invdsl.plan.plan import Plan


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """An order list's cost and tables. `violations` has a row for each rule and place broken.

    `optimum` is the best plan found, with its own status and gap, or None if none was asked for.
    """

    objective: float
    costs: dict[str, float]
    tables: dict[str, pd.DataFrame]
    violations: pd.DataFrame
    optimum: Plan | None

    @property
    def feasible(self) -> bool:
        """Whether the list keeps every rule."""
        return self.violations.empty

    @property
    def excess(self) -> float | None:
        """How much more the list costs than the optimum. One that breaks rules can cost less."""
        if self.optimum is None or self.optimum.objective is None:
            return None
        return self.objective - self.optimum.objective

    def __repr__(self) -> str:
        excess = "" if self.excess is None else f", {self.excess:+,.2f} on the best plan"
        return (
            f"<Evaluation: cost {self.objective:,.2f}{excess}, {len(self.violations):,} violations>"
        )


def evaluate(
    problem: Problem,
    orders: PlanSource,
    formulation: Formulation | None = None,
    *,
    compare: bool = True,
    **settings: Any,
) -> Evaluation:
    """Judge an order list (a DataFrame, a file, a plan's folder or a Plan) by a problem's rules.

    With `compare`, also solve the problem. Other keywords go to `solve`.
    """
    lines = orders_of(orders, problem)
    model = build(problem, formulation)
    found = assess(model, lines)
    optimum = None
    if compare:
        optimum = solve(model, start=lines if found.violations.empty else None, **settings)
    return Evaluation(
        objective=found.objective,
        costs=found.costs,
        tables=found.tables,
        violations=found.violations,
        optimum=optimum,
    )
