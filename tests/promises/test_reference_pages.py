"""The manual lists every public name, and its pages for modelers print what they say."""

import re
import tomllib
from pathlib import Path

import pytest

import invdsl
from invdsl.examples import SHOP

DOCS = Path(__file__).parents[2] / "docs"


def fenced(language, page="solvers.md"):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: invdsl\.(\w+)$", (DOCS / "api.md").read_text("utf-8"), re.M)
    assert set(listed) - {"demand", "examples"} == set(invdsl.__all__)


@pytest.mark.parametrize("page", ["solvers.md", "big-m.md", "no-plan.md"])
def test_the_examples(page, capsys):
    exec("".join(fenced("python", page)), {})
    assert capsys.readouterr().out == "".join(fenced("text", page))


def test_the_settings_on_solvers():
    chosen = invdsl.read(SHOP).with_settings(**tomllib.loads(fenced("toml")[0])).settings.solver
    assert (chosen.name, chosen.options) == ("cbc", {"cbc": {"cuts": "off"}})
