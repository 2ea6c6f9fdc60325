"""Run a formulation's blocks over a problem."""

import warnings
from dataclasses import replace
from functools import partial

from invdsl.data.problem import Problem
from invdsl.io.errors import InputError
from invdsl.model import watch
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
        model.problem = replace(problem, data=model.data[list(problem.data.variables)])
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
    standard = ["requirement", "paid_in", *filter(model.problem.has, map(str, model.problem.data))]
    before = {} if ledger.trusted else watch.checksums(model.data, standard)
    blanks = watch.blanks(model.data, before)
    with space_of(model).by_label():
        used = block.when is None or bool(block.when(model))
        ledger.blocks[block.name] = (block, used)
        if used:
            block(model)
    if before:
        changes = watch.changed(model.data, before)
        watch.refuse_late_changes(changes, ledger)
        watch.refuse_blanks(changes, model.data, blanks)
    if ledger.unused:
        ledger.unused.clear()
        space_of(model).warn("a comparison was never passed to m.constrain, so it is no rule")
    if ledger.store.mirror:
        ledger.store.mirror.check()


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
