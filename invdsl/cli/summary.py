"""A plan in a buyer's words, for the terminal."""

from collections.abc import Iterator

import pandas as pd

from invdsl.cli.terminal import aligned
from invdsl.plan.plan import Plan
from invdsl.report import digest
from invdsl.report.wording import count, gap, money, number, percent, words

_MOST = 12
_SHOWN_ELSEWHERE = ("orders", "inventory", "payments", "storage", "limits", "shortfalls")
_MOST_CAUSES = 6


def summary(plan: Plan) -> str:
    """The verdict, the costs, the first orders, the limits that bind, and the notes."""
    return "\n\n".join(_paragraphs(plan))


def _paragraphs(plan: Plan) -> Iterator[str]:
    # A plan that keeps its rules is explained item by item, as its shortfalls are below.
    explanation = [] if plan.status in ("optimal", "feasible") else list(plan.explanation)
    most = 2 * _MOST if plan.orders is None else _MOST_CAUSES
    yield "\n  ".join([digest.verdict(plan), *_first(explanation, most)])
    if plan.orders is not None:
        yield _orders(plan.orders)
        if len(short := digest.short_items(plan)):
            yield _shortfalls(short)
        yield _costs(plan)
        limits = [f"{rule}: {places}" for rule, places in digest.binding_limits(plan, most=2)]
        yield "\n  ".join(["Limits that bind", *limits]) if limits else "No limit binds."
        others = [
            f"{words(name)} ({count(len(table), 'row')})"
            for name, table in plan.tables.items()
            if name not in _SHOWN_ELSEWHERE and len(table)
        ]
        if others:
            yield f"The plan also has {', '.join(others)}."
    elif plan.status == "infeasible":
        yield "Change those limits, or pass --best-effort for the plan that misses the least."
    else:
        known = "" if plan.bound is None else f"Any plan costs at least {money(plan.bound)}. "
        yield f"{known}Allow more time with --time-limit."
    if plan.notes:
        yield "\n".join(f"Note: {note}" for note in plan.notes)


def _first(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most else [*lines[:most], f"and {len(lines) - most:,} more"]


def _costs(plan: Plan) -> str:
    rows = [(name, money(cost), percent(share)) for name, cost, share in digest.cost_terms(plan)]
    rows = [(name, cost, "" if share == "-" else share) for name, cost, share in rows]
    text = "Cost\n" + aligned([*rows, ("total", money(plan.objective), "")], "<>>")
    if expected := digest.expectation(plan):
        text += f"\n  {expected}"
    if plan.bound is None or plan.status == "best_effort":
        return text
    text += f"\n  No plan costs less than {money(plan.bound)}: a gap of {gap(plan.gap)}."
    if plan.floor is not None:
        text += (
            f"\n  The goods alone cost at least {money(plan.floor)}; "
            f"the gap is {gap(plan.gap_above_floor)} of the cost above that floor."
        )
    return text


def _orders(lines: pd.DataFrame) -> str:
    if lines.empty:
        return "There is nothing to order."
    first = digest.by_order(digest.first_lines(lines))
    rows = [("order", "supplier", "warehouse", "arrives", "lines", "value")] + [
        (o["placed"], o["supplier"], o["warehouse"], o["arrives"], o["lines"], money(o["value"]))
        for o in first.iloc[:_MOST].to_dict("records")
    ]
    total = count(len(lines.drop_duplicates(digest.ORDER)), "order")
    head = f"Orders to place first: {len(first):,} of {total}, for {money(first['value'].sum())}"
    if first["order_period"].min() > 1:
        head = f"There is nothing to order today. {head}"
    return f"{head}\n{aligned(rows, '<<<<>>')}{_rest(first)}"


def _shortfalls(items: pd.DataFrame) -> str:
    amounts = [name for name in ("demand", "safety_stock") if items[name].any()]
    rows = [["product", "warehouse", "from", *map(words, amounts), "cause"]] + [
        [i["product"], i["warehouse"], i["start"], *(number(i[a]) for a in amounts), i["cause"]]
        for i in items.iloc[:_MOST].to_dict("records")
    ]
    table = aligned(rows, f"<<<{'>' * len(amounts)}<")
    return f"Shortfalls in units, largest first\n{table}{_rest(items)}"


def _rest(table: pd.DataFrame) -> str:
    return f"\n  and {len(table) - _MOST:,} more" if len(table) > _MOST else ""
