"""Which column each of a sheet's headers stands for, by the user's word or by its synonyms."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from invdsl.data.columns import IGNORE, Table
from invdsl.data.headers import column_named
from invdsl.data.shop.exports import with_cells, with_column
from invdsl.data.shop.synonyms import DOUBTFUL, EITHER, ranks, word_of
from invdsl.io.cells import Cells, blanks, text_of, texts_of
from invdsl.io.errors import Findings
from invdsl.io.sheet import Sheet

_DURATION = re.compile(r"(?:(net) ?)?(\d+(?:[.,]\d)?) ?(?:(d|days?)|(w|wks?|weeks?))?\.?", re.I)


def named_by_user(sheet: Sheet, tables: Iterable[Table], mapping: Mapping[str, str]) -> Sheet:
    """The sheet with the columns named that [columns] maps, for any of these tables."""
    named = dict(sheet.named)
    for table in tables if mapping else ():
        for at, header in enumerate(sheet.headers):
            name, by_user = column_named(header, table, mapping)
            if name and by_user:
                named.setdefault(at, name)
    return replace(sheet, named=named)


def claims(sheet: Sheet, table: str, column: str) -> dict[int, int]:
    """The headers not yet named that could be this column, each with its rank."""
    rank = ranks(table, column)
    free = {at: word_of(text_of(h)) for at, h in enumerate(sheet.headers) if at not in sheet.named}
    return {at: rank[word] for at, word in free.items() if word in rank}


def named_by_synonyms(
    sheet: Sheet,
    table: str,
    columns: Collection[str],
    findings: Findings,
    products: Collection[str] = (),
) -> Sheet:
    """The sheet with these columns named. `products` are labels that other sheets use."""
    rivals = {}
    # A column's own name, such as one of a block's, is no synonym of another.
    exact = {at: c for c in columns for at, rank in claims(sheet, table, c).items() if not rank}
    for column in columns:
        found = claims(sheet, table, column)
        if column != "product" or set(found) - set(exact):
            found = {at: rank for at, rank in found.items() if exact.get(at, column) == column}
        if not found or column in sheet.named.values():
            continue
        order = {at: (0, rank) for at, rank in found.items()}
        if column == "product" and len(found) > 1 and products:
            for at, rank in found.items():
                order[at] = (
                    -sum(text in products for text in Cells(sheet.cells[at]).texts()),
                    rank,
                )
        ranked = sorted(order, key=order.__getitem__)
        filled = (at for at in ranked if len(ranked) == 1 or not blanks(sheet.cells[at]).all())
        best = next(filled, ranked[0])
        sheet = replace(sheet, named={**sheet.named, best: column})
        rivals |= {at: (column, best, order[at] == order[best]) for at in found if at != best}
        if other := DOUBTFUL.get((table, word_of(header := text_of(sheet.headers[best])))):
            message = f"read {header!r} as {column}. If that is wrong, {_cure(header, other)}"
            findings.note(table, message)
    for at, (column, best, tied) in rivals.items():
        if at not in sheet.named:
            _settle(sheet, table, column, (best, at), tied, findings)
            sheet = replace(sheet, named={**sheet.named, at: IGNORE})
    return sheet


def _settle(
    sheet: Sheet, table: str, column: str, pair: tuple[int, int], tied: bool, findings: Findings
) -> None:
    """Say which of two headers for one column counts, or that the user has to."""
    chosen, other = (text_of(sheet.headers[at]) for at in pair)
    cells = [texts_of(sheet.cells[at]) for at in pair]
    if column == "name" or not any(cells[1]) or np.array_equal(*cells):
        return
    if tied:
        message = f"could be {chosen!r} or {other!r}; {_cure(chosen, column)}"
        findings.fault(table, None, column, message + f' or "{other}" = "{column}"')
    else:
        message = (
            f"read {chosen!r} as {column}, and not {other!r}. For that, {_cure(other, column)}"
        )
        findings.note(table, message)


def named_by_elimination(
    sheet: Sheet, table: str, wanted: Collection[str], findings: Findings
) -> Sheet:
    """Name a header such as Price, which could be two columns, if only one of them is `wanted`."""
    for at, header in enumerate(map(text_of, sheet.headers)):
        named = set(sheet.named.values())
        left = [c for c in EITHER.get(word_of(header), ()) if c in wanted and c not in named]
        if at in sheet.named or not left:
            continue
        cures = f'{_cure(header, left[0])} or "{header}" = "{left[-1]}"'
        if len(left) > 1 and "supplier" in named and "initial_stock" not in named:
            findings.note(
                table, f"read {header!r} as {left[0]}, beside a supplier. To settle it, {cures}"
            )
        elif len(left) > 1:
            findings.fault(table, None, header, f"could be {left[0]} or {left[1]}; {cures}")
        sheet = replace(sheet, named={**sheet.named, at: left[0]})
    return sheet


def _cure(header: str, column: str) -> str:
    return f'say under [columns]: "{header}" = "{column}"'


def with_days(sheet: Sheet) -> Sheet:
    """Lead times and payment terms such as "2 weeks" or "Net 30", as numbers of days."""
    for periods in ("lead_time", "payment_term"):
        for name in (f"{periods}_days", periods):
            place = {column: at for at, column in sheet.named.items()}
            if name not in place:
                continue
            at, header = place[name], text_of(sheet.headers[place[name]])
            cells, in_weeks = Cells(sheet.cells[at]), "week" in header.lower()
            days = [_days(text, in_weeks and name != periods) for text in cells.texts()]
            days_by_row = cells.spread(np.array(days, float))
            if not (told := ~np.isnan(days_by_row)).any():
                continue
            if f"{periods}_days" not in place:
                sheet = with_column(
                    sheet, header, np.full(len(told), "", object), f"{periods}_days"
                )
            to = place.get(f"{periods}_days", len(sheet.headers) - 1)
            changed = {at: np.where(told, "", sheet.cells[at].astype(object))}
            changed[to] = np.where(told, days_by_row.astype(object), sheet.cells[to].astype(object))
            sheet = with_cells(sheet, changed)
    return sheet


def _days(text: str, in_weeks: bool) -> float:
    """The days that a cell gives, if it or its header has a unit."""
    match = _DURATION.fullmatch(text)
    if not match or not (match[1] or match[3] or match[4] or in_weeks):
        return np.nan
    return float(match[2].replace(",", ".")) * (1 if match[1] or match[3] else 7)
