"""Which column each of a sheet's headers stands for, by the user's word or by its synonyms."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from invdsl.data.columns import IGNORE, Table
from invdsl.data.exports import with_cells
from invdsl.data.headers import column_named
from invdsl.data.synonyms import DOUBTFUL, EITHER, FREIGHT, PRICES, ranks, word_of, words
from invdsl.io.cells import Cells, blanks, text_of, texts_of
from invdsl.io.errors import Findings
from invdsl.io.sheet import Sheet

_CODE_AND_NAME = re.compile(r"\[(.+?)\] ")
_APOSTROPHE = re.compile(r"^'(?=\d)")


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
    labels: Mapping[str, Collection[str]] | None = None,
) -> Sheet:
    """The sheet with these columns named. `labels` are those that other sheets use, by key."""
    rivals: dict[int, tuple[str, int, bool]] = {}
    outranked: set[int] = set()
    # A column's own name, such as one of a block's, is no synonym of another.
    exact = {at: c for c in columns for at, rank in claims(sheet, table, c).items() if not rank}
    for column in columns:
        found = claims(sheet, table, column)
        if column not in ("product", "supplier") or set(found) - set(exact):
            found = {at: rank for at, rank in found.items() if exact.get(at, column) == column}
        if column in sheet.named.values():
            outranked |= found.keys()
        if not found or column in sheet.named.values():
            continue
        order = {at: (0, rank) for at, rank in found.items()}
        if len(found) > 1 and (used := (labels or {}).get(column)):
            for at, rank in found.items():
                order[at] = (-sum(text in used for text in Cells(sheet.cells[at]).texts()), rank)
        ranked = sorted(order, key=order.__getitem__)
        filled = (at for at in ranked if len(ranked) == 1 or not blanks(sheet.cells[at]).all())
        best = next(filled, ranked[0])
        sheet = replace(sheet, named={**sheet.named, best: column})
        # Where the other sheets' labels speak for one header, there is no doubt to report.
        outranked |= {at for at in found if order[best][0] < order[at][0] == 0}
        doubts = (at for at in found if at != best and not order[best][0] < order[at][0] == 0)
        rivals |= {at: (column, best, order[at] == order[best]) for at in doubts}
        if other := DOUBTFUL.get((table, word_of(header := text_of(sheet.headers[best])))):
            message = f"read {header!r} as {column}. If that is wrong, {cure(header, other)}"
            findings.note(table, message)
    for at, (column, best, tied) in rivals.items():
        if at not in sheet.named:
            _settle(sheet, table, column, (best, at), tied, findings)
            sheet = replace(sheet, named={**sheet.named, at: IGNORE})
    return replace(sheet, named=dict.fromkeys(outranked, IGNORE) | dict(sheet.named))


def _settle(
    sheet: Sheet, table: str, column: str, pair: tuple[int, int], tied: bool, findings: Findings
) -> None:
    """Say which of two headers for one column counts, or that the user has to."""
    chosen, other = (text_of(sheet.headers[at]) for at in pair)
    cells = [texts_of(sheet.cells[at]) for at in pair]
    if column == "name" or not any(cells[1]) or (cells[0] == cells[1]).all():
        return
    if tied:
        message = f"could be {chosen!r} or {other!r}; {cure(chosen, column)}"
        findings.fault(table, None, column, message + f' or "{other}" = "{column}"')
    else:
        message = f"read {chosen!r} as {column}, and not {other!r}. For that, {cure(other, column)}"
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
        cures = f'{cure(header, left[0])} or "{header}" = "{left[-1]}"'
        price_list = "supplier" in named and "initial_stock" not in named
        if len(left) > 1 and price_list and word_of(header) in PRICES:
            findings.note(
                table, f"read {header!r} as {left[0]}, beside a supplier. To settle it, {cures}"
            )
        elif len(left) > 1:
            findings.fault(table, None, header, f"could be {left[0]} or {left[1]}; {cures}")
        sheet = replace(sheet, named={**sheet.named, at: left[0]})
    return sheet


def named_as_freight(sheet: Sheet, table: str, findings: Findings) -> Sheet:
    """Name a header such as Shipping as the order cost, if no supplier has two amounts in it."""
    place = {column: at for at, column in sheet.named.items()}
    if "order_cost" in place or "supplier" not in place:
        return sheet
    for at, header in enumerate(map(text_of, sheet.headers)):
        if at in sheet.named or word_of(header) not in words(FREIGHT):
            continue
        pairs = zip(*(texts_of(sheet.cells[k]) for k in (place["supplier"], at)), strict=True)
        amounts = {(supplier, amount) for supplier, amount in pairs if amount}
        numeric = all(any(map(str.isdigit, amount)) for _, amount in amounts)
        if amounts and numeric and len(amounts) == len(dict(amounts)):
            message = f"read {header!r} as the cost of an order. If it is for a unit, "
            findings.note(table, message + cure(header, IGNORE))
            return replace(sheet, named={**sheet.named, at: "order_cost"})
    return sheet


def with_plain_codes(sheet: Sheet, known: Collection[str]) -> Sheet:
    """The products without the apostrophe of '007, and "[A1] Tea" as A1 where that is `known`."""

    def plain(text: str) -> str:
        shown = _CODE_AND_NAME.match(text)
        return shown[1] if shown and shown[1] in known else _APOSTROPHE.sub("", text)

    for at in (at for at, name in sheet.named.items() if name in ("product", "supplier_sku")):
        cells = Cells(sheet.cells[at])
        texts = cells.texts()
        codes = np.array([*map(plain, texts)], object)
        if (codes != texts).any():
            sheet = with_cells(sheet, {at: cells.spread(codes)})
    return sheet


def cure(header: str, column: str) -> str:
    return f'say under [columns]: "{header}" = "{column}"'
