"""Headers."""

from invdsl.data.errors import Findings
from invdsl.data.schema import Table
from invdsl.data.settings import Settings
from invdsl.data.sheet import Rows, Sheet


def arrange(sheet: Sheet, table: Table, settings: Settings, findings: Findings) -> Rows | None:
    cells = dict(zip(sheet.headers, sheet.cells, strict=True))
    missing = [c.name for c in table.columns if c.required and c.name not in cells]
    for name in missing:
        findings.fault(table.name, None, name, "the column is missing")
    extra = {name: cells.pop(name) for name in list(cells) if name not in table.names}
    for name in extra:
        findings.warn(table.name, f"ignored column {name!r}")
    return None if missing else Rows(cells, sheet.rows, extra)
