"""Run a formulation's blocks over a problem."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from invdsl.data.problem import Problem
from invdsl.demand.pricing import priced_items
from invdsl.io.errors import InputError
from invdsl.model import operands, watch
from invdsl.model.formulation import Block, Formulation, ModelError, is_built_in
from invdsl.model.ledger import EDIT
from invdsl.model.model import Model, space_of
from invdsl.model.switches import add_switches


def run(problem: Problem, formulation: Formulation) -> Model:
    """The model that these blocks make of the problem."""
    problem = _with_parameters(problem, formulation)
    model = Model(problem)
    ledger = model.ledger
    if not all(map(is_built_in, formulation)):
        model.problem = _on_own_data(model)
    with warnings.catch_warnings():
        for block in sorted(formulation, key=lambda each: each.late):
            ledger.blocks[block.name] = (block, False)
            with ledger.blamed_on(block.name, model.data):
                _run_block(model, block)
    model.problem, ledger.trusted = problem, False
    ledger.store.finish()
    ledger.edited, ledger.settle = True, partial(_settle, model)
    ledger.checksums = watch.checksums(model.data)
    ledger.current()
    return model


def _run_block(model: Model, block: Block) -> None:
    ledger = model.ledger
    ledger.trusted = is_built_in(block)
    with contextlib.nullcontext() if ledger.trusted else _watched(model):
        used = block.when is None or bool(block.when(model))
        ledger.blocks[block.name] = (block, used)
        if used:
            block(model)
    if ledger.store.mirror:
        ledger.store.mirror.check()


@contextlib.contextmanager
def _watched(model: Model) -> Iterator[None]:
    """Around a modeler's block: each change of the data takes effect, or is refused."""
    ledger, space, problem = model.ledger, space_of(model), model.problem
    standard = ["requirement", "paid_in", *filter(problem.has, map(str, problem.data))]
    before, blanks = watch.checksums(model.data, standard), watch.blanks(model.data, standard)
    required = model.data["requirement"].copy()
    with operands.by_label(space.array):
        yield
    if changes := watch.changed(model.data, before):
        watch.refuse_late_changes(changes, ledger)
        watch.refuse_blanks(changes, model.data, blanks)
        model.problem = _on_own_data(model)
    if "requirement" in changes:
        altered = model.data["requirement"] != required
        if (altered & priced_items(model.problem)).any():
            raise ModelError(
                "it changes the requirement of an item whose service is priced, which follows the "
                'forecast: add the difference with m.contribute("requirement", ...) instead'
            )
    if ledger.unused:
        ledger.unused.clear()
        space.warn("a comparison was never passed to m.constrain, so it is no rule")


def _on_own_data(model: Model) -> Problem:
    """The problem as blocks see it: with their changes, which never reach the caller's."""
    return replace(model.problem, data=model.data[list(model.problem.data.variables)])


def _settle(model: Model) -> None:
    """Derive the big-Ms again if the model has changed, as any rule or cost may bear on them."""
    ledger, store = model.ledger, model.ledger.store
    if changed := watch.changed(model.data, ledger.checksums):
        raise ModelError(
            f"{changed[0]} was changed after the model was built, which has no effect: "
            "change it in a block or in the problem's tables, and build again"
        )
    if ledger.edited or store.mirror:
        # A switch whose rows were removed through linopy stays removed.
        ledger.switches[:] = [
            each
            for each in ledger.switches
            if each[0] not in ledger.switched or each[0] in store.rows
        ]
        for name, *_ in ledger.switches:
            store.drop_rows(name)
        ledger.switched = set()
        try:
            add_switches(model)
        finally:
            ledger.block = EDIT
        ledger.switched = {name for name, *_ in ledger.switches if name in store.rows}
        ledger.notes[:], ledger.edited = dict.fromkeys(ledger.notes), False


def _with_parameters(problem: Problem, formulation: Formulation) -> Problem:
    for block in formulation:
        for name in {p.name for p in block.parameters} & {"requirement", "placed_in", "paid_in"}:
            raise ModelError(f"block {block.name!r}: the parameter name {name!r} is already in use")
    try:
        return problem.with_parameters(formulation.parameters)
    except InputError as error:
        owners = [b.name for b in formulation if any(p.name in str(error) for p in b.parameters)]
        if not owners:
            raise
        raise InputError(f"block {', '.join(map(repr, owners))}: {error}") from error
