"""What a buyer looks for first in a plan. The terminal and the report both show it."""

from typing import Any

import pandas as pd

from invdsl.data.problem import Problem
from invdsl.demand.requirement import requirement
from invdsl.io.errors import InputError
from invdsl.plan.limits import in_words
from invdsl.plan.plan import Plan
from invdsl.report import wording

ORDER = ["order_period", "supplier", "warehouse"]
_TERMS = {
    "purchase": "purchases",
    "order": "order costs",
    "closing_stock": "value of closing stock",
    "surplus": "holding after the plan",
    "replanning": "gain from planning again",
}
_FIRST = ("purchase", "order", "holding", "shortage")


def verdict(plan: Plan) -> str:
    """The status as a sentence."""
    if plan.status == "infeasible":
        return "No plan can meet every rule."
    if plan.status == "no_solution":
        return "No plan was found in the time given, though one may exist."
    if plan.status == "best_effort":
        return "Not all of the requirement is met: this is the plan found that misses the least."
    short = plan.shortfalls is not None and len(plan.shortfalls)
    keeps = "This plan" if short else "This plan keeps every rule, and"
    if plan.gap is None:
        return "This plan keeps every rule. How near it is to the cheapest is not known."
    if plan.gap == 0:
        return f"{keeps} is proven to be the cheapest."
    stopped = ""
    if plan.status == "feasible":
        cause = "was interrupted" if plan.interrupted else "ended"
        stopped = f" The search {cause} before it reached the gap asked for."
    near = wording.gap(plan.gap)
    return f"{keeps} is proven to be within {near} of the cheapest.{stopped}"


def cost_terms(plan: Plan) -> list[tuple[str, float, float | None]]:
    """Each term's name, amount and share of the total. With a negative term there are no shares."""
    total = plan.objective if min(plan.costs.values(), default=0) > -1e-9 else None
    costs = {name: plan.costs[name] for name in _FIRST if name in plan.costs} | dict(plan.costs)
    return [
        (_TERMS.get(name, wording.words(name)), cost, cost / total if total else None)
        for name, cost in costs.items()
        if name != "surplus" or abs(cost) >= 0.005
    ]


def expectation(plan: Plan) -> str:
    """What the plan is expected to give as it stands; empty if that is not known."""
    if plan.expected_fill_rate is None:
        return ""
    cost = (
        "" if plan.expected_cost is None else f", at a cost of {wording.money(plan.expected_cost)}"
    )
    share = wording.percent(plan.expected_fill_rate)
    return f"Carried out unchanged, it is expected to meet {share} of demand from stock{cost}."


def lines_now(orders: pd.DataFrame) -> pd.DataFrame:
    """The lines to place by period 1."""
    return orders[orders["order_period"] <= 1]


def short_items(plan: Plan) -> pd.DataFrame:
    """A row for each item and cause of a shortfall, largest first, with when it starts."""
    table = plan.shortfalls
    if table is None or table.empty:
        return pd.DataFrame()
    table = table.assign(cause=table.get("cause", ""), name=table.get("product_name", ""))
    items = table.groupby(["warehouse", "product", "cause"], as_index=False, sort=False).agg(
        demand=("demand_short", "sum"),
        safety_stock=("safety_stock_short", "max"),
        **{name: (name, "first") for name in ("name", "period", "date") if name in table},
    )
    items = items.sort_values(["demand", "safety_stock"], ascending=False, kind="stable")
    return items.assign(start=when(items))


def first_lines(orders: pd.DataFrame) -> pd.DataFrame:
    """The lines to place by period 1, or else the earliest ones."""
    return orders[orders["order_period"] <= max(1, orders["order_period"].min())]


def by_order(lines: pd.DataFrame) -> pd.DataFrame:
    """One row for each order, earliest first, with its times in words and its totals."""
    times = [c for c in ("payment_period", "order_date", "payment_date") if c in lines]
    arrivals = [c for c in ("arrival_period", "arrival_date") if c in lines]
    earliest = lines.sort_values("arrival_period", kind="stable")
    orders = earliest.groupby(ORDER, as_index=False).agg(
        lines=("quantity", "size"),
        units=("quantity", "sum"),
        value=("value", "sum"),
        **{name: (name, "first") for name in times + arrivals},
        **{name.replace("arrival", "last"): (name, "last") for name in arrivals},
    )
    ends = zip(when(orders, "arrival_"), when(orders, "last_"), strict=True)
    return orders.assign(
        placed=when(orders, "order_"),
        arrives=[first if first == last else f"{first} to {last}" for first, last in ends],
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
    for rule, rows in limits.groupby("rule", sort=False):
        rest = f"; and {len(rows) - most:,} more" if len(rows) > most else ""
        places = [_limit(row) for row in rows.iloc[:most].to_dict("records")]
        found.append((in_words(str(rule)), "; ".join(places) + rest))
    return found


def _limit(row: dict[Any, Any]) -> str:
    place, saving = row["place"] or "the whole plan", row.get("shadow_price") or 0
    if not abs(saving) >= 0.0005:
        return place
    return f"{place} (one more {'saves' if saving > 0 else 'costs'} {wording.number(abs(saving))})"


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
