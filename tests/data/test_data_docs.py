import re
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import invdsl
from invdsl.cli import app
from invdsl.data import limits
from invdsl.data.presets import PRESETS
from invdsl.data.schema import TABLES
from invdsl.data.settings import Settings, section_keys
from invdsl.data.synonyms import ranks, word_of
from invdsl.data.template import markdown
from invdsl.examples import BIKE_SHOP
from invdsl.io import limits as file_limits

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def code(name, language):
    return "".join(blocks(name, language))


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
    assert (
        code("from-sales.md", "toml") in (BIKE_SHOP.parent / "starters/bike_shop.toml").read_text()
    )


def test_two_files_give_the_purchase_order_that_the_page_shows(tmp_path, monkeypatch):
    items, sales, order = blocks("first-order.md", "csv")
    monkeypatch.chdir(tmp_path)
    Path("shop").mkdir()
    Path("shop/items.csv").write_text(items)
    Path("shop/sales.csv").write_text(sales)
    result = CliRunner().invoke(app, code("first-order.md", "sh").removeprefix("invdsl "))
    assert result.exit_code == 0, result.output
    assert set(code("first-order.md", "text").splitlines()) <= set(result.stderr.splitlines())
    (sent,) = Path("plan/purchase_orders").iterdir()
    assert (sent.name, sent.read_text("utf-8-sig")) == ("Leaf-Bean_Main.csv", order)


def test_the_page_on_shop_files_has_the_presets():
    rows = re.findall(r"^\| `(\w+)\.(\w+)` \| `(.+)` \| `(.+)` \|$", page("shop-files.md"), re.M)
    assert len(rows) == sum(map(len, PRESETS["shop"].values()))
    for section, key, *shown in rows:
        for preset, text in zip(("paper", "shop"), shown, strict=True):
            settings = Settings().updated({"model": {"preset": preset}})
            assert getattr(getattr(settings, section), key) == tomllib.loads(f"a = {text}")["a"]


def test_the_synonyms_on_that_page_are_read():
    rows = re.findall(r"^\| `(\w+)` \| ([A-Z].*) \|$", page("shop-files.md"), re.M)
    pairs = [(column, header) for column, headers in rows for header in headers.split(", ")]
    assert len(pairs) > 40
    assert [pair for pair in pairs if word_of(pair[1]) not in ranks("", pair[0])] == []


def test_the_items_sheet_on_that_page(tmp_path):
    (tmp_path / "items.csv").write_text(code("shop-files.md", "csv"))
    (tmp_path / "demand.csv").write_text("product,period,mean\ntea,3,1\n")
    horizon = '[horizon]\nperiod = "week"\n'
    (tmp_path / "invdsl.toml").write_text(horizon + code("shop-files.md", "toml"))
    tea = invdsl.read(tmp_path).data.sel(product="tea", supplier="Leaf").squeeze()
    assert [tea[name].item() for name in ("initial_stock", "tier_from", "tier_cost")] == [
        30,
        100,
        2.1,
    ]
