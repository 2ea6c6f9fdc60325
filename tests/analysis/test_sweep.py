"""Sweeps: what each name changes, and resuming."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from analysis_cases import rows, save, shop, weekly
from typer.testing import CliRunner

import invdsl
from invdsl.analysis import pool
from invdsl.analysis.sweep.variation import varied
from invdsl.cli import app

DAYS_72 = {"start": "2024-04-01", "periods": 6, "period_days": 12}


def sweep(problem, vary, *more, **options):
    return invdsl.sweep(problem, vary, *more, workers=1, **options)


def test_levels_prices_and_variability():
    # z is 0 and 1.2816, so the quantiles are 100, 100, 113 and 126.
    vary = {"prices": [2], "service_level": [0.5, 0.9], "variability": [1, 2]}
    table = sweep(shop([100], 10), vary)
    assert table.objective.tolist() == pytest.approx([2000, 2000, 2260, 2520])
    assert list(table.columns[:7]) == [*vary, "status", "objective", "bound", "gap"]
    assert table.purchase_cost.tolist() == pytest.approx(table.objective.tolist())


def test_an_infeasible_point_is_a_row(tmp_path):
    limits = {"budget": rows(period=1, budget=100), "warehouses": rows(warehouse="W", capacity=10)}
    sweep(shop([10], **limits), {"budget": [0.9, 1], "capacity": [0.9, 1]}, out=tmp_path)
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert table.status.tolist() == ["infeasible"] * 3 + ["optimal"]
    assert table.objective.fillna(-1).tolist() == [-1, -1, -1, 100]
    assert (tmp_path / "report.html").read_text().count(">infeasible<") == 3


def test_the_level_replaces_those_of_the_demand_table():
    demand = rows(warehouse="W", product="P", period=1, mean=100, std=10, service_level=0.99)
    table = sweep(shop([1], demand=demand), {"service_level": [0.5]})
    assert table.objective[0] == 1000
    assert "replaces" in table.attrs["notes"][0]


def test_six_periods_of_12_days_become_four_of_18():
    problem = shop(
        [12, 24, 36, 12, 12, 12],
        [4, 2, 2, 2, 2, 2],
        horizon=DAYS_72,
        products=rows(product="P", shelf_life=4),
        suppliers=rows(
            supplier=["S", "T"],
            lead_time=[2, None],
            lead_time_days=[None, 15],
            payment_term=[2, None],
            payment_term_days=[None, 55],
        ),
        prices=rows(supplier="S", product="P", period=range(1, 7), unit_cost=range(1, 7)),
        budget=rows(period=[0, 1, 2, 3, 4, 5], budget=[7, 100, 200, 300, 400, 500]),
        open_orders=rows(
            supplier="S", warehouse="W", product="P", period=3, quantity=9, unpaid=5
        ).assign(payment_period=3),
        closures=rows(supplier="S", period=[2, 3]),
    )
    cut = varied(problem, {"periods": 4})
    data = {name: array.values.ravel().tolist() for name, array in cut.data.items()}
    assert cut.calendar.period_days == 18
    assert data["mean"] == pytest.approx([24, 48, 18, 18])
    assert np.square(data["std"]) == pytest.approx([18, 6, 6, 6])
    assert data["holding_cost"] == [1.5]
    assert (data["budget_before"], data["budget"]) == ([7], [200, 400, 650, np.inf])
    assert (data["lead_time"], data["payment_term"]) == ([2, 1], [1, 3])
    assert data["shelf_life"] == [2]
    assert data["unit_cost"][:4] == [1, 2, 4, 5]  # on days 0, 18, 36 and 54
    assert data["open_quantity"] == [0, 0, 9, 0]  # due on day 24, so there by day 36
    assert data["unpaid"] == [0, 0, 5, 0, 0]
    assert cut.data.order_period.values.tolist() == [2]  # closed on days 12 to 35


def test_periods_need_no_dates():
    # 72 units with a variance of 36, at z = 1.645: 72 + 9.87, 2 x (36 + 6.98), 4 x (18 + 4.93).
    problem = shop([36, 36], 18**0.5, suppliers=rows(supplier="S", lead_time=1))
    table = sweep(problem, {"periods": [1, 2, 4]})
    assert table.units.tolist() == [82, 86, 92]


def test_demand_from_sales_can_be_varied():
    problem = weekly([8, 12] * 4, ahead=4)
    data = varied(problem, {"periods": 2, "variability": 3}).data
    assert data["mean"].values.ravel() == pytest.approx([20, 20])
    assert data["std"].values.ravel() == pytest.approx([3 * (2 * 32 / 7) ** 0.5] * 2)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "say what to vary"),
        ({"price": [1]}, "did you mean 'prices'"),
        ({"service_level": [95]}, "between 0 and 1, not 95"),
        ({"periods": [2.5]}, "whole"),
        ({"periods": [100]}, "each would last 0.72 days"),
        ({"prices": ["cheap"]}, "not 'cheap'"),
        ({"prices": []}, "no values"),
        ({"budget": [1]}, "has no budget"),
        ({"capacity": [1]}, "no warehouse has a capacity"),
        ({"variability": [2]}, "no std"),
    ],
)
def test_what_cannot_be_varied_is_named(vary, message):
    with pytest.raises(invdsl.InputError, match=message):
        sweep(shop([1] * 6, horizon=DAYS_72), vary)


@pytest.fixture
def solves(monkeypatch):
    """The objectives of the solves that ran. Ctrl-C comes during the one that costs 30."""
    seen = []

    def solve(*arguments, **options):
        plan = invdsl.solve(*arguments, **options)
        seen.append(plan.objective)
        return dataclasses.replace(plan, interrupted=plan.objective == 30 and seen.count(30) == 1)

    monkeypatch.setattr(pool, "solve", solve)
    return seen


def test_an_interrupted_sweep_stops_and_resumes(tmp_path, solves):
    vary = {"prices": [1, 2, 3, 4]}
    with pytest.raises(KeyboardInterrupt):
        sweep(shop([1]), vary, out=tmp_path)
    assert pd.read_csv(tmp_path / "sweep.csv").objective.tolist() == [10, 20]
    assert "Only 2 of 4 points" in (tmp_path / "report.html").read_text()
    with (tmp_path / ".points.jsonl").open("a") as journal:
        journal.write('\n["cut short by a power fail')
    assert sweep(shop([1]), vary, out=tmp_path).objective.tolist() == [10, 20, 30, 40]
    assert sweep(shop([1]), {"prices": [4, 3]}, out=tmp_path).objective.tolist() == [40, 30]
    assert solves == [10, 20, 30, 30, 40]


def test_points_of_other_data_settings_or_blocks_are_not_reused(tmp_path, solves):
    fee = tmp_path / "fee.txt"

    @invdsl.block
    def handling(m):
        m.cost("handling", m.sum(m.x, weight=float(fee.read_text())))

    def run(problem, formulation=None, **options):
        return sweep(problem, {"prices": [1]}, formulation, out=tmp_path, **options).objective[0]

    assert [run(shop([1])), run(shop([2])), run(shop([1]), gap=0.5)] == [10, 20, 10]
    for amount in (1, 2, 1):
        fee.write_text(str(amount))
        assert run(shop([1]), invdsl.STANDARD.add(handling)) == 10 + amount
    assert solves == [10, 20, 10, 11, 12]


def test_a_plans_report_is_not_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(invdsl.InputError, match="not a sweep's report"):
        sweep(shop([1]), {"prices": [1]}, out=tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_the_command_writes_a_table_and_charts(tmp_path):
    folder, out = save(shop([50, 50], 10), tmp_path / "shop"), tmp_path / "out"
    arguments = ["sweep", folder, "--out", str(out), "--workers", "1"]
    arguments += ["--vary", "service_level=50%,0.9", "--vary", "periods=1,2"]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    # At 90%: 100 + 1.2816 x 14.14, and twice 50 + 12.8.
    assert pd.read_csv(out / "sweep.csv").objective.tolist() == [1000, 1000, 1190, 1260]
    assert (out / "report.html").read_text().count("<svg") == 3
    wrong = CliRunner().invoke(app, ["sweep", folder, "--vary", "periods"])
    assert wrong.exit_code == 2 and "service_level=0.9,0.95" in wrong.output


def test_names_stay_text_in_the_report(tmp_path):
    @invdsl.block
    def odd(m):
        m.cost("<script>$x$", m.sum(m.x))

    sweep(shop([1]), {"prices": [1]}, invdsl.STANDARD.add(odd), out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;$x$" in page and "<script>" not in page
