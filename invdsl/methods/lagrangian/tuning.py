"""The method's tuning constants. None of them affects whether a bound or a plan is valid.

Money is counted in two scales that each network measures for itself: the order scale, about
what an order costs, and the arc scale, that cost's share for each demand that an order serves.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    # The dual
    arc_width: float = 0.2  # of an arc's smoothing, in arc scales: narrower is slower to climb
    row_norm: float = 0.5  # shrinks a side row's norm, as only some of its arcs are in doubt
    missed: float = 0.02  # arc scales that unchosen arcs may cost before arcs are chosen afresh
    box: float = 2e-6  # of the fine: a price's first box, small enough that no climb overshoots
    huge: int = 2_000_000  # lines, from which the root starts on few arcs, to spare memory
    root_rounds: int = 60  # of climbing at the root, which most networks leave after about 12

    # The restricted master of a flow graph
    master_paths: float = 1.2e6  # in all: more would not fit the time of a large run
    paths_each: tuple[int, int] = (6, 24)  # for one demand, at least and at most

    # Simulated annealing
    sweeps: int = 250  # moves for each order; twice as many gain less than a second run does
    fewest_sweeps: int = 20  # for a first plan, where a wide gap was asked for
    usual_gap: float = 0.012  # of the order costs: about what the root and one full run leave
    hot: float = 0.2  # the first temperature, in order scales: the root's guess mostly survives
    cold: float = 0.015  # the last, below which hardly any move is taken
    alternatives: int = 5  # cheapest lines that every demand keeps, so that any order can close
    reach: float = 2  # arc scales above its worth, within which a demand keeps the rest
    filler: float = 0.3  # the share of their price lost on units bought only to reach a minimum

    # Diving and neighbourhood search
    window: int = 3  # periods redone at a time: an order's alternatives are its neighbours
    dissent: tuple[float, ...] = (float("inf"), 0.5, 0.3)  # from the estimate, tree by tree
    neighbourhood_nodes: int = 600  # after which a neighbourhood is given up for a wider one
    small: int = 30_000  # arcs, below which a dive over all warehouses costs little

    # Branch and bound
    decided: float = 0.01  # an order this close to 0 or 1 is branched on last
    sliver: float = 1e-4  # of an order: more can be what makes a tight budget fit
    node_width: float = 0.2  # of a node's smoothing, as a share of the root's first
    node_rounds: int = 3  # of climbing in a new node, which starts from its parent's multipliers
    node_steps: int = 12  # of L-BFGS between two moves of the centre
    leaf_tries: int = 30  # that a leaf has to settle its prices, as its bound is final
    leaf_steps: int = 40  # of L-BFGS in each such try
    roomy_nodes: int = 500  # that keep their arcs, which take most of the memory
    kept_nodes: int = 8000  # that keep their multipliers; later ones restart from the root's
    work: float = 5e5  # arcs times nodes that a tree gets in the first round: half a second
    node_work: int = 3000  # what a node costs beyond its arcs

    # The solver beside the tree
    tiny: int = 5000  # arcs, below which the solver's cuts can beat plain branching
    race_rounds: int = 3  # that the tree gets before the solver takes over
    solver_gap: float = 0.9  # of the gap, so that some is left for making the units whole
    solvable: int = 3000  # lines, below which the solver does well with lots, moves or extras

    # Gates
    gate_pace: float = 0.35  # the share of the doubtful gates that one step of a dive opens
    gate_rounds: int = 4  # of climbing after gates are fixed, which moves many demands at once
    gate_nodes: int = 4  # branched on in the first round, each costing about a fifth of the root
    gate_memory: int = 300  # open nodes, each of which holds all its multipliers

    # Quantities
    detours: int = 600  # cheapest other arcs that rounding may use: enough to mend any row

    # Lots
    lot_states: tuple[int, int] = (
        1500,
        30_000,
    )  # units that are counted: for small lots, for large
    lot_steps: int = 20  # of mirror ascent in the first round
    pull: float = 0.5  # how fast a line in use draws its order's cost to itself
    even_share: float = 0.003  # of that cost, spread evenly at each step so that no share dies
    warm_up: int = 25  # price steps, whose item plans are the first columns
    escapes: int = 6  # rounds of item plans that avoid some tight rows, once rounding has failed
    lot_heat: float = 0.1  # of the local search, in order scales
    lot_fine: float = 0.1  # for falling short of an order's minimum, as a share of what is missing


TUNING = Tuning()
