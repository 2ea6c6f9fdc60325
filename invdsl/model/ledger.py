"""The record of what each block has put into a model."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from invdsl.model.grids import names
from invdsl.model.mistakes import ModelError, explain, line_in
from invdsl.model.store import Store
from invdsl.model.terms import Terms

EDIT = "(edit)"  # stands for the block, once the model is built


@dataclass(frozen=True)
class RuleRecord:
    """Who added a constraint, and how to speak of it."""

    block: str
    wording: str | None
    definition: bool


@dataclass
class Ledger:
    """Internal to invdsl: blocks write to it through the Model."""

    block: str = ""  # the one that is running
    blocks: dict[str, tuple[Any, bool]] = field(default_factory=dict)  # and whether it ran
    variables: dict[str, str] = field(default_factory=dict)
    rules: dict[str, RuleRecord] = field(default_factory=dict)
    costs: dict[str, Terms] = field(default_factory=dict)
    reports: dict[str, dict[str, Terms | xr.DataArray]] = field(default_factory=dict)
    switches: list[tuple[str, Terms, Terms]] = field(default_factory=list)  # name, units and on
    rewarding: str = ""  # the last block to add a negative cost
    allowance: np.ndarray | float = 0.0
    contributions: dict[str, list[Terms]] = field(default_factory=dict)
    readers: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # sentences for the plan's warnings
    store: Store = field(default_factory=Store)
    line_order: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    trusted: bool = False  # the running block is one of ours
    unused: dict[int, Any] = field(default_factory=dict)  # its comparisons that are no rule yet
    checksums: dict[Any, int] = field(default_factory=dict)  # of the data, once built
    switched: set[str] = field(default_factory=set)  # the switches that have rows
    proven: bool = False  # all big-Ms in those rows are
    edited: bool = False  # since the rows of the switches were written
    settle: Callable[[], None] | None = None  # brings those rows up to date

    def current(self) -> Store:
        """The program, with every edit in full effect."""
        if self.store.mirror:
            self.store.mirror.read()
        settle, self.settle = self.settle, None
        try:
            if settle:
                settle()
        finally:
            self.settle = settle
        return self.store

    @property
    def used(self) -> list[str]:
        """The blocks that ran."""
        return [name for name, (_, ran) in self.blocks.items() if ran]

    @contextlib.contextmanager
    def blamed_on(self, name: str, data: xr.Dataset) -> Iterator[None]:
        """Run as that block, and turn any error into a ModelError that names it."""
        self.block = name
        try:
            yield
        except Exception as error:
            rule = self.blocks[name][0].rule if name in self.blocks else None
            code = getattr(rule, "__code__", None)
            line = line_in(error, code and code.co_filename)
            raise ModelError(f"block {name!r}: {explain(error, data)}{line}") from error

    def check_rule_name(self, name: str) -> None:
        if not isinstance(name, str):
            raise ModelError("a rule needs its name first, as in m.constrain('name', lhs <= rhs)")
        if name in self.rules or self.store.has_rows(name):
            owner = f" by block {self.rules[name].block!r}" if name in self.rules else ""
            raise ModelError(f"the rule name {name!r} is already used{owner}")

    def refuse_if_read(self, total: str) -> None:
        if total in self.readers and self.store.finished:
            raise ModelError(
                f"the total {total!r} is already part of the built model: "
                "make this change in a block, and build again"
            )
        if total in self.readers:
            raise ModelError(
                f"it changes the total {total!r}, which block {self.readers[total]!r} has already "
                "read: a block that reads a total needs late=True, and one that adds to it must not"
            )

    def contribute(self, total: str, terms: Terms) -> None:
        self.refuse_if_read(total)
        self.contributions.setdefault(total, []).append(terms)

    def read(self, total: str, base: Terms) -> Terms:
        self.readers.setdefault(total, self.block)
        return Terms.joined(base.grid, [base, *self.contributions.get(total, [])])

    def describe(self) -> pd.DataFrame:
        store = self.current()

        def line(name: str, used: bool, parameters: str, summary: str) -> tuple[object, ...]:
            variables = [v for v, owner in self.variables.items() if owner == name]
            rules = [r for r, record in self.rules.items() if record.block == name]
            counts = {r: len(store.rows[r].cells) for r in rules if r in store.rows}
            return (
                name or "(core)",
                used,
                parameters,
                ", ".join(f"{v} ({len(store.columns[v].lower):,})" for v in variables),
                ", ".join(f"{rule} ({number:,})" for rule, number in counts.items()),
                sum(counts.values()),
                summary,
            )

        lines = [line("", True, "", "The variables that every model has.")] + [
            line(name, used, ", ".join(p.name for p in block.parameters), block.summary)
            for name, (block, used) in self.blocks.items()
        ]
        if EDIT in (*self.variables.values(), *(rule.block for rule in self.rules.values())):
            lines.append(line(EDIT, True, "", "What was added to the built model."))
        columns = ["block", "used", "parameters", "variables", "rules", "rows", "summary"]
        return pd.DataFrame(lines, columns=columns)

    def html(self, title: str) -> str:
        """The model's size, the blocks that ran, and the notes."""
        table, store = self.describe(), self.store
        whole = sum(int(each.integer.sum()) for each in store.columns.values())
        count = sum(len(each.cells) for each in store.rows.values())
        sentences = [f"Not used: {names(table.block[~table.used]) or 'none'}.", *self.notes]
        return (
            f"<p><b>Model</b> of {escape(title)}: {store.width:,} variables, "
            f"{whole:,} of them whole, and {count:,} rows</p>"
            + table[table.used].drop(columns="used").to_html(index=False)
            + "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        )
