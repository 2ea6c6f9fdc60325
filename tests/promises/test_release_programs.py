"""Every program that was written against release 9b4587b keeps working."""

import json
import shutil
from pathlib import Path

import pytest
import surface
from typer.testing import CliRunner

import invdsl
from invdsl.cli import app

RELEASE = Path(__file__).parent / "release_9b4587b"
PINNED = json.loads((RELEASE / "surface.json").read_text())
# The keywords that the release took through ** and documented.
KEYWORDS = {"invdsl.solve": ["method", "gap", "time_limit", "threads", "seed", "highs", "scip"]}


def breaks(old, new, keywords=()):
    """The ways in which a call that fitted the old parameters may not fit the new ones."""
    old, new = ([tuple(p.split(" ", 2)) for p in each] for each in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    for place, (name, kind, default) in enumerate(old):
        if kind == "VAR_KEYWORD":
            if kind not in kinds and not (keywords and set(keywords) <= set(now)):
                yield f"**{name} is gone"
        elif kind == "VAR_POSITIONAL":
            if place >= len(new) or new[place][1] != kind:
                yield f"*{name} has moved"
        elif name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in ("required", now[name][2]) and now[name][2] != "None":
            yield f"the default of {name} was {default}, and is {now[name][2]}"
    known = {name for name, *_ in old}
    for name, kind, default in new:
        if name not in known and default == "required" and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def test_the_comparison_sees_each_kind_of_break():
    a, b = "a POSITIONAL_OR_KEYWORD required", "b POSITIONAL_OR_KEYWORD 1"
    assert not list(breaks([a, b], [a, b, "c KEYWORD_ONLY 2"]))
    for new in ([a], [b, a], [a, b[:-1] + "2"], [a, b, "c KEYWORD_ONLY required"]):
        assert list(breaks([a, b], new))


def test_names_and_signatures():
    now = surface.names()
    assert [name for name in PINNED["names"] if name not in now] == []
    faults = [
        f"{name}: {fault}"
        for name, old in PINNED["names"].items()
        if old is not None
        for fault in breaks(old, now[name] or [], KEYWORDS.get(name, ()))
    ]
    assert faults == []


def test_commands_and_flags():
    now = surface.commands()
    for name, old in PINNED["commands"].items():
        needed, count = now[name]["arguments"], len(old["arguments"])
        assert len(needed) >= count and sum(needed) <= sum(old["arguments"]), name
        flags = now[name]["flags"]
        for flag, use in old["flags"].items():
            assert flags.get(flag) in (use, "value" if use == "required" else use), (name, flag)
        assert all(old["flags"].get(f) == use for f, use in flags.items() if use == "required")


def test_settings_keep_their_defaults_and_blocks_their_names():
    now = surface.settings()
    assert {key: now.get(key, "gone") for key in PINNED["settings"]} == PINNED["settings"]
    assert set(PINNED["blocks"]) <= {block.name for block in invdsl.STANDARD}


GIVES_UP = """
from invdsl_backends import Backend, Solution, register

@register
class GivesUp(Backend):
    name = "gives_up"

    def solve(self, program, options, start, monitor):
        return Solution("no_solution")
"""


@pytest.mark.parametrize(
    ("budget", "flags", "code", "status"),
    [
        (None, "--gap 0.01", 0, "optimal"),
        ("1,10\n2,10\n3,10\n4,10", "", 3, "infeasible"),
        ("1,10\n2,10\n3,10\n4,10", "--best-effort", 0, "best_effort"),
        (None, "--plugin gives_up.py --solver gives_up --method direct", 4, "no_solution"),
        ("1,plenty", "", 2, None),
        (None, "--method guess", 2, None),
    ],
)
def test_exit_codes(tmp_path, monkeypatch, budget, flags, code, status):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("invdsl_backends.registry._registered", {})
    shutil.copytree(RELEASE / "shop", "shop")
    Path("gives_up.py").write_text(GIVES_UP)
    if budget:
        Path("shop/budget.csv").write_text(f"period,budget\n{budget}\n")
    result = CliRunner().invoke(app, ["solve", "shop", *flags.split()], catch_exceptions=False)
    summary = Path("plan/summary.json")
    assert result.exit_code == code, result.output
    assert (json.loads(summary.read_text())["status"] if summary.exists() else None) == status


def test_an_interrupt_with_no_plan_exits_with_130(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stop.py").write_text("raise KeyboardInterrupt")
    result = CliRunner().invoke(app, ["solve", str(RELEASE / "shop"), "--plugin", "stop.py"])
    assert (result.exit_code, Path("plan").exists()) == (130, False)
