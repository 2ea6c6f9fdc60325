"""The presets, the columns that count under both, and the tables and text that blocks add."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import invdsl
from invdsl import Parameter
from invdsl.data import sparse
from invdsl.data.offers import lowest_cost
from invdsl.io import csvfile

PRICES = "supplier,product,unit_cost"
OPEN = "supplier,warehouse,product,period,quantity\n"
SHOP = '[model]\npreset = "shop"\n'
WEEKS = '[horizon]\nstart = 2027-01-04\nperiods = 2\nperiod = "week"\n'


def tea(problem, name):
    return problem.data[name].sel(product="Tea").values.tolist()


def test_a_given_setting_wins_over_either_preset(folder):
    path = folder(toml='[model]\nservice = "period"\n[solver]\ntime_limit = 300')
    shop = invdsl.read(path, preset="shop").settings
    assert (shop.model.service, shop.solver.time_limit) == ("period", 300)
    assert (shop.model.pre_horizon, shop.solver.gap, shop.history.method) == (0, 0.001, "auto")
    paper = shop.updated({"model": {"preset": "paper"}})
    assert paper == invdsl.read(path).settings
    assert (paper.model.pre_horizon, paper.solver.gap) == (1, 0.0001)


def test_shop_is_the_default_only_where_paper_would_refuse(load, refusal):
    sales = "date,product,quantity\n2025-12-22,Tea,1\n2025-12-29,Tea,1\n"
    flat = '[history]\nmethod = "flat"\n'
    presets = [
        load(**files).settings.model.preset
        for files in (
            {"items": "SKU,Cost\nTea,1", "sales": sales},
            {"demand": None, "sales": sales, "toml": WEEKS},
            {"demand": None, "sales": sales, "toml": flat},
            {"prices": PRICES, "items": "SKU,Vendor,Cost\nTea,A,1"},
        )
    ]
    assert presets == ["paper", "paper", "shop", "shop"]
    told = refusal(demand=None, sales=sales, toml='[model]\npreset = "paper"')
    assert "--preset shop" in str(told)


@pytest.mark.parametrize(
    "files",
    [
        {"stock": "warehouse,product,initial_stock\nW,Tea,-1"},
        {"stock": "product,initial_stock\nTea,1"},
        {"stock": "warehouse,bin,product,initial_stock\nW,a,Tea,1\nW,b,Tea,2"},
        {"stock": "warehouse,SKU,On hand\nW,Tea,1"},
        {"prices": f"{PRICES}\nA,Tea,1\nA,,1"},
        {"prices": f"{PRICES}\nA,Tea,1\nB,Tea,"},
        {"open_orders": OPEN + "A,W,Tea,0,5"},
        {"open_orders": OPEN + "A,W,Tea,1,-5"},
        {"suppliers": None},
    ],
)
def test_what_only_shop_reads_is_refused_with_its_name(load, refusal, files):
    assert "--preset shop" in str(refusal(**files))
    assert tea(load(toml=SHOP, **files), "offered")[0]


@pytest.mark.parametrize(
    "files",
    [
        {
            "products": "product,selling_price,discontinued,name,Name\n"
            "Tea,ask,maybe,#N/A,x\n007,-1,,,"
        },
        {"products": "product,seling_price\nTea,1\n007,1"},
        {"stock": "warehouse,product,shortage_cost\nW,Tea,high\nW,007,5%"},
        {"prices": f"{PRICES},lead_time_days\nA,Tea,10,7\nB,Tea,12,7\nB,007,1250.5,7"},
        {"prices": f"{PRICES},currency\nA,Tea,10,USD\nB,Tea,12,EUR\nB,007,1250.5,"},
        {"prices": f"{PRICES},lead_time\nA,Tea,10,1\nA,Tea,10,2\nB,Tea,12,\nB,007,1250.5,1.5"},
        {"items": "\x00\x01", "Items.tsv": "a", "export": 'SKU,Cost\n"Tea,1'},
    ],
)
def test_under_paper_an_unusable_new_value_is_only_a_warning(load, files):
    problem, plain = load(**files), load().data
    assert problem.warnings
    assert all(problem.data[name].equals(plain[name]) for name in plain)
    assert not any(map(problem.has, ("offer_lead_time", "shortage_cost", "discontinued")))


def test_rows_of_one_offer_are_price_breaks_or_packs(load):
    problem = load(
        toml="[currencies]\nEUR = 2",
        prices=f"{PRICES},min_quantity,pack_size,currency\nA,Tea,4,100,,eur\nA,Tea,5,10,,EUR\n"
        "B,Tea,12,,4,\nB,Tea,11,6,6,\nB,Tea,9,60,6,\nB,007,8,,0.25,",
        discounts="supplier,product,from_quantity,unit_cost\nA,Tea,50,4.5",
    )
    assert (tea(problem, "unit_cost"), tea(problem, "min_quantity")) == ([10, 9], [10, 0])
    assert (tea(problem, "tier_from")[0], tea(problem, "tier_cost")[0]) == ([50, 100], [9, 8])
    packs = [tea(problem, f"pack_{name}")[1] for name in ("units", "cost", "from", "size")]
    assert packs == [[4, 6, 6], [12, 11, 9], [0, 0, 60], 2]
    assert problem.data["by_weight"].values.tolist() == [False, True]
    assert lowest_cost(problem.data).values.tolist() == [[8, 8]]


def test_costs_that_follow_from_prices(load):
    problem = load(
        toml=SHOP + WEEKS,
        products="product,selling_price\nTea,14\n007,1000",
        stock="warehouse,product,holding_cost\nW,Tea,\nW,007,0",
    )
    assert problem.data["holding_cost"].values[0] == pytest.approx([10 * 0.25 * 7 / 365.25, 0])
    np.testing.assert_array_equal(problem.data["shortage_cost"], [[4, np.nan]])
    assert any("no margin" in warning and "007" in warning for warning in problem.warnings)


def test_a_parameter_keeps_a_name_that_a_standard_column_has_too(folder):
    path = folder(order_costs="supplier,order_cost,free_from\nA,5,-2\nB,5,")
    own = [Parameter("free_from", "order_costs", 7)]
    for problem in (invdsl.read(path, parameters=own), invdsl.read(path).with_parameters(own)):
        assert problem.data["free_from"].values.tolist() == [-2, 7]
        assert not problem.has("free_from")


CATEGORIES = [
    Parameter("category", "products", text=True),
    Parameter("brand", "prices", "other", text=True),
    Parameter("limit", "categories", keys="category"),
    Parameter("load", "trucks", 0, keys=("truck", "supplier")),
]
OWN = {
    "products": "product,category\nTea,drinks\n007,films",
    "prices": f"{PRICES},brand\nA,Tea,1,Leaf\nB,Tea,1,\nB,007,1,Eon",
    "categories": "category,limit\nfilms,5\ndrinks,7",
    "trucks": "supplier,truck,load\nA,van,2\nB,lorry,9",
}


def test_a_blocks_tables_and_text_load_at_once_or_afterwards(folder):
    path = folder(**OWN)
    first = invdsl.read(path, parameters=CATEGORIES)
    later = pickle.loads(pickle.dumps(invdsl.read(path))).with_parameters(CATEGORIES)
    frames = invdsl.from_frames(first.tables).with_parameters(CATEGORIES)
    for problem in (first, later, frames):
        assert problem.data["limit"].to_series().to_dict() == {"films": 5, "drinks": 7}
        assert problem.data["category_of"].values.tolist() == ["drinks", "films"]
        assert tea(problem, "brand") == ["Leaf", "other"]
        assert problem.data["load"].values.tolist() == [[2, 0], [0, 9]]
        assert problem.warnings == ()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"categories": None}, "categories: the table is missing"),
        ({"categories": "category,limit\nfilms,5\ndrink,7"}, "unknown category 'drinks'"),
        ({"categories": "category,limit\nfilms,5\ndrinks,x"}, "row 3, column limit"),
        ({"trucks": "supplier,truck,load\nC,van,2"}, "unknown supplier 'C'"),
        ({"products": "product,category\nTea,\n007,films"}, "column category: is blank"),
    ],
)
def test_a_blocks_tables_are_checked(folder, files, message):
    with pytest.raises(invdsl.InputError, match=message):
        invdsl.read(folder(**OWN | files), parameters=CATEGORIES)


@pytest.mark.parametrize(
    "parameter",
    [
        Parameter("a", "trucks"),
        Parameter("a", "stock", keys="bin"),
        Parameter("a", "trucks", keys="volume"),
        Parameter("a", "products", 1, text=True),
    ],
)
def test_a_wrong_declaration_is_refused(folder, parameter):
    with pytest.raises(invdsl.InputError, match="parameter 'a'"):
        invdsl.read(folder(), parameters=[parameter])


def workbook(path, name, rows, merge=None, value=9):
    with xlsxwriter.Workbook(path / f"{name}.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        if merge:
            sheet.merge_range(merge, value)
    return path


@pytest.mark.parametrize("toml", [None, SHOP])
@pytest.mark.parametrize(
    ("name", "rows", "merge"),
    [
        ("stock", [["warehouse", "product", "initial_stock"], ["W", "Tea"], ["W", "007"]], "C2:C3"),
        ("demand", [["warehouse", "product", 1, 2], ["W", "Tea"]], "C2:D2"),
        ("budget", [["period", "budget"], [1], [2]], "B2:B3"),
    ],
)
def test_a_merged_amount_is_refused(folder, toml, name, rows, merge):
    with pytest.raises(invdsl.InputError, match=f"merged cells {merge}"):
        invdsl.read(workbook(folder(toml, **{name: None}), name, rows, merge))


def test_a_merged_price_applies_to_each_row_and_one_items_stock_is_stated_once(folder):
    rows = [["supplier", "product", "unit_cost"], ["A", "Tea"], ["B", "Tea"]]
    problem = invdsl.read(workbook(folder(prices=None), "prices", rows, "C2:C3"))
    assert tea(problem, "unit_cost") == [9, 9]
    rows = [["SKU", "Vendor", "Cost", "On hand"], ["Tea", "A", 1], ["Tea", "B", 2]]
    problem = invdsl.read(workbook(folder(prices=None), "items", rows, "D2:D3"))
    assert tea(problem, "initial_stock") == [9]


def test_a_formula_counts_only_with_its_result(folder):
    rows = [["warehouse", "product", "period", "mean"], ["W", "Tea", 1, "=5*2"]]
    path = workbook(folder(demand=None), "demand", rows)
    with pytest.raises(invdsl.InputError, match=r"=5\*2 in D2' is a formula that was never"):
        invdsl.read(path)
    with xlsxwriter.Workbook(path / "demand.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, rows[0])
        sheet.write_row(1, 0, rows[1][:3])
        sheet.write_formula("D2", "=5*2", None, 10)
    assert tea(invdsl.read(path), "mean") == [[10]]


def test_a_file_read_in_pieces_gives_the_same(load, refusal, monkeypatch):
    rows = "".join(f'W,Tea,{t},{t},"a\nb, ""c""\n"\n' for t in range(1, 30))
    demand = "Title\nwarehouse,product,period,mean,note\n" + rows
    monkeypatch.setattr(csvfile, "PIECE_BYTES", 40)
    assert tea(load(demand=demand), "mean") == [list(range(1, 30))]
    assert "row 32: has 6 cells" in str(refusal(demand=demand + "W,Tea,30,1,x,y\n"))


def catalogue(count):
    return invdsl.from_frames(
        suppliers=pd.DataFrame({"supplier": range(count)}),
        prices=pd.DataFrame({"supplier": range(count), "product": range(count)}).assign(
            unit_cost=lambda rows: rows["product"] + 1
        ),
        discounts=pd.DataFrame({"supplier": [3], "product": 3, "from_quantity": 9, "unit_cost": 2}),
        demand=pd.DataFrame({"warehouse": "W", "product": range(count), "period": 1, "mean": 1}),
    )


def test_a_wide_catalogue_is_held_by_its_offers():
    problem = catalogue(20_000)  # one dense array would take 3.2 GB
    assert len(pickle.dumps(problem)) < 20_000_000
    assert problem.offers["unit_cost"].values.tolist() == list(range(1, 20_001))
    assert problem.data["unit_cost"].sel(supplier="7", product=["8", "7"]).values.tolist() == [0, 8]
    assert lowest_cost(problem.data).values[0, 2:5].tolist() == [3, 2, 5]
    with pytest.raises(invdsl.InputError, match="too large"):
        problem.data["unit_cost"].sum()


def test_lazy_arrays_equal_dense_ones(monkeypatch):
    dense = catalogue(9)
    monkeypatch.setattr(sparse, "DENSE_CELLS", 0)
    lazy = catalogue(9)
    assert lazy.offers.identical(dense.offers)
    for part in ({"supplier": slice(None, None, -2)}, {"product": [3, 1], "tier": 0}, {}):
        assert lazy.data.isel(part).identical(dense.data.isel(part))


def test_too_many_order_lines_are_refused():
    offers = pd.MultiIndex.from_product([range(400), range(300)], names=["supplier", "product"])
    with pytest.raises(invdsl.InputError, match="120,000,000 possible order lines"):
        invdsl.from_frames(
            suppliers=pd.DataFrame({"supplier": range(400)}),
            prices=pd.DataFrame({"unit_cost": 1}, offers),
            demand=pd.DataFrame({"warehouse": 0, "product": range(300), "period": 1000, "mean": 1}),
        )


def test_a_notebook_shows_the_tables_with_labels_as_text(load):
    page = load(suppliers="supplier,<b>\nA,\nB,\n<i>,")._repr_html_()
    assert "prices: 3 rows" in page
    assert "&lt;i&gt;" in page
    assert "<i>" not in page
    assert "ignored column &#x27;&lt;b&gt;" in page
