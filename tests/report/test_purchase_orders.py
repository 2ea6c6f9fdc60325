import codecs
import datetime as dt
import json
import re
import unicodedata
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from sample_plans import awkward, contents, relabelled, stored

import invdsl
from tiny_shop import solve

WEEKS = {"start": dt.date(2027, 1, 4), "period": "week", "periods": 4}


def planned(prices, demand, settings=(), **tables):
    rows = [{"warehouse": "W", "product": p, "period": t, "mean": n} for p, t, n in demand]
    stock = [{"warehouse": "W", "product": p, "holding_cost": 1} for p in {p for p, *_ in demand}]
    tables |= {"prices": pd.DataFrame(prices), "demand": rows, "stock": stock}
    tables.setdefault("suppliers", tables["prices"][["supplier"]].drop_duplicates())
    settings = {"horizon": WEEKS, **dict(settings)}
    return solve(invdsl.from_frames(tables, settings=settings, preset="shop"))


def sent(plan, folder):
    invdsl.write(plan, folder, report=False)
    files = contents(folder / "purchase_orders")
    assert all(content.startswith(codecs.BOM_UTF8) for content in files.values())
    return {name: content.decode("utf-8-sig").splitlines() for name, content in files.items()}


def test_an_order_is_in_its_suppliers_terms_and_holds_only_what_is_due_now(tmp_path):
    prices = {"supplier": ["Thé & Cie", "Later"], "product": ["tea", "jam"], "unit_cost": [2.5, 1]}
    prices |= {"currency": ["EUR", "USD"], "supplier_sku": ["=T1", "J"], "pack_size": [6, 1]}
    plan = planned(
        prices,
        [("tea", 1, 10), ("jam", 3, 5)],
        {"currencies": {"USD": 1, "EUR": 1.1}},
        products=[{"product": "tea", "name": "Thé vert, 1 kg"}, {"product": "jam"}],
    )
    assert sent(plan, tmp_path) == {
        "Thé-Cie_W.csv": [
            "supplier,warehouse,order_date,arrival_date,supplier_sku,product,product_name,"
            "quantity,packs,pack_size,unit_cost,value,currency",
            'Thé & Cie,W,2027-01-04,2027-01-04,\'=T1,tea,"Thé vert, 1 kg",12,2,6,2.5,30,EUR',
        ]
    }
    assert plan.orders["value"].tolist() == [33, 5]
    assert (tmp_path / "orders.csv").read_bytes().startswith(b"supplier,warehouse,product,order_p")
    assert sent(invdsl.read_plan(tmp_path), tmp_path / "again") == sent(plan, tmp_path)


def test_lines_with_their_own_lead_times_are_one_order_with_one_payment(tmp_path):
    prices = {"supplier": "A", "product": ["mug", "jug"], "unit_cost": [2, 3], "lead_time": [1, 3]}
    plan = planned(
        prices,
        [("mug", 2, 10), ("jug", 4, 10)],
        suppliers=[{"supplier": "A", "lead_time": 2, "payment_term": 1}],
        order_costs=[{"supplier": "A", "order_cost": 20, "free_from": 50}],
    )
    assert sorted(sent(plan, tmp_path)["A_W.csv"][1:]) == [
        "A,W,2027-01-04,2027-01-11,mug,10,2,20",
        "A,W,2027-01-04,2027-01-25,jug,10,3,30",
    ]
    assert plan.orders["payment_date"].tolist() == [dt.date(2027, 1, 11)] * 2
    assert plan.payments["payments"].tolist() == [0, 50, 0, 0]
    assert (plan.objective, plan.costs["order"]) == (50, 0)


def test_each_pack_size_is_a_line_at_its_own_price_and_weights_keep_their_fraction(tmp_path):
    prices = {"supplier": "A", "product": ["tea", "tea", "nuts"], "unit_cost": [1, 1.2, 8]}
    plan = planned(prices | {"pack_size": [10, 4, 0.25]}, [("tea", 1, 14), ("nuts", 1, 0.7)])
    assert sorted(line.split(",", 4)[4] for line in sent(plan, tmp_path)["A_W.csv"][1:]) == [
        "nuts,0.75,3,0.25,8,6",
        "tea,10,1,10,1,10",
        "tea,4,1,4,1.2,4.8",
    ]
    assert plan.payments["payments"][0] == pytest.approx(20.8)


def from_suppliers(*names):
    plan = stored()
    orders = pd.concat([plan.orders.assign(supplier=name, product="tea") for name in names])
    return replace(plan, tables=plan.tables | {"orders": orders.reset_index(drop=True)})


def test_no_label_steers_a_path_or_shares_a_file_on_any_disk(tmp_path):
    names = ["../../up", "..", "/root", r"C:\x", r"..\y", "CON", "nul.txt", "a:b", "a*b", "a?b "]
    names += ["Acme", "ACME", "acme.", "Café", "Cafe\u0301", "Straße", "STRASSE", "\x00", "-rf"]
    names += ["北" * 200, "北" * 201, "a／b", "new\nline"]  # noqa: RUF001
    out = tmp_path / "one" / "two" / "plan"
    invdsl.write(from_suppliers(*names), out, report=False)
    assert all(name.startswith("one/two/plan/") for name in contents(tmp_path))
    files = list((out / "purchase_orders").iterdir())
    assert len({unicodedata.normalize("NFD", file.name).casefold() for file in files}) == len(names)
    for file in files:
        assert re.fullmatch(r"\w[\w-]*_North(_\d)?\.csv", file.name)
        assert len(file.name.encode()) < 120
        assert pd.read_csv(file, keep_default_na=False)["supplier"].nunique() == 1


def test_labels_stay_text_and_codes_that_excel_would_change_come_as_a_workbook(tmp_path):
    (lines,) = sent(awkward(), tmp_path).values()
    assert ",'=1+1," in "".join(lines)
    assert not (tmp_path / "purchase_orders_excel").exists()
    for code in ("007", "4006381333931", "1E5", "3-4", "1.10"):
        invdsl.write(relabelled(stored(), {"007": code}), tmp_path, report=False)
        sheet = openpyxl.load_workbook(tmp_path / "purchase_orders_excel/Café-Co_North.xlsx").active
        assert {(code, "s"), ("=NA", "s")} <= {(c.value, c.data_type) for r in sheet for c in r}


@pytest.mark.parametrize(
    ("name", "folder"), [("plan", "plan/purchase_orders"), ("plan.xlsx", "plan.purchase_orders")]
)
def test_none_is_left_from_an_earlier_plan(tmp_path, name, folder):
    for suppliers in (["Old", "Acme"], ["ACME"]):
        invdsl.write(from_suppliers(*suppliers), tmp_path / name)
    assert list(contents(tmp_path / folder)) == ["ACME_North.csv"]
    invdsl.write(invdsl.Plan(status="infeasible"), tmp_path / name)
    assert not (tmp_path / folder).exists()
    invdsl.write(from_suppliers("New"), tmp_path / name)
    later = stored().orders.assign(order_period=2)
    invdsl.write(replace(stored(), tables=stored().tables | {"orders": later}), tmp_path / name)
    assert not [path for path in tmp_path.rglob("*") if "purchase" in path.name]


def test_orders_that_no_summary_lists_are_moved_out_and_other_files_stay(tmp_path):
    invdsl.write(from_suppliers("Old"), tmp_path, report=False)
    (tmp_path / "summary.json").unlink()
    (tmp_path / "purchase_orders/phone numbers.csv").write_text("mine")
    invdsl.write(from_suppliers("New"), tmp_path, report=False)
    assert set(contents(tmp_path / "purchase_orders")) == {"New_North.csv", "phone numbers.csv"}
    assert set(contents(tmp_path / "purchase_orders.kept-1")) == {"Old_North.csv"}


def test_an_edited_summary_cannot_delete_a_file_elsewhere(tmp_path):
    invdsl.write(stored(), out := tmp_path / "plan", report=False)
    (tmp_path / "mine.csv").write_text("mine")
    summary = json.loads((out / "summary.json").read_text())
    summary["documents"] += ["../mine.csv", "purchase_orders/../../mine.csv"]
    (out / "summary.json").write_text(json.dumps(summary))
    invdsl.write(stored(), out, report=False)
    assert (tmp_path / "mine.csv").exists()


def test_skipped_rows_are_listed_for_excel_until_they_are_mended(tmp_path):
    prices = {"supplier": "Café", "product": ["tea", "jam"], "unit_cost": [2, None]}
    invdsl.write(planned(prices, [("tea", 1, 1)]), tmp_path, report=False)
    assert (tmp_path / "skipped.csv").read_bytes().startswith(codecs.BOM_UTF8)
    (row,) = invdsl.read_plan(tmp_path).tables["skipped"].to_dict("records")
    assert (row["table"], row["row"], "Café" in row["cells"]) == ("prices", 1, True)  # its index
    invdsl.write(planned(prices | {"unit_cost": 2}, [("tea", 1, 1)]), tmp_path, report=False)
    assert not (tmp_path / "skipped.csv").exists()


def test_each_pack_is_ordered_by_its_own_code(tmp_path):
    prices = {
        "supplier": "A",
        "product": ["tea", "tea", "jam", "jam", "rye"],
        "unit_cost": [1, 1.2, 1, 1.2, 1],
        "pack_size": [10, 4, 10, 4, 2],
        "supplier_sku": ["T10", "T4", "J10", "J4", "R"],
    }
    plan = planned(prices, [("tea", 1, 14), ("jam", 1, 4), ("rye", 1, 2)])
    invdsl.write(plan, tmp_path, report=False)
    order = pd.read_csv(tmp_path / "purchase_orders/A_W.csv")
    assert order.set_index("supplier_sku")["quantity"].to_dict() == {
        "T10": 10,
        "T4": 4,
        "J4": 4,
        "R": 2,
    }
    assert plan.orders["supplier_sku"].tolist() == ["T10 + T4", "J4", "R"]
