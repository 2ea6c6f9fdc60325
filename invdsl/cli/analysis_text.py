"""The results of the analyses in a buyer's words, for the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from invdsl.analysis.backtest.results import BASELINE, Backtest
from invdsl.cli.terminal import aligned
from invdsl.report.sweep_page import label
from invdsl.report.wording import count, gap, money, number, percent, words

if TYPE_CHECKING:
    from invdsl.analysis.evaluate import Evaluation
    from invdsl.analysis.tally import Simulation

_MOST = 5
_MOST_POINTS = 40


def _joined(paragraphs: Iterable[str], notes: Iterable[str] = ()) -> str:
    return "\n\n".join(filter(None, [*paragraphs, "\n".join(f"Note: {n}" for n in notes)]))


def _more(total: int, shown: int) -> list[str]:
    return [f"  and {total - shown:,} more"] if total > shown else []


def evaluation_text(result: Evaluation) -> str:
    """The broken rules, then the costs beside those of the best plan."""
    verdict = ["The order list keeps every rule."]
    if not result.feasible:
        verdict = [f"The order list breaks rules in {count(len(result.violations), 'place')}."]
        for rule, rows in result.violations.groupby("rule", sort=False):
            verdict += [f"{rule} ({len(rows):,})", *(f"  {m}" for m in rows["message"][:_MOST])]
            verdict += _more(len(rows), _MOST)

    best, excess = result.optimum, result.excess
    mine = result.costs | {"total": result.objective}
    if best is None or best.objective is None or excess is None:
        table = aligned([(name, money(cost)) for name, cost in mine.items()], "<>")
        reasons = {"infeasible": "No plan keeps every rule.", "no_solution": "No plan was found."}
        why = [reasons[best.status], *best.explanation[:_MOST]] if best else []
        return _joined(["\n".join(verdict), f"Cost\n{table}", "\n  ".join(why)])

    other = best.costs | {"total": best.objective}
    rows = [("", "this list", "best plan", "difference")] + [
        (
            name,
            *map(
                money,
                (mine.get(name, 0), other.get(name, 0), mine.get(name, 0) - other.get(name, 0)),
            ),
        )
        for name in [*(result.costs | best.costs), "total"]
    ]
    share = f" ({percent(abs(excess) / best.objective, 2)})" if best.objective > 0 else ""
    side = "more" if excess > 0 else "less"
    compared = f"{money(abs(excess))}{share} {side} than" if abs(excess) >= 0.005 else "the same as"
    last = f"It costs {compared} the best plan found, whose proven gap is {gap(best.gap)}."
    if not result.feasible:
        last += "\nThat is not like for like: the best plan keeps every rule."
    return _joined(["\n".join(verdict), aligned(rows, "<>>>"), last])


def simulation_text(result: Simulation) -> str:
    """The overall figures, then where service falls short and where storage overflows."""

    def between(interval: Sequence[float], show: Callable[[float], str] = percent) -> str:
        return f"({show(interval[0])} to {show(interval[1])})"

    def fine(share: float) -> str:
        return percent(share, 2)

    rows = [
        ("service level", fine(result.service_level), between(result.service_level_interval, fine)),
        *([("  target", fine(result.target), "")] if pd.notna(result.target) else []),
        ("fill rate", fine(result.fill_rate), ""),
        ("expected cost", money(result.cost), between(result.cost_interval, money)),
        *((f"  {name}", money(cost), "") for name, cost in result.costs.items()),
    ]
    if result.storage["capacity"].notna().any():
        rows.append(
            ("chance of overflow", percent(result.overflow), between(result.overflow_interval))
        )
    parts = [f"{count(result.samples, 'sample')}, with 95% intervals\n{aligned(rows, '<><')}"]

    short = result.service[result.service["high"] < result.service["target"]]
    if len(short):
        worst = short.loc[(short["achieved"] - short["target"]).nsmallest(_MOST).index]
        lines = [
            f"  {r['product']} at {r['warehouse']}, period {r['period']}: {percent(r['achieved'])} "
            f"{between((r['low'], r['high']))} for {percent(r['target'])}"
            for r in worst.to_dict("records")
        ]
        head = f"Below target in {len(short):,} of {len(result.service):,} items and periods"
        parts.append("\n".join([head, *lines, *_more(len(short), _MOST)]))
    elif pd.notna(result.target):
        parts.append("No item is clearly below its target in any period.")
    full = result.storage[result.storage["overflow"] > 0]
    if len(full):
        lines = [
            f"  {r['warehouse']}, period {r['period']}: {percent(r['overflow'])}, with an expected "
            f"volume of {number(r['expected_volume'])} in {number(r['capacity'])}"
            for r in full.nlargest(_MOST, "overflow").to_dict("records")
        ]
        head = "Storage can overflow, since real stock runs above planned stock"
        parts.append("\n".join([head, *lines, *_more(len(full), _MOST)]))
    return _joined(parts, result.notes)


def sweep_text(table: pd.DataFrame, names: Sequence[str]) -> str:
    """A line for each point."""
    rows = [[*map(words, names), "status", "cost", "gap"]] + [
        [
            *(label(name, row[name]) for name in names),
            words(row["status"]),
            money(row["objective"]),
            gap(row["gap"]) if pd.notna(row["objective"]) else "-",
        ]
        for row in table.iloc[:_MOST_POINTS].to_dict("records")
    ]
    lines = [aligned(rows, ">" * len(names) + "<>>"), *_more(len(table), _MOST_POINTS)]
    reused = table.attrs["reused"]
    earlier = f"Took {count(reused, 'point')} from an earlier run." if reused else ""
    return _joined(["\n".join(lines), earlier], table.attrs["notes"])


def backtest_text(result: Backtest) -> str:
    """The measures by policy, the baseline's rule, and the limits that were broken."""
    summary = result.summary.set_index("policy")
    measures: dict[str, Callable[[Any], str]] = {
        "cost": money,
        "goods_sold": money,
        "overhead": money,
        "lost_sales": money,
        "outlay": money,
        "peak_cost": money,
        "closing_stock_value": money,
        "service_level": percent,
        "fill_rate": percent,
        "orders": number,
        "days_between_orders": number,
    }
    costed = summary["lost_sales"].any() or summary["saving"].notna().any()
    if not costed:
        del measures["lost_sales"]
    terms = ("goods_sold", "overhead", "lost_sales")
    rows = [["", *summary.index]] + [
        ["  " * (name in terms) + words(name), *map(show, summary[name])]
        for name, show in measures.items()
    ]
    first = result.periods["date"].min()
    head = f"Replayed {count(int(result.periods['period'].max()), 'period')} from {first}"
    parts = [f"{head}\n{aligned(rows, '<' + '>' * len(summary))}"]
    parts.append(
        "Overhead is ordering, holding, waste, and prices above the lowest. A lost sale counts at "
        "its\nshortage cost and the purchase that it saved."
        if costed
        else "Cost is outlay less the gain in stock. Lost sales lower the goods sold, so compare "
        "overhead\n(ordering, holding, waste, and prices above the lowest) at like service."
    )
    parts.append("\n".join(_savings(summary)))
    if rule := result.baseline:
        level = f"{rule['level']:g}" if rule["level"] else "by item"
        choices = [
            f"suppliers: {words(rule['source'])}; quantile {level}",
            f"cover {count(rule['cover'], 'period')}",
            f"order at {percent(rule['wait'], 0)} of a minimum",
        ]
        if rule["target"] is None:
            choices.append(f"review every {count(rule['review'], 'period')}")
        if rule["window_days"]:
            choices.append(f"average of {rule['window_days']} days")
        parts.append(
            f"The reorder points were tuned on the {count(rule['tuned_periods'], 'period')} from "
            f"{rule['tuned_from']}, where they reached {percent(rule['service_level'])}:\n"
            f"  {'; '.join(choices)}"
        )
    broken = [
        f"  {policy}: {words(limit)} {count(len(rows), 'time')}, "
        f"by up to {number(rows['amount'].max())}"
        for (policy, limit), rows in result.violations.groupby(["policy", "rule"], sort=False)
    ]
    parts.append("\n".join(["Limits broken", *broken]) if broken else "No limit was broken.")
    return _joined(parts, result.notes)


def _savings(summary: pd.DataFrame) -> Iterator[str]:
    """Against what the reorder rule spends beyond the lowest price of the goods."""
    for policy, saving in summary["saving"].dropna().drop(BASELINE, errors="ignore").items():
        base = summary["overhead"][BASELINE] + summary["lost_margin"][BASELINE]
        share = f", {percent(abs(saving) / base)} of its overhead and lost margin" if base else ""
        verb = "saves {} against" if saving >= 0 else "costs {} more than"
        yield f'Planning by "{policy}" {verb.format(money(abs(saving)))} the reorder rule{share}.'
