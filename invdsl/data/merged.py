"""A number in merged cells may be the total of its rows, or the amount of each."""

from collections.abc import Mapping

import numpy as np

from invdsl.io.cells import text_of, texts_of
from invdsl.io.errors import Findings
from invdsl.io.sheet import Sheet


def check_merged(
    sheet: Sheet,
    amounts: Mapping[int, str],
    places: Mapping[str, int],
    table: str,
    findings: Findings,
) -> None:
    """Refuse merged numbers in the columns that add up. `amounts` names those, by position."""
    for merged in sheet.merged:
        at = merged.columns[0]
        if at not in amounts:
            continue
        rows = slice(*np.searchsorted(sheet.rows, [merged.rows.start, merged.rows.stop]))
        cells = sheet.cells[at][rows]
        across = sum(amounts.get(other) == amounts[at] for other in merged.columns)
        if len(cells) * across < 2 or text_of(cells[0]) in ("", "0"):
            continue
        if amounts[at] in ("initial_stock", "on_order") and _stated_once(sheet, rows, places):
            continue
        message = (
            f"{text_of(cells[0])!r} is in the merged cells {merged.name}, so it could be their "
            "total or the amount of each; unmerge them, and give each its own number"
        )
        findings.fault(table, merged.rows[0], amounts[at], message)


def _stated_once(sheet: Sheet, rows: slice, places: Mapping[str, int]) -> bool:
    """Whether the rows are one item's, and each has another supplier or price."""
    texts = {name: texts_of(sheet.cells[at][rows]) for name, at in places.items()}
    item = [texts[key] for key in ("warehouse", "product") if key in texts]
    offer = [texts[key] for key in ("supplier", "unit_cost") if key in texts]
    offers = list(zip(*offer, strict=True))
    return len(set(zip(*item, strict=True))) == 1 and 0 < len(offers) == len(set(offers))
