"""Demand: estimates from sales, distributions, and the units that a service level requires."""

from invdsl.demand.requirement import promised_service, requirement

__all__ = ["promised_service", "requirement"]
