"""A sweep's report.html."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from invdsl.report import charts
from invdsl.report.page import render

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLE = "Sensitivity sweep"
MOST_LINES = 12
MOST_ROWS = 5000
_SIZE = (5.0, 3.4)


def label(name: str, value: float) -> str:
    """A varied value as people write it: 95%, 6, x1.2."""
    if name in ("service_level", "fill_rate"):
        return f"{value * 100:g}%"
    return f"{value:g}" if name == "periods" else f"\N{MULTIPLICATION SIGN}{value:g}"


def sweep_page(table: pd.DataFrame, grid: Mapping[str, list[float]], notes: Sequence[str]) -> str:
    """The page for the finished points of a grid."""
    moving = [name for name, values in grid.items() if len(values) > 1]
    solved = table.dropna(subset="objective")
    figures, cross = [], None
    for name in moving if len(solved) else ():
        other = next((each for each in moving if each != name), None)
        costs, held = _section(table, grid, name, other)
        title = f"Total cost by {_words(name)}"
        figures.append((title, held, charts.chart(partial(draw_lines, costs), title, _SIZE)))
    if len(moving) > 1 and len(solved):
        costs, held = _section(table, grid, *moving[:2])
        title = f"Total cost by {_words(moving[0])} and {_words(moving[1])}"
        cross = {"title": title, "held": held, "costs": costs}
        if costs.notna().sum().sum() >= 4:
            figures.append((title, held, charts.chart(partial(draw_surface, costs), title, _SIZE)))
    return render(
        "sweep.html",
        title=TITLE,
        names=list(grid),
        label=label,
        rows=table.iloc[:MOST_ROWS].to_dict("records"),
        finished=len(table),
        total=math.prod(map(len, grid.values())),
        solved=solved,
        terms=[name for name in table.columns if str(name).endswith("_cost")],
        figures=figures,
        cross=cross,
        notes=notes,
    )


def _words(name: object) -> str:
    return str(name).replace("_", " ")


def _section(
    table: pd.DataFrame, grid: Mapping[str, list[float]], down: str, across: str | None = None
) -> tuple[pd.DataFrame, str]:
    """Costs by one or two names, and the values at which the others are held."""
    held = {
        name: 1 if 1 in values and name != "periods" else values[0]
        for name, values in grid.items()
        if name not in (down, across)
    }
    for name, value in held.items():
        table = table[table[name] == value]
    if across is None:
        costs = table.set_index(down)[["objective"]]
    else:
        costs = table.pivot(index=down, columns=across, values="objective")
        costs = costs.reindex(columns=pd.Index(sorted(grid[across]), name=across))
    at = ", ".join(f"{_words(name)} {label(name, value)}" for name, value in held.items())
    return costs.reindex(pd.Index(sorted(grid[down]), name=down)), at


def draw_lines(costs: pd.DataFrame, axes: Axes) -> None:
    """A line for each column. A point without a plan leaves a gap in it."""
    from matplotlib import colormaps

    count = len(costs.columns)
    shown = np.unique(np.linspace(0, count - 1, min(count, MOST_LINES)).round().astype(int))
    if count > len(charts.COLOURS):
        axes.set_prop_cycle(color=list(colormaps["viridis"](np.linspace(0, 0.9, len(shown)))))
    lines = axes.plot(costs.index, costs.iloc[:, shown], marker="o", markersize=3.5)
    if across := costs.columns.name:
        unit = " periods" if across == "periods" else ""
        charts.legend(axes, lines, [label(str(across), v) + unit for v in costs.columns[shown]])
    _scale(axes.xaxis, costs.index, 10)
    axes.set_ylabel("total cost")
    axes.yaxis.set_major_formatter(charts.compact)


def draw_surface(costs: pd.DataFrame, flat: Axes) -> None:
    """The costs over the index and the columns, in three dimensions, in place of these axes."""
    figure = flat.figure
    flat.remove()
    axes: Any = figure.add_subplot(projection="3d")
    x, y = np.meshgrid(costs.index, costs.columns, indexing="ij")
    axes.plot_surface(x, y, costs.to_numpy(float), cmap="viridis", edgecolor="white", linewidth=0.4)
    axes.scatter(x, y, costs.to_numpy(float), color=charts.INK, s=5, depthshade=False)
    axes.view_init(elev=22, azim=-128)
    axes.set_box_aspect((1.3, 1.1, 0.8), zoom=0.98)
    _scale(axes.xaxis, costs.index, 5)
    _scale(axes.yaxis, costs.columns, 5)
    axes.zaxis.set_major_formatter(charts.compact)


def _scale(axis: Any, values: pd.Index, most: int) -> None:
    ticks = values[:: math.ceil(len(values) / most)]
    axis.set_ticks(ticks, [label(str(values.name), value) for value in ticks])
    axis.set_label_text(_words(values.name))
