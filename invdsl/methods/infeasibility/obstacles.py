"""Reasons why there can be no plan that need no solver to find."""

import numpy as np

from invdsl.methods.infeasibility.elastic import amount
from invdsl.model.blocks import core
from invdsl.model.flows import Flows
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model
from invdsl.model.terms import on_grid


def obstacles(model: Model, flows: Flows | None = None) -> list[str]:
    """Each one in a planner's words. An empty list does not mean that a plan exists."""
    flows = flows or Flows(Matrix(model.linopy))
    if flows.balance is None:
        return []
    # Only items whose stock no other block can add to or take from are judged here.
    plain = ~np.diff(flows.balance.indptr).reshape(flows.demand.shape).any(1)
    plain &= flows.lower[flows.stock[:, 0]] == flows.upper[flows.stock[:, 0]]
    demand = flows.lower[flows.demand]
    net = flows.net(demand) * plain[:, None]
    return _out_of_reach(model, flows, net) + _overflows(model, flows, net, plain)


def _out_of_reach(model: Model, flows: Flows, net: np.ndarray) -> list[str]:
    data = model.data
    usable = (flows.upper[flows.lines] > 0) & (flows.upper[flows.orders][flows.line_order] > 0)
    first = np.full(len(net), flows.periods)
    np.minimum.at(first, flows.line_item[usable], flows.line_period[usable])
    missing = net * (np.arange(flows.periods) < first[:, None])
    found = []
    offered = data.offered.any([dim for dim in data.offered.dims if dim in ("supplier", "period")])
    offered = on_grid(offered, {dim: data.get_index(dim) for dim in ("warehouse", "product")})
    for item in np.flatnonzero(missing.any(1)):
        w, p = divmod(flows.item_cell[item], data.sizes["product"])
        if first[item] < flows.periods:
            cause = f"the first delivery can arrive in period {first[item] + 1}"
        else:
            cause = (
                "no supplier can deliver it in time" if offered[w, p] else "no supplier offers it"
            )
        periods = np.flatnonzero(missing[item]) + 1
        when = (
            f"period {periods[0]}"
            if len(periods) == 1
            else f"periods {periods[0]} to {periods[-1]}"
        )
        found.append(
            f"{data['product'].values[p]} at {data.warehouse.values[w]}, {when}: "
            f"stock is {amount(missing[item].sum())} units short, and {cause}"
        )
    return found


def _overflows(model: Model, flows: Flows, net: np.ndarray, plain: np.ndarray) -> list[str]:
    """Warehouses that are too small even if everything arrives just in time."""
    block, used = model.ledger.blocks.get("storage", (None, False))
    if not used or block is None or block.rule is not core.storage.rule:
        return []
    if "volume" in model.ledger.contributions or not plain.all():
        return []
    data, demand = model.data, flows.lower[flows.demand]
    if (flows.upper[flows.demand] > demand).any() or "withdrawals" in model.ledger.contributions:
        return []
    volume = data.volume.values[flows.item_cell % data.sizes["product"]]
    least = (flows.unordered(demand)[:, 1:] + net.cumsum(1) + demand) * volume[:, None]
    opening = flows.lower[flows.stock[:, 0]] * volume
    found = []
    for w, (name, capacity) in enumerate(
        zip(data.warehouse.values, data.capacity.values, strict=True)
    ):
        here = flows.item_warehouse == w
        over = least[here].sum(0) - capacity
        if over.max() > 1e-6:
            cause = "just what the period needs"
            if opening[here].sum() > capacity + 1e-6:
                extra = amount(opening[here].sum() - capacity)
                cause += f"; the opening stock alone is {extra} too much"
            found.append(
                f"warehouse {name}, period {over.argmax() + 1}: the storage capacity is "
                f"{amount(over.max())} short, with {cause}"
            )
    return found
