"""The code of docs/extending.md, taken from the page. Its printed figures are worked by hand.

Shares: 9 from Far and 21 from Near cost 141, in two orders 30, and holding 11 + 1: 183.
Quotas: 10 from Near and then 20 from Far cost 130 + 30 + 10 = 170. A duty on those 20 makes it 180.
"""

import json
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import invdsl
from invdsl.cli import app
from invdsl.model import plugins
from invdsl_backends import registry
from tiny_shop import shop, solve, tables_of

DOCS = Path(__file__).parents[2] / "docs"
FENCES = re.findall(r"```(\w+)\n(.*?)```", (DOCS / "extending.md").read_text("utf-8"), re.DOTALL)


def fenced(language):
    return [code for kind, code in FENCES if kind == language]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the guide's files, and no backend left registered afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    for code in fenced("python"):
        if named := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / named[1]).write_text(code)
    yield tmp_path
    for module in ("my_rules", "my_backend"):
        sys.modules.pop(module, None)


def test_the_python_prints_what_the_page_says(folder, capfd):
    scope = {"__name__": "guide"}
    for code in fenced("python"):
        exec(code, scope)
    assert capfd.readouterr().out == "".join(fenced("text"))
    assert "x(Far,shop,tea,2)" in (folder / "tea.lp").read_text()


# One delivery of 20 units is held for a period: 40 + 10 + 20. Two would cost 62.
DEMAND, ONE_DELIVERY = [1, 20], 42 + 10 + 20


def test_the_commands_load_the_plugin_and_record_it(folder):
    (folder / "shop").mkdir()
    for name, rows in tables_of(DEMAND).items():
        pd.DataFrame(rows).to_csv(folder / "shop" / f"{name}.csv", index=False)
    described, solved = (
        CliRunner().invoke(app, shlex.split(line)[1:]) for line in fenced("sh")[0].splitlines()
    )
    assert (described.exit_code, solved.exit_code) == (0, 0)
    assert "one_delivery" in described.output
    summary = json.loads((folder / "plan" / "summary.json").read_text())
    assert summary["objective"] == pytest.approx(ONE_DELIVERY)
    assert "one_delivery" in summary["blocks"]


def test_the_entry_points_install_a_block_and_a_backend(folder, monkeypatch):
    groups = tomllib.loads(fenced("toml")[0])["project"]["entry-points"]
    groups["invdsl.blocks"] |= {"broken": "my_rules:absent", "plain": "math:sqrt"}
    info = folder / "my_rules-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-rules\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in points.items())
            for group, points in groups.items()
        )
    )
    monkeypatch.syspath_prepend(folder)
    plan = solve(shop(DEMAND, model={"add": ["one_delivery"]}), solver="scipy")
    assert (plan.solver, plan.objective) == ("scipy", pytest.approx(ONE_DELIVERY))
    assert "one_delivery" not in invdsl.build(shop()).describe().block.to_list()
    for name, reason in (("broken", "failed to load"), ("plain", "is not decorated")):
        with pytest.raises(invdsl.ModelError, match=f"block '{name}' {reason}"):
            invdsl.build(shop(model={"add": [name]}))


def test_a_plugin_can_hold_only_a_backend(folder):
    assert plugins.load(["my_backend.py"]) is invdsl.STANDARD
    assert "scipy" in registry.available()


def test_the_docs_name_every_block_and_every_word():
    pages = (DOCS / "model.md").read_text("utf-8")
    assert [block.name for block in invdsl.STANDARD if f"`{block.name}`" not in pages] == []
    guide = (DOCS / "extending.md").read_text("utf-8")
    words = [name for name in vars(invdsl.Model) if not name.startswith("_")]
    assert [word for word in words if not re.search(rf"\b(m|model)\.{word}\b", guide)] == []
