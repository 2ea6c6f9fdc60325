"""Blocks, and formulations as immutable lists of them."""

from __future__ import annotations

import inspect
import io
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, overload

import pandas as pd

from invdsl.data.schema import Parameter
from invdsl.model.mistakes import ModelError, unknown
from invdsl.model.model import Model

__all__ = ["Block", "Formulation", "ModelError", "block"]

Rule = Callable[[Model], None]

# A modeler's block may have the name of any other standard block, which may be younger than it.
_TAKEN = """open_orders closures pack_size min_quantity discounts credit_from_arrival transfers
    backorders shelf_life budget_carries_over costs balance safety_stock service_level budget
    storage order_size ordering"""


@dataclass(frozen=True)
class Block:
    """A named part of the model. Make one with the `block` decorator."""

    name: str
    rule: Rule
    parameters: tuple[Parameter, ...] = ()
    when: Callable[[Model], object] | None = None
    late: bool = False

    def __call__(self, m: Model) -> None:
        """Run the rule, as one block may do to build on another."""
        result: object = self.rule(m)  # type: ignore[func-returns-value]
        if result is not None:
            raise ModelError(
                "what a block returns is not used: pass it to m.constrain or m.cost instead"
            )

    @property
    def summary(self) -> str:
        """The first line of the rule's docstring."""
        return (inspect.getdoc(self.rule) or "").partition("\n")[0]

    def __reduce_ex__(self, protocol: Any) -> Any:
        """By value, since the name of a decorated function leads to the block, not to itself."""
        import cloudpickle

        class ByValue(cloudpickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                if not isinstance(value, Block):
                    return super().reducer_override(value)
                return _by_name(value) or object.__reduce_ex__(value, protocol)

        if named := _by_name(self):
            return named
        file = io.BytesIO()
        ByValue(file).dump(self)
        return pickle.loads, (file.getvalue(),)


def is_built_in(block: Block) -> bool:
    rule = getattr(block.rule, "func", block.rule)
    return str(getattr(rule, "__module__", "")).startswith("invdsl.")


def _by_name(block: Block) -> tuple[Any, ...] | None:
    module, name = getattr(block.rule, "__module__", ""), getattr(block.rule, "__name__", "")
    if is_built_in(block) and getattr(sys.modules.get(module), name, None) is block:
        return pkgutil.resolve_name, (f"{module}:{name}",)
    return None


@overload
def block(rule: Rule, /) -> Block: ...
@overload
def block(
    *,
    name: str | None = None,
    parameters: Iterable[Parameter] = (),
    when: Callable[[Model], object] | None = None,
    late: bool = False,
) -> Callable[[Rule], Block]: ...
def block(
    rule: Rule | None = None,
    /,
    *,
    name: str | None = None,
    parameters: Iterable[Parameter] = (),
    when: Callable[[Model], object] | None = None,
    late: bool = False,
) -> Block | Callable[[Rule], Block]:
    """Turn a function of the model into a block, named after the function.

    `parameters` are columns that the block reads from the problem's tables. The block runs only
    if `when(m)` is true. A `late` block runs after all others, so it can read finished totals.
    """

    def make(function: Rule) -> Block:
        if not callable(function):
            raise ModelError(f"{function!r} is not a function: to name a block, use name=")
        title, declared = name or getattr(function, "__name__", ""), tuple(parameters)
        if not title:
            raise ModelError(f"{function!r} has no name: use invdsl.block(name=...)(function)")
        if not all(isinstance(parameter, Parameter) for parameter in declared):
            raise ModelError(f"block {title!r}: declare each parameter as Parameter(name, table)")
        return Block(title, function, declared, when, late)

    return make if rule is None else make(rule)


class Formulation:
    """The blocks that make a model. Each change returns a new formulation."""

    def __init__(self, blocks: Iterable[Block | Rule] = ()) -> None:
        self._blocks: dict[str, Block] = {}
        for each in map(_as_block, blocks):
            if each.name in self._blocks:
                raise ModelError(
                    f"block {each.name!r} is already in the formulation: rename or replace() it"
                )
            self._blocks[each.name] = each

    def add(self, *blocks: Block | Rule) -> Formulation:
        """With more blocks."""
        new = [_as_block(each) for each in blocks]
        claimed = {each.name for each in new if not is_built_in(each)} - set(_TAKEN.split())
        kept = [
            replace(each, name=f"standard_{each.name}")
            if each.name in claimed and is_built_in(each)
            else each
            for each in self
        ]
        return Formulation([*kept, *new])

    def without(self, *names: str) -> Formulation:
        """With the named blocks removed."""
        gone = {self[name].name for name in names}
        return Formulation(each for each in self if each.name not in gone)

    def replace(self, name: str, block: Block | Rule) -> Formulation:
        """With another block under that name, in the same place."""
        new = _as_block(block)
        new = replace(new, name=name, late=new.late or self[name].late)
        return Formulation(new if each is self[name] else each for each in self)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The columns that the blocks declare."""
        owners: dict[str, tuple[str, Parameter]] = {}
        for each in self:
            for parameter in each.parameters:
                first, declared = owners.setdefault(parameter.name, (each.name, parameter))
                if declared != parameter:
                    raise ModelError(
                        f"blocks {first!r} and {each.name!r} declare the parameter "
                        f"{parameter.name!r} differently"
                    )
        return tuple(parameter for _, parameter in owners.values())

    def describe(self) -> pd.DataFrame:
        """The blocks, with their parameters and purpose."""
        return pd.DataFrame(
            [(b.name, ", ".join(p.name for p in b.parameters), b.summary) for b in self],
            columns=["block", "parameters", "summary"],
        )

    def __getitem__(self, name: str) -> Block:
        if name not in self._blocks:
            raise ModelError(unknown("block", name, self._blocks))
        return self._blocks[name]

    def __contains__(self, name: object) -> bool:
        return name in self._blocks

    def __iter__(self) -> Iterator[Block]:
        return iter(self._blocks.values())

    def __repr__(self) -> str:
        return f"Formulation({', '.join(self._blocks)})"

    def _repr_html_(self) -> str:
        return self.describe().to_html(index=False)


def _as_block(candidate: Block | Rule) -> Block:
    if isinstance(candidate, Block):
        return candidate
    if not callable(candidate):
        raise ModelError(f"{candidate!r} is not a block: decorate a function with @invdsl.block")
    return block(candidate)
