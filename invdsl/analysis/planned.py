"""A plan's orders, transfers and packs, from a Plan or from what `invdsl solve` wrote."""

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
from invdsl.data.schema import DIMS, Column, Table
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings, InputError
from invdsl.io.workbook import SUFFIXES, Workbook
from invdsl.plan.plan import Plan

PlanSource: TypeAlias = Plan | pd.DataFrame | str | Path


def _table(name: str, labels: tuple[str, ...], *more: Column) -> Table:
    keys = (Column(label, "", None, "label", key=True) for label in labels)
    period = Column("period", "", None, "period", 1, whole=True, key=True)
    return Table(name, "", (*keys, period, *more), adds_up=True, strict=False)


_TRANSFERS = _table("transfers", ("origin", "destination", "product"), Column("quantity", ""))
_PACKS = _table(
    "mixed_packs", DIMS[:3], Column("pack", "", whole=True, key=True), Column("packs", "")
)


@dataclass(frozen=True)
class Planned:
    """`transfers` and `packs` are None, and `blocks` empty, where the source does not tell."""

    orders: pd.DataFrame
    transfers: pd.DataFrame | None = None
    packs: pd.DataFrame | None = None
    blocks: tuple[str, ...] = ()


def orders_of(source: PlanSource, problem: Problem) -> pd.DataFrame:
    """The order lines alone."""
    if not isinstance(source, Plan):
        return read_orders(source, problem)
    if source.orders is None:
        raise InputError(f"this plan has no orders, since its status is {source.status}")
    return read_orders(source.orders, problem)


def planned_in(source: PlanSource, problem: Problem) -> Planned:
    """The orders, and the transfers, packs and blocks if the source has them."""
    orders, blocks = orders_of(source, problem), ()
    if isinstance(source, pd.DataFrame):
        return Planned(orders)
    if isinstance(source, Plan):
        transfers, packs = (source.tables.get(table.name) for table in (_TRANSFERS, _PACKS))
        return Planned(
            orders, transfers, packs if problem.has("pack_units") else None, source.blocks
        )
    path = Path(source)
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        blocks = tuple(json.loads((path / "summary.json").read_text("utf-8"))["blocks"])
    packs = _stored(path, _PACKS) if problem.has("pack_units") else None
    return Planned(orders, _stored(path, _TRANSFERS), packs, blocks)


def _stored(path: Path, table: Table) -> pd.DataFrame | None:
    """A table of a plan's folder or workbook, if it is there."""
    name, findings, settings = table.name, Findings(), Settings()
    if path.suffix.lower() in SUFFIXES and path.is_file():
        if name not in Workbook(path).names:
            return None
    elif not (path := path / f"{name}.csv").is_file():
        return None
    sheet = file_readers({name: path}, {name: table}, settings)[name]()
    if not len(sheet.rows):
        return pd.DataFrame(columns=table.names)
    rows = clean(sheet, table, settings, findings)
    if rows is None or findings.faults:
        raise InputError(findings.faults)
    return pd.DataFrame(rows.columns)
