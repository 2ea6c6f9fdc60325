"""Reasons why there can be no plan that need no solver to find."""

import numpy as np

from invdsl.data.offers import supplied
from invdsl.methods.infeasibility.elastic import amount
from invdsl.model.blocks import core
from invdsl.model.caps.propagation import implied
from invdsl.model.flows import Flows
from invdsl.model.matrix import Matrix
from invdsl.model.model import Model


def obstacles(model: Model, flows: Flows | None = None) -> list[str]:
    """Each one in a planner's words. An empty list does not mean that a plan exists."""
    flows = flows or Flows(Matrix(model))
    if flows.balance is None:
        return []
    plain = plain_items(flows)
    net = flows.net(flows.lower[flows.demand]) * plain[:, None]
    missing = net * (np.arange(flows.periods) < first_delivery(flows)[:, None])
    return out_of_reach(model, flows, missing) + _overflows(model, flows, net, plain)


def plain_items(flows: Flows) -> np.ndarray:
    """The items whose stock no other block can add to or take from."""
    if flows.balance is None:
        return np.zeros(len(flows.demand), bool)
    plain = ~np.diff(flows.balance.indptr).reshape(flows.demand.shape).any(1)
    return plain & (flows.lower[flows.stock[:, 0]] == flows.upper[flows.stock[:, 0]])


def usable_lines(flows: Flows) -> np.ndarray:
    """The lines that no bound holds at zero, nor a row with an order that cannot be placed."""
    program, upper = flows.matrix.program, flows.upper
    closed = np.zeros(len(upper))
    closed[flows.orders] = upper[flows.orders] <= 0
    if closed.any():
        upper = implied(program, program.matrix @ closed != 0, flows.lower, upper, rounds=1)
    return (flows.upper[flows.lines] > 0) & (upper[flows.lines] > 1e-7)


def first_delivery(flows: Flows) -> np.ndarray:
    """By item: how many periods pass before an order can arrive."""
    usable, first = usable_lines(flows), np.full(len(flows.demand), flows.periods)
    np.minimum.at(first, flows.line_item[usable], flows.line_period[usable])
    return first


def out_of_reach(model: Model, flows: Flows, missing: np.ndarray) -> list[str]:
    """The cause for each item that lacks units, which are given by item and period."""
    items = np.flatnonzero(missing.any(1))
    if not len(items):
        return []
    data, offered, first = model.data, supplied(model.problem.data), first_delivery(flows)
    warehouses, products = data.warehouse.values, data["product"].values
    has_lines = np.bincount(flows.line_item, minlength=len(first)) > 0
    found = []
    for item in items:
        w, p = divmod(flows.item_cell[item], len(products))
        if first[item] < flows.periods:
            cause = f"the first delivery can arrive in period {first[item] + 1}"
        elif offered[w, p]:
            cause = "no supplier can deliver it in time"
            cause += "" if has_lines[item] else ": the lead time is longer than the plan"
        else:
            cause = "no supplier offers it"
        periods = np.flatnonzero(missing[item]) + 1
        when = (
            f"period {periods[0]}"
            if len(periods) == 1
            else f"periods {periods[0]} to {periods[-1]}"
        )
        found.append(
            f"{products[p]} at {warehouses[w]}, {when}: "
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
    if "storage" not in flows.matrix.rows or model.ledger.store.mirror:  # which may edit the rows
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
