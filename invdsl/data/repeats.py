"""Rows with the same keys: repeats count once, the parts of an amount add up, the rest agrees."""

from dataclasses import replace

import numpy as np
import pandas as pd

from invdsl.data.columns import Table
from invdsl.data.presets import shop_would
from invdsl.data.settings import Settings
from invdsl.data.synonyms import LOTS, ranks, word_of, words
from invdsl.io.cells import text_of, texts_of
from invdsl.io.errors import Findings, listed
from invdsl.io.limits import MAX_FAULTS
from invdsl.io.sheet import Rows, groups_of

_ONCE = "rows that repeat an earlier row count once"
_SPLIT = ("stock", "demand")
_TERMS = {"min_quantity": 0, "pack_size": 1}
_OF_AN_OFFER = ("supplier", "supplier_sku", "unit_cost", *_TERMS)


def without_repeats(rows: Rows, table: Table, settings: Settings, findings: Findings) -> Rows:
    """A row for each key. An offer has one for each minimum quantity and pack size."""
    keys = [key for key in table.keys if key in rows]
    terms = _TERMS.items() if table.name == "prices" else ()
    columns = [*(rows[key] for key in keys), *(rows.get(*term) for term in terms)]
    group = groups_of(columns, len(rows))
    if table.adds_up or not len(rows) or group.max() + 1 == len(rows):
        return rows
    lenient = settings.input.split_rows == "add"
    if lenient and table.name in _SPLIT:
        note_repeats(rows, table.name, findings)
        of_offer = [cells for header, cells in _others(rows).items() if _names_an_offer(header)]
        return stated_once(rows, keys, table, groups_of(of_offer, len(rows)), findings)
    hint = ""
    if table.name in _SPLIT and _within(group, _lots(rows)[0]).max() > group.max():
        hint = shop_would("adds up rows that differ in another column")
    soft = settings.model.preset == "paper"
    once = _collapsed(
        rows, group, keys, table, findings, blanks_agree=lenient, hint=hint, soft=soft
    )
    repeats = np.delete(rows.numbers, np.unique(group, return_index=True)[1])
    findings.note(table.name, f"{_ONCE}: {listed(repeats)}{hint}")
    return once


def note_repeats(rows: Rows, table: str, findings: Findings) -> None:
    """Name the rows that are an earlier one again, in every cell."""
    cells = [*rows.columns.values(), *map(texts_of, _others(rows).values())]
    if (again := pd.Index(groups_of(cells, len(rows))).duplicated()).any():
        findings.note(table, f"{_ONCE}: {listed(rows.numbers[again])}")


def agreed(rows: Rows, keys: list[str], table: Table, findings: Findings) -> Rows:
    """A row for each key, with the values that its rows give. They must not differ."""
    return _collapsed(rows, rows.groups(keys), keys, table, findings)


def stated_once(
    rows: Rows, keys: list[str], table: Table, offer: np.ndarray, findings: Findings
) -> Rows:
    """A row for each key. Its bins or lines add up, and each `offer` states the total again."""
    item = rows.groups(keys)
    if not len(rows) or item.max() + 1 == len(rows):
        return rows
    lot, known = _lots(rows)
    # An unknown column may belong to the supplier, so it adds up nothing across offers.
    stating = item if known else _within(item, offer)
    line = _within(stating, lot)
    rows = _collapsed(rows, line, keys, table, findings)
    first = np.unique(line, return_index=True)[1]
    item, stating = item[first], stating[first]
    amounts = [c.name for c in table.columns if c.additive and c.name in rows]
    if amounts and (split := np.bincount(stating)[stating] > 1).any():
        products = listed(pd.unique(rows["product"][split]))
        findings.note(table.name, f"added up {amounts[0]} over several rows for {products}")
    rows = _collapsed(_summed(rows, stating, amounts), stating, keys, table, findings)
    item = item[np.unique(stating, return_index=True)[1]]
    return _collapsed(rows, item, keys, table, findings)


def _summed(rows: Rows, group: np.ndarray, amounts: list[str]) -> Rows:
    """Each row with its group's totals. Deviations add in quadrature."""
    totals = {}
    for name in amounts:
        power = 2 if name == "std" else 1
        total = np.bincount(group, rows.get(name, 0) ** power)[group] ** (1 / power)
        totals[name] = np.where(np.bincount(group, rows.filled(name))[group] > 0, total, np.nan)
    if "safety_stock" in rows:  # one level on every row is the item's; different ones are parts
        parts = pd.Series(rows["safety_stock"]).groupby(group)
        totals["safety_stock"] = np.where(
            parts.transform("nunique") > 1, parts.transform("sum"), rows["safety_stock"]
        )
    return rows.with_columns(**totals)


def _others(rows: Rows) -> dict[str, np.ndarray]:
    return rows.extra | {header: rows.spare[header] for header in rows.ignored}


def _names_an_offer(header: str) -> bool:
    return any(word_of(header) in ranks("prices", column) for column in _OF_AN_OFFER)


def _lots(rows: Rows) -> tuple[np.ndarray, bool]:
    """What tells rows with one key apart, and whether its headers are known to do so."""
    others = {h: cells for h, cells in _others(rows).items() if not _names_an_offer(h)}
    known = [cells for header, cells in others.items() if word_of(header) in words(LOTS)]
    columns = known or list(others.values())
    return groups_of(map(texts_of, columns), len(rows)), bool(known)


def _within(group: np.ndarray, part: np.ndarray) -> np.ndarray:
    return groups_of((group, part), len(group))


def _collapsed(
    rows: Rows,
    group: np.ndarray,
    keys: list[str],
    table: Table,
    findings: Findings,
    *,
    blanks_agree: bool = True,
    hint: str = "",
    soft: bool = False,
) -> Rows:
    """The first row of each group. Reports the rows that contradict it.

    With `soft`, a contradiction in a soft column is only a warning.
    """
    firsts = np.unique(group, return_index=True)[1]
    if len(firsts) == len(rows):
        return rows
    described = {column.name: column for column in table.columns}
    columns, conflict = {}, np.zeros(len(rows), bool)
    for name, values in rows.columns.items():
        column, blank, source = described.get(name), pd.isna(values), firsts.copy()
        is_soft = column is not None and column.soft
        if loose := blanks_agree or is_soft or name in _TERMS:
            filled, at = np.unique(group[~blank], return_index=True)
            source[filled] = np.flatnonzero(~blank)[at]
        columns[name], first = values[source], source[group]
        differs = (values != values[first]) & ~(blank & (loose | blank[first]))
        if column and is_soft and column.kind == "text" and name != "currency":
            continue  # only shown, so the first will do
        if soft and is_soft and differs.any():
            message = f"{name} differs between repeated rows, and the first counts: row"
            findings.note(table.name, f"{message} {listed(rows.numbers[differs])}")
            continue
        for at in np.flatnonzero(differs & ~conflict)[:MAX_FAULTS]:
            which = ", ".join(f"{key} {rows[key][at]}" for key in keys if rows[key][at] != "")
            here, there = (text_of(values[i]) or "blank" for i in (at, first[at]))
            message = f"duplicate of row {rows.numbers[first[at]]} ({which}), but {here} here"
            findings.fault(table.name, rows.numbers[at], name, f"{message} and {there} there{hint}")
        conflict |= differs
    return replace(rows.where(firsts), columns=columns)
