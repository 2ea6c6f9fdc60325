import os
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from sample_plans import AWKWARD, awkward, stored

import invdsl
from tiny_shop import solve

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")


@pytest.fixture(scope="module")
def browser():
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, chromium_sandbox=not as_root)


@pytest.fixture
def show(browser, tmp_path):
    """Open a plan's report. It has to run without an error, and fetch nothing."""
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    address = (tmp_path / "report.html").as_uri()

    def opened(plan):
        invdsl.write(plan, tmp_path)
        page.goto(address)
        return page

    yield opened
    page.close()
    assert (errors, requests) == ([], [address])


def rows(locator):
    return [row.split("\t") for row in locator.locator("tr").all_inner_texts()]


def test_the_report_leads_with_the_orders_and_has_the_figures(show):
    page = show(stored())
    assert page.locator("h2").all_inner_texts() == [
        "What to order today",
        "What will run out anyway",
        "Products",
        "Cost",
        "Payments against budget",
        "Storage against capacity",
        "Service",
        "Transfers",
    ]
    assert ["007", "12", "2", "2.50", "30.00"] in rows(page.locator("#orders"))
    assert "Order 2026-12-28, arrives 2027-01-04" in page.inner_text("#orders caption")
    assert rows(page.locator("#payments"))[1][1:] == ["42.00", "42.00", "0.00"]
    assert rows(page.locator("#storage"))[1] == ["North", "1", "15", "40", "37.5%"]
    assert page.locator("svg.chart").count() == 4 + 3  # and the stock of each item

    page.fill("#search", "north 007")
    assert page.locator("#items article").count() == 1
    figures = [[cell.strip() for cell in row] for row in rows(page.locator("#items"))]
    assert figures[1:4] == [
        ["Arrivals", "12", "0"],
        ["Set aside", "5", "7"],
        ["Closing stock", "7", "0"],
    ]
    page.fill("#search", "no such thing")
    assert page.inner_text("#found") == "Nothing matches."

    page.emulate_media(media="print")
    assert page.is_visible("#orders tbody tr")
    assert not page.is_visible("#search")
    page.set_viewport_size({"width": 680, "height": 1000})  # A4, within its margins
    assert page.evaluate("document.documentElement.scrollWidth") == 680


def test_a_shop_sees_what_runs_out_and_each_products_past_and_forecast(show):
    days = pd.date_range(end="2026-12-28", periods=10, freq="7D")
    sales = pd.DataFrame({"Date": days, "SKU": "T-1", "Qty": [8, 12] * 5})
    items = {"SKU": ["T-1"], "Name": "Thé", "Cost": 2, "RRP": 9, "On hand": 4, "Lead days": 7}
    problem = invdsl.from_frames(
        {"items": items, "sales": sales},
        settings={"history": {"method": "flat"}},
        today="2027-01-04",
    )
    page = show(solve(problem))
    assert "arrives 2027-01-11 (period 2)" in page.inner_text("#orders caption")
    short = rows(page.locator("#shortfalls"))[1]
    assert (short[0], short[2:4]) == ("T-1 Thé", ["2027-01-04", "6"])
    page.click("#shortfalls td")
    assert (page.input_value("#search"), page.inner_text("#items .tag")) == ("T-1", "runs short")

    forecast, stock = page.locator("#items svg").all()
    heights = [float(bar.get_attribute("height")) for bar in forecast.locator(".bars rect").all()]
    assert [8 * height / heights[0] for height in heights] == pytest.approx([8, 12] * 5)
    band, mean = forecast.locator(".band rect").first, forecast.locator(".line circle").first
    top, height = (float(band.get_attribute(name)) for name in ("y", "height"))
    assert top < float(mean.get_attribute("cy")) < top + height
    assert stock.locator(".line circle").count() == 3  # the lead time and two order cycles
    assert page.locator("#cost tbody td").first.inner_text() == "purchases"
    assert "'RRP' as selling_price" in page.text_content("#notes")


def test_labels_stay_text_and_the_page_fits_a_phone(show):
    page = show(awkward())
    assert (page.title(), page.locator("img").count()) == ("Replenishment plan", 0)
    assert all(label in page.text_content("#orders") for label in AWKWARD)
    assert AWKWARD[2] in page.text_content("#storage svg")
    assert AWKWARD[2].removeprefix("_") in page.text_content("#cost svg")
    page.fill("#search", "</script>")
    assert page.inner_text("#items h3").startswith(AWKWARD[1])
    for width in (360, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_large_plan_starts_folded_and_every_item_can_be_found(show):
    plan = stored()
    large = {}
    for name in ("orders", "inventory", "storage"):
        table = plan.tables[name].merge(pd.Series(range(21), name="copy"), "cross")
        large[name] = table.assign(warehouse=table["warehouse"].str[0] + table.pop("copy").map(str))
    page = show(replace(plan, tables=plan.tables | large))
    assert not page.is_visible("#orders tbody tr")
    page.click("#unfold")
    assert page.locator("#orders tbody tr:visible").count() == 42
    assert "fullest warehouse" in page.text_content("#storage svg")
    page.click("#more")
    assert page.inner_text("#found") == "Showing 36 of 63."
    page.fill("#search", "s20")
    assert page.locator("#items h3").all_inner_texts() == ["=NA S20, opens with 0"]
