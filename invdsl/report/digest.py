"""What a buyer looks for first in a plan. The terminal and the report both show it."""

import pandas as pd

from invdsl.data.problem import Problem
from invdsl.demand.requirement import requirement
from invdsl.io.errors import InputError
from invdsl.plan.plan import Plan
from invdsl.report import wording

ORDER = ["order_period", "supplier", "warehouse", "arrival_period"]
_TERMS = {"purchase": "purchases", "order": "order costs"}
_RULES = {
    "min_order_value": "minimum order value",
    "max_order_value": "maximum order value",
    "min_order_units": "minimum order units",
    "max_order_units": "maximum order units",
}


def verdict(plan: Plan) -> str:
    """The status as a sentence."""
    if plan.status == "infeasible":
        return "No plan can meet every rule."
    if plan.status == "no_solution":
        return "No plan was found in the time given, though one may exist."
    if plan.status == "best_effort":
        return "Not all of the requirement is met: this is the plan found that misses the least."
    if plan.gap is None:
        return "This plan keeps every rule. How near it is to the cheapest is not known."
    if plan.gap == 0:
        return "This plan keeps every rule, and is proven to be the cheapest."
    stopped = ""
    if plan.status == "feasible":
        cause = "was interrupted" if plan.interrupted else "ended"
        stopped = f" The search {cause} before it reached the gap asked for."
    near = wording.gap(plan.gap)
    return (
        f"This plan keeps every rule, and is proven to be within {near} of the cheapest.{stopped}"
    )


def cost_terms(plan: Plan) -> list[tuple[str, float, float | None]]:
    """Each term's name, amount and share of the total."""
    return [
        (
            _TERMS.get(name, wording.words(name)),
            cost,
            cost / plan.objective if plan.objective else None,
        )
        for name, cost in plan.costs.items()
    ]


def lines_now(orders: pd.DataFrame) -> pd.DataFrame:
    """The lines to place by period 1."""
    return orders[orders["order_period"] <= 1]


def first_lines(orders: pd.DataFrame) -> pd.DataFrame:
    """The lines to place by period 1, or else the earliest ones."""
    return orders[orders["order_period"] <= max(1, orders["order_period"].min())]


def by_order(lines: pd.DataFrame) -> pd.DataFrame:
    """One row for each order, earliest first, with its times in words and its totals."""
    times = [
        c for c in ("payment_period", "order_date", "arrival_date", "payment_date") if c in lines
    ]
    orders = lines.groupby(ORDER, as_index=False).agg(
        lines=("quantity", "size"),
        units=("quantity", "sum"),
        value=("value", "sum"),
        **{name: (name, "first") for name in times},
    )
    return orders.assign(
        placed=when(orders, "order_"),
        arrives=when(orders, "arrival_"),
        paid=when(orders, "payment_"),
    )


def when(table: pd.DataFrame, prefix: str = "") -> list[str]:
    """A period column as dates if the plan has them, and else as "period 3"."""
    if f"{prefix}date" in table:
        return [str(day) for day in table[f"{prefix}date"].tolist()]
    return [f"period {period}" for period in table[f"{prefix}period"].tolist()]


def binding_limits(plan: Plan, most: int) -> list[tuple[str, str]]:
    """Each rule that binds, with the first few places where it does."""
    limits = plan.tables.get("limits")
    if limits is None:
        return []
    found = []
    for rule, places in limits.groupby("rule", sort=False)["place"]:
        rest = f"; and {len(places) - most:,} more" if len(places) > most else ""
        shown = "; ".join(places.iloc[:most]) or "the whole plan"
        found.append((_RULES.get(str(rule), wording.words(rule)), shown + rest))
    return found


def cumulative_saving(problem: Problem) -> str | None:
    """Under the per-period rule, a note on what the cumulative one would save."""
    if problem.settings.model.service != "period":
        return None
    try:
        units, fewer = (
            float(requirement(problem, rule).sum()) for rule in ("period", "cumulative")
        )
    except InputError:  # a distribution of the user's own that cannot be summed
        return None
    if units - fewer < 0.5:
        return None
    return (
        f'With service = "cumulative" under [model], the same service level needs '
        f"{units - fewer:,.0f} fewer units ({1 - fewer / units:.0%} of {units:,.0f}), since what "
        "one period leaves unsold then serves the next."
    )
