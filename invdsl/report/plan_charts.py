"""The charts of a plan's report. There are four, whatever the size of the plan."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from invdsl.report import wording
from invdsl.report.charts import ALERT, COLOURS, INK, chart, compact, legend, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def costs(terms: list[tuple[str, float, float | None]]) -> Markup:
    """A bar for each term."""

    def draw(axes: "Axes") -> None:
        axes.barh(range(len(terms)), [cost for _, cost, _ in terms], height=0.6)
        axes.set_yticks(range(len(terms)), [short(name) for name, _, _ in terms])
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        axes.grid(True, axis="x")
        axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(compact)

    return chart(draw, "Cost by term", (5.0, 0.5 + 0.32 * max(len(terms), 2)))


def payments(table: pd.DataFrame) -> Markup:
    """Payments as bars, under a mark for each period's `limit`."""

    def draw(axes: "Axes") -> None:
        handles: list[Any] = [axes.bar(table["period"], table["payments"], width=0.6)]
        limited = table[table["limit"].notna()]
        if len(limited):
            at = limited["period"]
            handles.append(axes.hlines(limited["limit"], at - 0.42, at + 0.42, INK, linewidth=2))
        names = ["payments", "available" if "available" in table else "budget"]
        legend(axes, handles, names[: len(handles)])
        axes.yaxis.set_major_formatter(compact)
        _periods(axes)

    return chart(draw, "Payments against the budget, by period")


def storage(levels: pd.DataFrame, as_share: bool) -> Markup:
    """A line for each warehouse (a column of `levels`), or their range if there are many."""

    def draw(axes: "Axes") -> None:
        lines = levels
        if len(levels.columns) > len(COLOURS):
            lines = levels.agg(["max", "median", "min"], axis=1)
            lines.columns = ["fullest warehouse", "median", "emptiest"]
        handles = axes.plot(lines.index, lines.to_numpy(), marker="o", markersize=3)
        names = list(lines.columns)
        if as_share:
            handles.append(axes.axhline(1, color=INK, linestyle="--", linewidth=1))
            names.append("capacity")
        axes.yaxis.set_major_formatter(_as_percent if as_share else compact)
        axes.set_ylim(0, 1.08 * max(float(as_share), np.nanmax(lines.to_numpy()), 1e-9))
        legend(axes, handles, names)
        _periods(axes)

    return chart(draw, "Stored volume by period" + ", as a share of capacity" * as_share)


def service(table: pd.DataFrame, target: float | None) -> Markup:
    """The mean and the lowest promised service in each period."""

    def draw(axes: "Axes") -> None:
        handles = axes.plot(table["period"], table["mean"], marker="o", markersize=3)
        handles += axes.plot(table["period"], table["lowest"], marker="o", markersize=3, c=ALERT)
        names = ["mean item", "lowest item"]
        if target is not None:
            handles.append(axes.axhline(target, color=INK, linestyle="--", linewidth=1))
            names.append(f"default target, {wording.number(100 * target)}%")
        low = min(table["lowest"].min(), target or 1)
        margin = 0.1 * max(1 - low, 0.02)
        axes.set_ylim(low - 2 * margin, 1 + margin / 2)
        axes.yaxis.set_major_formatter(_as_percent)
        legend(axes, handles, names)
        _periods(axes)

    return chart(draw, "Promised service by period")


def _as_percent(share: float, _position: object) -> str:
    return f"{100 * share:.6g}%"


def _periods(axes: "Axes") -> None:
    axes.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=13)
    axes.locator_params(axis="y", nbins=5)
    axes.set_xlabel("period")
