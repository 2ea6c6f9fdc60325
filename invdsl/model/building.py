"""Run a formulation's blocks over a problem."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from linopy.config import LinopySemanticsWarning

from invdsl.data.problem import Problem
from invdsl.io.errors import InputError
from invdsl.model import caps, rows
from invdsl.model.flows import Flows
from invdsl.model.formulation import Formulation, ModelError
from invdsl.model.matrix import Matrix
from invdsl.model.mistakes import explain, line_in
from invdsl.model.model import ITEM, LINE, ORDER, Model, line_terms
from invdsl.model.terms import Terms, on_grid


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
            with _blamed_on(block.name, model):
                used = block.when is None or bool(block.when(model))
                model.ledger.blocks[block.name] = (block, used)
                if used:
                    block(model)
        _set_objective(model)
        _add_switches(model)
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


@contextlib.contextmanager
def _blamed_on(name: str, model: Model) -> Iterator[None]:
    model.ledger.block = name
    try:
        yield
    except Exception as error:
        text = explain(error, model.data)
        code = getattr(model.ledger.blocks[name][0].rule, "__code__", None)
        line = line_in(error, code and code.co_filename)
        raise ModelError(f"block {name!r}: {text}{line}") from error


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


def _prices(model: Model, matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The `stretch` and `alias` of the prices that blocks give to lines, as `caps.derive` asks."""
    lines = line_terms(model)
    listed = lines.pick(model.data.unit_cost)
    lowest, alias = listed.copy(), np.arange(len(matrix.program.cost))
    for change in model.ledger.contributions.get("value", []):
        line = np.searchsorted(lines.cells(), change.cells()).clip(max=len(listed) - 1)
        price = listed[line] + change.coefficients
        np.minimum.at(lowest, line[price > 0], price[price > 0])
        priced = (listed[line] == 0) & (price > 0) & (change.labels >= 0)
        alias[matrix.position(change.labels[priced])] = line[priced]
    return np.divide(listed, lowest, out=np.ones(len(listed)), where=lowest > 0), alias


def _add_switches(model: Model) -> None:
    """Write the rules of `only_if`, now that every row that bears on a big-M is known."""
    ledger = model.ledger
    if not ledger.switches:
        return
    matrix = Matrix(model.linopy)
    flows, (x, b, _, d) = Flows(matrix), (matrix.columns[name] for name in "xbid")
    required = on_grid(model.data.requirement, d.grid).ravel()[d.cells]
    definitions = [name for name, rule in ledger.rules.items() if rule.definition]
    pushing = ~matrix.row_mask(*definitions)
    # A balance of the usual shape is read as the flow of stock. Any other is a rule like the rest.
    pushing[matrix.row_mask("balance")] = flows.balance is None
    with _blamed_on(ledger.rewarding or ledger.block, model):
        found = caps.derive(
            flows,
            required.reshape(flows.demand.shape),
            np.broadcast_to(ledger.allowance, len(x.cells)),
            *_prices(model, matrix),
            pushing,
        )
    levels = {
        LINE: (x, found.line),
        ORDER: (b, found.order),
        ITEM: (d, np.repeat(found.item, flows.periods)),
    }
    for name, units, on, where in ledger.switches:
        with _blamed_on(ledger.rules[name].block, model):
            dims = next((dims for dims in levels if set(dims) <= set(units.grid)), None)
            if dims is None:
                raise ModelError(f"rule {name!r} must count units by line, by order or by item")
            family, values = levels[dims]
            cap = np.zeros(family.shape)
            cap.ravel()[family.cells] = values
            slack = on.onto(units.grid).times(xr.DataArray(-cap, family.grid, dims))
            constraint = (units + slack).expression(model.linopy) <= 0
            rows.add(model.linopy, name, constraint, where, model._exists, allow_empty=True)
