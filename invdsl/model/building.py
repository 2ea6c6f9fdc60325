"""Run a formulation's blocks over a problem."""

import warnings
from dataclasses import replace

import numpy as np
from linopy.config import LinopySemanticsWarning

from invdsl.data.problem import Problem
from invdsl.io.errors import InputError
from invdsl.model import rows
from invdsl.model.formulation import Formulation, ModelError
from invdsl.model.model import Model
from invdsl.model.switches import add_switches
from invdsl.model.terms import Terms


def run(problem: Problem, formulation: Formulation) -> Model:
    """The model that these blocks make of the problem."""
    with warnings.catch_warnings():
        # linopy warns of every use of a masked variable, which is how this model is meant to work.
        warnings.simplefilter("ignore", LinopySemanticsWarning)
        # Except this: with its default semantics it would pair unlike labels by position.
        warnings.filterwarnings("error", "Coordinate mismatch", LinopySemanticsWarning)
        model = Model(_with_parameters(problem, formulation))
        for block in sorted(formulation, key=lambda each: each.late):
            model.ledger.blocks[block.name] = (block, False)
            with model.ledger.blamed_on(block.name, model.data):
                used = block.when is None or bool(block.when(model))
                model.ledger.blocks[block.name] = (block, used)
                if used:
                    block(model)
        _set_objective(model)
        add_switches(model)
    return model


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


def _set_objective(model: Model) -> None:
    total = sum(model.ledger.costs.values(), Terms.of(0.0))
    if (total.labels < 0).any():
        one = rows.constant(model.linopy).labels.item()
        total = replace(total, labels=np.where(total.labels < 0, one, total.labels))
    if len(total.labels):
        expression = total.expression(model.linopy)
        if not model.linopy.objective.expression.empty:
            expression = expression + model.linopy.objective.expression
        model.linopy.add_objective(expression, overwrite=True)
