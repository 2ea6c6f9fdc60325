"""Check a constraint and hand it to linopy, so that no row is lost without a word."""

from collections.abc import Callable

import linopy
import numpy as np
import xarray as xr
from linopy.constraints import ConstraintBase

from invdsl.model.formulation import ModelError
from invdsl.model.terms import Grid, grid_of, on_grid


def constant(model: linopy.Model) -> linopy.Variable:
    """A variable fixed at 1: linopy takes neither a constant cost nor a row without variables."""
    if "constant" not in model.variables:
        model.add_variables(1, 1, name="constant")
    return model.variables["constant"]


def chosen(where: xr.DataArray | None, grid: Grid) -> np.ndarray:
    """The cells that a `where` argument selects."""
    cells = on_grid(True if where is None else where, grid)
    if cells.dtype != bool:
        raise ModelError("where= takes true or false values, as in where=m.data.volume > 0")
    return cells


def add(
    model: linopy.Model,
    name: str,
    constraint: ConstraintBase,
    where: xr.DataArray | None,
    exists: Callable[[Grid], np.ndarray],
    allow_empty: bool,
) -> None:
    """Add the rows that `where` selects, except those that cannot bind."""
    if not isinstance(constraint, linopy.Constraint):
        raise ModelError(
            f"rule {name!r} must compare variables with <=, >= or ==, "
            f"but it is a {type(constraint).__name__}"
        )
    data = constraint.data
    grid = {dim: data.get_index(dim) for dim in data.vars.dims if dim != "_term"}
    grid |= grid_of(data.rhs)
    rhs, sign = on_grid(data.rhs, grid), on_grid(data.sign, grid)
    labels, factors = (data[a].transpose(*grid, "_term").values for a in ("vars", "coeffs"))
    selected = chosen(where, grid)
    present = labels >= 0
    if (selected & present.any(-1) & np.isnan(rhs)).any():
        raise ModelError(f"rule {name!r} has a missing limit: fill it, or leave it out with where=")
    selected = selected & ~np.isnan(rhs)
    if (present & ~np.isfinite(factors) & selected[..., None]).any():
        raise ModelError(f"rule {name!r} multiplies a variable by an infinite or missing number")

    filled = selected & (present & (factors != 0)).any(-1)
    too_low, too_high = (sign != "<=") & (rhs > 1e-9), (sign != ">=") & (rhs < -1e-9)
    broken = selected & ~filled & (too_low | too_high) & exists(grid)
    if not (allow_empty or filled.any() or broken.any()):
        raise ModelError(
            f"rule {name!r} produces no rows: its variables are masked wherever it applies "
            "(pass allow_empty=True if that can be right)"
        )
    if (np.isinf(rhs) & (too_low | too_high) & (filled | broken)).any():
        raise ModelError(f"rule {name!r} has an infinite limit that nothing can meet")
    keep = (filled | broken) & np.isfinite(rhs)
    if not keep.any():
        return
    if broken.any():
        one = np.where(broken, constant(model).labels.item(), -1).astype(labels.dtype)
        labels = np.concatenate([labels, one[..., None]], -1)
        factors = np.concatenate([factors, broken[..., None]], -1)
        rhs = rhs + broken
    dims = tuple(grid)
    arrays = {
        "coeffs": ((*dims, "_term"), factors),
        "vars": ((*dims, "_term"), labels),
        "sign": data.sign.variable,
        "rhs": (dims, np.where(keep, rhs, 0)),
    }
    checked = linopy.Constraint(xr.Dataset(arrays, grid), model)
    model.add_constraints(checked, name=name, mask=xr.DataArray(keep, grid, dims))
