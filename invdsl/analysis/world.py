"""The data that a simulated or replayed world runs on."""

from collections.abc import Container

import numpy as np
import xarray as xr

from invdsl.data.problem import Problem
from invdsl.model.standard import STANDARD

# By block: the arrays that only it reads, and the values that turn the others off.
_DATA_OF = {
    "open_orders": ["open_quantity", "unpaid"],
    "discounts": ["tier_from", "tier_cost"],
    "transfers": ["route"],
    "pack_size": ["pack_units", "pack_cost", "pack_from"],
    "order_cost_waiver": ["free_from"],
    "discontinued_products": ["discontinued"],
}
_NEUTRAL: dict[str, dict[str, float]] = {
    "shelf_life": {"shelf_life": np.inf},
    "backorders": {"backorder_cost": np.inf},
    "pack_size": {"pack_size": 1},
    "min_quantity": {"min_quantity": 0},
    "safety_stock": {"safety_stock": 0},
}
# A modeler's parameter of one of these names means whatever the modeler's block makes of it.
_OPTIONAL = ("free_from", "discontinued", "shortage_cost", "offer_lead_time", "unit_step")


def world_of(problem: Problem, blocks: Container[str] | None = None) -> xr.Dataset:
    """The problem's data, less that of the optional blocks that are switched off."""
    foreign = [name for name in _OPTIONAL if not problem.has(name)]
    data = problem.data.drop_vars(foreign, errors="ignore")
    for name in (block.name for block in STANDARD):
        if name in problem.settings.model.without or (blocks is not None and name not in blocks):
            data = data.drop_vars(_DATA_OF.get(name, []), errors="ignore")
            for key, value in _NEUTRAL.get(name, {}).items():
                data[key] = data[key].dims, np.broadcast_to(float(value), data[key].shape)
    return data


def on_sale(data: xr.Dataset) -> np.ndarray:
    """By product: whether it can be short at all, which a discontinued one cannot."""
    if "discontinued" not in data:
        return np.ones(data.sizes["product"], bool)
    return ~data["discontinued"].values
