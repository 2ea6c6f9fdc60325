"""From the user's headers to the schema's columns, and from periods across to long form."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from invdsl.data.columns import IGNORE, Column, Table
from invdsl.data.exports import export_headers
from invdsl.data.merged import check_merged
from invdsl.data.periods import names_a_period
from invdsl.data.presets import shop_would
from invdsl.data.schema import KEYED, TABLES
from invdsl.data.settings import Settings
from invdsl.data.synonyms import TELLTALE, ranks, unit_free, vocabulary, word_of
from invdsl.io.cells import blanks, text_of
from invdsl.io.dates import read_date
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import HEADER_ROWS, Rows, Sheet
from invdsl.io.spelling import closest, fold

_COLUMNS = {fold(name) for table in TABLES.values() for name in table.names}
_IN_PERIODS = ("lead_time", "payment_term", "shelf_life")
_WITHOUT_WAREHOUSE = ("stock", "demand", "open_orders")


def column_named(header: Any, table: Table, mapping: Mapping[str, str]) -> tuple[str | None, bool]:
    """The column that a header stands for, and whether [columns] says so."""
    known = {fold(name): name for name in table.names}
    if any(column.name == "period" and column.required for column in table.columns):
        known.setdefault("date", "period")
    text = text_of(header)
    own = {fold(theirs): fold(ours) for theirs, ours in mapping.items()}
    for key in (fold(table.name + text), fold(text)) if text else ():
        if own.get(key) == IGNORE or own.get(key) in known:
            return known.get(own[key], IGNORE), True
    return known.get(fold(text)) or known.get(unit_free(text)), False


def is_known(header: str, table: Table, settings: Settings) -> bool:
    """Whether a header may stand for a column, or tell what kind of file it is in."""
    if column_named(header, table, settings.columns)[0]:
        return True
    word = word_of(header)
    common = word in _COLUMNS or word in vocabulary() or word in export_headers()
    return settings.input.recognise and common


def find_header(
    top: Sequence[Sequence[Any]], table: Table, settings: Settings
) -> tuple[int, tuple[int, int]]:
    """Which of the first rows holds the headers, and a score to compare ways of splitting by."""

    def score(row: Sequence[Any]) -> tuple[int, int]:
        texts = [text for text in map(text_of, row) if text]
        known = (text for text in texts[:60] if is_known(text, table, settings))
        return len({column_named(t, table, settings.columns)[0] or fold(t) for t in known}), len(
            texts
        )

    scores = [score(row) for row in top[:HEADER_ROWS]] or [(0, 0)]
    most_known = max(known for known, _ in scores)
    candidates = [at for at, (known, _) in enumerate(scores) if known == most_known]
    # A title such as "Budget" names a column too, but stands alone in its row.
    if most_known == 1 and table.across and scores[candidates[0]][1] == 1:
        candidates = list(range(candidates[0], len(scores)))
    best = max(candidates, key=lambda at: (scores[at][1] > 1, scores[at][0], -at))
    return best, scores[best]


def check_mapping(
    mapping: Mapping[str, str], schema: Mapping[str, Table], findings: Findings
) -> None:
    names = {fold(name): name for table in schema.values() for name in (*table.names, IGNORE)}
    soft = {fold(c.name) for table in schema.values() for c in table.columns if c.soft}
    known = {*names, "onorder", "received"}
    names = {
        key: name for key, name in names.items() if key not in soft - {"leadtime", "leadtimedays"}
    }
    for theirs, ours in mapping.items():
        if fold(ours) in known:
            continue
        message = f"no table has a column {ours!r}"
        if fold(theirs) in names:
            message += f'; your own header goes on the left: "{ours}" = "{theirs}"'
        elif match := closest(ours, names.values(), cutoff=0.8):
            message += f"; did you mean {match!r}?"
        else:  # it may be a parameter of a block that is loaded later
            findings.warn("settings", f"[columns] {theirs}: {message}")
            continue
        findings.fault("settings", None, f"columns.{theirs}", message)


def arrange(sheet: Sheet, table: Table, settings: Settings, findings: Findings) -> Rows | None:
    """The unparsed cells under canonical names, in long form. None if a column is lacking."""
    faults_before = len(findings.faults)
    for note in sheet.notes:
        findings.note(table.name, note)
    places = _places(sheet, table, settings, findings)
    columns = {name: sheet.cells[at] for name, at in places.items() if name in table.names}
    others = [at for at in range(len(sheet.headers)) if at not in places.values()]
    time = "date" if "date" in table.names else "period"
    across = []
    if table.across and not columns.keys() & {time, table.across}:
        is_time = read_date if time == "date" else names_a_period
        texts = {at: text_of(sheet.headers[at]) for at in others}
        if any(map(is_time, texts.values())):  # then 2026-13 is a fault, not a further column
            across = [at for at, text in texts.items() if is_time(text) or text[:1].isdigit()]
    extra = {}
    for at in sorted(set(others) - set(across)):
        if header := text_of(sheet.headers[at]):
            extra[header] = sheet.cells[at]
        elif not blanks(sheet.cells[at]).all():
            findings.note(table.name, f"ignored column {at + 1}, which has no header")

    present = {*columns, *((time, table.across or "") if across else ())}
    _check_columns(present, list(extra), sheet, table, settings, findings)
    if len(findings.faults) > faults_before:
        return None
    amounts = {places[c.name]: c.name for c in table.columns if c.additive and c.name in places}
    if across and table[str(table.across)].additive:
        amounts |= dict.fromkeys(across, str(table.across))
    check_merged(sheet, amounts, places, table.name, findings)
    spare, ignored = _spare(sheet, places, table)
    rows = Rows(columns, sheet.rows, extra, sheet.decimal, spare=spare, ignored=ignored)
    return _long(rows, sheet, across, time, table) if across else rows


def _spare(
    sheet: Sheet, places: Mapping[str, int], table: Table
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """The columns that a block may yet claim by their headers, and which of them are ignored."""
    spare, ignored = {}, []
    for name, at in places.items() if table.name != "sales" else ():
        header = text_of(sheet.headers[at])
        if name not in table.names and header not in spare:
            ignored.append(header)
        if name not in table.names or table[name].soft or fold(header) != fold(name):
            spare[header] = sheet.cells[at]
    return spare, tuple(ignored)


def _places(sheet: Sheet, table: Table, settings: Settings, findings: Findings) -> dict[str, int]:
    """The position of each known column, and of those that are to be left out unremarked."""
    named = [
        (sheet.named[at], True)
        if at in sheet.named
        else column_named(header, table, settings.columns)
        for at, header in enumerate(sheet.headers)
    ]
    texts = [text_of(header) for header in sheet.headers]
    places = {}
    for column in table.columns:
        claims = [at for at, (name, _) in enumerate(named) if name == column.name]
        exact = [at for at, text in enumerate(texts) if fold(text) == fold(column.name)]
        chosen = [at for at in claims if named[at][1]] or [at for at in claims if at in exact]
        # Cleaned tables are read again under the same [columns], and must keep their keys.
        chosen = chosen or claims or (exact if column.required else [])
        if column.soft and settings.model.preset == "paper":
            chosen = chosen[:1]
        if len(chosen) > 1:
            both = " and ".join(repr(texts[at]) for at in chosen)
            findings.fault(table.name, None, column.name, f"is given more than once, as {both}")
        if chosen:
            places[column.name] = chosen[0]
        for at in set(claims) - set(chosen):
            places[f"{IGNORE} {at}"] = at
            message = f"ignored column {texts[at]!r}: {texts[chosen[0]]!r} is {column.name}"
            findings.note(table.name, message)
    return places | {f"{IGNORE} {at}": at for at, (name, _) in enumerate(named) if name == IGNORE}


def _check_columns(
    present: set[str],
    extra: list[str],
    sheet: Sheet,
    table: Table,
    settings: Settings,
    findings: Findings,
) -> None:
    """A misspelt column is a fault, since its values would silently become defaults."""
    twins = {name.removesuffix("_days") for name in present}
    absent = [c for c in table.columns if c.name.removesuffix("_days") not in twins]
    suggested, ignored = set(), []
    for header in extra:
        synonym = next((c.name for c in absent if word_of(header) in ranks(table.name, c.name)), "")
        shop = (
            shop_would(f"reads it as {synonym}") if synonym and not settings.input.recognise else ""
        )
        if meant := _meant(
            header, [c for c in absent if c.required or (table.strict and not c.soft)]
        ):
            suggested.add(meant)
            if meant in _IN_PERIODS:
                shop = f". Mind that {meant} counts periods{shop}"
            findings.fault(
                table.name,
                None,
                header,
                f"unknown column; did you mean {meant!r}? Rename it, or say under [columns] "
                f'"{header}" = "{meant}" or "{header}" = "{IGNORE}"{shop}',
            )
            continue
        homes = [
            name
            for name in KEYED
            if any(fold(c.name) == fold(header) and not c.key for c in TABLES[name].columns)
        ]
        hint = f", which belongs in {homes[0]}" if homes and table.name in KEYED else ""
        if not hint and (near := closest(header, [c.name for c in absent if c.soft], cutoff=0.8)):
            hint = f"; did you mean {near!r}?"
        if hint or not settings.input.recognise:
            findings.warn(table.name, f"ignored column {header!r}{hint}{shop}")
        else:
            ignored.append(repr(header))
    if ignored:  # an export has many
        findings.warn(table.name, f"ignored column{'s' * (len(ignored) > 1)} {listed(ignored, 40)}")
    has_values = any(c.name in present for c in table.columns if not c.key and c.kind != "date")
    for column in absent:
        needed = column.required or (column.name == table.across and not has_values)
        if needed and column.name not in suggested:
            found = listed((repr(text_of(header)) for header in sheet.headers), 8)
            optional = column.name == "warehouse" and table.name in _WITHOUT_WAREHOUSE
            synonyms = any(word_of(header) in ranks(table.name, column.name) for header in extra)
            shop = shop_would("does without it" if optional else "finds it") * (
                optional or synonyms
            )
            findings.fault(
                table.name,
                None,
                column.name,
                f"is missing; the headers are {found}. If one of them holds it, say so under "
                f'[columns]: "your header" = "{column.name}"{shop}',
            )


def _meant(header: str, absent: list[Column]) -> str | None:
    if match := closest(header, [column.name for column in absent], cutoff=0.8):
        return match
    text = fold(header)
    for column in absent:
        name = fold(column.name)
        longer = text.startswith(name) and (column.required or not column.key)
        if longer or sorted(text) == sorted(name):
            return column.name
        if text in TELLTALE.get(column.name, "").split():
            return column.name
    return None


def _long(rows: Rows, sheet: Sheet, across: list[int], time: str, table: Table) -> Rows:
    headers = np.array([text_of(sheet.headers[at]) for at in across], object)
    blocks = [sheet.cells[at] for at in across]
    if len({block.dtype for block in blocks}) > 1:
        blocks = [block.astype(object) for block in blocks]
    values, when = np.column_stack(blocks).ravel(), np.tile(headers, len(rows))
    long = rows.where(np.repeat(np.arange(len(rows)), len(across)))
    long = replace(long, columns=long.columns | {time: when, str(table.across): values}, under=when)
    # A blank is no row at all, except in sales, where no row would mean that nothing was sold.
    return long if time == "date" else long.where(~blanks(values))
