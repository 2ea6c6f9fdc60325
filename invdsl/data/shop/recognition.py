"""Which table each sheet holds, by its name, an export's signature, or its headers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from invdsl.data.columns import IGNORE, Table
from invdsl.data.exports import Export, export_of, exports, with_columns_of, without_quirks
from invdsl.data.shop.durations import with_days, with_likely_unit
from invdsl.data.shop.flat import ITEMS, PARTS, items_table
from invdsl.data.shop.naming import (
    claims,
    named_as_freight,
    named_by_elimination,
    named_by_synonyms,
    named_by_user,
    with_plain_codes,
)
from invdsl.data.synonyms import PRICES, word_of
from invdsl.data.tables import TABLES
from invdsl.io.cells import Cells, text_of
from invdsl.io.dates import read_date
from invdsl.io.errors import Findings
from invdsl.io.sheet import Sheet
from invdsl.io.spelling import fold

_FLAT = (ITEMS, *PARTS)
_KEYS = ("product", "supplier", "warehouse")
_ESSENTIAL = {"unit_cost", "initial_stock"}
_OF_A_PLAN = {"arrivalperiod", "closingstock", "demandshort"}
_BOUGHT = re.compile(r"purchas|open|incoming|inbound", re.I)
_NOT_SOLD = re.compile(r"purchas|return|refund|transfer|adjust|receiv|movement|waste", re.I)


@dataclass(frozen=True)
class Found:
    """A sheet, and the table that it holds. Messages call it by its `label`."""

    table: str
    sheet: Sheet
    label: str
    named: bool = True
    export: Export | None = None

    @property
    def columns(self) -> set[str]:
        return {twinless(name) for name in self.sheet.named.values()} - {IGNORE, *_KEYS}


def twinless(column: str) -> str:
    return column.removesuffix("_days")


def is_of_a_plan(sheet: Sheet) -> bool:
    return any(fold(text_of(header)) in _OF_A_PLAN for header in sheet.headers)


def table_of(sheet: Sheet, mapping: Mapping[str, str]) -> str | None:
    """The table that a sheet's headers belong to, if they leave no doubt."""
    if export := export_of(sheet):
        return export.table
    if is_of_a_plan(sheet) or not sheet.headers:
        return None
    mapped = {fold(theirs.split(".")[-1]): ours for theirs, ours in mapping.items()}
    texts = [text_of(header) for header in sheet.headers]
    sheet = replace(sheet, headers=[mapped.get(fold(text), text) for text in texts], named={})

    def has(table: str, *columns: str) -> bool:
        return all(claims(sheet, table, column) for column in columns)

    name, values = sheet.source, [c for c in items_table(TABLES).names if c not in (*_KEYS, "name")]
    if has("open_orders", "product", "quantity") and not has("", "initial_stock"):
        due = has("open_orders", "period") and has("", "supplier")
        if due or (_BOUGHT.search(name) and not has("sales", "date")):
            return "open_orders"
    if has("", "product", "mean") and (has("demand", "period") or has("", "date")):
        return "demand"
    dates = sum(bool(read_date(text)) for text in texts)
    if has("", "product") and (dates > 1 or has("sales", "date", "quantity")):
        if re.search("forecast|demand", name, re.IGNORECASE):
            return "demand"
        if has("", "initial_stock") or re.search("stock|inventory", name, re.IGNORECASE):
            return ITEMS if dates < 2 else None
        bought = has("", "supplier") and not re.search("sale|sold", name, re.IGNORECASE)
        return None if bought or _NOT_SOLD.search(name) else "sales"
    pairs = has("", "supplier") and not _lists_suppliers(sheet)
    gives = pairs or any(has(ITEMS, value) for value in values)
    if has("", "period") or not (gives or _has_a_price(sheet)):
        return None
    return ITEMS if has("", "product") or has("", "supplier") else None


def recognised(
    named: Mapping[str, Sheet],
    strangers: Sequence[Sheet],
    schema: Mapping[str, Table],
    mapping: Mapping[str, str],
    findings: Findings,
    periods_given: bool = True,
) -> list[Found]:
    """Every sheet that is to be read, with its columns named. Those with a name come first.

    `periods_given` says whether the settings have chosen the length of a period.
    """
    schema = {**schema, ITEMS: items_table(schema)}
    found = [_with_export(Found(name, sheet, name)) for name, sheet in named.items()]
    for sheet in strangers:
        if table := table_of(sheet, mapping):
            found.append(_with_export(Found(table, sheet, sheet.source, named=False)))
    labels = {key: _labels(found, key) for key in ("product", "supplier")}
    periods_given |= any(one.table == "demand" for one in found)
    kept: list[Found] = []
    drafts = [_named(one, schema, mapping, labels, Findings()) for one in found]
    flat = [draft for draft in drafts if draft.table in _FLAT]
    # One program's exports complete each other, whatever one of them is called.
    by_name = {c for draft in flat if draft.named and not draft.export for c in draft.columns}
    anywhere = {c for draft in flat for c in draft.columns}
    if not any("lead_time" in d.columns and "product" in d.sheet.named.values() for d in flat):
        anywhere.discard("lead_time")  # a supplier's leaves room for a product's own
    for one, draft in zip(found, drafts, strict=True):
        findings.sources |= dict.fromkeys((one.table, ITEMS, "suppliers", ""), one.label)
        if not one.named and (rival := _rival(draft, by_name, named)):
            findings.note(one.table, f"ignored this file, since {rival} given by a file of its own")
            continue
        one = _named(one, schema, mapping, labels, findings)
        one = _widened(one, schema[ITEMS], anywhere, mapping, findings)
        if one.table == ITEMS:
            wanted = set(schema[ITEMS].names) - (anywhere & _ESSENTIAL)
            one = replace(one, sheet=named_by_elimination(one.sheet, ITEMS, wanted, findings))
            if "order_cost" not in anywhere:
                one = replace(one, sheet=named_as_freight(one.sheet, ITEMS, findings))
        sheet = with_likely_unit(one.sheet, one.table, mapping, periods_given, findings)
        sheet = with_plain_codes(sheet, labels["product"])
        kept.append(_finished(replace(one, sheet=sheet), findings))
    findings.sources.clear()
    return kept


def _with_export(found: Found) -> Found:
    """An export is read as what it is, also under a name such as products.csv."""
    export = export_of(found.sheet)
    if export and (export.table == found.table or (export.table == ITEMS and found.table in PARTS)):
        return replace(found, table=export.table, export=export)
    return found


def _labels(found: Sequence[Found], key: str) -> set[str]:
    """A key's labels, in the sheets that leave no doubt about its column."""
    labels: set[str] = set()
    for one in found:
        table = "suppliers" if _lists_suppliers(one.sheet) else ""
        sure = [at for at, rank in claims(one.sheet, table, key).items() if rank <= 4]
        if len(sure) == 1:
            labels.update(Cells(one.sheet.cells[sure[0]]).texts())
    return labels - {""}


def _rival(draft: Found, by_name: set[str], named: Mapping[str, Sheet]) -> str | None:
    """What makes a sheet without a name needless, such as an old copy of a table."""
    if draft.table != ITEMS:
        return f"{draft.table} is" if draft.table in named else None
    gives = draft.columns - {"name"}
    if not gives & _ESSENTIAL and _has_a_price(draft.sheet):
        gives.add("unit_cost")
    main = gives & _ESSENTIAL or gives
    if main and main <= by_name:
        return f"{' and '.join(sorted(main))} {'is' if len(main) == 1 else 'are'}"
    return None


def _has_a_price(sheet: Sheet) -> bool:
    free = (header for at, header in enumerate(sheet.headers) if at not in sheet.named)
    return any(word_of(text_of(header)) in PRICES for header in free)


def _named(
    found: Found,
    schema: Mapping[str, Table],
    mapping: Mapping[str, str],
    labels: Mapping[str, set[str]],
    findings: Findings,
) -> Found:
    table = schema[found.table]
    stem = found.sheet.source.split(".")[0]
    aliases = [replace(table, name=name) for name in (stem, found.label, table.name) if name]
    sheet = named_by_user(found.sheet, aliases, mapping)
    if found.export:
        sheet = with_columns_of(found.export, sheet, table.names)
    columns = sorted(table.names, key=lambda name: name not in _KEYS)
    context = "suppliers" if found.table == ITEMS and _lists_suppliers(sheet) else table.name
    if context != table.name:
        columns = [name for name in columns if name not in ("product", "name")]
    return replace(found, sheet=named_by_synonyms(sheet, context, columns, findings, labels))


def _lists_suppliers(sheet: Sheet) -> bool:
    """Whether a sheet has no products. A Name beside a supplier, with no goods' terms, is its."""
    ranks = claims(sheet, "", "product").values()
    if "product" in sheet.named.values() or min(ranks, default=5) <= 4:
        return False
    goods = _has_a_price(sheet) or any(claims(sheet, ITEMS, column) for column in _ESSENTIAL)
    return not ranks or (bool(claims(sheet, "", "supplier")) and not goods)


def _widened(
    found: Found, items: Table, given: set[str], mapping: Mapping[str, str], findings: Findings
) -> Found:
    """Read a standard table as items, if it has columns of another that nothing else gives."""
    sheet, named = found.sheet, set(found.sheet.named.values())
    by_period = "period" in named or (found.table == "prices" and "unit_cost" not in named)
    if found.table not in PARTS or by_period:
        return found
    allowed = items.names
    if found.table in ("suppliers", "order_costs"):
        allowed = ["order_cost", "free_from"]
    foreign = [name for name in allowed if twinless(name) not in given and name not in named]
    values = [name for name in foreign if name not in _KEYS]
    own = replace(items, name=found.label, columns=tuple(items[name] for name in foreign))
    context = "suppliers" if found.table == "suppliers" else ""
    wider = named_by_synonyms(named_by_user(sheet, [own], mapping), context, values, Findings())
    if not set(wider.named.values()) & set(values) and not (
        _has_a_price(wider) and found.table == "products"
    ):
        return found
    sheet = named_by_synonyms(named_by_user(sheet, [own], mapping), context, foreign, findings)
    return replace(found, table=ITEMS, sheet=sheet)


def _finished(found: Found, findings: Findings) -> Found:
    """Undo an export's quirks, and say what was read as what."""
    sheet, line = found.sheet, len(findings.readings)
    general = (e for e in exports() if e.any_file and e.table == found.table and e.fits(sheet))
    for export in [found.export, *general] if found.export else list(general):
        sheet = without_quirks(export, sheet, found.table, findings)
    sheet = with_days(sheet, found.table, findings)
    pairs = [(text_of(sheet.headers[at]), name) for at, name in sheet.named.items()]
    renamed = [f"{h!r} as {name}" for h, name in pairs if name != IGNORE and fold(h) != fold(name)]
    if renamed or found.export or found.label != found.table:
        kind = f"{found.table} ({found.export.name})" if found.export else found.table
        reading = f"Read {sheet.source or found.label} as {kind}" + ": " * bool(renamed)
        findings.readings.insert(line, reading + ", ".join(renamed))
    if found.export:  # its many other columns are no surprise
        rest = dict.fromkeys(range(len(sheet.headers)), IGNORE)
        sheet = replace(sheet, named=rest | dict(sheet.named))
    return replace(found, sheet=sheet)
