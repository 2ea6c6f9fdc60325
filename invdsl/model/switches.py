"""The rows of `only_if`, with big-Ms derived from the rest of the model."""

import numpy as np

from invdsl.model import caps, grids
from invdsl.model.flows import Flows
from invdsl.model.formulation import ModelError
from invdsl.model.matrix import Matrix
from invdsl.model.model import ITEM, LINE, ORDER, Model, add_rows, line_terms
from invdsl.model.terms import on_grid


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


def add_switches(model: Model) -> None:
    """Write the rules of `only_if`, now that every row that bears on a big-M is known."""
    ledger = model.ledger
    if not ledger.switches:
        return
    matrix = Matrix(model)
    flows, (x, b, _, d) = Flows(matrix), (matrix.columns[name] for name in "xbid")
    required = on_grid(model.data.requirement, d.grid).ravel()[d.cells]
    definitions = [name for name, rule in ledger.rules.items() if rule.definition]
    pushing = ~matrix.row_mask(*definitions)
    # A balance of the usual shape is read as the flow of stock. Any other is a rule like the rest.
    pushing[matrix.row_mask("balance")] = flows.balance is None
    with ledger.blamed_on(ledger.rewarding or ledger.block, model.data):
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
        with ledger.blamed_on(ledger.rules[name].block, model.data):
            dims = next((dims for dims in levels if set(dims) <= set(units.grid)), None)
            if dims is None:
                raise ModelError(f"rule {name!r} must count units by line, by order or by item")
            family, values = levels[dims]
            at = grids.located(grids.flat(on.index, family.grid, len(on.labels)), family.cells)
            add_rows(model, name, units + on.scaled(-np.append(values, 0)[at]), where)
