"""The record of what each block has put into a model."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from invdsl.model.formulation import Block, ModelError
from invdsl.model.mistakes import explain, line_in
from invdsl.model.terms import Terms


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
    blocks: dict[str, tuple[Block, bool]] = field(default_factory=dict)  # and whether it ran
    variables: dict[str, str] = field(default_factory=dict)
    rules: dict[str, RuleRecord] = field(default_factory=dict)
    costs: dict[str, Terms] = field(default_factory=dict)
    reports: dict[str, dict[str, Terms | xr.DataArray]] = field(default_factory=dict)
    switches: list[tuple[str, Terms, Terms, xr.DataArray | None]] = field(default_factory=list)
    rewarding: str = ""  # the last block to add a negative cost
    allowance: np.ndarray | float = 0.0
    contributions: dict[str, list[Terms]] = field(default_factory=dict)
    readers: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # sentences for the plan's warnings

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
            code = getattr(self.blocks[name][0].rule, "__code__", None)
            line = line_in(error, code and code.co_filename)
            raise ModelError(f"block {name!r}: {explain(error, data)}{line}") from error

    def add_rule(self, name: str, record: RuleRecord, model: linopy.Model) -> None:
        if not isinstance(name, str):
            raise ModelError("a rule needs its name first, as in m.constrain('name', lhs <= rhs)")
        if name in self.rules or name in model.constraints:
            owner = f" by block {self.rules[name].block!r}" if name in self.rules else ""
            raise ModelError(f"the rule name {name!r} is already used{owner}")
        self.rules[name] = record

    def refuse_if_read(self, total: str) -> None:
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
        return sum(self.contributions.get(total, []), base)

    def describe(self, model: linopy.Model) -> pd.DataFrame:
        def count(family: linopy.Variable | linopy.Constraint) -> int:
            return int((family.labels.values >= 0).sum())

        def line(name: str, used: bool, parameters: str, summary: str) -> tuple[object, ...]:
            variables = [v for v, owner in self.variables.items() if owner == name]
            rules = [r for r, record in self.rules.items() if record.block == name]
            counts = {r: count(model.constraints[r]) for r in rules if r in model.constraints}
            return (
                name or "(core)",
                used,
                parameters,
                ", ".join(f"{v} ({count(model.variables[v]):,})" for v in variables),
                ", ".join(f"{rule} ({number:,})" for rule, number in counts.items()),
                sum(counts.values()),
                summary,
            )

        lines = [line("", True, "", "The variables that every model has.")] + [
            line(name, used, ", ".join(p.name for p in block.parameters), block.summary)
            for name, (block, used) in self.blocks.items()
        ]
        columns = ["block", "used", "parameters", "variables", "rules", "rows", "summary"]
        return pd.DataFrame(lines, columns=columns)
