"""Files as people save them give the clean file's result, or name what is ambiguous."""

import datetime as dt

import openpyxl
import pytest

import invdsl

PRICES = "supplier,product,unit_cost\nA,Tea,10\nB,Tea,12\nB,007,1250.5\n"
HORIZON = '[horizon]\nstart = 2027-06-07\nperiods = 2\nperiod = "week"\n'


@pytest.mark.parametrize(
    "prices",
    [
        PRICES.encode("utf-8-sig"),
        PRICES.encode("utf-16"),
        PRICES.encode("utf-16-be"),
        PRICES.replace("\n", "\r"),
        PRICES.replace(",", "\t"),
        PRICES.replace(",", " , "),
        PRICES.replace("\n", ",\n"),
        PRICES.replace("10\n", "10,,\n\n,,\n"),
        PRICES.replace("007", '="007"'),
        PRICES.replace("B,Tea", "supplier,product,unit_cost\nB,Tea"),
        PRICES + "Total,,1272.5\n",
        "sep=;\n" + PRICES.replace(",", ";").replace(".", ","),
        'Prices, by supplier\n"Exported\non Monday"\n\n' + PRICES,
        PRICES.replace("supplier,product,unit_cost", " Supplier,PRODUCT,Unit Cost (€)"),
        'supplier,product,unit_cost\nA,Tea,$10\nB,Tea,$ 12.00\nB,007,"$1,250.50"\n',
        "supplier;product;unit_cost\nA;Tea;10 €\nB;Tea;1,2E+1\nB;007;1\xa0250,5 €\n",
    ],
)
def test_forms_of_a_table(load, prices):
    assert load(prices=prices).data.identical(load().data)


@pytest.mark.parametrize("headers", ["1,2", "Period 1,Period 2", "7 Jun 2027,14 Jun 2027"])
def test_periods_across_the_columns(load, headers):
    problem = load(
        toml=HORIZON,
        demand=f"warehouse,product,{headers}\nW,Tea,5,6\nW,007,,7\n",
        budget=f"Budget\n{headers}\n1,2\n",
    )
    assert problem.data["mean"].values.tolist() == [[[5, 6], [0, 7]]]
    assert problem.data["budget"].values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        (["1,250", "3,5"], None, [1.25, 3.5]),
        (["1,250", "3.5"], None, [1250, 3.5]),
        (["1.250", "2.000.000"], None, [1250, 2e6]),
        (["1.250", "0.125"], ",", [1.25, 0.125]),
        (["1,250", "7"], ".", [1250, 7]),
        (["1,250", "7"], ",", [1.25, 7]),
        (["1'250.5", "1,23,456"], None, [1250.5, 123456]),
        (["no limit", "EUR 5"], None, [float("inf"), 5]),
        (["1,250", "7"], None, "could be 1.25 or 1250; set the decimal mark under [input]"),
        (["1.250", "7"], None, "ambiguous"),
        (["$5", "€6"], None, "another currency"),
        (["1,2,3", "1_000"], None, "2 faults"),
        (["nan", "5k"], None, "2 faults"),
        (["(5)", "1"], None, "is negative"),
    ],
)
def test_numbers(load, refusal, cells, decimal, expected):
    files = {"budget": f"period;budget\n1;{cells[0]}\n2;{cells[1]}\n"}
    files["toml"] = f'[input]\ndecimal = "{decimal}"' if decimal else None
    if isinstance(expected, str):
        assert expected in str(refusal(**files))
    else:
        assert load(**files).data["budget"].values.tolist() == expected


def test_a_point_is_decimal_between_commas(load):
    problem = load(demand="warehouse,product,period,mean,service_level\nW,Tea,1,1.250,97.5%\n")
    assert (problem.data["mean"].item(), problem.data["service_level"].item()) == (1.25, 0.975)


def sales_on(*dates):
    return "date;product;quantity\n" + "".join(f"{date};Tea;1\n" for date in dates)


@pytest.mark.parametrize(
    "dates",
    [
        ("2027-04-03T23:30:00+02:00", "2027/4/13 08:00"),
        ("03/04/2027", "13/04/2027"),
        ("4/3/27 9:15 PM", "4/13/27"),
        ("03.04.27", "13.04.27"),
        ("Saturday, April 3rd, 2027", "13-Apr-27"),
        ("3 de abril de 2027", "2027年4月13日"),
        ("20270403", "46490"),
    ],
)
def test_dates(load, dates):
    found = load(toml=HORIZON, sales=sales_on(*dates)).tables["sales"]["date"]
    assert found.dt.date.tolist() == [dt.date(2027, 4, 3), dt.date(2027, 4, 13)]


def test_the_order_of_day_and_month_is_never_guessed(load, refusal):
    sales = sales_on("03/04/2027")
    assert "could be 2027-03-04 or 2027-04-03" in str(refusal(toml=HORIZON, sales=sales))
    problem = load(toml=HORIZON + '[input]\ndate_order = "mdy"', sales=sales)
    assert problem.tables["sales"]["date"].dt.month.tolist() == [3]
    assert "in the order" in str(refusal(sales=sales_on("13/04/2027", "04/13/2027")))
    assert len(refusal(sales=sales_on("11-Jan", "2027-02-30")).faults) == 2


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("Café crème", "cp1252"),
        ("Żółć łąka", "cp1250"),
        ("Зелёный чай", "cp1251"),
        ("緑茶", "cp932"),
    ],
)
def test_code_pages(load, label, encoding):
    prices = f"supplier,product,unit_cost\nA,{label},1\n".encode(encoding)
    demand = f"warehouse,product,period,mean\nW,{label},1,5\n"
    guessed = load(prices=prices, demand=demand)
    assert guessed.data["offered"].any()
    assert f"read as {encoding}" in guessed.warnings[0]
    toml = f'[input]\nencoding = "{encoding}"'
    told = load(toml=toml, prices=prices, demand=demand.encode(encoding))
    assert (told.data["product"].item(), told.warnings) == (label, ())


def test_labels_stay_text(load):
    labels = ["007", "7", "NA", "1E5", "null", "TRUE", "Total"]
    problem = load(
        suppliers="supplier\nSmith, Jones\n",
        prices="supplier;product;unit_cost\n" + "".join(f"Smith, Jones;{p};1\n" for p in labels),
        demand="warehouse,product,period,mean\n" + "".join(f"W,{p},1,1\n" for p in labels),
    )
    assert problem.data["product"].values.tolist() == labels


def test_a_header_can_be_mapped_for_one_table(load):
    problem = load(
        toml='[columns]\nprices.Cost = "unit_cost"\norder_costs.Cost = "order_cost"',
        prices="supplier,product,cost\nA,Tea,3\n",
        order_costs="supplier,cost\nA,4\nB,5\n",
    )
    assert (problem.data["unit_cost"].max(), problem.data["order_cost"].max()) == (3, 5)


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in {
        "Suppliers": [["Our suppliers"], [], [None, "Supplier", "Lead time"], [None, "A", 1]],
        "prices": [["supplier", "product", "unit_cost"], ["A", "007", 2.5], [None, 8, "3,5"]],
        "demand": [["warehouse", "product", 1, 2], ["W", "007", 1, 2], ["W", 8, 3, None]],
        "stock": [["warehouse", "product", "initial_stock"], ["W", "007", 4], ["W", 8, 5]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["prices"].merge_cells("A2:A3")
    return book


def read(book, tmp_path):
    book.save(tmp_path / "shop.xlsx")
    return invdsl.read(tmp_path / "shop.xlsx")


@pytest.mark.parametrize(
    "settings",
    [
        [["setting", "value"], ["model.service_level", "90%"], ["solver.scip.limits/nodes", 5]],
        [
            ["Section", "Key", "Value"],
            ["model", "Service level", 0.9],
            ["solver.scip", "limits/nodes", 5],
        ],
        [["service_level", "0,9"], ["[solver.scip]"], ["limits/nodes", 5]],
    ],
)
def test_a_workbook(book, tmp_path, settings):
    sheet = book.create_sheet("settings")
    for row in settings:
        sheet.append(row)
    problem = read(book, tmp_path)
    assert problem.data["product"].values.tolist() == ["007", "8"]
    assert problem.data["unit_cost"].values.tolist() == [[2.5, 3.5]]
    assert problem.data["mean"].values.tolist() == [[[1, 2], [3, 0]]]
    assert problem.data["lead_time"].item() == 1
    assert problem.settings.model.service_level == 0.9
    assert problem.settings.solver.options == {"scip": {"limits/nodes": 5}}


@pytest.mark.parametrize(
    ("place", "cell", "message"),
    [
        ("C3", "#DIV/0!", "stock, row 3, column initial_stock: '#DIV/0!'"),
        ("C3", "=C2+1", "stock, row 3, column initial_stock: '=C2"),
        ("C3", dt.date(2027, 1, 2), "'2027-01-02' is not a number"),
        ("XFD1000000", "stray", "stock is too large"),
    ],
)
def test_a_bad_cell_is_never_a_default(book, tmp_path, place, cell, message):
    book["stock"][place] = cell
    with pytest.raises(invdsl.InputError, match=message):
        read(book, tmp_path)
