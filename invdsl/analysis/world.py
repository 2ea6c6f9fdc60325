"""The data that a simulated or replayed world runs on."""

from collections.abc import Container

import numpy as np
import xarray as xr

from invdsl.data.problem import Problem
from invdsl.model.standard import STANDARD

_DATA_OF = {
    "open_orders": ["open_quantity", "unpaid"],
    "discounts": ["tier_from", "tier_cost"],
    "transfers": ["route"],
}
_NEUTRAL: dict[str, dict[str, float]] = {
    "shelf_life": {"shelf_life": np.inf},
    "backorders": {"backorder_cost": np.inf},
    "pack_size": {"pack_size": 1},
    "min_quantity": {"min_quantity": 0},
    "safety_stock": {"safety_stock": 0},
}


def world_of(problem: Problem, blocks: Container[str] | None = None) -> xr.Dataset:
    """The problem's data, less that of the optional blocks that are switched off."""
    data = problem.data
    for name in (block.name for block in STANDARD):
        if name in problem.settings.model.without or (blocks is not None and name not in blocks):
            data = data.drop_vars(_DATA_OF.get(name, []), errors="ignore")
            neutral = _NEUTRAL.get(name, {})
            data = data.assign({key: xr.full_like(data[key], neutral[key]) for key in neutral})
    return data
