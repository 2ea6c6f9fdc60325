"""Solvers that hang or die, full disks, and what differs on Windows: each fault is injected."""

import io
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import highspy
import numpy as np
import psutil
import pytest
from programs import Recorder, cover

import invdsl
import invdsl_backends as backends
from invdsl_backends import Backend, BackendError, Options, Solution, child, runner
from tiny_shop import shop

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def in_a_child(work):
    """A backend that calls work(program, monitor) in a process of its own."""

    class Faulty(Backend):
        name, isolated = "faulty", True

        def solve(self, program, options, start, monitor):
            return work(program, monitor)

    return Faulty()


def ended(process):
    for _ in range(600):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_a_solver_that_overruns_is_killed_and_its_plan_kept(monkeypatch):
    class Stubborn(Backend):
        name = "stubborn"

        def solve(self, program, options, start, monitor):
            monitor.found(np.array([3.0, 0.0]))
            monitor.proved(10.0)
            time.sleep(600)

    class Satisfied(Recorder):
        def should_stop(self):
            return bool(self.bounds)

    monkeypatch.setattr(runner, "SMALL", 0)
    before = psutil.Process().children()
    with runner.Runner() as running:
        result = running.solve(Stubborn(), cover(), Options(), monitor=Satisfied())
        assert running.solve(Stubborn(), cover(), Options(time_limit=0.1)).status != "optimal"
    assert (result.status, result.objective, result.bound) == ("feasible", 15, 10)
    assert psutil.Process().children() == before


def test_a_plan_outlives_the_process_that_found_it():
    def solve_then_die(program, monitor):
        quiet = backends.Monitor()
        monitor.found(backends.get("highs").solve(program, Options(), None, quiet).values)
        os._exit(9)

    plan = invdsl.solve(shop(), method="direct", solver=in_a_child(solve_then_die))
    assert (plan.status, plan.objective) == ("feasible", 8 * 2 + 10 + 4)
    assert any("its process ended" in note for note in plan.notes)


def test_an_earlier_plan_outlives_a_solver_that_found_nothing_but_no_plan_is_an_error():
    dying = in_a_child(lambda *_: os._exit(9))
    plan = invdsl.solve(shop(), method="direct", solver=dying, start=invdsl.solve(shop()))
    assert (plan.status, plan.objective) == ("feasible", 30)
    with pytest.raises(BackendError, match="its process ended"):
        invdsl.solve(shop(), method="direct", solver=dying)


def test_a_child_that_died_while_idle_is_replaced():
    own_number = in_a_child(lambda *_: Solution("optimal", np.array([os.getpid()])))
    with runner.Runner() as running:
        first = running.solve(own_number, cover(), Options()).values[0]
        psutil.Process(int(first)).kill()
        running._idle[0]._listener.join(30)
        assert running.solve(own_number, cover(), Options()).values[0] != first


def test_where_no_process_can_be_started_a_thread_solves(monkeypatch):
    monkeypatch.setattr(runner, "SMALL", 0)
    monkeypatch.setattr(subprocess, "Popen", mock.Mock(side_effect=BlockingIOError))
    with runner.Runner() as running:
        running.prepare(1)
        assert running.solve(backends.get("highs"), cover(), Options()).objective == 13


@posix
@pytest.mark.parametrize("parent", ["kills it", "goes away"])
def test_a_solvers_own_program_ends_with_the_child(parent):
    def start_a_program(program, monitor):
        monitor.proved(subprocess.Popen(["sleep", "600"]).pid)
        time.sleep(600)

    class Leaving(Recorder):
        def should_stop(self):
            if self.bounds:
                self.program = psutil.Process(int(self.bounds[0]))
                if parent == "goes away":
                    running._children[0]._process.stdin.close()
                    assert ended(self.program)
            return bool(self.bounds)

    with runner.Runner() as running:
        running.solve(in_a_child(start_a_program), cover(), Options(), monitor=(heard := Leaving()))
    assert ended(heard.program)


def test_a_child_leaves_its_standard_streams_and_ctrl_c_alone():
    def meddle(program, monitor):
        os.write(1, b"a solver's log\n")
        signal.raise_signal(signal.SIGINT)
        return Solution("optimal", np.array([len(os.read(0, 1))]))  # a shared pipe would block

    with runner.Runner() as running:
        result = running.solve(in_a_child(meddle), cover(), Options(time_limit=60))
    assert (result.status, result.values.tolist()) == ("optimal", [0])


def test_on_windows_a_child_has_its_own_group_and_is_killed_with_its_tree(monkeypatch):
    system = mock.Mock()
    system.Popen.return_value = mock.Mock(stdout=io.BytesIO(), pid=77)
    monkeypatch.setattr(child, "subprocess", system)
    monkeypatch.setattr(
        child, "os", mock.Mock(spec=["environ", "pathsep"], environ={}, pathsep=";")
    )
    monkeypatch.setattr(child, "_on_windows", lambda: True)
    worker = child.Child()
    worker.kill()
    worker.kill()
    started = system.Popen.call_args.kwargs
    assert started["creationflags"] & 0x200 and not started["start_new_session"]
    assert [call.args[0] for call in system.run.call_args_list] == [
        ["taskkill", "/F", "/T", "/PID", "77"]
    ]


def test_a_small_solve_starts_no_child_and_loads_no_other_solver():
    code = """if True:
        import sys, invdsl, invdsl_backends.runner
        invdsl_backends.runner.Child = None
        plan = invdsl.solve(invdsl.read(sys.argv[1]), gap=0.01)
        print(plan.status, *{"pyscipopt", "numba", "lightgbm"} & set(sys.modules))
    """
    example = Path(invdsl.__file__).parent / "examples" / "shop"
    done = subprocess.run([sys.executable, "-c", code, example], capture_output=True, text=True)
    assert done.stdout.split() == ["optimal"], done.stderr


@posix
@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_an_export_that_does_not_fit_is_an_error_and_changes_nothing(tmp_path, name):
    import resource

    model, file = invdsl.build(shop([4] * 40)), tmp_path / name
    model.export(file)
    whole, before = file.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) - 20, before[1]))
    try:
        with pytest.raises(OSError, match="cut short"):
            model.export(file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (list(tmp_path.iterdir()), file.read_bytes()) == ([file], whole)


def test_an_export_with_a_hole_is_an_error(tmp_path, monkeypatch):
    write, holes = highspy.Highs.writeModel, [0, 50]

    def lossy(self, name):
        write(self, name)
        text = Path(name).read_bytes()
        Path(name).write_bytes(text[:100] + text[100 + holes.pop() :])

    monkeypatch.setattr(highspy.Highs, "writeModel", lossy)
    with pytest.raises(OSError, match="not written whole"):
        invdsl.build(shop()).export(tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())


def test_progress_goes_to_the_log(caplog):
    with caplog.at_level(logging.DEBUG, "invdsl"):
        invdsl.solve(shop(), method="direct")
    assert "solver, cost 30.00, bound 30.00, gap 0.0000%" in caplog.messages
    assert any(r.levelno == logging.INFO and "solver" in r.message for r in caplog.records)
    assert max(record.levelno for record in caplog.records) == logging.INFO
