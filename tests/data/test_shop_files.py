"""A shop's own files under the shop preset. All data is synthetic, and worked out by hand."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import invdsl
from invdsl.examples import SIMPLE

TODAY = "2027-01-04"
FLAT = '[history]\nmethod = "flat"\n'
MONDAYS = [f"{day:%F}" for day in pd.date_range(end="2026-12-28", periods=6, freq="7D")]
SALES = "Date,SKU,Qty|" + "|".join(f"{day},tea,10" for day in MONDAYS)
ITEMS = "SKU,Vendor,Cost,On hand|tea,A,2,4"


@pytest.fixture
def shop(tmp_path):
    """Read these files, in which | ends a line."""

    def read(toml="", parameters=(), **files):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.mkdir()
        (path / "invdsl.toml").write_text(FLAT + toml)
        for name, text in ({"items": ITEMS, "sales": SALES} | files).items():
            if text is not None:
                (path / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        problem = invdsl.read(path, today=TODAY, parameters=parameters)
        again = invdsl.from_frames(problem.tables, settings=problem.settings, parameters=parameters)
        assert again.data.identical(problem.data)
        assert problem.with_settings(model={}).data.identical(problem.data)
        return problem

    return read


def values(problem, name):
    return np.squeeze(problem.data[name].values).tolist()


def said(problem):
    return "\n".join((*problem.readings, *problem.warnings))


def test_a_flat_sheet_gives_every_table(shop):
    problem = shop(
        items="Item #,Product,Vendor,Unit cost ($),RRP,QOH,On order,Lead time (weeks),MOQ,"
        "Order cost|tea,Green tea,A,2,5,4,6,1,10,20|tea,,B,3,,4,6,2,,|jam,Plum jam,A,4,9,1,,3,,"
    )
    expected = {
        "product_name": ["Green tea", "Plum jam"],
        "unit_cost": [[2, 4], [3, 0]],
        "min_quantity": [[10, 0], [0, 0]],
        "initial_stock": [4, 1],
        "shortage_cost": [3, 5],
        "order_cost": [20, 0],
        "lead_time": [1, 2],
        "offer_lead_time": [[1, 3], [2, 0]],
    }
    assert {name: values(problem, name) for name in expected} == expected
    assert problem.data["open_quantity"].sel(product="tea", period=[1, 2, 3]).sum() == 6
    assert problem.data["open_quantity"].sel(product="tea", period=2) == 6
    assert values(problem, "holding_cost") == pytest.approx(np.array([2, 4]) * 0.25 * 7 / 365.25)
    assert "'Item #' as product" in said(problem)


@pytest.mark.parametrize(
    ("items", "stock"),
    [
        ("SKU,Vendor,Cost,On hand|tea,A,2,4|tea,B,3,4", 4),
        ("SKU,Vendor,Cost,On hand|tea,A,2,4|tea,B,3,", 4),
        ("SKU,Vendor,Phone,Cost,On hand|tea,A,111,2,4|tea,B,222,3,4", 4),
        ("SKU,Vendor,Cost,MOQ,On hand|tea,A,2,0,4|tea,A,1,50,4", 4),
        ("SKU,Vendor,Cost,Bin,On hand|tea,A,2,x,4|tea,A,2,y,4", 8),
        ("SKU,Vendor,Cost,Room,On hand|tea,A,2,x,4|tea,A,2,y,5", 9),
        ("SKU,Vendor,Cost,Bin,On hand|tea,A,2,x,4|tea,A,2,y,5|tea,B,3,x,4|tea,B,3,y,5", 9),
        ("SKU,Vendor,Cost,Location,On hand|tea,A,2,A-1,4|tea,A,2,B-7,4", 8),
        ("SKU,Vendor,Cost,Bin,On hand|tea,A,2,x,-3|tea,A,2,y,5", 2),
        ("SKU,Cost,On hand|tea,2,-3", 0),
    ],
)
def test_stock_adds_up_over_bins_and_not_over_offers(shop, items, stock):
    assert values(shop(items=items), "initial_stock") == stock


def test_demand_lines_add_up_and_deviations_in_quadrature(shop):
    problem = shop(sales=None, demand="order,SKU,period,mean,std|7,tea,1,10,3|8,tea,1,10,4")
    assert (values(problem, "mean"), values(problem, "std")) == (20, 5)


def test_warehouses_stay_apart_when_every_table_names_them(shop):
    problem = shop(
        items="SKU,Location,Vendor,Cost,On hand|tea,N,A,2,4|tea,S,A,2,5",
        sales="Date,Location,SKU,Qty|" + "|".join(f"{d},N,tea,1|{d},S,tea,2" for d in MONDAYS),
    )
    assert problem.data["unit_cost"].dims == ("supplier", "product")
    assert values(problem, "initial_stock") == [4, 5]
    assert problem.data["mean"].values[:, 0, 0].tolist() == [1, 2]


def test_an_offer_may_differ_by_warehouse(shop):
    problem = shop(
        items="SKU,Store,Vendor,Cost,Lead time (days)|tea,N,A,2,7|tea,S,B,3,14",
        sales=None,
        demand="Store,SKU,period,mean|N,tea,3,1|S,tea,3,1",
        toml='[horizon]\nperiod = "week"',
    )
    assert values(problem, "unit_cost") == [[2, 0], [0, 3]]
    assert (values(problem, "lead_time"), problem.calendar.periods) == ([1, 2], 3)


def test_files_are_known_by_their_headers_and_complete_each_other(shop):
    problem = shop(
        items=None,
        sales=None,
        till=SALES,
        count="Item code,Stock on hand|tea,4",
        offers="Vendor,Item code,Price|A,tea,2|B,tea,3",
        terms="Vendor,Lead time (days),Delivery charge|A,14,9|B,2 days,0",
        incoming="Vendor,SKU,Qty ordered,Qty received,ETA,Status"
        "|A,tea,10,3,2027-01-12,open|A,tea,5,8,2027-01-12,open|A,tea,99,0,2027-01-12,cancelled",
        letter="Dear all|hello",
    )
    found = [values(problem, name) for name in ("unit_cost", "lead_time", "order_cost")]
    assert found == [[2, 3], [2, 1], [9, 0]]
    assert (values(problem, "initial_stock"), values(problem, "open_quantity")[:3]) == (
        4,
        [0, 7, 0],
    )
    assert "letter.csv: ignored this file" in said(problem)


def test_a_standard_name_may_hold_a_flat_sheet(shop):
    problem = shop(items=None, products="SKU,Vendor,Cost,Price,Stock|tea,A,2,5,4|tea,B,3,5,4")
    found = [values(problem, name) for name in ("unit_cost", "selling_price", "initial_stock")]
    assert found == [[2, 3], 5, 4]


def test_a_table_of_its_own_completes_the_flat_sheet(shop):
    problem = shop(
        items="SKU,Vendor,Cost,On hand|tea,A,2,4|tea,B,3,4",
        suppliers="Name,Lead time (days),payment_term,Shipping|A,14,Net 30,12",
    )
    found = [values(problem, name) for name in ("lead_time", "payment_term", "order_cost")]
    assert found == [[2, 0], [4, 0], [12, 0]]


def test_an_old_copy_and_an_earlier_plan_are_not_read(shop):
    problem = shop(
        items_old="SKU,Vendor,Cost,On hand|tea,Z,1,99",
        sales_copy=SALES,
        orders="supplier,product,arrival_period,quantity,unit_cost,order_date|Y,tea,1,5,1,2026-12-28",
    )
    assert (values(problem, "supplier"), values(problem, "mean")[0]) == ("A", 10)
    assert said(problem).count("ignored this file") == 3


def test_sales_may_come_in_several_files(shop):
    lines = SALES.split("|")
    halves = {"a": "|".join(lines[:4]), "b": "|".join([lines[0], *lines[4:]])}
    assert len(shop(sales=None, **halves).tables["sales"]) == 6


def test_the_product_is_the_column_that_the_other_files_use(shop):
    problem = shop(items="Product,SKU,Cost|tea,T-1,2", sales=SALES.replace("SKU", "Product"))
    assert (values(problem, "product"), values(problem, "mean")[0]) == ("tea", 10)


def test_skipped_rows_are_listed_and_their_products_stay(shop):
    problem = shop(
        items="SKU,Vendor,Cost,On hand|tea,A,2,4|,A,3,1|tea,B,0,4|jam,A,n/a,7|rye,,5,1",
        sales=SALES + f"|{MONDAYS[0]},,3",
    )
    assert sorted(problem.skipped[["table", "row", "reason"]].values.tolist()) == [
        ["items", 3, "no product"],
        ["items", 4, "a price of 0"],
        ["items", 5, "no price"],
        ["sales", 8, "no product"],
    ]
    assert values(problem, "initial_stock") == [4, 7, 1]
    assert problem.data["unit_cost"].sel(supplier="Unknown supplier", product="rye") == 5


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"items": "SKU,Price,On hand|tea,2,4"}, '"Price" = "unit_cost" or "Price" = "selling_'),
        ({"items": "SKU,Cost,Cost price|tea,2,3"}, "could be 'Cost' or 'Cost price'"),
        ({"items": "SKU,Vendor,Cost,On hand|tea,A,2,4|tea,B,3,5"}, "items, row 3, column initial"),
        ({"items": "SKU,Cost,Bin,holding_cost|tea,2,x,1|tea,2,y,2"}, "column holding_cost"),
        ({"items": "SKU,Vendor,Cost,order_cost|tea,A,2,5|jam,A,2,6"}, "column order_cost"),
        ({"items": "SKU,Vendor,Cost|tea,A,2|tea,A,3"}, "column unit_cost: duplicate"),
        ({"items": "SKU,Retail price|tea,2"}, "purchase price"),
        ({"items": "SKU,Cost,led_time|tea,2,1"}, "did you mean 'lead_time'"),
        ({"items": "SKU,Cost,lead_time_days|tea,2,soon"}, "items, row 2, column lead_time_days"),
        ({"items": "SKU,warehouse,Cost,On hand|tea,N,2,4|tea,S,2,4"}, "there are several"),
        ({"items": "SKU,Cost|t-e-a,2"}, "did you mean 't-e-a'"),
        ({"items": "SKU,Cost,Min order|tea,2,9"}, '"Min order" = "min_order_value"'),
        ({"items": "SKU,Case cost|tea,24"}, "ignored column 'Case cost'"),
        ({"sales": None, "till": "When,SKU,Qty|2026-12-28,tea,1"}, "till.csv"),
        ({"items": "SKU,Cost,Shelf life (days)|tea,2,90"}, "shelf_life counts periods"),
        ({"sales": None, "a": SALES, "b": SALES}, "might count twice"),
        ({"sales": None, "a": SALES + "|soon,tea,1"}, "a.csv, row 8, column date"),
        ({"items": "SKU,Vendor,Cost,Currency|tea,A,2,USD|tea,B,2,EUR"}, "EUR = ..."),
        ({"suppliers": "supplier|Leaf Ltd", "items": "SKU,Vendor,Cost|tea,Leaf ltd,2"}, "did you"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cure(shop, files, message):
    with pytest.raises(invdsl.InputError) as caught:
        shop(**files)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("items", "line"),
    [
        ("SKU,Price,On hand|tea,2,4", 'Price = "unit_cost"'),
        ("SKU,Cost,Cost price|tea,3,2", '"Cost price" = "unit_cost"'),
        ("SKU,Paid,Cost|tea,2,3", 'items.Paid = "unit_cost"'),
    ],
)
def test_a_line_of_config_settles_a_header(shop, items, line):
    assert values(shop(items=items, toml=f"[columns]\n{line}"), "unit_cost") == 2


@pytest.mark.parametrize(
    ("header", "cell", "weeks", "remark"),
    [
        ("Supplier lead time (days)", "8.5", 2, "as lead_time_days"),
        ("Avg. lead time", "15", 3, "as lead_time_days"),
        ("Lead time (wks)", "3", 3, "as lead_time_days"),
        ("Lead time (months)", "2", 9, "as lead_time_days"),
        ("Lead time (days)", "7-15", 3, "the end counts: 7-15"),
        ("Lead time", "2 to 3 weeks", 3, "the end counts"),
        ("Lead time", "6 working days", 2, "as lead_time_days"),
        ("Lead time", "14", 2, '"Lead time" = "lead_time"'),
        ("Lead time", "3", 3, '"lead_time" = "lead_time_days"'),
        ("lead_time", "14", 14, '"lead_time" = "lead_time_days"'),
    ],
)
def test_lead_times_as_people_write_them(shop, header, cell, weeks, remark):
    problem = shop(items=f"SKU,Cost,{header}|tea,2,{cell}")
    assert values(problem, "lead_time") == weeks
    assert remark in said(problem)


@pytest.mark.parametrize(
    "toml", ['[columns]\n"Lead time" = "lead_time"', "[horizon]\nperiod_days = 1"]
)
def test_a_lead_time_counts_periods_once_the_user_speaks_of_them(shop, toml):
    assert values(shop(items="SKU,Cost,Lead time|tea,2,14", toml=toml), "lead_time") == 14


@pytest.mark.parametrize(
    "items",
    [
        "SKU,Default Vendor Name,Default Unit Cost,Price,Current Stock|tea,A,2,5,4",
        "Item ID,SKU,Preferred Supplier,Purchase Rate,Selling Price,Opening Stock,Stock On Hand"
        "|901,tea,A,USD 2.00,USD 5.00,70,4",
        "*ItemCode,Supplier,Quantity,PurchasesUnitPrice,SalesUnitPrice|tea,A,4,2,5",
    ],
)
def test_the_headers_of_tills_and_ledgers(shop, items):
    names = ("product", "supplier", "unit_cost", "selling_price", "initial_stock")
    assert [values(shop(items=items), name) for name in names] == ["tea", "A", 2, 5, 4]


def test_tables_of_a_database_join_by_their_ids(shop):
    problem = shop(
        items=None,
        sales=None,
        Product="ProductID,Name,ProductNumber,StandardCost,ListPrice,DiscontinuedDate"
        "|1,Nut,N-1,0.00,9,NULL|2,Bolt,B-1,3,8,2020-01-01",
        ProductVendor="ProductID,BusinessEntityID,AverageLeadTime,StandardPrice,LastReceiptCost,"
        "MinOrderQty,OnOrderQty|1,80,17,4,4.2,10,3|2,90,8,5,5.3,1,NULL",
        Vendor="BusinessEntityID,Name,CreditRating|80,Forge,1|90,Mill,2",
        ProductInventory="ProductID,LocationID,Shelf,Quantity|1,1,A,40|1,6,B,2|2,1,A,7",
        SalesOrderDetail="OrderDate,OrderQty,ProductID,UnitPrice|"
        + "|".join(f"{day} 00:00:00.000,3,1,9" for day in MONDAYS),
    )
    expected = {
        "product_name": ["Nut", "Bolt"],
        "unit_cost": [[4, 0], [0, 5]],
        "lead_time": [3, 2],
        "initial_stock": [42, 7],
        "discontinued": [False, True],
    }
    assert {name: values(problem, name) for name in expected} == expected


@pytest.mark.parametrize("name", ["suppliers", "vendors"])
@pytest.mark.parametrize("label", ["V1", "Leaf"])
def test_the_supplier_is_the_column_that_the_other_files_use(shop, name, label):
    terms = {name: "Vendor ID,Vendor name,Lead time (days)|V1,Leaf,14"}
    problem = shop(items=f"SKU,Vendor,Cost|tea,{label},2", **terms)
    assert (values(problem, "supplier"), values(problem, "lead_time")) == (label, 2)


@pytest.mark.parametrize("table", ["products", "stock", "items"])
def test_a_products_lead_time_wins_over_its_suppliers(shop, table):
    files = {"items": None, table: "SKU,Lead time (days)|tea,21|jam,"}
    problem = shop(
        prices="Vendor,SKU,Cost|A,tea,2|A,jam,3", suppliers="Vendor,lead_time_days|A,7", **files
    )
    assert values(problem, "offer_lead_time") == [3, 1]


@pytest.mark.parametrize("back", ["2", "-2"])
def test_a_return_is_negative_however_it_is_signed(shop, back):
    lines = (f"{day},tea,5,Sale|{day},tea,{back},Return" for day in MONDAYS)
    assert values(shop(sales="Date,SKU,Qty,Type|" + "|".join(lines)), "mean") == [3, 3]


def test_subtotals_are_no_products(shop):
    problem = shop(items="SKU,Cost ex VAT,On hand|tea,2,4|Subtotal,,4|jam,3,1|Subtotal,,1")
    assert (values(problem, "unit_cost"), problem.skipped["row"].tolist()) == ([2, 3], [3, 5])


def test_words_for_nothing_count_as_blank(shop):
    problem = shop(
        items="SKU,Cost,On hand,MOQ,Case pack,Discontinued|tea,2,-,N/A,0,NULL"
        "|jam,2,1,5,6,Discontinued"
    )
    names = ("initial_stock", "min_quantity", "pack_size", "discontinued")
    assert [values(problem, n) for n in names] == [[0, 1], [0, 5], [1, 6], [False, True]]
    assert "'N/A' counts as blank in min_quantity: row 2" in said(problem)


def test_a_price_break_keeps_the_terms_of_its_offer(shop):
    problem = shop(
        items="SKU,Vendor,Cost,MOQ,Lead time (days),Case pack|tea,A,2,,7,6|tea,A,1.5,96,,"
        "|jam,A,2,,28,6|jam,A,3,1,,"
    )
    assert (values(problem, "offer_lead_time"), values(problem, "tier_from")[0]) == ([1, 4], 96)
    assert values(problem, "pack_size") == [6, 1]  # jam also comes singly, at a higher price


@pytest.mark.parametrize("label", ["ab-7", "Green tea", "0042"])
def test_sales_find_their_product_by_name_or_in_another_case(shop, label):
    items = "SKU,Name,Cost|AB-7,Green tea,2" if label != "0042" else "SKU,Cost|42,2"
    problem = shop(items=items, sales=SALES.replace("tea", label))
    assert values(problem, "mean") == [10, 10]
    assert f"took {label!r} as" in said(problem)


@pytest.mark.parametrize(
    ("items", "stores", "toml"),
    [
        ("SKU,Cost,On hand|tea,2,8", "NS", ""),
        ("SKU,Warehouse,Cost,On hand|tea,Main,2,8", "NS", ""),
        ("SKU,Store,Cost,On hand|tea,N,2,4|tea,S,2,4", "N ", ""),
        ("SKU,Warehouse,Bin,Cost,On hand|tea,X,a,2,4|tea,Y,a,2,4", "NS", 'Warehouse = "ignore"'),
    ],
)
def test_stores_that_sell_from_one_stock_are_one_warehouse(shop, items, stores, toml):
    sales = "Date,Store,SKU,Qty|" + "|".join(f"{d},{s},tea,3" for d in MONDAYS for s in stores)
    problem = shop(items=items, sales=sales, toml=f"[columns]\n{toml}")
    assert (values(problem, "initial_stock"), values(problem, "mean")) == (8, [6, 6])
    assert "count as one warehouse" in said(problem)


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"items": "SKU,Vendor,Cost,lead_time_days|tea,A,2,7|jam,B,2,"}, "at once, from B"),
        ({"items": "SKU,Vendor,Cost|tea,Leaf,2|jam,LEAF,2"}, "look alike: 'Leaf', 'LEAF'"),
        ({"items": "SKU,Cost,On hand|tea,2,"}, "no stock on hand is given"),
        ({"demand": "SKU,period,mean|tea,1,5|tea,1,5"}, "count once: 3"),
        ({"items": ITEMS + "|tea,A,2,4"}, "count once: 3"),
        ({"suppliers": "supplier,Currency|A,EUR"}, "'Currency', which belongs in prices"),
        (
            {
                "items": "SKU,Store,Cost,On hand|tea,N,2,4|tea,Depot,2,90",
                "sales": SALES.replace("SKU", "Store,SKU").replace("tea", "N,tea"),
            },
            "nothing is sold at Depot",
        ),
    ],
)
def test_what_may_surprise_is_said(shop, files, warning):
    assert warning in said(shop(**files))


def test_shipping_is_an_order_cost_if_each_supplier_has_one(shop):
    head = "SKU,Vendor,Cost,Shipping,Free shipping over|tea,A,2,9,100|jam,A,2,"
    assert values(shop(items=head + "9,100"), "order_cost") == 9
    assert values(shop(items=head + "4,100"), "order_cost") == 0


def test_the_one_currency_without_a_rate_is_the_plans(shop):
    items = "SKU,Vendor,Cost,Currency|tea,A,2,USD|tea,B,2,EUR"
    problem = shop(items=items, toml="[currencies]\nEUR = 1.5")
    assert (values(problem, "unit_cost"), "USD = 1" in said(problem)) == ([2, 3], True)
    with pytest.raises(invdsl.InputError, match="no rate for USD"):
        shop(items=items, toml="[currencies]\nEUR = 1")


def test_open_orders_may_name_other_suppliers_and_goods(shop):
    problem = shop(open_orders="Supplier,SKU,Qty,Due|Z,tea,5,2027-01-12|A,bags,9,2027-01-12")
    assert values(problem, "open_quantity") == [0, 5]
    assert problem.skipped[["row", "reason"]].values.tolist() == [[3, "not among the items"]]


def test_without_sales_only_they_are_asked_for(shop):
    with pytest.raises(invdsl.InputError, match=r"^demand: .* or a sales table$"):
        shop(items="SKU,Cost,Lead time (days)|tea,2,7", sales=None)


def test_the_horizon_covers_the_lead_time_and_two_order_cycles(shop):
    # The economic order interval is sqrt(2 * 45 / (1 * 10)) = 3 weeks.
    items = "SKU,Cost,lead_time_days,order_cost,holding_cost|tea,2,10,45,1"
    calendar = shop(items=items).calendar
    assert (calendar.first_day, calendar.periods, calendar.days) == (dt.date(2027, 1, 4), 8, 7)
    assert shop(items=items, toml="[horizon]\nperiods = 3").calendar.periods == 3
    monthly = shop(sales="Month,SKU,Qty|2026-10,tea,5|2026-11,tea,5|2026-12,tea,5")
    assert (monthly.settings.horizon.period, values(monthly, "mean")) == ("month", [5, 5])
    assert "no lead time is given" in said(monthly)


def test_open_orders_as_they_are(shop):
    orders = "SKU,Due,Qty|tea,2026-12-01,1|tea,2027-01-06,2|tea,,4|tea,2027-01-06,-8"
    problem = shop(items="SKU,Cost,lead_time_days|tea,2,7", open_orders=orders)
    assert values(problem, "open_quantity") == [3, 4, 0]
    assert "overdue, and taken to arrive in period 1: tea" in said(problem)


SHOPIFY = {
    "items": None,
    "sales": None,
    "products_export_1": "URL handle,Title,Description,Vendor,Status,Option1 value,SKU,Price,"
    "Cost per item,Gift card,Product image URL"
    '|cup,Cup,"<p>Holds|0,2 l</p>",Kiln,active,Blue,C-B,9,4,FALSE,a|cup,,,,,Red,C-R,9,5,,b'
    "|cup,,,,,,,,,,c|pot,Pot,,Clay,archived,Default Title,P,20,8,FALSE,d|pot,,,,,Tall,P-T,22,9,,"
    "|card,Card,,Us,active,10,G,10,,TRUE,",
    "orders_export_1": "Name,Financial Status,Created at,Lineitem quantity,Lineitem sku,"
    "Cancelled at,Location|"
    + "|".join(
        f"#{k},paid,{day} 09:00:00 +0100,3,C-B,,{'Shop' * (k % 2)}"
        f"|#{k},,,1,C-R,,"
        f"|#9{k},paid,{day} 10:00:00 +0100,50,C-B,{day},|#9{k},,{day} 10:00:00 +0100,50,C-R,,"
        for k, day in enumerate(MONDAYS)
    ),
}


@pytest.mark.parametrize(
    ("inventory", "incoming"),
    [
        (
            "Handle,Title,Option1 Value,SKU,Location,Bin name,Incoming (not editable),"
            "Available (not editable),On hand (current)|cup,Cup,Blue,C-B,Shop,,6,2,3"
            "|cup,Cup,Blue,C-B,Depot,,0,5,5|cup,Cup,Red,C-R,Shop,,0,1,1"
            "|cup,Cup,Red,C-R,Depot,,not stocked,not stocked,not stocked",
            6,
        ),
        (
            "Handle,Title,Option1 Value,SKU,HS Code,COO,Shop,Depot"
            "|cup,Cup,Blue,C-B,,,2,5|cup,,Red,C-R,,,1,not stocked",
            0,
        ),
    ],
)
def test_shopify(shop, inventory, incoming):
    problem = shop(**SHOPIFY, inventory_export_1=inventory)
    assert values(problem, "product_name") == ["Cup - Blue", "Cup - Red", "Pot", "Pot - Tall"]
    assert values(problem, "unit_cost") == [[4, 5, 0, 0], [0, 0, 8, 9]]
    assert values(problem, "discontinued") == [False, False, True, True]
    assert values(problem, "initial_stock") == [7, 1, 0, 0]
    assert problem.data["mean"].values[0, :, 0].tolist() == [3, 1, 0, 0]
    assert np.sum(problem.data.get("open_quantity", 0)) == incoming
    assert problem.skipped["reason"].value_counts().to_dict() == {"cancelled": 12, "a gift card": 1}


def test_an_archived_twin_or_offer_does_not_end_the_product(shop):
    problem = shop(
        items="SKU,Vendor,Cost,On hand,Status|tea,A,2,4,active|tea,A,1,0,archived"
        "|jam,A,3,1,archived|jam,A,3,1,"
    )
    assert (values(problem, "unit_cost"), values(problem, "discontinued")) == (
        [2, 3],
        [False, True],
    )
    assert problem.skipped["row"].tolist() == [3]


@pytest.mark.parametrize(("item", "sold"), [("'007", "007"), ("007", "'007"), ("007", "[007] Tea")])
def test_a_code_is_the_same_however_a_program_shows_it(shop, item, sold):
    problem = shop(items=ITEMS.replace("tea", item), sales=SALES.replace("tea", sold))
    assert (values(problem, "product"), values(problem, "mean")) == ("007", [10, 10])


def test_woocommerce(shop):
    problem = shop(
        items=None,
        sales=None,
        wc_product_export="ID,Type,SKU,Name,Published,Description,In stock?,Stock,Sale price,"
        "Regular price,Parent,Brands,Cost of goods"
        "|1,variable,,Cap,1,Warm,1,,,,,Knit,3|2,variation,CAP-S,Cap - S,1,,1,4,7,8,id:1,,"
        "|3,simple,BAG,Bag,1,,1,2,,12,,Sew,5"
        '|4,"simple, downloadable, virtual",PDF,Book,1,,1,,,5,,,',
        export="Order Number,Order Status,Order Date,Item #,SKU,Item Name,Quantity (- Refund)|"
        + "|".join(
            f"{k},Completed,{day} 10:00,1,CAP-S,Cap,2|9{k},Failed,{day} 11:00,1,BAG,Bag,9"
            for k, day in enumerate(MONDAYS)
        ),
    )
    assert values(problem, "unit_cost") == [[3, 0], [0, 5]]
    assert (values(problem, "initial_stock"), values(problem, "selling_price")) == ([4, 2], [8, 12])
    assert problem.data["mean"].values[0, :, 0].tolist() == [2, 0]


ODOO_SALES = (
    "Order Reference,Order Date,Status,Order Lines/Product,Order Lines/Quantity|"
    + "|".join(
        f"S{k},{day} 10:00:00,Sales Order,[BOX] Box,2|,,,[DESK] Desk,1"
        f"|Q{k},{day} 11:00:00,Quotation,[BOX] Box,70|,,,[DESK] Desk,70"
        for k, day in enumerate(MONDAYS)
    )
)


@pytest.mark.parametrize(
    "files",
    [
        {
            "product_template": "Name,Internal Reference,Sales Price,Cost,Quantity On Hand"
            "|Box,BOX,20,9,4|Desk,DESK,300,100,1",
            "product_supplierinfo": "Vendor,Product Template,Quantity,Unit Price,Delivery Lead Time"
            "|Wood,[BOX] Box,0,10,7|Wood,[BOX] Box,50,8,7|Mat,[BOX] Box,0,11,14",
        },
        {
            "products": "Name,Internal Reference,Sales Price,Cost,Quantity On Hand,Vendors/Vendor,"
            "Vendors/Quantity,Vendors/Price,Vendors/Delivery Lead Time"
            "|Box,BOX,20,9,4,Wood,0,10,7|,,,,,Wood,50,8,7|,,,,,Mat,0,11,14|Desk,DESK,300,100,1,,,,"
        },
    ],
)
def test_odoo(shop, files):
    problem = shop(items=None, sales=None, sale_order=ODOO_SALES, **files)
    assert values(problem, "supplier") == ["Wood", "Mat", "Unknown supplier"]
    assert values(problem, "unit_cost") == [[10, 0], [11, 0], [0, 100]]
    assert (values(problem, "tier_from")[0][0], values(problem, "tier_cost")[0][0]) == (50, 8)
    assert (values(problem, "lead_time"), values(problem, "initial_stock")) == ([1, 2, 0], [4, 1])
    assert problem.data["mean"].values[0, :, 0].tolist() == [2, 1]


def test_a_block_finds_its_column_in_the_flat_sheet_also_afterwards(shop):
    own = [invdsl.Parameter("carbon", "prices", 0), invdsl.Parameter("stock", "products", 0)]
    items = "SKU,Vendor,Cost,Stock,carbon|tea,A,2,4,7|tea,B,3,4,8"
    for problem in (shop(items=items, parameters=own), shop(items=items).with_parameters(own)):
        assert (values(problem, "carbon"), values(problem, "stock")) == ([7, 8], 4)


@pytest.mark.parametrize("form", ["continental Excel", "Unicode text", "one workbook"])
def test_the_simple_example_is_the_same_however_it_is_saved(tmp_path, form):
    (config := tmp_path / "invdsl.toml").write_text(FLAT)
    tables = {
        "Stock list": pd.read_csv(SIMPLE / "items.csv"),
        "Till 2026": pd.read_csv(SIMPLE / "sales.csv", parse_dates=["Date"]),
    }
    if form == "one workbook":
        with pd.ExcelWriter(tmp_path / "Shop.xlsx") as book:
            for name, table in tables.items():
                table.to_excel(book, sheet_name=name, startrow=2, startcol=1, index=False)
    styles = {
        "continental Excel": {
            "sep": ";",
            "decimal": ",",
            "date_format": "%d.%m.%Y",
            "encoding": "cp1252",
        },
        "Unicode text": {"sep": "\t", "date_format": "%m/%d/%y 0:00", "encoding": "utf-16"},
    }
    for name, table in tables.items() if form in styles else ():
        table.to_csv(tmp_path / f"{name}.txt", index=False, lineterminator="\r\n", **styles[form])
    expected = invdsl.read(SIMPLE, config=config, today=TODAY)
    assert invdsl.read(tmp_path, today=TODAY).data.identical(expected.data)
