"""Runs in other processes: local ones, and those of a Dask cluster on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import psutil
import pytest
from analysis_cases import save, shop, weekly

import invdsl
from invdsl.analysis import pool
from invdsl.model.plugins import load

# Each build leaves its process id. While the file `hold` is there, the one at triple prices waits.
PLUGIN = """
import os, pathlib, time
import invdsl
HERE = pathlib.Path(__file__).parent

@invdsl.block
def handling(m):
    m.cost("handling", m.sum(m.x))
    (HERE / f"{os.getpid()}.ran").touch()
    if m.data.unit_cost.max() == 30 and (HERE / "hold").exists():
        (HERE / f"{os.getpid()}.held").touch()
        while (HERE / "hold").exists():
            time.sleep(0.05)
"""
SCRIPT = """
import os, sys, psutil, invdsl
from own_blocks import handling

def fee(m):
    m.cost("fee", m.sum(m.x, weight=FEE))

FEE = 100
blocks = invdsl.STANDARD.add(handling, fee)
table = invdsl.sweep(invdsl.read(sys.argv[1]), {"prices": [1, 2, 3]}, blocks, workers=2)
workers = [p for p in psutil.Process().children(True) if "tracker" not in " ".join(p.cmdline())]
print(table.objective.tolist(), len(workers), os.getpid())
"""


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def pids(folder, kind):
    return [int(file.stem) for file in folder.glob(f"*.{kind}")]


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "own_blocks.py").write_text(PLUGIN)
    return tmp_path / "own_blocks.py"


def test_a_script_needs_no_main_guard(tmp_path, plugin):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py", save(shop([1]), tmp_path / "shop")]
    printed = subprocess.run(command, capture_output=True, text=True, check=True)
    result, parent = printed.stdout.rsplit(maxsplit=1)
    assert (result, printed.stderr) == ("[111.0, 121.0, 131.0] 0", "")
    assert pids(tmp_path, "ran") and int(parent) not in pids(tmp_path, "ran")


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_command_leaves_no_process_and_keeps_its_points(tmp_path, plugin, how):
    folder, out = save(shop([1]), tmp_path / "shop"), tmp_path / "out"
    (tmp_path / "hold").touch()
    command = [sys.executable, "-c", "from invdsl.cli import main; main()", "sweep", folder]
    command += ["--vary", "prices=1,2,3", "--out", out, "--plugin", plugin, "--workers", "2"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    try:
        journal = out / ".points.jsonl"
        until(lambda: pids(tmp_path, "held") and journal.exists())
        until(lambda: journal.read_text().count("optimal") == 2)
        children = psutil.Process(process.pid).children(recursive=True)
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
        until(lambda: all(map(ended, children)))
    finally:
        process.kill()
        (tmp_path / "hold").unlink()
    if how == "ctrl-c":
        assert process.returncode == 130 and "Traceback" not in errors
        assert pd.read_csv(out / "sweep.csv").objective.tolist() == [11, 21]
    vary = {"prices": [1, 2, 3]}
    table = invdsl.sweep(invdsl.read(folder), vary, load([plugin]), out=out, workers=1)
    assert (table.objective.tolist(), table.attrs["reused"]) == ([11, 21, 31], 2)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        yield local


def test_a_backtest_on_dask_is_the_same_as_here(cluster):
    problem = weekly([3, 9, 4, 7, 5, 2, 12, 6])
    here, there = (
        invdsl.backtest(problem, periods=2, **where).orders
        for where in ({"workers": 1}, {"scheduler": cluster.scheduler_address})
    )
    assert set(here.policy) == {"reorder_point", "period", "cumulative"}
    pd.testing.assert_frame_equal(here, there)


def test_a_blocks_mistake_comes_back_from_the_cluster(cluster):
    blocks = invdsl.STANDARD.add(lambda m: m.data.colour)
    with pytest.raises(invdsl.ModelError, match="no parameter 'colour'"):
        invdsl.sweep(shop([1]), {"prices": [1]}, blocks, scheduler=cluster.scheduler_address)


def test_dask_survives_a_worker_lost_midway(cluster, tmp_path, plugin, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)  # here only: the workers cannot import it
    from own_blocks import handling

    (tmp_path / "hold").touch()

    def lose_a_worker(done, total):
        if done == 1:
            (pid,) = until(lambda: pids(tmp_path, "held"))
            psutil.Process(pid).kill()
            (tmp_path / "hold").unlink()

    table = invdsl.sweep(
        shop([1]),
        {"prices": [1, 2, 3, 4, 5]},
        invdsl.STANDARD.add(handling),
        scheduler=cluster.scheduler_address,
        progress=lose_a_worker,
    )
    assert table.objective.tolist() == [11, 21, 31, 41, 51]
    assert os.getpid() not in pids(tmp_path, "ran")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pool, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:  # ours, and not listening
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(invdsl.InputError, match="no Dask scheduler answers"):
            invdsl.sweep(shop([1]), {"prices": [1]}, scheduler=address)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(invdsl.InputError, match=r"invdsl\[dask\]"):
        invdsl.sweep(shop([1]), {"prices": [1]}, scheduler="never used")


def test_a_block_that_cannot_travel_is_named():
    lock = threading.Lock()
    blocks = invdsl.STANDARD.add(lambda m: lock.locked())
    with pytest.raises(invdsl.InputError, match="cannot be sent to another process"):
        invdsl.sweep(shop([1]), {"prices": [1, 2]}, blocks, workers=2)
