"""The README's commands and its rule, run from the page."""

import re
import shlex
from pathlib import Path

from typer.testing import CliRunner

from invdsl.cli import app

README = (Path(__file__).parents[2] / "README.md").read_text("utf-8")


def test_the_commands_give_purchase_orders_and_the_rule_holds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^invdsl ((?:init|solve) .*)$", README, re.M):
        assert CliRunner().invoke(app, shlex.split(command, comments=True)).exit_code == 0
    assert Path("plan/report.html").is_file()
    assert list(Path("plan/purchase_orders").glob("*.csv"))

    names = {}
    exec(re.search(r"```python\n(.*?)```", README, re.S)[1], names)
    spend = names["plan"].orders.groupby("supplier")["value"].sum()
    assert 0.5 < spend.max() / spend.sum() <= 0.7 + 1e-9
