"""Random tiny problems with random blocks, each written twice: for invdsl, and for SCIP.

`Reference` shares no code with invdsl and has no big-M: `only_if` is an indicator there.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pyscipopt
import xarray as xr
from scipy.sparse import csr_array

import invdsl
from invdsl.model.flows import Flows
from invdsl.model.matrix import Matrix
from invdsl.model.switches import Switches

S, W, P, T = "supplier", "warehouse", "product", "period"
LINE, ORDER, ITEM = (S, W, P, T), (S, W, T), (W, P, T)
LATE = ("backorder_cost", "shortage_cost")
SENSES = {"<=": lambda a, b: a <= b, ">=": lambda a, b: a >= b, "==": lambda a, b: a == b}


@dataclass
class Case:
    """A term is (variable, weight) or (variable, weight, lag). Weights have the variable's dims."""

    rng: np.random.Generator
    labels: dict
    data: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    dims: dict = field(default_factory=dict)
    variables: dict = field(default_factory=dict)  # name: (upper, kind)
    rules: list = field(default_factory=list)  # (dims, terms, sense, limit)
    gates: list = field(default_factory=list)  # (dims, terms, switch)
    costs: list = field(default_factory=list)
    withdrawals: list = field(default_factory=list)
    arrivals: list = field(default_factory=list)
    kinds: list = field(default_factory=list)

    def draw(self, dims, options):
        """An array of random options."""
        coords = {dim: self.labels[dim] for dim in dims}
        return xr.DataArray(
            self.rng.choice(options, [len(v) for v in coords.values()]), coords, dims
        )

    def one(self, *options):
        return options[self.rng.integers(len(options))]

    def some(self, dims):
        return tuple(dim for dim in dims if self.rng.random() < 0.5)

    def new(self, dims, upper=np.inf, kind="C"):
        name = f"v{len(self.variables)}"
        self.dims[name], self.variables[name] = dims, (upper, kind)
        return name

    def cells(self, dims):
        return [dict(zip(dims, at, strict=True)) for at in self.keys(dims)]

    def keys(self, dims):
        return list(itertools.product(*(self.labels[dim] for dim in dims)))


def salvage(c):
    by_row = c.one(False, True)
    sold = c.new(ITEM, np.inf if by_row else c.one(7, 40), c.one("C", "I"))
    c.withdrawals.append((sold, 1))
    c.costs.append((sold, -c.draw(ITEM, [1, 4, 7])))
    if by_row:
        c.rules.append((c.some(ITEM), [(sold, 1)], "<=", c.one(9, 60)))
    if c.one(False, True):
        stall = c.new(c.some(ITEM), kind="B")
        c.gates.append((ITEM, [(sold, 1)], stall))
        c.costs.append((stall, 6))


def reward(c):
    name = c.one("x", "closing", "d")
    if name == "d":
        c.settings["delivery"] = "at_least"
    c.costs.append((name, -c.draw(c.dims[name], [0, 1.5, 7])))
    if c.rng.random() < 0.85:
        c.rules.append((c.some(ITEM), [(name, 1)], "<=", c.one(45, 110)))


def kits(c):
    made = c.new((W, T), kind=c.one("C", "I"))
    last = xr.DataArray(c.labels[P], {P: c.labels[P]}) == c.labels[P][-1]
    c.arrivals.append((made, 1.0 * last))
    c.withdrawals.append((made, c.one(1, 3) * ~last + c.one(0, 0.5, 2) * last))
    c.costs.append((made, c.one(0, 1)))


def losses(c):
    name = c.one("opening", "closing", "x", "d", *["transfer"] * 2 * ("transfer" in c.dims))
    c.withdrawals.append((name, c.draw(c.dims[name], [0, 0.25, 0.5, 0.9])))


def floor(c):
    name = c.one("x", "x", "closing")
    dims = c.some(c.dims[name])
    terms = [(name, c.draw(c.dims[name], [0.5, 1, 3]))]
    if c.one(False, True):
        short = c.new(dims)
        terms.append((short, 1))
        c.costs.append((short, c.one(1, 9)))
    c.rules.append((dims, terms, c.one(">=", ">=", "=="), c.draw(dims, [0, 12, 75])))


def share(c):
    dims, weight = (c.one(S, P, T),), c.data["unit_cost"]
    part, whole = c.new(dims), c.new(())
    c.rules.append((dims, [("x", weight), (part, -1)], "==", 0))
    c.rules.append(((), [(part, 1), (whole, -1)], "==", 0))
    c.rules.append((dims, [(part, 1), (whole, -c.one(0.6, 0.8))], "<=", 0))


def pallets(c):
    dims = c.one(ORDER, LINE, (S, T))
    count, size = c.new(dims, kind="I"), c.one(4, 10, 2.5)
    if c.one(False, True):
        c.rules.append((dims, [("x", 1), (count, -size)], "==", 0))
    else:
        c.rules.append((dims, [("x", 1), (count, -5 * size)], "<=", 0))
        c.rules.append((dims, [("x", 1), (count, -c.one(0, 4) * size)], ">=", 0))
        c.costs.append((count, c.one(0, 8)))


def standing_order(c):
    c.rules.append(((*c.some((S, W, P)), T), [("x", 1), ("x", -c.one(1, 2), 1)], ">=", 0))


def rebate(c):
    dims = c.some((S, T))
    if c.one(False, True):
        earned = c.new(dims, kind="B")
        c.rules.append((dims, [("x", 1), (earned, -c.one(20, 70))], ">=", 0))
        c.costs.append((earned, -c.one(30, 400)))
    else:
        earned = c.new(dims)
        c.rules.append((dims, [("x", c.data["unit_cost"]), (earned, -c.one(2, 10))], ">=", 0))
        c.costs.append((earned, -1))


def gate(c):
    name = c.one("x", "x", "x", "closing")
    dims = c.one(LINE, ORDER, (S, P), c.some(LINE)) if name == "x" else ITEM
    on = c.new(c.some(dims), kind="B")
    c.gates.append((dims, [(name, c.one(1, c.draw(c.dims[name], [0.5, 1, 20])))], on))
    c.costs.append((on, c.draw(c.dims[on], [0, 5, 40])))
    if c.one(False, True):
        c.rules.append((c.some(c.dims[on])[1:], [(on, 1)], "<=", c.one(1, 2)))


def lost_sales(c):
    if "backorder_cost" not in c.data:
        lost, c.settings["without"] = c.new(ITEM), ["service_level"]
        c.rules.append((ITEM, [("d", 1)], "<=", c.data["mean"]))
        c.rules.append((ITEM, [("d", 1), (lost, 1)], ">=", c.data["mean"]))
        c.costs.append((lost, c.draw(ITEM, [3, 9])))


def any_row(c):
    dims = c.some((W, T))
    own = c.new(dims, c.one(np.inf, 15), c.one("C", "I"))
    names = [c.one("x", "b"), c.one("x", "closing", "d"), own]
    terms = [(name, c.draw(c.dims[name], [-2, -1, 0, 0.5, 1, 3])) for name in names]
    c.rules.append((dims, terms, c.one("<=", ">="), c.draw(dims, [-10, 0, 25])))
    c.costs.append((own, c.one(0, 2, -0.5)))


KINDS = [salvage, reward, kits, losses, floor, share, pallets, standing_order, rebate, lost_sales]
KINDS += [gate, gate, any_row]


def draw_case(seed):
    rng = np.random.default_rng(seed)
    sizes = [(1, 1, 2, 3), (2, 1, 1, 3), (2, 1, 2, 2), (1, 2, 1, 3), (2, 2, 1, 2), (1, 2, 2, 2)]
    s, w, p, t = sizes[rng.integers(len(sizes))]
    labels = {S: ["Far", "Acme"][:s], W: ["shop", "hub"][:w], P: ["tea", "jam"][:p]}
    c = Case(rng, labels | {T: list(range(1, t + 1))})
    c.dims |= {"x": LINE, "b": ORDER} | dict.fromkeys(("opening", "closing", "d"), ITEM)
    c.settings["integer"] = bool(rng.random() < 0.85)
    c.data |= {
        "unit_cost": c.draw((S, P), [2, 3, 5, 6] * 4 + [0]),
        "order_cost": c.draw((S,), [0, 10, 60]),
        "holding_cost": c.draw((W, P), [0, 0.5, 1]),
        "mean": c.draw(ITEM, [0, 3, 5, 11]),
    }
    extras = {
        "initial_stock": ((W, P), [0, 2.5, 7]),
        "safety_stock": ((W, P), [0, 2, 1.5]),
        "pack_size": ((S, P), [1, 3, 6]),
        "min_quantity": ((S, P), [0, 8, 25]),
        "min_order_value": ((S,), [0, 40, 130]),
        "max_order_units": ((S,), [30, 90]),
        "from_quantity": ((S, P), [6, 30]),
        "budget": ((T,), [70, 400]),
        "backorder_cost": ((W, P), [0.5, 4]),
        "shelf_life": ((P,), [1, 2]),
    }
    c.data |= {name: c.draw(*how) for name, how in extras.items() if rng.random() < 0.2}
    if w == 2 and "shelf_life" not in c.data and rng.random() < 0.5:
        c.dims["transfer"] = ITEM  # by origin: with two warehouses, that names the route
    for kind in rng.choice(len(KINDS), rng.integers(1, 4), replace=False):
        c.kinds.append(KINDS[kind].__name__)
        KINDS[kind](c)
    if c.arrivals:  # whose age the shelf life would have to know
        c.data.pop("shelf_life", None)
    return c


def draw_shop(seed):
    """A case with uncertain demand, lead times and priced service, which `Reference` lacks."""
    c = draw_case(seed)
    c.data["std"] = c.data["mean"] * c.draw(ITEM, [0, 0.3, 0.6])
    c.data["lead_time"] = c.draw((S,), [0, 0, 1])
    c.data["shortage_cost"] = c.draw((W, P), [2, 8, 30, np.nan])
    c.settings |= c.one({"preset": "shop"}, {"service": "cost"}, {"service": "cumulative"})
    c.settings |= {"unreachable": "refuse", "best_effort": False}
    if c.settings.get("service") != "cumulative" and c.rng.random() < 0.2:
        c.settings["fill_rate"] = 0.9
    return c


def for_invdsl(c):
    """The problem, and a formulation with one block, whose arrays have their labels shuffled."""

    def table(dims, *names):
        given = xr.Dataset(
            {n: c.data[n] for n in names if n in c.data}, {d: c.labels[d] for d in dims}
        )
        return given.assign(_=c.draw(dims, [0])).to_dataframe().drop(columns="_").reset_index()

    tables = {
        "suppliers": table((S,), "min_order_value", "max_order_units", "lead_time"),
        "prices": table((S, P), "unit_cost", "pack_size", "min_quantity"),
        "order_costs": table((S,), "order_cost"),
        "stock": table((W, P), "holding_cost", "initial_stock", "safety_stock", *LATE),
        "products": table((P,), "shelf_life"),
        "demand": table(ITEM, "mean", "std"),
    }
    if "budget" in c.data:
        tables["budget"] = table((T,), "budget")
    if "from_quantity" in c.data:
        tiers = table((S, P), "from_quantity", "unit_cost")
        tables["discounts"] = tiers.assign(unit_cost=tiers.unit_cost / 2)
    if "transfer" in c.dims:
        routes = itertools.permutations(c.labels[W])
        tables["transfers"] = [
            {"origin": a, "destination": b, "unit_cost": 0.25} for a, b in routes
        ]

    def shuffled(array):
        if not isinstance(array, xr.DataArray):
            return array
        array = array.isel({dim: c.rng.permutation(size) for dim, size in array.sizes.items()})
        return array.transpose(*c.rng.permutation(array.dims))

    def random_block(m):
        known = {name: getattr(m, name) for name in ("x", "b", "d", "opening", "closing")}
        if "transfer" in c.dims:
            known["transfer"] = m.sum(m.variables["transfer"], "destination").rename(origin=W)
        for name, (upper, kind) in c.variables.items():
            known[name] = m.variable(
                name, c.dims[name], upper=upper, integer=kind == "I", binary=kind == "B"
            )

        def total(dims, terms):
            parts = []
            for name, weight, *lag in terms:
                found = m.lag(known[name], *lag) if lag else known[name]
                over = [dim for dim in c.dims[name] if dim not in dims]
                parts.append(m.sum(found * shuffled(weight), over))
            return sum(parts[1:], parts[0])

        for number, (dims, terms, sense, limit) in enumerate(c.rules):
            rule = SENSES[sense](total(dims, terms), shuffled(limit))
            m.constrain(f"rule_{number}", rule, allow_empty=True)
        for number, (dims, terms, switch) in enumerate(c.gates):
            m.only_if(f"gate_{number}", total(dims, terms), known[switch])
        for term in c.costs:
            m.cost("own", total((), [term]))
        for name in ("withdrawals", "arrivals"):
            for term in getattr(c, name):
                m.contribute(name, total(ITEM, [term]))

    problem = invdsl.from_frames(tables, settings={"model": c.settings})
    return problem, invdsl.STANDARD.add(random_block)


class Reference:
    """The same case, cell by cell."""

    def __init__(self, c):
        self.c, self.scip, self.v, self.cost = c, pyscipopt.Model(), {}, 0
        self.unit = "I" if c.settings["integer"] else "C"
        at_least = c.settings.get("delivery") == "at_least"
        kinds = {"x": self.unit, "b": "B", "closing": "C", "d": self.unit if at_least else "C"}
        kinds |= {"transfer": self.unit} if "transfer" in c.dims else {}
        for name, (upper, kind) in (
            {n: (np.inf, k) for n, k in kinds.items()} | c.variables
        ).items():
            self.v[name] = {key: self.new(kind, upper) for key in c.keys(c.dims[name])}
        self.v["opening"] = {
            (w, p, t): self.v["closing"].get((w, p, t - 1), self.given("initial_stock", 0, at))
            for (w, p, t), at in zip(c.keys(ITEM), c.cells(ITEM), strict=True)
        }
        self.purchases()
        self.stock(at_least)
        for dims, terms, sense, limit in c.rules:
            for at in c.cells(dims):
                self.scip.addCons(SENSES[sense](self.total(at, terms), _value(limit, at)))
        for dims, terms, switch in c.gates:
            for at in c.cells(dims):
                self.only_if(self.total(at, terms), self.v[switch][_key(c.dims[switch], at)])
        self.cost += self.total({}, c.costs)

    def new(self, kind, upper=np.inf):
        return self.scip.addVar(
            vtype=kind, ub=1 if kind == "B" else upper if upper < np.inf else None
        )

    def given(self, name, default, at):
        return _value(self.c.data.get(name, default), at)

    def only_if(self, units, on, value=True):
        self.scip.addConsIndicator(units <= 0, on, activeone=not value)

    def total(self, at, terms):
        found = pyscipopt.Expr()
        for name, weight, *lag in terms:
            dims = self.c.dims[name]
            for cell in self.c.cells(dims):
                if all(at.get(dim, label) == label for dim, label in cell.items()):
                    source = cell | {T: cell[T] - lag[0]} if lag else cell
                    found += _value(weight, at | cell) * self.v[name].get(_key(dims, source), 0)
        return found

    def purchases(self):
        c, add, value = self.c, self.scip.addCons, {}
        for key, at in zip(c.keys(LINE), c.cells(LINE), strict=True):
            x, price = self.v["x"][key], self.given("unit_cost", 0, at)
            value[key] = price * x
            if (size := self.given("pack_size", 1, at)) != 1:
                add(x == size * self.new("I"))
            if least := self.given("min_quantity", 0, at):
                self.only_if(x, used := self.new("B"))
                add(x >= least * used)
            if start := self.given("from_quantity", 0, at):
                cheap, reached = self.new("C"), self.new("B")
                self.only_if(cheap, reached)
                self.only_if(x - start + (1 if self.unit == "I" else 1e-3), reached)
                self.only_if(x - cheap, reached, value=False)
                add(cheap <= x)
                add(x >= start * reached)
                value[key] -= price / 2 * cheap
        for (s, w, t), at in zip(c.keys(ORDER), c.cells(ORDER), strict=True):
            units, placed = self.total(at, [("x", 1)]), self.v["b"][s, w, t]
            bill = pyscipopt.quicksum(value[s, w, p, t] for p in c.labels[P])
            self.only_if(units, placed)
            add(bill >= self.given("min_order_value", 0, at) * placed)
            if "max_order_units" in c.data:
                add(units <= self.given("max_order_units", 0, at))
            self.cost += bill + self.given("order_cost", 0, at) * placed
        for t in c.labels[T] if "budget" in c.data else ():
            bills = pyscipopt.quicksum(bill for key, bill in value.items() if key[-1] == t)
            add(bills <= self.given("budget", 0, {T: t}))

    def stock(self, at_least):
        c, v, add, late, fresh = self.c, self.v, self.scip.addCons, {}, {}
        for (w, p, t), at in zip(c.keys(ITEM), c.cells(ITEM), strict=True):
            closing, arrived = v["closing"][w, p, t], self.total(at, [("x", 1), *c.arrivals])
            taken = v["d"][w, p, t] + self.total(at, c.withdrawals)
            if "transfer" in v:
                (other,) = set(c.labels[W]) - {w}
                taken += v["transfer"][w, p, t] - v["transfer"][other, p, t]
                self.cost += 0.25 * v["transfer"][w, p, t]
            fresh[w, p, t] = arrived + (self.given("initial_stock", 0, at) if t == 1 else 0)
            if t >= (life := self.given("shelf_life", np.inf, at)):
                waste, wasting = self.new("C"), self.new("B")
                young = pyscipopt.quicksum(fresh[w, p, t - age] for age in range(int(life) - 1))
                add(closing <= young)
                self.only_if(waste, wasting)
                self.only_if(young - closing, wasting, value=False)
                taken += waste
            add(v["opening"][w, p, t] + arrived == closing + taken)
            add(closing >= self.given("safety_stock", 0, at))
            self.cost += self.given("holding_cost", 0, at) * closing
            if "backorder_cost" in c.data and t < c.labels[T][-1]:
                late[w, p, t] = self.new(self.unit)
                self.cost += self.given("backorder_cost", 0, at) * late[w, p, t]
            due = self.given("mean", 0, at) + late.get((w, p, t - 1), 0) - late.get((w, p, t), 0)
            if "without" not in c.settings:
                add(v["d"][w, p, t] >= due if at_least else v["d"][w, p, t] == due)

    def solve(self):
        """The optimum, "infeasible", "unbounded", or None if SCIP cannot tell."""
        return _solved(self.scip, self.cost)


def without_big_ms(model):
    """The same for a built model's own rows, with an indicator in place of each big-M."""
    matrix, scip = Matrix(model), pyscipopt.Model()
    program, switches = matrix.program, Switches(model, Flows(matrix))
    columns = [
        scip.addVar(vtype="I" if whole else "C", lb=_finite(low), ub=_finite(high))
        for whole, low, high in zip(program.integer, program.lower, program.upper, strict=True)
    ]

    def total(rows, k):
        row = rows[[k]]
        pairs = zip(row.indices, row.data, strict=True)
        return pyscipopt.quicksum(factor * [*columns, 1][j] for j, factor in pairs)

    for k in np.flatnonzero(~matrix.row_mask(*switches.cells)):
        low, high = _finite(program.row_lower[k]), _finite(program.row_upper[k])
        scip.addCons(pyscipopt.ExprCons(total(program.matrix, k), low, high))
    for k in range(switches.units.shape[0]):
        on, units = scip.addVar(vtype="B"), scip.addVar(lb=None)
        scip.addCons(on <= total(switches.on, k))
        scip.addCons(units == total(switches.units, k))
        scip.addConsIndicator(units <= 0, on, activeone=False)
    return _solved(scip, total(csr_array(program.cost[None]), 0))


def _finite(limit):
    return limit if np.isfinite(limit) else None


def _solved(scip, cost):
    scip.hideOutput()
    scip.setParams({"limits/nodes": 20_000, "misc/allowstrongdualreds": False})
    scip.setParam("limits/time", 30)  # it can circle in one node of an unbounded model
    scip.setObjective(cost)
    scip.optimize()
    if (status := scip.getStatus()) != "optimal":
        return status if status in ("infeasible", "unbounded") else None
    # SCIP's presolve can lose the optimum of a model with indicators, as it does for seed 492.
    first = scip.getObjVal()
    scip.freeTransform()
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.optimize()
    return min(first, scip.getObjVal())


def _key(dims, at):
    return tuple(at[dim] for dim in dims)


def _value(array, at):
    if not isinstance(array, xr.DataArray):
        return float(array)
    return float(array.values[tuple(array.get_index(dim).get_loc(at[dim]) for dim in array.dims)])
