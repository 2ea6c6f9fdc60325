"""A problem as a notebook shows it."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from invdsl.data.calendar import Calendar
from invdsl.data.settings import Settings
from invdsl.io.sheet import Rows

_SHOWN_ROWS = 5


def problem_html(
    title: str,
    settings: Settings,
    tables: Mapping[str, Rows],
    readings: Sequence[str],
    warnings: Sequence[str],
) -> str:
    model = settings.model
    facts = f"Preset {model.preset}, service {model.service}, {model.distribution} distribution."
    if calendar := Calendar.of(settings.horizon):
        facts += f" From {calendar.first_day} until {calendar.start(calendar.periods + 1)}."
    parts = [f"<p><b>{escape(title)}</b><br>{escape(facts)}</p>"]
    for name, rows in tables.items():
        top = rows.where(np.arange(min(len(rows), _SHOWN_ROWS))).frame()
        count = f"{len(rows):,} row{'s' * (len(rows) != 1)}"
        parts.append(_folded(f"{name}: {count}", top.to_html(index=False, na_rep="")))
    for heading, lines in (("How it was read", readings), ("Warnings", warnings)):
        if lines:
            items = "".join(f"<li>{escape(line)}</li>" for line in lines)
            parts.append(_folded(heading, f"<ul>{items}</ul>", shown=heading == "Warnings"))
    return f"<div>{''.join(parts)}</div>"


def _folded(summary: str, body: str, shown: bool = False) -> str:
    return f"<details{' open' * shown}><summary>{escape(summary)}</summary>{body}</details>"
