"""The optimum of a tiny problem, by trying every choice."""

import heapq
import itertools
from collections import Counter

from checker.shop import EPS, INF, Shop


def brute_force(tables, settings, most=14):
    """The least cost with at most `most` units on a line or a transfer, or None if infeasible.

    It tries every choice, one decision at a time and cheapest first, so keep to two lines a period
    and whole units: `random_problem(seed, tiny=True)`. Goods by weight must come in halves, and be
    neither moved, late nor set aside freely.
    """
    shop = Shop(tables, settings)
    assert shop.whole

    # A state maps ("paid", t), ("late", w, p) and ("stock", w, p, arrival, expiry) to amounts.
    # Arrival 0 is stock in hand, ("fresh", w, p, t) is bought for t, and ("sent", w, p) leaves now.
    def buy(s, w, t):
        arrivals = {p: t + shop.shift(s, w, p) for at, p in shop.items if at == w}
        choices = [(0, {})]
        for picked in itertools.product(*(lines_of(s, w, *each) for each in arrivals.items())):
            lines = {p: units for p, units, _ in picked if units}
            value = sum(worth for _, _, worth in picked)
            if lines and not shop.order(s, w, t, lines, value):
                change = {("fresh", w, p, arrivals[p]): units for p, units in lines.items()}
                change |= {("paid", shop.paid(s, w, t)): value} if shop.rows["budget"] else {}
                choices.append((value + shop.order_cost(s, w, t, value), change))
        return lambda state: choices

    def lines_of(s, w, p, t):
        yield p, 0, 0
        step = 1 if shop.counted(p) else 0.5
        for units in (step * count for count in range(1, int(most / step) + 1)):
            values, faults = shop.line(s, w, p, t, units)
            yield from ((p, units, value) for value in values if not faults)

    def first_arrival(s, w, t):
        arrivals = (t + shop.shift(s, w, p) for at, p in shop.items if at == w)
        return min((each for each in arrivals if each in shop.periods), default=None)

    def pay(state):
        if not shop.overspent({t: state["paid", t] for t in range(shop.last + 1)}):
            yield 0, {}

    def send(origin, to, p, t):
        route, expiry = shop.routes[origin, to], shop.expiry(p, t)
        there = ("stock", to, p, t + route.get("lead_time", 0), expiry)

        def choices(state):
            if expiry < INF:
                have = (
                    state["fresh", origin, p, t]
                    + shop.coming[origin, p, t]
                    - state["sent", origin, p]
                )
            else:
                have = sum(v for k, v in state.items() if k[0] in ("stock", "fresh") and k[2] == p)
                have += sum(shop.coming[w, p, t] for w, _ in shop.items)
            for units in range(min(most, int(have)) + 1):
                yield units * route["unit_cost"], {("sent", origin, p): units, there: units}

        return choices

    def held(state, w, p, t):
        keys = [k for k in state if k[:3] == ("stock", w, p) and k[3] <= t]
        batches = Counter({shop.expiry(p, t): state["fresh", w, p, t] + shop.coming[w, p, t]})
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
            keys += [("fresh", w, p, t), ("sent", w, p), ("late", w, p)]
            due = shop.required[w, p][t] + state["late", w, p]
            top = due if shop.exact else int(sum(batches.values()))
            for used in range(0 if penalty < INF else due, top + 1) if shop.counted(p) else [due]:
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
        orders = itertools.product(suppliers, warehouses, range(-shop.last, 2 * shop.last + 3))
        steps += [*(buy(*order) for order in orders if first_arrival(*order) == t), pay]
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
