"""Variants that add one of the modelers' rules in benchmarks/blocks.py, with its data."""

import numpy as np
from numpy.random import Generator

from benchmarks.instance import Instance
from benchmarks.witness import with_room, witness


def supplier_share(instance: Instance, random: Generator) -> Instance:
    """The three largest suppliers are held to the share that they would win if 4% dearer."""
    plan = witness(instance)
    largest = plan.value.sum((1, 2)).argsort()[-3:]
    handicap = np.ones((len(plan.value), 1))
    handicap[largest] = 1.04
    plan = witness(instance, handicap)
    shares = np.ceil(1e4 * plan.value.sum((1, 2)) / plan.value.sum()) / 1e4
    caps = dict(zip(plan.problem.data.supplier.values[largest], shares[largest], strict=True))
    capped = instance.with_columns("suppliers", max_share=lambda table: table["supplier"].map(caps))
    return with_room(capped, plan).with_block("supplier_share")


def trucks(instance: Instance, random: Generator) -> Instance:
    """The mean order takes two trucks, each of which costs as much as the mean order cost."""
    plan = witness(instance)
    load = (plan.arrivals.sum((0, 2)) @ plan.problem.data.volume.values) / (plan.value > 0).sum()
    fee = instance.tables["order_costs"]["order_cost"].mean()
    terms = {"truck_volume": float(f"{load / 2:.2g}"), "truck_cost": round(fee)}
    return instance.with_columns("suppliers", **terms).with_block("trucks")


def waived_freight(instance: Instance, random: Generator) -> Instance:
    """An order worth less than twice the mean pays the mean order cost again, as freight."""
    value, fee = witness(instance).value, instance.tables["order_costs"]["order_cost"].mean()
    terms = {"freight_below": round(2 * value[value > 0].mean()), "freight": round(fee)}
    return instance.with_columns("suppliers", **terms).with_block("waived_freight")


def few_suppliers(instance: Instance, random: Generator) -> Instance:
    """Only as many suppliers as are left when each that can be spared is dropped in turn."""
    instance = instance.with_columns("suppliers", lead_time=lambda t: t["lead_time"].clip(upper=1))
    offered = instance.problem().data.offered.transpose("supplier", "product", ...).values
    offered = offered.reshape(*offered.shape[:2], -1).any(2)
    kept = np.ones(len(offered), bool)
    for supplier in offered.sum(1).argsort(kind="stable"):
        kept[supplier] = (offered[supplier] & (offered[kept].sum(0) == 1)).any()
    plan = witness(instance, np.where(kept, 1, 1e6)[:, None])
    limited = instance.with_columns("warehouses", max_suppliers=plan.value.any((1, 2)).sum())
    return with_room(limited, plan).with_block("few_suppliers")


def single_sourcing(instance: Instance, random: Generator) -> Instance:
    """One supplier for each product. The synthetic sizes have stock enough to wait for it."""
    return instance.with_block("single_sourcing")
