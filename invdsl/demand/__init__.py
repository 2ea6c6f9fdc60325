"""Demand: estimates from sales, distributions, and the units that a service level requires."""

from invdsl.demand.distributions import distribution_names, sample
from invdsl.demand.estimation import estimate, sales_history
from invdsl.demand.requirement import promised_service, requirement

__all__ = [
    "distribution_names",
    "estimate",
    "promised_service",
    "requirement",
    "sales_history",
    "sample",
]
