"""Harder shapes and optional rules, to lay over any problem with a demand table.

All but `short_budget` leave a feasible standard problem feasible: where they have to, they raise
the budget, capacity and maximum order value to what a witness plan needs. Limits on an order's
units are not looked at.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator

import invdsl
from benchmarks import extensions
from benchmarks.blocks import OWN
from benchmarks.instance import Instance
from benchmarks.witness import with_room, witness

Variant = Callable[[Instance, Generator], Instance]
_MONEY = (
    "unit_cost order_cost holding_cost backorder_cost min_order_value max_order_value budget unpaid"
    " free_from"
)


def _feasible(instance: Instance) -> Instance:
    limits = {"budget", "capacity", "max_order_value"}
    if not any(limits & set(table) for table in instance.tables.values()):
        return instance
    return with_room(instance, witness(instance))


def _rebudgeted(old: Instance, new: Instance) -> Instance:
    """The new instance, with a budget as loose as the old one's but laid round its own payments."""
    if "budget" not in old.tables:
        return _feasible(new)
    budget, paid = old.tables["budget"], witness(old).payments
    slack = max(1.03, budget["budget"].sum() / paid[budget["period"].clip(1).astype(int) - 1].sum())
    plan = witness(new.with_tables(budget=None))
    table = pd.DataFrame({"period": plan.problem.data.period.values})
    budget = table.assign(budget=np.ceil(slack * plan.payments))
    return with_room(new.with_tables(budget=budget), plan)


def _usual_demand(instance: Instance, products: pd.Series) -> pd.Series:
    means = instance.tables["demand"].groupby("product")["mean"].mean()
    return np.ceil(products.map(means).fillna(0)).clip(1)


# Harder shapes


def order_costs_x6(instance: Instance, random: Generator) -> Instance:
    """Orders cost six times as much."""
    return instance.with_columns("order_costs", order_cost=lambda table: 6 * table["order_cost"])


def high_minimums(instance: Instance, random: Generator) -> Instance:
    """Every minimum order is twice the mean of the orders that buying period by period gives."""
    value = witness(instance).value
    least = np.round(2 * value[value > 0].mean())
    most = instance.tables["suppliers"].get("max_order_value", pd.Series()).clip(2 * least)
    return _feasible(
        instance.with_columns("suppliers", min_order_value=least, max_order_value=most)
    )


def equal_prices(instance: Instance, random: Generator) -> Instance:
    """All suppliers ask the same for a product, so that many plans cost nearly the same."""
    mean = instance.tables["prices"].groupby("product")["unit_cost"].transform("mean")
    equal = instance.with_columns("prices", unit_cost=mean.round(2))
    # The witness keeps to its old suppliers, so that the old limits still suit it.
    old = instance.problem().data.unit_cost
    handicap = old.mean([dim for dim in old.dims if dim not in ("supplier", "product")])
    return with_room(
        equal, witness(equal, handicap.transpose("supplier", "product").fillna(1).values)
    )


def periods_26(instance: Instance, random: Generator) -> Instance:
    """Demand repeats until period 26."""
    length, longer = instance.problem().data.sizes["period"], instance
    for name in ("demand", "prices", "order_costs"):
        if "period" in (table := instance.tables.get(name, ())):
            rounds = [table.assign(period=table["period"] + t) for t in range(0, 26, length)]
            whole = pd.concat(rounds, ignore_index=True)
            longer = longer.with_tables(**{name: whole[whole["period"] <= 26]})
    if "horizon" in instance.settings:
        longer = longer.with_settings(horizon={"periods": 26})
    return _rebudgeted(instance, longer)


def currency_x4000(instance: Instance, random: Generator) -> Instance:
    """The same problem in a currency 4,000 times smaller."""
    for name, table in instance.tables.items():
        amounts = {c: (4000 * table[c]).round(6) for c in _MONEY.split() if c in table}
        instance = instance.with_columns(name, **amounts)
    return instance


# Optional rules


def open_orders(instance: Instance, random: Generator) -> Instance:
    """A fifth of the items have a period's demand on the way, and unpaid."""
    demand, prices = instance.tables["demand"], instance.tables["prices"]
    items = demand[demand["period"] <= 2].sample(frac=1, random_state=random)
    items = items.drop_duplicates(["warehouse", "product"]).sample(frac=0.2, random_state=random)
    offers = prices.sort_values("unit_cost", kind="stable").drop_duplicates("product")
    rows = items.merge(offers[["supplier", "product", "unit_cost"]], on="product")
    rows["quantity"] = np.ceil(rows["mean"])
    rows["unpaid"] = (rows["quantity"] * rows["unit_cost"]).round(2)
    columns = ["supplier", "warehouse", "product", "period", "quantity", "unpaid"]
    return _feasible(instance.with_tables(open_orders=rows[columns]))


def closures(instance: Instance, random: Generator) -> Instance:
    """Half of the suppliers close for one period after the first."""
    data = instance.problem().data
    closed = random.permutation(data.supplier.values)[::2]
    when = random.integers(2, max(3, data.sizes["period"]), len(closed))
    table = pd.DataFrame({"supplier": closed, "period": when})
    return _feasible(instance.with_tables(closures=table))


def credit_from_arrival(instance: Instance, random: Generator) -> Instance:
    """Payment terms run from delivery."""
    return _rebudgeted(instance, instance.with_settings(model={"credit_from": "arrival"}))


def budget_carries_over(instance: Instance, random: Generator) -> Instance:
    """A fifth of each budget comes a period early, and what is unspent stays available."""
    table = instance.tables["budget"].sort_values("period")
    early = np.floor(table["budget"] / 5).where(table["period"] > table["period"].min(), 0)
    table["budget"] += early.shift(-1, fill_value=0) - early
    return instance.with_tables(budget=table).with_settings(model={"budget_carries_over": True})


def packs(instance: Instance, random: Generator) -> Instance:
    """Four products in five come in packs of 2 to 12."""
    codes, products = pd.factorize(instance.tables["prices"]["product"])
    sizes = random.choice([1, 2, 4, 6, 12], len(products))
    return _feasible(instance.with_columns("prices", pack_size=sizes[codes]))


def min_quantities(instance: Instance, random: Generator) -> Instance:
    """Half of the offers have a minimum of two or three periods' mean demand."""
    usual = _usual_demand(instance, instance.tables["prices"]["product"])
    least = usual * random.choice([0, 0, 2, 3], len(usual))
    return _feasible(instance.with_columns("prices", min_quantity=least))


def discounts(instance: Instance, random: Generator) -> Instance:
    """A third of the offers give 3% off four periods' mean demand, and 6% off eight."""
    offers = instance.tables["prices"].groupby(["supplier", "product"], as_index=False)
    offers = offers["unit_cost"].min().sample(frac=1 / 3, random_state=random)
    usual = _usual_demand(instance, offers["product"])
    tiers = [
        offers.assign(
            from_quantity=periods * usual, unit_cost=(part * offers["unit_cost"]).round(2)
        )
        for periods, part in ((4, 0.97), (8, 0.94))
    ]
    return _feasible(instance.with_tables(discounts=pd.concat(tiers, ignore_index=True)))


def mixed_packs(instance: Instance, random: Generator) -> Instance:
    """A third of the offers also come in a case of 6, 12 or 24, at 4% off."""
    prices = instance.tables["prices"]
    prices = prices.assign(pack_size=prices.get("pack_size", 1))
    cases = prices.sample(frac=1 / 3, random_state=random)
    cases["pack_size"] *= random.choice([6, 12, 24], len(cases))
    cases["unit_cost"] = (0.96 * cases["unit_cost"]).round(2)
    return instance.with_tables(prices=pd.concat([prices, cases], ignore_index=True))


def free_shipping(instance: Instance, random: Generator) -> Instance:
    """The order cost is waived from one and a half times the value of the mean order."""
    value = witness(instance).value
    return instance.with_columns("order_costs", free_from=round(1.5 * value[value > 0].mean()))


def offer_lead_times(instance: Instance, random: Generator) -> Instance:
    """A third of the offers come a period sooner. The budget and limits on order values go."""
    suppliers, prices = instance.tables["suppliers"], instance.tables["prices"]
    usual = prices["supplier"].map(suppliers.groupby("supplier")["lead_time"].min())
    sooner = (usual - 1).clip(0).where(random.random(len(usual)) < 1 / 3)
    return instance.with_tables(
        prices=prices.assign(lead_time=sooner),
        suppliers=suppliers.drop(columns=["min_order_value", "max_order_value"], errors="ignore"),
        budget=None,
    )


def transfers(instance: Instance, random: Generator) -> Instance:
    """Stock can move between any two warehouses in a period, for 1 to 3% of the median price."""
    names = instance.problem().data.warehouse.values
    routes = pd.DataFrame(
        [(a, b) for a in names for b in names if a != b], columns=["origin", "destination"]
    )
    cost = instance.tables["prices"]["unit_cost"].median() * random.uniform(0.01, 0.03, len(routes))
    return instance.with_tables(transfers=routes.assign(unit_cost=cost.round(3), lead_time=1))


def backorders(instance: Instance, random: Generator) -> Instance:
    """Demand can be met late, at two to six times the cost of holding."""
    holding = instance.tables["stock"]["holding_cost"]
    cost = holding * random.uniform(2, 6, len(holding))
    return instance.with_columns("stock", backorder_cost=cost.round(3))


def shelf_life(instance: Instance, random: Generator) -> Instance:
    """A third of the products last two to four periods, or as long as the witness holds them."""
    plan = witness(instance)
    data = plan.problem.data
    count, periods = data.sizes["product"], data.sizes["period"]
    life = np.where(random.random(count) < 1 / 3, random.integers(2, 5, count), np.nan)
    received, used = plan.closing + plan.required.cumsum(2), plan.required.cumsum(2)
    for age in range(1, periods + 1):
        expires = received[..., : periods - age + 1] > used[..., age - 1 :]
        life[(life == age) & expires.any((0, 2))] += 1
    table = instance.tables.get("products", pd.DataFrame({"product": data["product"].values}))
    table = table.assign(shelf_life=table["product"].map(pd.Series(life, data["product"].values)))
    return with_room(instance.with_tables(products=table), plan)


def short_budget(instance: Instance, random: Generator) -> Instance:
    """The budget is 80% of what the witness pays, so there is no plan but a best effort."""
    plan = witness(instance)
    table = pd.DataFrame({"period": plan.problem.data.period.values})
    return instance.with_tables(budget=table.assign(budget=np.floor(0.8 * plan.payments)))


SHAPES: dict[str, Variant] = {
    each.__name__: each
    for each in (order_costs_x6, high_minimums, equal_prices, periods_26, currency_x4000)
}
RULES: dict[str, Variant] = {
    each.__name__: each
    for each in (
        *(open_orders, closures, credit_from_arrival, budget_carries_over),
        *(packs, min_quantities, discounts, mixed_packs, free_shipping, offer_lead_times),
        *(transfers, backorders, shelf_life),
    )
}
RULES |= {name: getattr(extensions, name) for name in OWN}
VARIANTS = SHAPES | RULES
ALL = VARIANTS | {"short_budget": short_budget}


def varied(instance: Instance, *names: str, seed: int = 1) -> Instance:
    """The instance under these variants, in turn."""
    for name in names:
        try:
            instance = ALL[name](instance, np.random.default_rng([seed, *name.encode()]))
        except KeyError as error:
            raise invdsl.InputError(f"variant {name}: there is no {error}") from error
    return instance
