"""Lots, transfers and expiry together, at a size where the solver must not be what plans."""

import numpy as np
import pandas as pd
import pytest

import checker
import invdsl
from invdsl.methods.lagrangian import anneal
from invdsl.methods.search import Search

SETTINGS = {"model": {"pre_horizon": 0}}
NAMES = [f"P{k}" for k in range(12)]
COST = np.random.default_rng(0).uniform(2, 20, 12).round(2)


def offers(pack_size, share=1.0, min_quantity=0):
    terms = {"unit_cost": share * COST, "pack_size": pack_size, "min_quantity": min_quantity}
    return pd.DataFrame({"supplier": "S", "product": NAMES} | terms)


def shop(warehouses="A", **tables):
    """Synthetic tables, with stock for the two periods before the first delivery."""
    items = pd.DataFrame(
        [(w, p) for w in warehouses for p in NAMES], columns=["warehouse", "product"]
    )
    mean = np.random.default_rng(1).integers(1, 12, len(items))
    usual = {
        "suppliers": pd.DataFrame([{"supplier": "S", "lead_time": 2}]),
        "order_costs": pd.DataFrame([{"supplier": "S", "order_cost": 40}]),
        "stock": items.assign(holding_cost=0.2, initial_stock=2 * mean),
        "demand": items.assign(mean=mean).merge(pd.DataFrame({"period": range(1, 9)}), how="cross"),
    }
    return usual | tables


@pytest.fixture
def unaided(monkeypatch):
    """Plan with the Lagrangian method alone: the solver would finish a problem this small."""

    def solve(tables):
        with monkeypatch.context() as patch:
            for step in ("finish", "complete"):
                patch.setattr(Search, step, lambda *_, **__: None)
            problem = invdsl.from_frames(tables, settings=SETTINGS)
            plan = invdsl.solve(problem, method="lagrangian", gap=1e-3, threads=1)
        assert checker.check_plan(tables, SETTINGS, plan).faults == []
        return plan

    return solve


BREAKS = offers(1, 0.8)[["supplier", "product", "unit_cost"]].assign(from_quantity=24)


def optimum(tables):
    problem = invdsl.from_frames(tables, settings=SETTINGS)
    return invdsl.solve(problem, method="direct", gap=0.01, threads=1).objective


@pytest.mark.parametrize(
    ("one_size", "another", "tables"),
    [
        ([offers(2, min_quantity=18)], offers(12, 0.95, 18), {}),
        ([offers(2), offers(2, 0.8, 24)], offers(12, 0.95, 36), {}),
        ([offers(2)], offers(12, 0.95), {"discounts": BREAKS}),
    ],
    ids=["minimum", "break_in_a_row", "discounts"],
)
def test_another_pack_size_makes_no_plan_dearer(one_size, another, tables, unaided):
    plan = unaided(shop(prices=pd.concat([*one_size, another]), **tables))
    assert (
        plan.bound <= plan.objective <= 1.002 * optimum(shop(prices=pd.concat(one_size), **tables))
    )


def test_the_bound_allows_for_sizes_that_reach_a_minimum_together(unaided):
    # A 7 and a 10 are the 17 that are needed, at 1 each. One size alone takes 20 units.
    item = {"warehouse": "A", "product": "P"}
    offer = {"supplier": "S", "product": "P", "unit_cost": 1, "min_quantity": 17}
    tables = {
        "suppliers": [{"supplier": "S"}],
        "prices": [offer | {"pack_size": size} for size in (7, 10)],
        "stock": [item],
        "demand": [item | {"period": 1, "mean": 17}],
    }
    plan = unaided({name: pd.DataFrame(rows) for name, rows in tables.items()})
    assert 16.9 <= plan.bound <= 17 + 1e-6 and plan.objective <= 20


@pytest.mark.parametrize("rule", [{"pack_size": 6}, {"pack_size": 1, "min_quantity": 18}])
@pytest.mark.parametrize("at_b", [0, 30], ids=["needed", "cheaper"])
def test_lots_leave_room_for_transfers(rule, at_b, unaided):
    route = {"origin": "A", "destination": "B", "unit_cost": 0.1, "lead_time": 0}
    tables = shop("AB", prices=offers(**rule), transfers=pd.DataFrame([route]))
    tables["stock"]["initial_stock"] = np.where(tables["stock"].warehouse == "A", 80, at_b)
    plan = unaided(tables)
    assert len(plan.tables["transfers"]) and plan.objective <= 1.05 * optimum(tables)


ROUTES = pd.DataFrame({"origin": [*"AB"], "destination": [*"BA"], "unit_cost": 0.3, "lead_time": 1})


@pytest.mark.parametrize(
    ("life", "stock", "tables"),
    [(3, 20, shop(prices=offers(6))), (4, 30, shop("AB", prices=offers(1), transfers=ROUTES))],
    ids=["packs", "transfers"],
)
def test_priced_perishables_are_planned_without_the_solver(life, stock, tables, monkeypatch):
    items, demand = tables["stock"], tables["demand"]
    problem = invdsl.from_frames(
        tables
        | {
            "products": pd.DataFrame({"product": NAMES, "shelf_life": life}),
            "stock": items.assign(shortage_cost=np.resize(COST, len(items)), initial_stock=stock),
            "demand": demand.assign(std=np.sqrt(2 * demand["mean"])),
        },
        settings={"model": {"preset": "shop"}},
    )
    with monkeypatch.context() as patch:
        patch.setattr(Search, "finish", lambda *_, **__: None)
        patch.setattr("invdsl.methods.reserve.first_plan", lambda _: None)
        plan = invdsl.solve(problem, method="lagrangian", gap=0.5, threads=1, time_limit=120)
    idle = invdsl.evaluate(problem, plan.orders.iloc[:0], compare=False)
    assert plan.bound <= plan.objective < idle.objective


def test_the_annealer_gets_one_arc_from_an_order_to_a_demand(monkeypatch, unaided):
    # With more, closing an order looked free, and its compiled kernel wrote past a buffer.
    seen, facilities = [], anneal._facilities
    monkeypatch.setattr(anneal, "_facilities", lambda d: seen.append(facilities(d)) or seen[-1])
    tables = shop("AB", prices=pd.concat([offers(2), offers(12, 0.95)]), transfers=ROUTES)
    unaided(tables)
    assert seen
    for arcs in seen:
        assert len(set(zip(arcs.order, arcs.demand, strict=True))) == len(arcs.order)
