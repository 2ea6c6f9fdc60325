import re
import tomllib
from pathlib import Path

import pytest

from invdsl.data import limits
from invdsl.data.schema import TABLES
from invdsl.data.settings import Settings, section_keys
from invdsl.data.template import markdown
from invdsl.examples import BIKE_SHOP
from invdsl.io import limits as file_limits

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def code(name, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL))


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_the_reference_has_each_table_as_the_schema_does(table):
    assert markdown(table) in page("data.md")


def test_the_reference_has_every_setting_and_limit():
    wanted = [f"`{section}.{key}`" for section, keys in section_keys().items() for key in keys]
    sizes = {k: n for k, n in (vars(limits) | vars(file_limits)).items() if k.startswith("MAX_")}
    wanted += [f"| {n:,} |" for k, n in sizes.items() if k not in ("MAX_NUMBER", "MAX_FAULTS")]
    assert [text for text in wanted if text not in page("data.md")] == []


def test_the_examples_in_the_reference_work():
    settings = Settings().updated(tomllib.loads(code("data.md", "toml")))
    assert settings.columns["prices.Cost"] == "unit_cost"
    names = {}
    exec(code("data.md", "python"), names)
    assert (names["richer"].data["budget"] > names["problem"].data["budget"]).all()


def test_the_example_of_own_distributions_works():
    names = {}
    exec(code("demand.md", "python"), names)
    # 95% lies halfway between the points (0.9, 130) and (1, 200).
    assert names["units"].sel(product="Spaghetti 500 g", period=1).values.tolist() == [165, 165]


def test_the_walk_shows_the_shipped_config():
    assert code("from-sales.md", "toml") in (BIKE_SHOP / "invdsl.toml").read_text()
