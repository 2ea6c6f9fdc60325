"""A first plan does not wait for the compiler, and a bad cache costs only time."""

import errno
import importlib.util
import json
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from numba.core import caching

import checker
import invdsl
from benchmarks.synthetic import Size, synthetic
from benchmarks.variants import varied
from invdsl.methods import reserve
from invdsl.methods.lagrangian import compiled, rounds

MEDIUM = Size(30, 2, 4, 5, 50, 60)


@pytest.fixture
def endless_compiler(monkeypatch):
    """The method never gets past numba, and the user stops it once the reserve has done."""
    first_plan, finished = reserve.first_plan, threading.Event()

    def planned(search):
        first_plan(search)
        finished.set()

    def compile_for_ever(reading, search, rounds):
        (job,) = compiled._jobs
        job.compiling.set()
        finished.wait(60)
        search.session.interrupt.set()
        job.abandoned.wait(60)

    monkeypatch.setattr(reserve, "first_plan", planned)
    monkeypatch.setattr(rounds, "drive", compile_for_ever)


@pytest.mark.parametrize("variant", ["order_costs_x6", "packs", "min_quantities", "backorders"])
def test_a_rule_of_thumb_plans_while_the_kernels_compile(endless_compiler, monkeypatch, variant):
    monkeypatch.setattr(reserve, "_SOLVABLE", 0)
    instance = varied(synthetic(MEDIUM, "tight", seed=4), variant)
    plan = invdsl.solve(instance.problem())
    assert plan.status == "feasible"
    assert checker.check_plan(instance.tables, instance.settings, plan).faults == []


def test_the_solver_bounds_while_the_kernels_compile(endless_compiler):
    assert invdsl.solve(synthetic(MEDIUM, "loose", seed=4).problem(), gap=0.05).status == "optimal"


def test_a_run_that_ends_in_the_compiler_writes_its_plan_and_exits_cleanly(tmp_path):
    synthetic(MEDIUM, "retail", seed=4).write(tmp_path / "shop")
    script = """
import sys, invdsl
from numba.core import event
from invdsl.methods import reserve
first_plan, reserve._SOLVABLE, sessions = reserve.first_plan, 0, []
def planned(search):
    first_plan(search)
    sessions[0].interrupt.set()
def beside(search, work, beside=reserve.beside):
    sessions.append(search.session)
    return beside(search, work)
reserve.first_plan, reserve.beside = planned, beside
from invdsl.cli import main
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", script, "solve", tmp_path / "shop", "--out", tmp_path / "plan"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (0, False)
    assert json.loads((tmp_path / "plan" / "summary.json").read_text())["status"] == "feasible"
    assert not list((tmp_path / "empty").rglob("*anneal*.nbc"))


@pytest.fixture
def fresh_kernel(tmp_path):
    """Loads a kernel as a new process would, with its cache beside it in tmp_path."""
    source = tmp_path / "tiny_kernel.py"
    source.write_text("def first(a):\n    return a[0] + 1\n")

    def load():
        spec = importlib.util.spec_from_file_location("tiny_kernel", source)
        sys.modules["tiny_kernel"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return compiled.kernel(module.first)

    yield load
    del sys.modules["tiny_kernel"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:40], lambda data: data[:-300] + bytes(200) + data[-100:]],
    ids=["cut", "zeroed"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(fresh_kernel, suffix, damage):
    kernel = fresh_kernel()
    kernel(np.ones(1))
    (name,) = [n for n in os.listdir(kernel.stats.cache_path) if n.endswith(suffix)]
    path = os.path.join(kernel.stats.cache_path, name)
    with open(path, "rb") as file:
        data = file.read()
    with open(path, "wb") as file:
        file.write(damage(data))
    second, third = fresh_kernel(), fresh_kernel()
    assert (second(np.ones(1)), third(np.ones(1))) == (2, 2)
    assert (len(second.stats.cache_hits), len(third.stats.cache_hits)) == (0, 1)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_cache_that_cannot_be_written_never_serves_old_code(
    fresh_kernel, tmp_path, monkeypatch, code
):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    assert fresh_kernel()(np.ones(1)) == 2
    (tmp_path / "tiny_kernel.py").write_text("def first(a):\n    return a[0] + 100\n")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", refuse)
    assert [fresh_kernel()(np.ones(1)) for _ in range(2)] == [101, 101]
