"""Replay a plan against the tables."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from checker.shop import EPS, INF, KEYS, Shop, records


class Verdict(NamedTuple):
    cost: float
    faults: list
    costs: dict
    waste: dict
    closing: dict


def _by_item(table, column):
    return {tuple(row[key] for key in KEYS[1:]): row[column] for row in records(table)}


def _value(shop, s, w, p, t, units, stated):
    """The line's value, with the mix of packs that comes nearest to the value stated."""
    values, faults = shop.line(s, w, p, t, units)
    return min(values, key=lambda value: abs(value - stated)), faults


def check(tables, settings, orders, transfers=None, backorders=None, inventory=None):
    """The cost of a plan and every rule that it breaks.

    The arguments are the plan's tables. `inventory` matters only with delivery = "at_least",
    where its `set_aside` is a decision.
    """
    shop, costs, faults = Shop(tables, settings), Counter(), []
    delivered, payments, grouped = Counter(shop.coming), Counter(), defaultdict(Counter)
    quantities, stated, worth = Counter(), Counter(), Counter()
    for row in records(orders):
        line = tuple(row[key] for key in (*KEYS[:3], "arrival_period"))
        quantities[line] += row["quantity"]
        stated[line] += row.get("value", 0)
    for (s, w, p, t), units in quantities.items():
        value, broken = _value(shop, s, w, p, t, units, stated[s, w, p, t])
        faults += [f"line {s} {w} {t}: {fault}" for fault in broken]
        order = s, w, t - shop.shift(s, w, p)
        grouped[order][p] += units
        worth[order] += value
        delivered[w, p, t] += units
    for order, lines in grouped.items():
        faults += shop.order(*order, lines, worth[order])
        costs["purchase"] += worth[order]
        costs["order"] += shop.order_cost(*order, worth[order])
        payments[shop.paid(*order)] += worth[order]
    faults += shop.overspent(payments)

    sent, received = Counter(), defaultdict(Counter)
    for row in records(transfers):
        origin, to, p, t = (row[key] for key in ("origin", "destination", "product", "period"))
        units = row["quantity"]
        if not shop.can_send(origin, to, p, t) or units < 0 or (shop.counted(p) and units % 1):
            faults.append(f"not a valid transfer: {row}")
            continue
        route = shop.routes[origin, to]
        costs["transfer"] += units * route["unit_cost"]
        sent[origin, p, t] += units
        received[to, p, t + route.get("lead_time", 0)][shop.expiry(p, t)] += units

    late, chosen = Counter(_by_item(backorders, "quantity")), _by_item(inventory, "set_aside")
    for (w, p, t), units in late.items():
        costs["backorder"] += units * shop.get("stock", "backorder_cost", INF, w=w, p=p)
        if (
            t >= shop.last
            or units < 0
            or costs["backorder"] == INF
            or (shop.counted(p) and units % 1)
        ):
            faults.append(f"{w} {p} {t}: {units} cannot be late")

    volume, waste, closing = Counter(), {}, {}
    for w, p in shop.items:
        batches = {}
        for t in shop.periods:
            at, fresh, batches = (w, p, t), shop.expiry(p, t), Counter(batches)
            batches.update(received[at])
            batches[fresh] += delivered[at]
            volume[w, t] += sum(batches.values()) * shop.get("products", "volume", 1, p=p)
            if sent[at] > (delivered[at] if fresh < INF else batches[fresh]) + EPS:
                faults.append(f"{w} {p} {t}: sends more than it can")
            batches[fresh] -= sent[at]
            due = shop.required[w, p][t] + late[w, p, t - 1] - late[at]
            used = due if shop.exact else chosen.get(at, due)
            if used < max(due, 0) - EPS or (shop.counted(p) and used % 1):
                faults.append(f"{w} {p} {t}: sets aside {used}, with {due} due")
            batches, waste[at], broken = shop.close(w, p, t, batches, used)
            faults += broken
            closing[at] = sum(batches.values())
            costs["holding"] += closing[at] * shop.get("stock", "holding_cost", 0, w=w, p=p)
    for (w, t), stored in volume.items():
        if stored > shop.get("warehouses", "capacity", INF, w=w) * (1 + 1e-9) + EPS:
            faults.append(f"{w} {t}: volume {stored} is over capacity")
    return Verdict(sum(costs.values()), faults, dict(costs), waste, closing)


def check_plan(tables, settings, plan):
    """`check` for a plan object. Anything that it misreports is a fault too."""
    others = (plan.tables.get(name) for name in ("transfers", "backorders", "inventory"))
    verdict, shop = check(tables, settings, plan.orders, *others), Shop(tables, settings)
    claims = [("objective", plan.objective, verdict.cost)]
    claims += [(k, plan.costs.get(k, 0), verdict.costs.get(k, 0)) for k in plan.costs]
    if plan.bound is not None:
        claims.append(("bound", plan.bound, min(plan.bound, verdict.cost)))
    for row in records(plan.orders):
        s, w, p, t = (row[key] for key in (*KEYS[:3], "arrival_period"))
        value, _ = _value(shop, s, w, p, t, row["quantity"], row["value"])
        order = s, w, t - shop.shift(s, w, p)
        truth = {"order_period": shop.placed(*order), "payment_period": shop.paid(*order)}
        truth |= {"unit_cost": value / row["quantity"], "value": value}
        claims += [(f"{k} of {s} {w} {p} {t}", row[k], true) for k, true in truth.items()]
    for table, column, truth in (
        ("waste", "quantity", verdict.waste),
        ("inventory", "closing_stock", verdict.closing),
    ):
        said = _by_item(plan.tables.get(table), column)
        claims += [(f"{table} of {at}", said.get(at, 0), true) for at, true in truth.items()]
    verdict.faults.extend(
        f"{what} is reported as {said}, but is {true}"
        for what, said, true in claims
        if not math.isclose(said, true, rel_tol=1e-7, abs_tol=1e-4)
    )
    return verdict
