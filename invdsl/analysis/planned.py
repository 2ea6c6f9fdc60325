"""A plan's orders and transfers, from a Plan or from what `invdsl solve` wrote."""

import contextlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from invdsl.data.cleaning import clean
from invdsl.data.files import file_readers
from invdsl.data.orders import read_orders
from invdsl.data.problem import Problem
from invdsl.data.schema import Column, Table
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings, InputError
from invdsl.io.workbook import SUFFIXES, Workbook
from invdsl.plan.plan import Plan

PlanSource: TypeAlias = Plan | pd.DataFrame | str | Path

_TRANSFERS = Table(
    "transfers",
    "Stock that a plan moves.",
    (
        *(Column(name, "", None, "label", key=True) for name in ("origin", "destination")),
        Column("product", "", None, "label", key=True),
        Column("period", "", None, "period", 1, whole=True, key=True),
        Column("quantity", ""),
    ),
    adds_up=True,
    strict=False,
)


@dataclass(frozen=True)
class Planned:
    """`transfers` is None, and `blocks` empty, where the source does not tell."""

    orders: pd.DataFrame
    transfers: pd.DataFrame | None = None
    blocks: tuple[str, ...] = ()


def orders_of(source: PlanSource, problem: Problem) -> pd.DataFrame:
    """The order lines alone."""
    if not isinstance(source, Plan):
        return read_orders(source, problem)
    if source.orders is None:
        raise InputError(f"this plan has no orders, since its status is {source.status}")
    return read_orders(source.orders, problem)


def planned_in(source: PlanSource, problem: Problem) -> Planned:
    """The orders, and the transfers and blocks if the source has them."""
    orders = orders_of(source, problem)
    if isinstance(source, Plan):
        return Planned(orders, source.tables.get("transfers"), source.blocks)
    if isinstance(source, pd.DataFrame):
        return Planned(orders)
    path = Path(source)
    if path.suffix.lower() in SUFFIXES and path.is_file():
        return Planned(orders, _transfers(path) if "transfers" in Workbook(path).names else None)
    file, blocks = path / "transfers.csv", ()
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        blocks = tuple(json.loads((path / "summary.json").read_text("utf-8"))["blocks"])
    return Planned(orders, _transfers(file) if file.is_file() else None, blocks)


def _transfers(file: Path) -> pd.DataFrame:
    findings, settings = Findings(), Settings()
    sheet = file_readers({"transfers": file}, {"transfers": _TRANSFERS}, settings)["transfers"]()
    if not len(sheet.rows):
        return pd.DataFrame(columns=_TRANSFERS.names)
    rows = clean(sheet, _TRANSFERS, settings, findings)
    if rows is None or findings.faults:
        raise InputError(findings.faults)
    return pd.DataFrame(rows.columns)
