"""The chance constraint: the units to set aside for a service level, and the reverse."""

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from invdsl.data.problem import Problem


def _moments(problem: Problem, cumulative: bool) -> tuple[np.ndarray, np.ndarray]:
    mean, std = problem.data["mean"].values, problem.data["std"].values
    return (mean.cumsum(-1), np.sqrt((std**2).cumsum(-1))) if cumulative else (mean, std)


def requirement(problem: Problem, service: str | None = None) -> xr.DataArray:
    """The units to set aside for demand, by warehouse, product and period."""
    cumulative = (service or problem.settings.model.service) == "cumulative"
    mean, std = _moments(problem, cumulative)
    units = np.maximum(0, mean + ndtri(problem.data["service_level"].values) * std)
    if problem.settings.model.integer:
        units = np.ceil(units - 1e-9) + 0.0
    if cumulative:
        units = np.diff(np.maximum.accumulate(units, axis=-1), prepend=0)
    return problem.data["mean"].copy(data=units).rename("requirement")


def promised_service(problem: Problem, supplied: xr.DataArray) -> xr.DataArray:
    """The chance of meeting all demand that setting aside `supplied` units promises."""
    cumulative = problem.settings.model.service == "cumulative"
    mean, std = _moments(problem, cumulative)
    units = supplied.transpose("warehouse", "product", "period").fillna(0).values
    slack = (units.cumsum(-1) if cumulative else units) - mean
    chance = np.where(std > 0, ndtr(slack / np.where(std > 0, std, 1)), slack >= -1e-6)
    return problem.data["mean"].copy(data=chance).rename("service")
