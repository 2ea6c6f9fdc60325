"""Matplotlib charts as SVG for a page."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which people with any kind of colour vision can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555", "#b8a900")
INK, ALERT = "#22303c", "#d55e00"

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "invdsl",
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa5ae",
    "axes.labelcolor": INK,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e8eb",
    "legend.frameon": False,
    "xtick.color": "#56636e",
    "ytick.color": "#56636e",
}


def chart(
    draw: Callable[["Axes"], object], description: str, size: tuple[float, float] = (5.0, 2.6)
) -> Markup:
    """What `draw` puts on the axes, as inline SVG. `size` is in inches; labels stay text."""
    import matplotlib
    from matplotlib.figure import Figure

    # From matplotlib's own defaults, since a user's may ask for TeX.
    style: Any = {k: v for k, v in dict.items(matplotlib.rcParamsDefault) if k != "backend"}
    output = io.StringIO()
    with matplotlib.rc_context(style | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser has the fonts
        figure = Figure(size, layout="constrained")
        axes = figure.add_subplot()
        axes.set_prop_cycle(color=COLOURS)
        draw(axes)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(output, format="svg", metadata=metadata, transparent=True)
    svg = output.getvalue()
    box = re.findall('viewBox="([^"]*)"', svg)[0]
    body = svg[svg.index(">", svg.index("<svg")) + 1 :]
    body = re.sub(r'<g id="[^"]*"|<style.*?</style>', _without_id_or_style, body, flags=re.S)
    head = Markup('<svg class="chart" viewBox="{}" role="img" aria-label="{}">')
    return head.format(box, description) + Markup(body)


def _without_id_or_style(match: re.Match[str]) -> str:
    """Both would clash with those of the page's other charts."""
    return "<g" if match[0].startswith("<g") else ""


def legend(axes: "Axes", handles: Sequence[Any], labels: Sequence[object]) -> None:
    """A legend above the axes. Any label shows, also one that starts with an underscore."""
    names = [short(label) for label in labels]
    columns = max(1, 64 // (max(map(len, names), default=0) + 7))
    shown = axes.legend(
        handles,
        [" "] * len(names),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        borderaxespad=0.2,
        columnspacing=1.2,
        handlelength=1.4,
    )
    for text, name in zip(shown.get_texts(), names, strict=True):
        text.set_text(name)


def short(label: object, most: int = 24) -> str:
    """A label on one line, cut to fit a chart."""
    text = " ".join(str(label).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def compact(value: float, _position: object = None) -> str:
    """An axis label such as 250k or 1.5M. Use it with `set_major_formatter`."""
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:.6g}"
