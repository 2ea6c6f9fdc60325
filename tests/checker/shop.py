"""The raw tables of a problem, and each rule as a function of plain numbers."""

import math
from collections import Counter, defaultdict
from statistics import NormalDist

INF, EPS = math.inf, 1e-5
KEYS = ("supplier", "warehouse", "product", "period")


def records(table):
    """The rows of a DataFrame or a list of dicts, without their blank cells."""
    rows = table.to_dict("records") if hasattr(table, "to_dict") else table or []
    return [{k: v for k, v in row.items() if v is not None and v == v} for row in rows]


def _mixes(rows, units, tier, least):
    """The value of every way to make up the units from the rows' packs."""
    if not rows:
        return {0} if abs(units) <= EPS else set()
    size, own = rows[0].get("pack_size", 1), rows[0].get("min_quantity", 0)
    amounts = (size * count for count in range(int((units + EPS) / size) + 1))
    return {
        round(amount * min(rows[0]["unit_cost"], tier) + rest, 9)
        for amount in amounts
        if amount == 0 or own <= least or amount >= own - EPS
        for rest in _mixes(rows[1:], units - amount, tier, least)
    }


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
        self.rates = (settings or {}).get("currencies", {})
        self.offers = defaultdict(list)
        for row in sorted(self.rows["prices"], key=lambda row: row.get("min_quantity", 0)):
            self.offers[tuple(row[key] for key in self.index["prices"][0])].append(row)
        self.weighed = {r["product"] for r in self.rows["prices"] if r.get("pack_size", 1) % 1}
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
        for w, p in self.items:
            if self.discontinued(p):
                self._sell_down(w, p)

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
            found[t] = max(
                0, (math.ceil(quantile - 1e-9) if self.counted(p) else quantile) - covered
            )
            covered += found[t]
        return found

    def _sell_down(self, w, p):
        batches = {}
        for t in self.periods:
            batches = Counter(batches)
            batches[self.expiry(p, t)] += self.coming[w, p, t]
            there = sum(batches.values())
            there = math.floor(there + 1e-9) if self.counted(p) else there
            self.required[w, p][t] = min(self.required[w, p][t], there)
            batches, _, _ = self.close(w, p, t, batches, self.required[w, p][t])

    def counted(self, p):
        """Whether the product comes in whole units."""
        return self.whole and p not in self.weighed

    def discontinued(self, p):
        return self.get("products", "discontinued", False, p=p) in (True, "yes")

    def safety(self, w, p, t):
        if self.discontinued(p):
            return 0
        usual = self.get("stock", "safety_stock", 0, w=w, p=p)
        return self.get("demand", "safety_stock", usual, w=w, p=p, t=t)

    def placed(self, s, w, t):
        return t - self.get("suppliers", "lead_time", 0, s, w)

    def paid(self, s, w, t):
        start = t if self.model.get("credit_from") == "arrival" else self.placed(s, w, t)
        due = start + self.get("suppliers", "payment_term", 0, s, w)
        return max(self.first_bill, min(due, self.last))

    def offer(self, s, w, p, t):
        """The rows of the price list for a line, by rising minimum quantity."""
        labels = dict(zip(KEYS, (s, w, p, t), strict=True))
        return self.offers[tuple(labels[key] for key in self.index["prices"][0])]

    def shift(self, s, w, p):
        """How much later than the supplier's lead time the product arrives."""
        usual = self.get("suppliers", "lead_time", 0, s, w)
        own = [
            r["lead_time"] for t in self.periods for r in self.offer(s, w, p, t) if "lead_time" in r
        ]
        return int(max(own, default=usual) - usual)

    def price(self, s, w, p, t):
        """The price of the smallest line."""
        row = self.offer(s, w, p, t)[0]
        return row["unit_cost"] * self.rates.get(row.get("currency"), 1)

    def line(self, s, w, p, t, units):
        """What a line can cost, by its mix of packs and cheapest first, and its faults."""
        rows = self.offer(s, w, p, t) if t in self.periods else []
        if not rows or (w, p) not in self.required or units <= 0:
            return [0], [f"{p} is no valid line"]
        faults = [f"{p} is discontinued"] * self.discontinued(p)
        if units < rows[0].get("min_quantity", 0) - EPS:
            faults.append(f"{units} of {p} is below the minimum quantity")
        rate = self.rates.get(rows[0].get("currency"), 1)
        sizes = sorted({row.get("pack_size", 1) for row in rows})
        reached = [(r["from_quantity"], r["unit_cost"]) for r in self.tiers[s, p]]
        if len(sizes) == 1:
            reached += [(r.get("min_quantity", 0), r["unit_cost"]) for r in rows[1:]]
        tier = max((each for each in reached if units >= each[0] - EPS), default=(0, INF))[1]
        if len(sizes) == 1:
            values = {units * (rows[0]["unit_cost"] if tier == INF else tier)}
            free = sizes == [1] and not self.whole
            packed = free or abs(units - sizes[0] * round(units / sizes[0])) <= EPS
        else:
            packed = values = _mixes(rows, units, tier, rows[0].get("min_quantity", 0))
        if not packed:
            faults.append(f"{units} of {p} is not in whole packs of {sizes}")
        return sorted(value * rate for value in values) or [0], faults

    def order_cost(self, s, w, t, value):
        t = min(max(t, 1), self.last)
        waived = value >= self.get("order_costs", "free_from", INF, s, w, t=t) - EPS
        return 0 if waived else self.get("order_costs", "order_cost", 0, s, w, t=t)

    def order(self, s, w, t, lines, value):
        """The rules that an order of {product: units} breaks. t is by the supplier's lead time."""
        faults = []
        if self.placed(s, w, t) < 1 - self.model.get("pre_horizon", 1):
            faults.append("cannot arrive then")
        if (s, self.placed(s, w, t)) in self.closed:
            faults.append("the supplier is closed")
        for measure, size in (("value", value), ("units", sum(lines.values()))):
            low = self.get("suppliers", f"min_order_{measure}", 0, s, w)
            high = self.get("suppliers", f"max_order_{measure}", INF, s, w)
            if not low - EPS <= size <= high + EPS:
                faults.append(f"{measure} {size} is outside {low} to {high}")
        return [f"order {s} {w} {t}: {fault}" for fault in faults]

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
