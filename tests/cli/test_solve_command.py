import contextlib
import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import highspy
import pandas as pd
import pytest
from typer.testing import CliRunner

import invdsl
from benchmarks.synthetic import synthetic
from invdsl.cli import app
from invdsl.methods import solve as solving

# Tea costs 2, an order 10, and holding 1. One order of 11 costs 22 + 10 + 6; two cost 22 + 20.
SHOP = {
    "suppliers.csv": "supplier\n[bold]Acme\x1b[2J\n",
    "prices.csv": "supplier,product,unit_cost\n[bold]Acme\x1b[2J,Tea,2\n",
    "order_costs.csv": "supplier,order_cost\n[bold]Acme\x1b[2J,10\n",
    "stock.csv": "warehouse,product,holding_cost\nW,Tea,1\n",
    "demand.csv": "warehouse,product,period,mean\nW,Tea,1,5\nW,Tea,2,6\n",
}
PLUGIN = """
import invdsl

@invdsl.block(parameters=[invdsl.Parameter("most", "stock")])
def small_lines(m):
    "No line is larger than `most`."
    m.constrain("small_lines", m.x <= m.data.most)

@invdsl.block(parameters=[invdsl.Parameter("fee", "suppliers")])
def fees(m):
    m.cost("fees", m.sum(m.b, weight=m.data.fee))
"""


@pytest.fixture(autouse=True)
def shop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "shop"
    folder.mkdir()
    for name, text in SHOP.items():
        (folder / name).write_text(text)
    return folder


def run(command, code=0):
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def files(folder):
    found = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in found}


def test_solve_writes_the_plan_and_sums_it_up(shop, tmp_path):
    (shop / "budget.csv").write_text("period,budget\n1,10\n")
    result = run("solve shop --solver scip --gap 0 --seed 7 --threads 1 --time-limit 200")
    assert re.search(
        r"purchases +22.00 .*\n  order costs +20.00 .*\n.*\n  total +42.00", result.stdout
    )
    assert "Orders to place first: 1 of 2 orders, for 10.00" in result.stdout
    assert "Limits that bind\n  budget: period 1\n" in result.stdout
    assert r"[bold]Acme\x1b[2J" in result.stdout
    assert "\x1b" not in result.output
    assert result.stderr.startswith("Warning: budget")

    tables = {f"{name}.csv" for name in ("orders", "inventory", "payments", "storage", "limits")}
    others = {"summary.json", "report.html", "purchase_orders/bold-Acme-2J_W.csv"}
    assert set(files(tmp_path / "plan")) == tables | others
    assert pd.read_csv("plan/orders.csv")["quantity"].tolist() == [5, 6]
    summary = json.loads((tmp_path / "plan/summary.json").read_text())
    assert (summary["status"], summary["solver"], summary["floor"]) == ("optimal", "scip", 22)
    assert {"read", "build", "write"} <= summary["seconds"].keys()
    asked = {"gap": 0, "seed": 7, "threads": 1, "time_limit": 200}
    assert asked.items() <= summary["settings"]["solver"].items()


def test_the_saving_of_the_cumulative_rule_is_shown(shop):
    # Each period needs 100 + 1.645 x 20, so 133 twice; together, 200 + 1.645 x 28.3, so 247.
    (shop / "demand.csv").write_text(
        "warehouse,product,period,mean,std\nW,Tea,1,100,20\nW,Tea,2,100,20"
    )
    assert "19 fewer units (7% of 266)" in run("solve shop --out plan.xlsx").stdout
    assert invdsl.read_plan("plan.xlsx").orders["quantity"].sum() == 266
    (shop / "invdsl.toml").write_text('[model]\nservice = "cumulative"')
    assert "fewer units" not in run("solve shop --out plan.xlsx").stdout


def test_nothing_to_order_is_a_plan(shop):
    (shop / "stock.csv").write_text("warehouse,product,initial_stock\nW,Tea,11\n")
    assert "nothing to order" in run("solve shop").stdout
    assert invdsl.read_plan("plan").objective == 0


def test_an_infeasible_run_is_explained_and_planning_can_go_on(shop, tmp_path):
    run("solve shop")
    (shop / "budget.csv").write_text("period,budget\n1,6\n2,100\n")
    assert "period 1: the budget is 4 short" in run("solve shop --start plan", code=3).stdout
    assert {file.name for file in (tmp_path / "plan").iterdir()} == {"summary.json", "superseded"}

    assert "Shortfalls" in run("solve shop --best-effort --start plan").stdout
    plan = invdsl.read_plan("plan")
    assert (plan.status, plan.orders["quantity"].tolist()) == ("best_effort", [3, 6])
    assert len(plan.tables["shortfalls"]) == 1
    assert '<td class="text">budget' in (tmp_path / "plan/report.html").read_text()


@pytest.mark.parametrize("interrupted", [False, True])
def test_finding_no_plan_is_never_an_empty_order_list(tmp_path, monkeypatch, interrupted):
    run("solve shop")
    before = files(tmp_path / "plan")
    nothing = invdsl.Plan(status="no_solution", interrupted=interrupted)
    monkeypatch.setattr(solving, "solve", lambda *_, **__: nothing)
    if interrupted:
        run("solve shop", code=130)
        assert files(tmp_path / "plan") == before
    else:
        assert "--time-limit" in run("solve shop", code=4).stdout
        assert not (tmp_path / "plan/orders.csv").exists()
        assert files(tmp_path / "plan/superseded") == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve nowhere", "nowhere: no such folder"),
        ("solve shop --out shop/../shop", "the problem's own files"),
        ("solve shop --out shop/demand.xlsx", "the problem's own files"),
        ("solve shop --out shop/prices.csv/plan", "is not a folder"),
        ("solve shop --out orders.csv", "give a folder"),
        ("solve shop --solver abacus", "highs, scip"),
        ("solve shop --method fast", "solver.method"),
        ("solve shop --time-limit 0", "solver.time_limit"),
        ("solve shop --gap nan", "solver.gap"),
        ("solve shop --plugin nowhere.py", "nowhere.py"),
        ("solve shop --config nowhere.toml", "nowhere.toml"),
        ("solve shop --start nowhere", "nowhere"),
        ("export shop model.txt", ".lp or .mps"),
        ("export shop shop/prices.csv/model.lp", "is not a folder"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(shop, tmp_path, command, message):
    before = files(shop)
    assert message in run(command, code=2).stderr
    assert (files(shop), list(tmp_path.iterdir())) == (before, [shop])


def test_a_plugins_parameters_load_with_the_tables(shop, tmp_path):
    (tmp_path / "rules.py").write_text(PLUGIN)
    (shop / "stock.csv").write_text("warehouse,product,holding_cost,most\nW,Tea,1,lots\n")
    errors = run("solve shop --plugin rules.py", code=2).stderr
    assert "column most" in errors
    assert "fee" in errors

    (shop / "stock.csv").write_text("warehouse,product,holding_cost,most\nW,Tea,1,8\n")
    (shop / "invdsl.toml").write_text('[model]\nadd = ["small_lines"]')
    assert run("solve shop --plugin rules.py").stderr == ""
    plan = invdsl.read_plan("plan")
    assert (plan.objective, "small_lines" in plan.blocks, "fees" in plan.blocks) == (
        42,
        True,
        False,
    )
    assert "rules: small_lines (2)" in run("describe shop --plugin rules.py").stdout
    assert "parameters: fee" in run("describe --plugin rules.py").stdout


def test_a_plugin_can_hold_only_a_backend(tmp_path, monkeypatch):
    monkeypatch.setattr("invdsl_backends.registry._registered", {})
    (tmp_path / "mine.py").write_text(
        "import invdsl_backends, invdsl_backends.highs\n"
        "@invdsl_backends.register\n"
        "class Mine(invdsl_backends.highs.Highs):\n"
        "    name = 'mine'\n"
    )
    run("solve shop --plugin mine.py --solver mine")
    plan = invdsl.read_plan("plan")
    assert (plan.solver, plan.objective) == ("mine", 38)


@pytest.mark.parametrize("file", ["model.lp", "models/model.mps"])
def test_an_exported_model_has_the_same_optimum(file):
    run(f"export shop {file}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(file)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(38)


def test_check_passes_a_sound_problem_and_names_an_obstacle(shop):
    assert "No faults found." in run("check shop").stdout
    (shop / "suppliers.csv").write_text("supplier,lead_time\n[bold]Acme\x1b[2J,2\n")
    assert "Tea at W, period 1: stock is 5 units short" in run("check shop", code=3).stdout


def test_the_walk_from_sales_ends_in_a_dated_order_list():
    page = (Path(__file__).parents[2] / "docs/from-sales.md").read_text(encoding="utf-8")
    for command in re.findall(r"^invdsl (.*)", page, re.M):
        run(command + " --gap 0.01" * command.startswith("solve"))
    orders = invdsl.read_plan("plan").orders
    assert str(orders["order_date"].min()) == "2027-01-04"
    assert "0101" in set(orders["product"])


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "invdsl", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in done.stdout
    assert not re.search(r"\| +(numpy|pandas|pydantic|matplotlib)$", done.stderr, re.M)
    assert run("--version").stdout == f"invdsl {invdsl.__version__}\n"


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best_plan(shop):
    shutil.rmtree(shop)
    synthetic(2, "loose").write(shop)
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "invdsl", "solve", "shop", "--method=direct", "--gap=0"]
    with subprocess.Popen(
        [*command, "--threads=1", "--time-limit=120"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"best [\d,.]+ +bound [\d,.]+ +gap [\d.]+%", shown):
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        with contextlib.suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
        assert b"was interrupted" in process.stdout.read()
    os.close(screen)
    assert (process.returncode, b"Traceback" in shown) == (0, False)
    plan = invdsl.read_plan("plan")
    assert (plan.status, plan.interrupted) == ("feasible", True)


def test_the_reference_audit_accepts_the_folder(shared, tmp_path):
    synthetic(1).write(problem := tmp_path / "synthetic")
    run(f"solve {problem.name} --gap 0.02")
    audit = [sys.executable, shared / "tools/audit_plan.py", problem, "plan"]
    assert subprocess.run(audit, capture_output=True, text=True).stdout.endswith(" 0 faults\n")
