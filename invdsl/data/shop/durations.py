"""Lead times and payment terms as people write them: "2 weeks", "10-14 days", "Net 30"."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from invdsl.data.exports import with_cells, with_column
from invdsl.data.shop.naming import cure
from invdsl.io.cells import Cells, text_of
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Sheet
from invdsl.io.spelling import fold

_DURATION = re.compile(
    r"(?P<net>net ?)?(?P<least>\d+ ?(?:-|\u2013|to) ?)?(?P<count>\d+(?:[.,]\d)?) ?"
    r"(?P<unit>d|days?|w|wks?|weeks?|months?|(?:business|working) days?)?\.?",
    re.IGNORECASE,
)
_DAYS = {"day": 1, "working": 7 / 5, "business": 7 / 5, "week": 7, "wk": 7, "month": 30}
_DAYS |= {"d": 1, "w": 7}
_LIKELY_DAYS = 7  # a lead time as long as this is more often one of days than of weeks


def with_days(sheet: Sheet, table: str, findings: Findings) -> Sheet:
    """The sheet with each duration that has a unit, in its cell or its header, as days."""
    for periods in ("lead_time", "payment_term"):
        for name in (f"{periods}_days", periods):
            place = {column: at for at, column in sheet.named.items()}
            if name not in place:
                continue
            at, header = place[name], text_of(sheet.headers[place[name]])
            cells, unit = Cells(sheet.cells[at]), re.search("week|wk|month", header.lower())
            usual = "" if name == periods else unit[0] if unit else "day"
            texts = cells.texts()
            days = np.array([_days(text, usual, periods == "lead_time") for text in texts], float)
            if np.isnan(days).all():
                continue
            if ranges := [t for t in texts[~np.isnan(days)] if re.search("-|\u2013|to", t)]:
                findings.note(table, f"of a range in {header!r}, the end counts: {listed(ranges)}")
            told = ~np.isnan(days := cells.spread(days))
            if f"{periods}_days" not in place:
                blank = np.full(len(told), "", object)
                sheet = with_column(sheet, header, blank, f"{periods}_days")
            to = place.get(f"{periods}_days", len(sheet.headers) - 1)
            changed = {at: np.where(told, "", sheet.cells[at].astype(object))}
            changed[to] = np.where(told, days.astype(object), sheet.cells[to].astype(object))
            sheet = with_cells(sheet, changed)
    return sheet


def _days(text: str, usual: str, ranges: bool) -> float:
    """The days that a cell gives, by its own unit or the `usual` one. NaN leaves it as it is."""
    match = _DURATION.fullmatch(text)
    if not match or (match["least"] and not ranges):
        return np.nan
    unit = (match["unit"] or ("day" if match["net"] else usual)).lower()
    if not unit or (unit == usual == "day" and match["count"] == text):
        return np.nan
    length = _DAYS[unit.split()[0] if " " in unit else unit.removesuffix("s")]
    return math.ceil(float(match["count"].replace(",", ".")) * length - 1e-9)


def with_likely_unit(
    sheet: Sheet, table: str, mapping: Mapping[str, str], periods_given: bool, findings: Findings
) -> Sheet:
    """Doubt a long "Lead time" without a unit. Unless `periods_given`, take it as days."""
    place = {column: at for at, column in sheet.named.items()}
    if "lead_time" not in place or "lead_time_days" in place:
        return sheet
    at, mapped = place["lead_time"], {fold(theirs.split(".")[-1]) for theirs in mapping}
    header = text_of(sheet.headers[at])
    longest = max((int(t) for t in Cells(sheet.cells[at]).texts() if t.isdecimal()), default=0)
    if header == "lead_time" or fold(header) in mapped or longest < _LIKELY_DAYS:
        return sheet
    if periods_given:
        message = f"read {header!r} as a number of periods, up to {longest}. If it is in days, "
        findings.note(table, message + cure(header, "lead_time_days"))
        return sheet
    message = f"read {header!r} as days (lead_time_days), since it reaches {longest}. "
    findings.note(table, f"{message}If it counts periods, {cure(header, 'lead_time')}")
    return replace(sheet, named={**sheet.named, at: "lead_time_days"})
