"""A plan as a notebook shows it."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from invdsl.plan.plan import Plan

_MOST = 10


def as_html(plan: Plan) -> str:
    """The figures, the first orders and shortfalls, and the notes."""
    figures = {"cost": plan.objective, "bound": plan.bound} | plan.costs
    shown = {name: f"{value:,.2f}" for name, value in figures.items() if value is not None}
    shares = {"gap": (plan.gap, 4), "expected fill rate": (plan.expected_fill_rate, 1)}
    shown |= {name: f"{x:.{digits}%}" for name, (x, digits) in shares.items() if x is not None}
    parts = [f"<p><b>Plan: {escape(plan.status)}</b></p>"]
    if shown:
        parts.append(pd.DataFrame([shown]).to_html(index=False))
    for name in ("orders", "shortfalls"):
        if len(table := plan.tables.get(name, pd.DataFrame())):
            parts.append(f"<p><b>{name}</b>: {min(len(table), _MOST)} of {len(table):,} rows</p>")
            with pd.option_context("display.max_colwidth", None):
                parts.append(table.head(_MOST).to_html(index=False, na_rep=""))
    if lines := [*plan.explanation[:_MOST], *plan.notes[:_MOST]]:
        parts.append(f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>")
    if plan.tables:
        parts.append(f"<p><code>tables</code>: {escape(', '.join(plan.tables))}</p>")
    # The classes keep notebooks from typesetting what lies between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
