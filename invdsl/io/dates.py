"""Dates in their usual spellings. The order of day and month is never guessed."""

import datetime as dt
import re

import numpy as np

from invdsl.io.cells import Cells, factorized, text_of
from invdsl.io.spelling import fold

_MONTHS = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_TIME = re.compile(r"(?:T|,? +(?:at )?)\d{1,2}:\d\d.*")
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b"
)
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)")
_SHORT_MONTH = re.compile(r"\D+(?:-| ?')\d\d")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")
_SERIAL_ZERO = dt.date(1899, 12, 30)
_ORDERS = ("dmy", "mdy", "ymd")

Readings = dict[str, dt.date]


def parse_dates(cells: Cells, order: str | None) -> np.ndarray:
    """The cells as datetime64[D], NaT where blank or rejected. A month is its first day."""
    if cells.values.dtype.kind == "M":
        return cells.values.astype("datetime64[D]")
    codes, distinct = factorized(_without_times(cells.values))
    texts = [_TIME.sub("", text_of(value)) for value in distinct]
    readings = {text: read_date(text) for text in set(texts)}
    orders = [order] if order else _possible_orders([r for r in readings.values() if r])
    days: dict[str, np.datetime64] = {"": np.datetime64("NaT", "D")}
    faults = {}
    for text in readings.keys() - {""}:
        meant = sorted({readings[text][o] for o in orders if o in readings[text]})
        if len(meant) == 1:
            days[text] = np.datetime64(meant[0], "D")
        elif meant:
            choices = " or ".join(f'date_order = "{choice}"' for choice in orders)
            faults[text] = (
                f"{{}} is ambiguous: it could be {meant[0]} or {meant[1]}; "
                f"set the order under [input]: {choices}"
            )
        elif readings[text]:
            source = "that date_order sets" if order else "of the other dates"
            faults[text] = f"{{}} is not a date in the order {source} ({orders[0]})"
        else:
            faults[text] = "{} is not a date; write it as 2027-01-04"
    for at, code in enumerate(codes.tolist() if faults else ()):
        if texts[code] in faults:
            cells.reject(at, faults[texts[code]])
    return np.array([days.get(text, days[""]) for text in texts], "datetime64[D]")[codes]


def _without_times(values: np.ndarray) -> np.ndarray:
    """Cut off the times of day in one pass: a till has a million stamps, but few days."""
    try:
        days = _TIME.sub("", "\n".join(values)).split("\n")
    except TypeError:  # a workbook's own dates
        return np.array([x.date() if type(x) is dt.datetime else x for x in values], object)
    return np.array(days, object) if len(days) == len(values) else values


def read_date(text: str) -> Readings:
    """The day that a text names, under each order of day, month and year that fits it."""
    text = _FILLER.sub(" ", _TIME.sub("", text).lower()).strip()
    if week := _WEEK.fullmatch(text):
        try:
            return dict.fromkeys(_ORDERS, dt.date.fromisocalendar(int(week[1]), int(week[2]), 1))
        except ValueError:
            return {}
    if serial := _SERIAL.fullmatch(text):
        return dict.fromkeys(_ORDERS, _SERIAL_ZERO + dt.timedelta(int(serial[1])))
    parts = re.findall(r"\d+|[^\W\d_年月日]+", text)
    if len(parts) == 1 and text.isdecimal() and len(text) in (6, 8):
        parts = [text[:4], text[4:6], text[6:] or "1"]
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) not in (2, 3) or len(words) > 1:
        return {}
    if words:
        if len(numbers) == 1 and len(numbers[0]) != 4 and not _SHORT_MONTH.fullmatch(text):
            return {}  # 11-Jan is a day without its year
        month = _month(words[0])
        numbers = numbers if len(numbers) == 2 else ["1", *numbers]
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _everywhere(_day(year, month, day))
    if len(parts) == 2:
        month, year = sorted(parts, key=len)
        return _everywhere(_day(year, month, "1") if len(year) == 4 else None)
    a, b, c = parts
    if len(a) == 4:
        return _everywhere(_day(a, b, c))
    days = (_day(c, b, a), _day(c, a, b), _day(a, b, c))
    return {order: day for order, day in zip(_ORDERS, days, strict=True) if day}


def _everywhere(day: dt.date | None) -> Readings:
    return dict.fromkeys(_ORDERS, day) if day else {}


def _month(word: str) -> str:
    word = fold(word)
    found = [
        number
        for number, names in enumerate(_MONTHS, start=1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return str(found[0]) if len(found) == 1 else "0"


def _day(year: str, month: str, day: str) -> dt.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        return dt.date(full, int(month), int(day)) if 1900 <= full <= 2200 else None
    except ValueError:
        return None


def _possible_orders(readings: list[Readings]) -> list[str]:
    """The orders that fit the most cells."""
    days = {order: [r[order] for r in readings if order in r] for order in _ORDERS}
    most = max(map(len, days.values()))
    if most < len(readings):  # none fits all, so hold to one, and refuse the other cells
        return [max(_ORDERS, key=lambda order: len(days[order]))]
    spans = {o: max(d) - min(d) for o, d in days.items() if d and len(d) == most}
    # Nearly any 13/01/26 could be 2013-01-26, but days read as years scatter over decades.
    scattered = min(spans.values(), default=dt.timedelta()) + dt.timedelta(days=5 * 365)
    return [order for order, span in spans.items() if span <= scattered] or list(_ORDERS)
