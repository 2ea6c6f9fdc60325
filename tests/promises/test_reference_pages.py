"""The manual lists every public name, and its page on solvers prints what it says."""

import re
import tomllib
from pathlib import Path

import invdsl
from invdsl.examples import SHOP

DOCS = Path(__file__).parents[2] / "docs"


def fenced(language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / "solvers.md").read_text("utf-8"), re.S)


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: invdsl\.(\w+)$", (DOCS / "api.md").read_text("utf-8"), re.M)
    assert set(listed) - {"demand", "examples"} == set(invdsl.__all__)


def test_the_examples_on_solvers(capsys):
    for code in fenced("python"):
        exec(code, {})
    assert capsys.readouterr().out == "".join(fenced("text"))
    chosen = invdsl.read(SHOP).with_settings(**tomllib.loads(fenced("toml")[0])).settings.solver
    assert (chosen.name, chosen.options) == ("cbc", {"cbc": {"cuts": "off"}})
