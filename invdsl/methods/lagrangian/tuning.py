"""The method's tuning constants. None of them affects whether a bound or a plan is valid.

Money is counted in two scales that each network measures for itself: the order scale, about
what an order costs, and the arc scale, that cost's share for each demand that an order serves.

Numerical tolerances stay where they are used. So do the constants of compiled kernels, as numba
would not notice a change in this file.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Climb:
    """How hard one call climbs the dual."""

    rounds: int  # moves of the smoothing's centre
    steps: int  # of L-BFGS between two of those
    margin: float = 1  # in arc scales: how near to paying an arc must be, if arcs are chosen afresh


@dataclass
class DualTuning:
    least_order: float = 2e-3  # of an order's value: the order scale, where orders cost nothing
    artificial: float = 1e3  # times the dearest unit and order: more than any unit can be worth
    arc_width: float = 0.2  # of an arc's smoothing, in arc scales: narrower is slower to climb
    row_norm: float = 0.5  # shrinks a side row's norm, as only some of its arcs are in doubt
    likely: float = 0.3  # the estimate from which an order may anchor a demand's worth
    cheap_surplus: float = 0.2  # of its cost: a line priced below this may soon pay as surplus
    pricing_gap: float = 0.02  # arc scales that unchosen arcs may cost before they are chosen anew
    runaway: float = 0.05  # a fall of the bound by this share shows that the arcs allow no plan
    box: float = 2e-6  # of the artificial cost: a price's first box, which no climb overshoots
    line_steps: tuple[float, ...] = (1, 0.25, -0.2)  # of all prices at once: far, near, and back
    line_tries: int = 10  # of each, so that prices can grow a thousandfold


@dataclass
class RootTuning:
    climb: Climb = Climb(2, 15)
    rounds: int = 60  # at most. Most networks settle after about 12
    early: int = 4  # rounds in which prices move so fast that each needs new arcs; then every 4th
    fewest: int = 8  # rounds, before which a pause of the bound does not count as settling
    doubting: int = 12  # rounds, after which a bound that still rises suggests that no plan exists
    margin_step: float = 0.2  # by which the arcs' margin shrinks a round, as the multipliers settle
    least_margin: float = 0.4  # with less, arcs would be chosen afresh in every round
    huge: int = 2_000_000  # lines, from which the root keeps to few arcs, to spare memory
    huge_margin: float = 0.3
    narrowing: float = 0.85  # of the smoothing, each round: wide is quick, and narrow is exact
    narrowest: float = 0.2
    rising: float = 1e-4  # of the bound, in one round: prices still have far to go
    settled: float = 0.01  # of the gap or the order scale: a gain that is not worth another round
    reserve: float = 0.4  # of the time left, which is kept for finding a plan
    usual_gap: float = 0.012  # of the order costs: about what the root and one annealing run leave
    hasty: float = 3  # times that gap: if as much was asked for, the root may settle in 4 rounds


@dataclass
class MasterTuning:
    paths: float = 1.2e6  # in all: more would not fit the time of a large run
    paths_each: tuple[int, int] = (6, 24)  # for one demand, at least and at most
    likely: float = 0.1  # the estimate from which an order's paths are favoured
    farkas_pricings: int = 6  # for a master with no plan, before the orders are blamed instead


@dataclass
class AnnealTuning:
    sweeps: int = 250  # moves for each order; twice as many gain less than a second run does
    fewest_sweeps: int = 20  # for a first plan, where a wide gap was asked for
    haste: float = 1.5  # the power of the gap's leeway by which the first run is cut short
    hot: float = 0.2  # the first temperature, in order scales: the root's guess mostly survives
    cold: float = 0.015  # the last, below which hardly any move is taken
    alternatives: int = 5  # cheapest lines that every demand keeps, so that any order can close
    reach: float = 2  # arc scales above its worth, within which a demand keeps the rest
    filler: float = 0.3  # the share of their price lost on units bought only to reach a minimum


@dataclass
class DiveTuning:
    climb: Climb = Climb(3, 10, 0.5)  # short, since a dive needs the estimate and not the bound
    climbs: int = 4  # at most, after each step
    first_climbs: int = 3  # before a dive among part of the orders, as closing the rest moves much
    pace: float = 0.3  # the share of the fractional orders that one step opens
    noise: tuple[float, float] = (0.05, 0.2)  # on the estimate, so that dives differ: each, at most
    sure: float = 0.55  # below it, orders tend to be substitutes, so only one in `few` is opened
    few: int = 8
    setback: tuple[float, float] = (0.5, 0.1)  # order scales that a step may cost, and each order
    window: int = 3  # periods redone at a time: an order's alternatives are its neighbours
    flip: float = 3  # order scales that a flip must save, to be due to a broken row
    repairs: int = 8  # rounds of such flips, for orders that allow no plan


@dataclass
class TreeTuning:
    decided: float = 0.01  # an order this close to 0 or 1 is branched on last
    integral: float = 1e-4  # of an order: more can be what makes a tight budget fit
    width: float = 0.2  # of a node's smoothing, as a share of the root's first
    climb: Climb = Climb(2, 12)
    climbs: int = 3  # in a new node, which starts from its parent's multipliers
    restart_climbs: int = 8  # in one that starts from the root's
    stale_climbs: int = 7  # more, while the node's arcs keep changing
    leaf_climb: Climb = Climb(2, 40)  # long, as a leaf's bound is final
    leaf_tries: int = 30  # that a leaf has to settle its prices
    hope: tuple[float, float] = (
        0.75,
        0.5,
    )  # typical gains and tries that a pseudo-cost begins with
    most_gain: float = 3  # order scales: one infeasible child must not swamp a pseudo-cost
    full_nodes: int = 500  # that keep their arcs, which take most of the memory
    kept_nodes: int = 8000  # that keep their multipliers; later ones restart from the root's
    node_arcs: int = 5000  # a node with more counts as several of those
    work: float = 5e5  # arcs times nodes that a tree gets in the first round: half a second
    node_work: int = 3000  # what a node costs beyond its arcs
    # Neighbourhoods free the orders this far from the estimate, each wider than the last.
    distances: tuple[float, ...] = (float("inf"), 0.5, 0.3)
    neighbourhood_climbs: int = 6  # at such a tree's root, where most orders were just fixed
    neighbourhood_nodes: int = 600  # after which a neighbourhood is given up for a wider one


@dataclass
class RoundsTuning:
    slack: float = 0.1  # of the gap: what the trees may leave unproven between them
    coupled: float = 0.3  # of the gap: if shared rows cost more, all warehouses are planned at once
    small: int = 30_000  # arcs, below which a dive over all warehouses costs little
    windows: tuple[int, int] = (3, 12)  # redone in one warehouse or in one more round, and in all
    planless: int = 3  # rounds without a plan, after which the solver takes over
    unproven: int = 8  # rounds of plans alone, where branching on the orders would prove little
    tiny: int = 5000  # arcs, below which the solver's cuts can beat plain branching
    race: int = 3  # rounds that the tree gets before that solver takes over
    solver_gap: float = 0.9  # of the gap, so that some is left for making the units whole
    solvable: int = 3000  # lines, below which the solver does well with lots, moves or extras


@dataclass
class GateTuning:
    climb: Climb = Climb(2, 15, 0.5)
    climbs: int = 4  # after gates are fixed, which moves many demands at once
    pace: float = 0.35  # the share of the doubtful gates that one step of a dive opens
    sure: float = 0.1  # a gate this close to 1 is opened at once
    noise: tuple[float, float] = (0.03, 0.1)  # on the estimate, so that dives differ: each, at most
    nodes: int = 4  # branched on in the first round, each costing about a fifth of the root
    memory: int = 300  # open nodes, each of which holds all its multipliers


@dataclass
class QuantityTuning:
    climb: Climb = Climb(2, 10, 0.5)  # with all orders fixed, where only the prices are left
    climbs: int = 32  # at most
    pricings: int = 30  # rounds of column generation, at most
    depth: int = 3  # cheapest lines of a demand among which detours are sought
    detours: int = 600  # cheapest other arcs that rounding may use: enough to mend any row
    detours_each: int = 6  # more for each order in a tight row, which the cheapest may all miss
    spares_each: int = 3  # lines on which such an order may buy surplus, to reach its minimum
    polish_from: float = 0.5  # of the gap: a loss in rounding that is worth a call of the solver
    polish_gap: float = 0.2  # of the gap asked for, which that call may leave
    polish_width: int = 100  # columns and nodes that it gets, so that it stays short


@dataclass
class LotTuning:
    states: tuple[int, int] = (1500, 30_000)  # units that are counted: for small lots, for large
    steps: int = 20  # of mirror ascent in the first round
    rounds: int = 12  # after which the solver takes over
    pull: float = 0.5  # how fast a line in use draws its order's cost to itself
    first_even_share: float = 0.1  # of that cost, spread evenly so that every line starts with some
    even_share: float = 0.003  # the same at each step, so that no share dies
    warm_up: int = 25  # price steps, to reach item plans that nearly keep the rows
    first_columns: int = 15  # the last of those plans, from which column generation starts
    pricings: int = 20  # rounds of it, at most
    raises: tuple[float, ...] = (1.2, 1.6, 3, 8)  # of tight rows' prices, for plans that ease them
    spares_each: int = 4  # smallest lots that an order in a tight row may buy beyond the demand
    escapes: int = 6  # rounds of item plans that avoid some tight rows, once rounding has failed
    escape_price: float = 300  # price steps, which put such a row out of reach
    heat: float = 0.1  # of the local search, in order scales
    fine: float = 0.1  # for falling short of an order's minimum, as a share of what is missing


DUAL, ROOT, MASTER = DualTuning(), RootTuning(), MasterTuning()
ANNEAL, DIVE, TREE, ROUNDS = AnnealTuning(), DiveTuning(), TreeTuning(), RoundsTuning()
GATES, QUANTITIES, LOTS = GateTuning(), QuantityTuning(), LotTuning()
