"""Other programs' exports, as `exports.toml` describes them."""

import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from invdsl.data.columns import IGNORE
from invdsl.io.cells import PLACEHOLDERS, Cells, blanks, text_of, texts_of, where_text
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Sheet, lines_of
from invdsl.io.spelling import fold

Headers = tuple[str, ...]


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class _Test(_Entry):
    headers: Headers
    when: Literal["among", "filled", "empty"] = "among"
    values: tuple[str, ...] = ()
    reason: str = ""
    quiet: bool = False

    def rows(self, sheet: Sheet) -> np.ndarray:
        columns = [sheet.cells[at] for at in places(sheet, self.headers)]
        values = {value.lower() for value in self.values}
        if self.when == "among":
            found = [where_text(cells, lambda text: text.lower() in values) for cells in columns]
        else:
            void = {"", *PLACEHOLDERS}
            found = [where_text(cells, lambda text: text.lower() not in void) for cells in columns]
        met = np.any([np.zeros(len(sheet.rows), bool), *found], axis=0)
        return np.asarray(~met if self.when == "empty" and columns else met)


class _Across(_Entry):
    column: str
    after: Headers


class Export(_Entry):
    name: str
    table: str
    signature: tuple[Headers, ...]
    any_file: bool = False
    columns: dict[str, Headers] = {}
    across: _Across | None = None
    group: Headers = ()
    starts: Headers = ()
    parent: Headers = ()
    parent_keys: Headers = ()
    inherit: Headers = ()
    name_with: Headers = ()
    pattern: dict[str, str] = {}
    blank: tuple[str, ...] = ()
    leave_out: tuple[_Test, ...] = ()
    discontinued: tuple[_Test, ...] = ()
    returns: tuple[_Test, ...] = ()

    def fits(self, sheet: Sheet) -> bool:
        return all(places(sheet, headers) for headers in self.signature)

    def headers(self) -> set[str]:
        """Every header that the description names, folded."""
        tests = (test.headers for test in (*self.leave_out, *self.discontinued, *self.returns))
        rest = (self.group, self.starts, self.parent, self.parent_keys, self.name_with)
        lists = (*self.signature, *self.columns.values(), *tests, *rest)
        return {fold(header) for headers in lists for header in headers}


@cache
def exports() -> tuple[Export, ...]:
    text = files(__package__).joinpath("exports.toml").read_text(encoding="utf-8")
    return tuple(map(Export.model_validate, tomllib.loads(text)["export"]))


@cache
def export_headers() -> frozenset[str]:
    return frozenset(header for export in exports() for header in export.headers())


def export_of(sheet: Sheet) -> Export | None:
    return next((e for e in exports() if not e.any_file and e.fits(sheet)), None)


def places(sheet: Sheet, headers: Iterable[str]) -> list[int]:
    """Where a sheet has these headers, in their order."""
    found = {fold(text_of(header)): at for at, header in reversed(list(enumerate(sheet.headers)))}
    return [found[fold(header)] for header in headers if fold(header) in found]


def with_column(sheet: Sheet, header: str, cells: np.ndarray, name: str) -> Sheet:
    named = {**sheet.named, len(sheet.headers): name}
    return replace(
        sheet, headers=[*sheet.headers, header], cells=[*sheet.cells, cells], named=named
    )


def with_cells(sheet: Sheet, changed: Mapping[int, np.ndarray]) -> Sheet:
    return replace(sheet, cells=[changed.get(at, cells) for at, cells in enumerate(sheet.cells)])


def with_columns_of(export: Export, sheet: Sheet, known: Collection[str]) -> Sheet:
    """The sheet with a column for each that the export gives, unless the user has named one."""
    sheet = _inherited(export, sheet, places(sheet, set(export.inherit) - set(known)))
    given, width = dict(sheet.named), len(sheet.headers)
    for name, headers in export.columns.items():
        found = [at for at in places(sheet, headers) if at < width and at not in given]
        if not found or name not in known or name in given.values():
            continue
        cells = _without(sheet.cells[found[0]], export.blank)
        for at in found[1:]:
            cells = np.where(blanks(cells), _without(sheet.cells[at], export.blank), cells)
        if name in export.pattern:
            cells = _extracted(cells, export.pattern[name])
        header = " or ".join(text_of(sheet.headers[at]) for at in found)
        sheet = replace(sheet, named={**sheet.named, **dict.fromkeys(found, IGNORE)})
        sheet = with_column(sheet, header, cells, name)
        moved = range(len(sheet.headers) - 1, len(sheet.headers))
        copies = (
            merged._replace(columns=moved)
            for merged in sheet.merged
            if merged.columns[0] == found[0]
        )
        sheet = replace(sheet, merged=(*sheet.merged, *copies))
    return _by_warehouse(export, sheet, width) if export.across else sheet


def _by_warehouse(export: Export, sheet: Sheet, width: int) -> Sheet:
    """From a column for each warehouse to a row for each."""
    assert export.across is not None
    after = max(at for at in places(sheet, export.across.after))
    across = [at for at in range(after + 1, width) if text_of(sheet.headers[at])]
    across = [at for at in across if at not in sheet.named]
    if not across:
        return sheet
    names = np.array([text_of(sheet.headers[at]) for at in across], object)
    values = np.column_stack([_without(sheet.cells[at], export.blank) for at in across]).ravel()
    warehouses = np.tile(names, len(sheet.rows))
    sheet = sheet.where(np.repeat(np.arange(len(sheet.rows)), len(across)))
    sheet = replace(sheet, named={**sheet.named, **dict.fromkeys(across, IGNORE)})
    sheet = with_column(sheet, "Location", warehouses, "warehouse")
    return with_column(sheet, ", ".join(names), values, export.across.column)


def without_quirks(export: Export, sheet: Sheet, table: str, findings: Findings) -> Sheet:
    """A row for each product or sale, complete in itself. The sheet's columns are named."""
    place = {name: at for at, name in sheet.named.items()}
    sheet = _inherited(export, sheet, [place[name] for name in export.inherit if name in place])
    if "name" in place and (parts := places(sheet, export.name_with)):
        texts = [
            texts_of(_without(sheet.cells[at], export.blank)) for at in (place["name"], *parts)
        ]
        names = [
            " - ".join(filter(None, row)) if row[0] else "" for row in zip(*texts, strict=True)
        ]
        sheet = with_cells(sheet, {place["name"]: np.array(names, object)})
    for test in export.leave_out:
        if not test.quiet:
            sheet = _skipped(sheet, test.rows(sheet), test, table, findings)
        elif (out := test.rows(sheet)).any():
            findings.readings.append(f"  rows left out ({test.reason}): {out.sum():,}")
            sheet = sheet.where(~out)
    for test in export.returns if "quantity" in place else ():
        sheet = _returned(sheet, place["quantity"], test.rows(sheet), table, findings)
    used = (
        at
        for test in (*export.leave_out, *export.discontinued)
        for at in places(sheet, test.headers)
    )
    sheet = replace(sheet, named=dict.fromkeys(used, IGNORE) | dict(sheet.named))
    tests = [test for test in export.discontinued if places(sheet, test.headers)]
    ended = np.any([np.zeros(len(sheet.rows), bool), *(test.rows(sheet) for test in tests)], axis=0)
    if ended.any() and "product" in place:
        # Where another row says that the product goes on, only this listing or offer has ended.
        product = pd.factorize(texts_of(sheet.cells[place["product"]]))[0]
        stated = [~blanks(sheet.cells[at]) for test in tests for at in places(sheet, test.headers)]
        out = ended & (np.bincount(product, np.any(stated, axis=0) & ~ended)[product] > 0)
        reason = tests[0].model_copy(update={"reason": "ended, while another row goes on"})
        sheet, ended = _skipped(sheet, out, reason, table, findings), ended[~out]
    if ended.any():
        at = place.get("discontinued")
        flags = np.where(ended, "yes", "" if at is None else sheet.cells[at]).astype(object)
        if at is not None:
            return with_cells(sheet, {at: flags})
        header = text_of(sheet.headers[places(sheet, tests[0].headers)[0]])
        return with_column(sheet, header, flags, "discontinued")
    return sheet


def _returned(sheet: Sheet, at: int, rows: np.ndarray, table: str, findings: Findings) -> Sheet:
    """The sheet with the quantities of these rows negative, where they are not so already."""
    if not rows.any():
        return sheet
    cells, texts = sheet.cells[at].astype(object), texts_of(sheet.cells[at][rows])
    cells[rows] = [
        (f"-{text}" if isinstance(cell, str) else -cell) if re.fullmatch(r"[\d.,]+", text) else cell
        for cell, text in zip(cells[rows], texts, strict=True)
    ]
    findings.note(table, f"returns are taken off the sales: row {listed(sheet.rows[rows])}")
    return with_cells(sheet, {at: cells})


def _skipped(sheet: Sheet, out: np.ndarray, test: _Test, table: str, findings: Findings) -> Sheet:
    if not out.any():
        return sheet
    named = (at for at, name in sheet.named.items() if name != IGNORE)
    shown = (*named, *places(sheet, test.headers))
    cells = lines_of(((sheet.headers[at], sheet.cells[at][out]) for at in shown), out.sum())
    findings.skip(table, test.reason, sheet.rows[out].tolist(), cells)
    return sheet.where(~out)


def _inherited(export: Export, sheet: Sheet, columns: list[int]) -> Sheet:
    """The sheet with the blanks of these columns filled from the head of each record."""
    if not columns or (head := _heads(export, sheet)) is None:
        return sheet
    cells = {at: sheet.cells[at] for at in columns}
    return with_cells(sheet, {at: np.where(blanks(c), c[head], c) for at, c in cells.items()})


def _heads(export: Export, sheet: Sheet) -> np.ndarray | None:
    """For each row, the row that holds its record's values."""
    own = np.arange(len(sheet.rows))
    if parents := places(sheet, export.parent):
        rows: dict[Any, int] = {}
        for at in reversed(places(sheet, export.parent_keys)):
            rows |= {text: row for row, text in enumerate(texts_of(sheet.cells[at])) if text}
        named = enumerate(texts_of(sheet.cells[parents[0]]))
        return np.array([rows.get(text.removeprefix("id:"), row) for row, text in named], int)
    keys = places(sheet, export.group)[:1] or places(sheet, export.starts)
    if not keys:
        return None
    filled = np.any([~blanks(sheet.cells[at]) for at in keys], axis=0)
    latest = np.maximum.accumulate(np.where(filled, own, 0))
    if export.starts:
        return latest
    record = pd.factorize(sheet.cells[keys[0]][latest], use_na_sentinel=False)[0]
    return np.asarray(np.unique(record, return_index=True)[1][record])


def _without(cells: np.ndarray, words: tuple[str, ...]) -> np.ndarray:
    void = {word.lower() for word in words}
    cells = cells.astype(object, copy=False) if cells.dtype.kind != "M" else cells
    return (
        np.where(where_text(cells, lambda text: text.lower() in void), "", cells) if void else cells
    )


def _extracted(column: np.ndarray, pattern: str) -> np.ndarray:
    cells = Cells(column)
    found = [match[1] if (match := re.search(pattern, text)) else text for text in cells.texts()]
    return cells.spread(np.array(found, object))
