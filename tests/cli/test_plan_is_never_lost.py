"""Faults between a plan and the disk, each injected."""

import errno
import os
import shutil
import signal
import stat
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from typer.testing import CliRunner

import invdsl
from invdsl.cli import app, terminal
from invdsl.methods import solve as solving
from invdsl.plan import swap, writing

STORED = Path(__file__).parents[1] / "report/format_1"


@pytest.fixture(autouse=True)
def solves(tmp_path, monkeypatch):
    """The solves so far. Each finds the stored plan, at a cost that counts them."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(STORED / "problem", "shop")
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    plan, calls = invdsl.read_plan(STORED / "plan"), []

    def solve(*_, **__):
        calls.append(1)
        return invdsl.Plan(**vars(plan) | {"objective": 100.0 + len(calls)})

    monkeypatch.setattr(solving, "solve", solve)
    return calls


def run(options="", code=0):
    result = CliRunner().invoke(app, f"solve shop {options}", catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def saved(result):
    """The cost of the plan in the place that the last line names."""
    place = result.stderr.splitlines()[-1].partition("It is saved in ")[2].removesuffix(".")
    return invdsl.read_plan(place).objective


def refuse_renames(monkeypatch, refused):
    rename = Path.replace

    def replace(source, target):
        if refused(source):
            error = PermissionError(errno.EACCES, "Permission denied", str(source))
            error.winerror = 32
            raise error
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(swap, "_PAUSES", (0, 0))


@pytest.mark.parametrize(
    ("out", "file"),
    [
        ("plan", "plan/orders.csv"),
        ("plan", "plan/purchase_orders/Café-Co_North.csv"),
        ("plan.xlsx", "plan.xlsx"),
    ],
)
def test_a_file_open_in_excel(monkeypatch, out, file):
    run(f"--out {out}")
    opener = os.open

    def locked(path, *args, **kwargs):
        if Path(path) == Path(file):
            raise PermissionError(errno.EACCES, "Permission denied")
        return opener(path, *args, **kwargs)

    monkeypatch.setattr(os, "open", locked)
    refuse_renames(monkeypatch, lambda source: source == Path(file))
    result = run(f"--out {out}", code=2)
    assert result.stderr.startswith(f"Warning: {Path(file)} seems to be open in another program")
    assert f"({Path(file).name}). Is it open in another program?" in result.stderr
    assert (invdsl.read_plan(out).objective, saved(result)) == (101, 102)
    assert Path("plan.saved-1/purchase_orders/Café-Co_North.csv").exists()


def test_a_file_that_windows_holds_for_a_moment_is_waited_for(monkeypatch):
    run()
    tries = iter([True, True])
    refuse_renames(monkeypatch, lambda source: source.name == "orders.csv" and next(tries, False))
    run()
    assert invdsl.read_plan("plan").objective == 102


def test_a_swap_that_cannot_be_undone_keeps_the_old_files(monkeypatch):
    run()
    refuse_renames(monkeypatch, lambda s: s == Path("plan/limits.csv") or s.name.startswith("old-"))
    result = run(code=2)
    (kept,) = Path("plan").glob(".invdsl-*/old-*-orders.csv")
    assert (str(kept.parent) in result.stderr, saved(result)) == (True, 102)


def test_a_table_too_long_for_a_workbook(monkeypatch, solves):
    monkeypatch.setattr("invdsl.io.writing.SHEET_ROWS", 6)
    assert "6 rows, too many for a workbook" in run("--out plan.xlsx", code=2).stderr
    assert not solves
    monkeypatch.setattr("invdsl.io.writing.SHEET_ROWS", 7)  # the inventory fits, the summary not
    assert saved(run("--out plan.xlsx", code=2)) == 101


def fill_disk(monkeypatch, full):
    write_table = writing.write_table

    def failing(table, name, path):
        write_table(table, name, path)
        if name == "storage" and full(path):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(writing, "write_table", failing)


def test_a_disk_that_fills_up(monkeypatch):
    run()
    fill_disk(monkeypatch, lambda path: "temporary" not in path.parts)
    result = run(code=2)
    assert "No space left" in result.stderr
    assert (invdsl.read_plan("plan").objective, saved(result)) == (101, 102)
    assert sorted(path.name for path in Path().iterdir()) == ["plan", "shop", "temporary"]


def test_with_every_disk_full_the_orders_are_printed(monkeypatch):
    fill_disk(monkeypatch, lambda _: True)
    assert "\nCafé & Co,North,007,0,1," in run(code=2).stdout
    assert not list(Path("temporary").iterdir())


def test_a_disk_that_is_full_already_is_refused_before_solving(monkeypatch, solves):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1000, free=0))
    assert "only 0 bytes are free" in run(code=2).stderr
    assert not solves


def test_a_folder_that_cannot_be_written_is_tried_once_before_solving(monkeypatch, solves):
    refusal = mock.Mock(side_effect=PermissionError(errno.EACCES, "Access is denied"))
    monkeypatch.setattr(os, "mkdir", refusal)
    assert "cannot write to plan: Access is denied" in run(code=2).stderr
    assert (refusal.call_count, solves) == (1, [])


@pytest.mark.parametrize("command", ["export shop model.lp", "export shop model.mps"])
def test_an_export_to_a_full_disk_is_an_error_and_keeps_the_old_file(monkeypatch, command):
    (file := Path(command.split()[-1])).write_text("earlier")
    monkeypatch.setattr(os, "fsync", mock.Mock(side_effect=OSError(errno.ENOSPC, "Disk full")))
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    assert (result.exit_code, "Disk full" in result.stderr) == (2, True)
    assert (file.read_text(), len(list(Path().iterdir()))) == ("earlier", 3)


def test_a_console_that_cannot_show_a_label_does_not_cost_the_plan():
    result = CliRunner(charset="ascii").invoke(app, "solve shop", catch_exceptions=False)
    assert (result.exit_code, r"Caf\xe9 & Co" in result.stdout) == (0, True)
    assert "Café & Co" in set(invdsl.read_plan("plan").orders["supplier"])


def test_a_fault_in_the_report_costs_only_the_report(monkeypatch):
    monkeypatch.setattr("invdsl.report.plan_page.plan_page", lambda _: 1 / 0)
    result = run(code=2)
    assert ("ZeroDivisionError" in result.stderr, saved(result)) == (True, 101)


def test_sigterm_during_the_swap_takes_effect_when_the_plan_is_whole(monkeypatch):
    run()
    rename, seen = Path.replace, []

    def replace(source, target):
        if source.name == "new-orders.csv":
            signal.raise_signal(signal.SIGTERM)
        return rename(source, target)

    def end(*_):
        seen.append((invdsl.read_plan("plan").objective, list(Path("plan").glob(".*"))))

    monkeypatch.setattr(Path, "replace", replace)
    previous = signal.signal(signal.SIGTERM, end)
    try:
        invdsl.write(solving.solve(), "plan")
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert seen == [(102, [])]


@pytest.mark.parametrize("ctrl_c", [signal.default_int_handler, signal.SIG_IGN])
def test_sigterm_during_the_search_keeps_the_best_plan(monkeypatch, ctrl_c):
    monkeypatch.undo()
    real = solving.solve

    def terminate(progress):
        assert callable(signal.getsignal(signal.SIGTERM))
        if progress.objective is not None and not sent:
            sent.append(1)
            signal.raise_signal(signal.SIGTERM)

    sent, out = [], tempfile.TemporaryDirectory()
    monkeypatch.setattr(solving, "solve", lambda *a, **k: real(*a, **k | {"progress": terminate}))
    previous = signal.signal(signal.SIGINT, ctrl_c)
    with out as folder:
        try:
            CliRunner().invoke(app, ["solve", str(STORED / "problem"), "--out", folder])
            assert signal.getsignal(signal.SIGINT) == ctrl_c
        finally:
            signal.signal(signal.SIGINT, previous)
        plan = invdsl.read_plan(folder)
    assert (plan.interrupted, len(plan.orders) > 0) == (True, True)


def test_drafts_are_made_where_others_may_read_them(tmp_path):
    modes = []

    def write(draft):
        modes.append(stat.S_IMODE(draft.parent.stat().st_mode))
        draft.touch()

    swap.write_files({tmp_path / "new" / "file": write})
    assert modes == [stat.S_IMODE((tmp_path / "new").stat().st_mode)]


@pytest.mark.parametrize(
    ("system", "path", "word"),
    [
        ("win32", r"C:\My shop", r'"C:\My shop"'),
        ("win32", r"data\shop", r"data\shop"),
        ("darwin", "My shop", "'My shop'"),
    ],
)
def test_a_suggested_path_is_quoted_for_the_systems_shell(monkeypatch, system, path, word):
    monkeypatch.setattr(sys, "platform", system)
    assert terminal.quoted(path) == word
