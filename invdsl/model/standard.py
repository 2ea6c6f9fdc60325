"""The standard formulation, and the blocks that settings can add to it by name."""

from dataclasses import replace
from importlib.metadata import entry_points

from invdsl.data.problem import Problem
from invdsl.model import building
from invdsl.model.blocks import core, money, ordering, packs, service, stock
from invdsl.model.formulation import Block, Formulation, ModelError
from invdsl.model.mistakes import unknown
from invdsl.model.model import Model

STANDARD = Formulation(
    [
        ordering.discontinued_products,
        ordering.open_orders,
        ordering.closures,
        packs.pack_size,
        packs.min_quantity,
        money.discounts,
        money.credit_from_arrival,
        stock.transfers,
        stock.backorders,
        stock.shelf_life,
        money.budget_carries_over,
        service.priced_service,
        core.costs,
        money.order_cost_waiver,
        core.balance,
        core.safety_stock,
        core.service_level,
        core.budget,
        core.storage,
        core.order_size,
        core.ordering,
    ]
)


def build(problem: Problem, formulation: Formulation | None = None) -> Model:
    """The problem's model under a formulation (default: STANDARD) and its own add and without."""
    return building.run(problem, configured(problem, formulation))


def configured(problem: Problem, formulation: Formulation | None = None) -> Formulation:
    """The formulation with the blocks that the problem's settings add and remove."""
    formulation = STANDARD if formulation is None else formulation
    settings = problem.settings.model
    for name in settings.add:
        if name not in formulation:
            formulation = formulation.add(_named(name, formulation))
    for name in settings.without:
        if name in formulation:
            formulation = formulation.without(name)
        elif name not in STANDARD:
            raise ModelError("[model] without: " + unknown("block", name, _names(formulation)))
    return formulation


def _names(formulation: Formulation) -> list[str]:
    return [block.name for block in formulation]


def _named(name: str, formulation: Formulation) -> Block:
    if name in STANDARD:
        return STANDARD[name]
    installed = entry_points(group="invdsl.blocks")
    if name not in installed.names:
        known = [*_names(formulation), *sorted(installed.names)]
        raise ModelError(
            f"[model] add: {unknown('block', name, known)}. A block in a file needs --plugin FILE"
        )
    try:
        found = installed[name].load()
    except Exception as error:
        raise ModelError(
            f"the installed block {name!r} failed to load: {type(error).__name__}: {error}"
        ) from error
    if not isinstance(found, Block):
        raise ModelError(f"the installed block {name!r} is not decorated with @invdsl.block")
    return replace(found, name=name)
