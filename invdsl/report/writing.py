"""Writing a plan with the documents that are made from it."""

from functools import partial
from pathlib import Path

from invdsl.plan.places import REPORT, is_workbook
from invdsl.plan.plan import Plan
from invdsl.plan.swap import Writer
from invdsl.plan.writing import store
from invdsl.report.purchase_orders import purchase_orders


def write(plan: Plan, path: str | Path, *, report: bool = True) -> None:
    """Write a plan and its purchase orders to a folder, or to a workbook if the path ends in .xlsx.

    It replaces an earlier plan there, wholly or not at all, and leaves other files alone.
    `report=False` leaves out the HTML report, and for a workbook all that would lie beside it.
    """
    path = Path(path)
    store(plan, path, documents(plan, report) if report or not is_workbook(path) else {})


def documents(plan: Plan, report: bool = True) -> dict[str, Writer]:
    """The report and the purchase orders, by their names within the plan."""
    if plan.orders is None:
        return {}
    page: dict[str, Writer] = {REPORT: partial(_write_report, plan)} if report else {}
    return page | purchase_orders(plan)


def _write_report(plan: Plan, path: Path) -> None:
    from invdsl.report.plan_page import plan_page

    path.write_text(plan_page(plan), encoding="utf-8", errors="replace")
