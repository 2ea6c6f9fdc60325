"""An independent judge of plans, in plain Python. It imports nothing from invdsl.

`check` and `check_plan` replay a plan against the raw tables (normal demand, periods as numbers),
`brute_force` finds the optimum of a tiny problem, and `random_problem` makes synthetic problems.
"""

import heapq
import itertools
import math
import random
from collections import Counter, defaultdict
from statistics import NormalDist
from typing import NamedTuple

import pandas as pd

INF, EPS = math.inf, 1e-5
KEYS = ("supplier", "warehouse", "product", "period")
RULES = (
    "open_orders",
    "pack_size",
    "min_quantity",
    "closures",
    "discounts",
    "transfers",
    "backorders",
    "shelf_life",
    "credit_from_arrival",
    "budget_carries_over",
)


def records(table):
    """The rows of a DataFrame or a list of dicts, without their blank cells."""
    rows = table.to_dict("records") if hasattr(table, "to_dict") else table or []
    return [{k: v for k, v in row.items() if v is not None and v == v} for row in rows]


class Shop:
    """The raw tables, and each rule as a function of plain numbers."""

    def __init__(self, tables, settings):
        self.rows = defaultdict(list, {name: records(table) for name, table in tables.items()})
        self.model = (settings or {}).get("model", {})
        self.whole = self.model.get("integer", True)
        self.exact = self.model.get("delivery", "exact") == "exact"
        self.index = {}
        for name, rows in self.rows.items():
            keys = [key for key in KEYS if rows and key in rows[0]]
            self.index[name] = keys, {tuple(row[key] for key in keys): row for row in rows}
        self.last = int(max(row["period"] for row in self.rows["demand"]))
        self.periods = range(1, self.last + 1)
        stocked = self.rows["demand"] + self.rows["stock"]
        self.items = sorted({(row["warehouse"], row["product"]) for row in stocked})
        self.required = {item: self._requirement(*item) for item in self.items}
        self.first_bill = 0 if any(row["period"] == 0 for row in self.rows["budget"]) else 1
        self.closed = {(row["supplier"], row["period"]) for row in self.rows["closures"]}
        self.routes = {(row["origin"], row["destination"]): row for row in self.rows["transfers"]}
        self.tiers = defaultdict(list)
        for row in sorted(self.rows["discounts"], key=lambda row: row["from_quantity"]):
            self.tiers[row["supplier"], row["product"]].append(row)
        # What comes in and is owed whatever the plan. Opening stock is a delivery in period 1.
        self.coming, self.owed = Counter(), Counter()
        for w, p in self.items:
            self.coming[w, p, 1] += self.get("stock", "initial_stock", 0, w=w, p=p)
        for row in self.rows["open_orders"]:
            s, w, p, t = (row[key] for key in KEYS)
            self.coming[w, p, t] += row["quantity"]
            due = row.get("payment_period", self.paid(s, w, t))
            self.owed[max(self.first_bill, min(due, self.last))] += row.get("unpaid", 0)

    def get(self, table, column, default, s=None, w=None, p=None, t=None):
        keys, rows = self.index.get(table, ((), {}))
        labels = dict(zip(KEYS, (s, w, p, t), strict=True))
        return rows.get(tuple(labels[key] for key in keys), {}).get(column, default)

    def _requirement(self, w, p):
        found, mean, variance, covered = {}, 0, 0, 0
        for t in self.periods:
            if self.model.get("service", "period") == "period":
                mean = variance = covered = 0
            at = {"w": w, "p": p, "t": t}
            mean += self.get("demand", "mean", 0, **at)
            variance += self.get("demand", "std", 0, **at) ** 2
            level = self.get("demand", "service_level", self.model.get("service_level", 0.95), **at)
            quantile = mean + NormalDist().inv_cdf(level) * math.sqrt(variance)
            found[t] = max(0, (math.ceil(quantile - 1e-9) if self.whole else quantile) - covered)
            covered += found[t]
        return found

    def safety(self, w, p, t):
        usual = self.get("stock", "safety_stock", 0, w=w, p=p)
        return self.get("demand", "safety_stock", usual, w=w, p=p, t=t)

    def placed(self, s, w, t):
        return t - self.get("suppliers", "lead_time", 0, s, w)

    def paid(self, s, w, t):
        start = t if self.model.get("credit_from") == "arrival" else self.placed(s, w, t)
        due = start + self.get("suppliers", "payment_term", 0, s, w)
        return max(self.first_bill, min(due, self.last))

    def price(self, s, w, p, t, units):
        price = self.get("prices", "unit_cost", None, s, w, p, t)
        for tier in self.tiers[s, p] if price is not None else []:
            if units >= tier["from_quantity"] - EPS:
                price = tier["unit_cost"]
        return price

    def order(self, s, w, t, lines):
        """The value of an order of {product: units}, and the rules that it breaks."""
        value, faults = 0, []
        if t not in self.periods or self.placed(s, w, t) < 1 - self.model.get("pre_horizon", 1):
            faults.append("cannot arrive then")
        if (s, self.placed(s, w, t)) in self.closed:
            faults.append("the supplier is closed")
        for p, units in lines.items():
            price = self.price(s, w, p, t, units)
            if price is None or (w, p) not in self.required or units <= 0:
                faults.append(f"{p} is no valid line")
                continue
            value += price * units
            pack = self.get("prices", "pack_size", 1, s, w, p, t)
            if (self.whole or pack > 1) and abs(units - pack * round(units / pack)) > EPS:
                faults.append(f"{units} of {p} is not in whole packs of {pack}")
            if units < self.get("prices", "min_quantity", 0, s, w, p, t) - EPS:
                faults.append(f"{units} of {p} is below the minimum quantity")
        for measure, size in (("value", value), ("units", sum(lines.values()))):
            low = self.get("suppliers", f"min_order_{measure}", 0, s, w)
            high = self.get("suppliers", f"max_order_{measure}", INF, s, w)
            if not low - EPS <= size <= high + EPS:
                faults.append(f"{measure} {size} is outside {low} to {high}")
        return value, [f"order {s} {w} {t}: {fault}" for fault in faults]

    def overspent(self, payments):
        faults, saved = [], 0
        for t in range(self.first_bill, self.last + 1):
            budget = self.get("budget", "budget", INF, t=t)
            left = budget + saved - payments[t] - self.owed[t]
            if left < -EPS - 1e-9 * budget:
                faults.append(f"period {t}: over budget by {-left}")
            if budget < INF and self.model.get("budget_carries_over"):
                saved = left
        return faults

    def expiry(self, p, t):
        """The last period of a unit delivered in t. A life beyond the plan's length never ends."""
        life = self.get("products", "shelf_life", INF, p=p)
        return t + life - 1 if life <= self.last else INF

    def can_send(self, origin, destination, p, t):
        delay = self.routes.get((origin, destination), {"lead_time": INF}).get("lead_time", 0)
        if self.expiry(p, t) < INF and (delay > 1 or t + delay > self.expiry(p, t)):
            return False
        stocked = (origin, p) in self.required and (destination, p) in self.required
        return stocked and t >= 1 and t + delay <= self.last

    def close(self, w, p, t, batches, used):
        """Use stock oldest first. Gives the {expiry: units} left, the waste, and any fault."""
        left = {}
        for expiry, units in sorted(batches.items()):
            taken = min(units, used)
            used -= taken
            if abs(units - taken) > 1e-9:
                left[expiry] = units - taken
        waste = left.pop(t, 0)
        short = used > EPS or sum(left.values()) < self.safety(w, p, t) - EPS
        return left, waste, [f"{w} {p} {t}: stock is short"] if short else []


class Verdict(NamedTuple):
    cost: float
    faults: list
    costs: dict
    waste: dict
    closing: dict


def _by_item(table, column):
    return {tuple(row[key] for key in KEYS[1:]): row[column] for row in records(table)}


def check(tables, settings, orders, transfers=None, backorders=None, inventory=None):
    """The cost of a plan and every rule that it breaks.

    The arguments are the plan's tables. `inventory` matters only with delivery = "at_least",
    where its `set_aside` is a decision.
    """
    shop, costs, faults = Shop(tables, settings), Counter(), []
    delivered, payments, grouped = Counter(shop.coming), Counter(), defaultdict(Counter)
    for row in records(orders):
        order = row["supplier"], row["warehouse"], row["arrival_period"]
        grouped[order][row["product"]] += row["quantity"]
    for (s, w, t), lines in grouped.items():
        value, broken = shop.order(s, w, t, lines)
        faults += broken
        costs["purchase"] += value
        costs["order"] += shop.get("order_costs", "order_cost", 0, s, w, t=t)
        payments[shop.paid(s, w, t)] += value
        delivered.update({(w, p, t): units for p, units in lines.items()})
    faults += shop.overspent(payments)

    sent, received = Counter(), defaultdict(Counter)
    for row in records(transfers):
        origin, to, p, t = (row[key] for key in ("origin", "destination", "product", "period"))
        units = row["quantity"]
        if not shop.can_send(origin, to, p, t) or units < 0 or (shop.whole and units % 1):
            faults.append(f"not a valid transfer: {row}")
            continue
        route = shop.routes[origin, to]
        costs["transfer"] += units * route["unit_cost"]
        sent[origin, p, t] += units
        received[to, p, t + route.get("lead_time", 0)][shop.expiry(p, t)] += units

    late, chosen = Counter(_by_item(backorders, "quantity")), _by_item(inventory, "set_aside")
    for (w, p, t), units in late.items():
        costs["backorder"] += units * shop.get("stock", "backorder_cost", INF, w=w, p=p)
        if t >= shop.last or units < 0 or costs["backorder"] == INF or (shop.whole and units % 1):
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
            if used < max(due, 0) - EPS or (shop.whole and used % 1):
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
        price = shop.price(s, w, p, t, row["quantity"]) or 0
        truth = {"order_period": shop.placed(s, w, t), "payment_period": shop.paid(s, w, t)}
        truth |= {"unit_cost": price, "value": price * row["quantity"]}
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


def brute_force(tables, settings, most=14):
    """The least cost with at most `most` units on a line or a transfer, or None if infeasible.

    It tries every choice, one decision at a time and cheapest first, so keep to two lines a period
    and whole units: `random_problem(seed, tiny=True)`.
    """
    shop = Shop(tables, settings)
    assert shop.whole

    # A state maps ("paid", t), ("late", w, p) and ("stock", w, p, arrival, expiry) to amounts.
    # Arrival 0 is stock in hand, and ("fresh", w, p) and ("sent", w, p) concern this period.
    def buy(s, w, t):
        products = [p for at, p in shop.items if at == w]
        choices = [(0, {})]
        for amounts in itertools.product(range(most + 1), repeat=len(products)):
            lines = {p: units for p, units in zip(products, amounts, strict=True) if units}
            value, faults = shop.order(s, w, t, lines)
            if lines and not faults:
                change = {("fresh", w, p): units for p, units in lines.items()}
                change |= {("paid", shop.paid(s, w, t)): value} if shop.rows["budget"] else {}
                choices.append(
                    (value + shop.get("order_costs", "order_cost", 0, s, w, t=t), change)
                )
        return lambda state: choices

    def pay(state):
        if not shop.overspent({t: state["paid", t] for t in range(shop.last + 1)}):
            yield 0, {}

    def send(origin, to, p, t):
        route, expiry = shop.routes[origin, to], shop.expiry(p, t)
        there = ("stock", to, p, t + route.get("lead_time", 0), expiry)

        def choices(state):
            if expiry < INF:
                have = (
                    state["fresh", origin, p] + shop.coming[origin, p, t] - state["sent", origin, p]
                )
            else:
                have = sum(v for k, v in state.items() if k[0] in ("stock", "fresh") and k[2] == p)
                have += sum(shop.coming[w, p, t] for w, _ in shop.items)
            for units in range(min(most, int(have)) + 1):
                yield units * route["unit_cost"], {("sent", origin, p): units, there: units}

        return choices

    def held(state, w, p, t):
        keys = [k for k in state if k[:3] == ("stock", w, p) and k[3] <= t]
        batches = Counter({shop.expiry(p, t): state["fresh", w, p] + shop.coming[w, p, t]})
        for key in keys:
            batches[key[4]] += state[key]
        return batches, keys

    def store(w, t):
        def choices(state):
            stored = sum(
                sum(held(state, w, p, t)[0].values()) * shop.get("products", "volume", 1, p=p)
                for at, p in shop.items
                if at == w
            )
            if stored <= shop.get("warehouses", "capacity", INF, w=w) + EPS:
                yield 0, {}

        return choices

    def sell(w, p, t):
        holding = shop.get("stock", "holding_cost", 0, w=w, p=p)
        penalty = shop.get("stock", "backorder_cost", INF, w=w, p=p) if t < shop.last else INF

        def choices(state):
            batches, keys = held(state, w, p, t)
            batches[shop.expiry(p, t)] -= state["sent", w, p]
            if batches[shop.expiry(p, t)] < -EPS:
                return
            keys += [(kind, w, p) for kind in ("fresh", "sent", "late")]
            due = shop.required[w, p][t] + state["late", w, p]
            top = due if shop.exact else int(sum(batches.values()))
            for used in range(0 if penalty < INF else due, top + 1):
                left, _, faults = shop.close(w, p, t, batches, used)
                if not faults:
                    late, change = max(due - used, 0), Counter({k: -state[k] for k in keys})
                    change.update({("stock", w, p, 0, end): n for end, n in left.items()})
                    change["late", w, p] += late
                    yield holding * sum(left.values()) + (late and late * penalty), change

        return choices

    steps, warehouses = [], sorted({w for w, _ in shop.items})
    for t in shop.periods:
        suppliers = sorted({row["supplier"] for row in shop.rows["suppliers"]})
        steps += [*(buy(s, w, t) for s in suppliers for w in warehouses), pay]
        moves = [(*route, p, t) for route in shop.routes for w, p in shop.items if w == route[0]]
        steps += [send(*move) for move in moves if shop.can_send(*move)]
        steps += [store(w, t) for w in warehouses] + [sell(w, p, t) for w, p in shop.items]

    queue, best, tie = [(0, 0, 0, frozenset())], {}, itertools.count(1)
    while queue:
        cost, back, _, frozen = heapq.heappop(queue)
        if -back == len(steps):
            return cost
        if cost > best.get((back, frozen), 0):
            continue
        state = Counter(dict(frozen))
        for extra, change in steps[-back](state):
            after = dict(state)
            after.update({key: state[key] + amount for key, amount in change.items()})
            node = (back - 1, frozenset(entry for entry in after.items() if entry[1]))
            if cost + extra < best.get(node, INF):
                best[node] = cost + extra
                heapq.heappush(queue, (cost + extra, node[0], next(tie), node[1]))
    return None


def random_problem(seed, rules=(), tiny=False):
    """A synthetic (tables, settings), with the optional rules named or, for None, a random few.

    A `tiny` one suits `brute_force`.
    """
    rng = random.Random(seed)
    pick, between = rng.choice, rng.randint
    rules = {r for r in RULES if rng.random() < 0.3} if rules is None else set(rules)
    assert rules <= set(RULES)
    moving = "transfers" in rules
    if tiny:
        shape = (
            (1, 2, 1, pick([2, 2, 3])) if moving else pick([(2, 1, 1, 3), (1, 1, 2, pick([2, 3]))])
        )
    else:
        shape = between(1, 3), between(1 + moving, 2 + moving), between(1, 3), between(2, 5)
    suppliers, warehouses, products = (
        [f"{letter}{k + 1}" for k in range(n)] for letter, n in zip("SWP", shape, strict=False)
    )
    periods, scale = range(1, shape[3] + 1), 1 if tiny else pick([2, 5])

    def maybe(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    def keyed(**labels):
        return [dict(zip(labels, at, strict=True)) for at in itertools.product(*labels.values())]

    model = {
        "pre_horizon": pick([0, 1, 1, 2]),
        "service_level": pick([0.5, 0.8, 0.95]),
        "service": pick(["period", "period", "cumulative"]),
        "delivery": maybe(0.15, "at_least", "exact"),
        "integer": rng.random() < 0.85 or tiny,
        "credit_from": "arrival" if "credit_from_arrival" in rules else "order",
        "budget_carries_over": "budget_carries_over" in rules,
    }
    tables = {
        "products": keyed(product=products),
        "warehouses": keyed(warehouse=warehouses),
        "suppliers": keyed(supplier=suppliers, **maybe(0.3, {"warehouse": warehouses}, {})),
        "order_costs": keyed(supplier=suppliers, **maybe(0.3, {"period": periods}, {})),
        "stock": keyed(warehouse=warehouses, product=products),
    }
    if len(products) > 1 and len(warehouses) > 1 and rng.random() < 0.4:
        tables["stock"].pop()
    tables["demand"] = [{**item, "period": t} for item in tables["stock"] for t in periods]
    for row in tables["demand"]:
        row["mean"] = maybe(0.85, between(1, 2 * scale), 0)
        row["std"] = maybe(0.3, 0.4 * scale, 0)
        row["safety_stock"] = maybe(0.15, between(0, 2 * scale))
    for row in tables["stock"]:
        row["initial_stock"] = pick([0, 0, 1, 2, 3, 7]) * scale + maybe(0.15, 0.5, 0)
        row["holding_cost"], row["safety_stock"] = pick([0, 0.25, 0.5, 2]), maybe(0.25, scale, 0)
        if "backorders" in rules:
            row["backorder_cost"] = maybe(0.8, pick([0, 0.25, 1, 3]))
    for row in tables["products"]:
        row["volume"] = pick([0, 0.5, 1, 1, 2])
        if "shelf_life" in rules:
            row["shelf_life"] = maybe(0.85, pick([1, 2, 2, 2, 3]))
        if row.get("shelf_life") == 1:  # nothing lasts to the close, so no safety stock can
            for other in tables["stock"] + tables["demand"]:
                if other["product"] == row["product"]:
                    other["safety_stock"] = 0
    for row in tables["order_costs"]:
        row["order_cost"] = pick([0, 2, 5, 12]) * scale

    def offered(row):
        return row["supplier"] == "S1" or rng.random() < 0.8

    varying = maybe(0.25, {"warehouse": warehouses}, {}) | maybe(0.3, {"period": periods}, {})
    offers = list(filter(offered, keyed(supplier=suppliers, product=products)))
    tables["prices"] = [offer | rest for offer in offers for rest in keyed(**varying)]
    for row in tables["prices"]:
        row["unit_cost"] = maybe(0.9, pick([1, 2, 2.5, 3, 4]), 0)
        if "pack_size" in rules:
            row["pack_size"] = pick([1, 2, 3, 4])
        if "min_quantity" in rules:
            row["min_quantity"] = pick([0, 2, 3, 5]) * scale
    typical = scale * len(products)
    for row in tables["suppliers"]:
        slowest = model["pre_horizon"] if row["supplier"] == "S1" and rng.random() < 0.9 else 2
        row["lead_time"], row["payment_term"] = between(0, slowest), between(0, 2)
        row["min_order_value"] = maybe(0.3, between(2, 6) * typical)
        row["max_order_value"] = maybe(0.25, between(9, 16) * typical)
        row["min_order_units"] = maybe(0.25, between(2, 4) * typical)
        row["max_order_units"] = maybe(0.25, between(4, 6) * typical)

    if "open_orders" in rules:
        tables["open_orders"] = [
            {
                "supplier": pick(suppliers),
                "warehouse": item["warehouse"],
                "product": item["product"],
            }
            | {"period": pick(periods), "quantity": between(1, 3) * scale}
            | {"unpaid": maybe(0.7, between(1, 4) * scale)}
            | {"payment_period": maybe(0.6, between(0, shape[3] + 1))}
            for item in rng.choices(tables["stock"], k=2)
        ]
    if "closures" in rules:
        tables["closures"] = rng.sample(keyed(supplier=suppliers, period=range(shape[3] + 1)), 2)
        tables["closures"] = tables["closures"][: len(suppliers)]
    if "discounts" in rules:
        tables["discounts"] = [
            offer | {"from_quantity": start * scale, "unit_cost": pick([0, 0.5, 1, 1.5, 2])}
            for offer in rng.sample(offers, min(len(offers), 3))
            for start in rng.sample([2, 3, 4.5, 7], between(1, 2))
        ]
    if moving:
        routes = list(itertools.permutations(warehouses, 2))
        tables["transfers"] = [
            {"origin": origin, "destination": to}
            | {"unit_cost": pick([0, 0.25, 0.5, 1]), "lead_time": pick([0, 0, 1, 1, 2])}
            for origin, to in rng.sample(routes, between(1, len(routes)))
        ]

    # Storage and money are set near what buying just in time needs, so that they often bind.
    shop, spend, room = Shop(tables, {"model": model}), Counter(), Counter()
    lots = 2 * scale if rules & {"pack_size", "min_quantity"} else 0
    for w, p in shop.items:
        level = 0
        for t in periods:
            level += shop.coming[w, p, t]
            bought = max(0, shop.required[w, p][t] + shop.safety(w, p, t) - level)
            spend[shop.paid("S1", w, t)] += (bought + lots / 2) * (
                shop.price("S1", w, p, t, 0) + 0.5
            )
            room[w, t] += (level + bought + lots) * shop.get("products", "volume", 1, p=p)
            level += bought - shop.required[w, p][t]
    for row in tables["warehouses"]:
        fullest = max(room[row["warehouse"], t] for t in periods)
        row["capacity"] = maybe(0.6, math.ceil(fullest * rng.uniform(1, 1.5)))
    if rng.random() < (0.95 if rules & {*RULES[-2:], "open_orders"} else 0.6):
        tables["budget"] = [
            {
                "period": t,
                "budget": shop.owed[t] + round((spend[t] + typical) * rng.uniform(1, 1.8)),
            }
            for t in range(pick([0, 1, 1]), shape[3] + 1)
            if rng.random() < 0.85 or t == 1
        ]
    frames = {name: pd.DataFrame(records(rows)) for name, rows in tables.items()}
    return frames, {"model": model}
