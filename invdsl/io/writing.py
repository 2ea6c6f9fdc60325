"""Writing tables so that labels stay text, and never become formulas."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from invdsl.io.cells import guarded
from invdsl.io.errors import InputError
from invdsl.io.xlsx import write_xlsx

SHEET_ROWS = 1_048_576


@contextmanager
def _whole_or_not_at_all(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, path: str | Path, *, bom: bool = False) -> None:
    """Write UTF-8 CSV. A label that starts as a formula does gets an apostrophe before it.

    `bom` starts the file with a byte-order mark, without which Excel garbles accents.
    """
    columns = [_csv_column(column) for _, column in frame.items()]
    with (
        _whole_or_not_at_all(Path(path)) as draft,
        draft.open("w", encoding="utf-8-sig" if bom else "utf-8", newline="") as file,
    ):
        file.write(",".join(_csv_cell(str(name)) for name in frame.columns) + "\n")
        file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _csv_column(column: pd.Series) -> list[str]:
    codes, values = pd.factorize(column)
    return np.array([*map(_csv_cell, values.tolist()), ""], object)[codes].tolist()


def _csv_cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value) + 0.0).removesuffix(".0")
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    if not isinstance(value, str):
        return str(value)
    text = guarded(value)
    # Semicolons and tabs too: a spreadsheet that splits on them would start a new cell there.
    if any(mark in text for mark in ',";\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


def write_workbook(
    sheets: Mapping[str, pd.DataFrame],
    path: str | Path,
    notes: Mapping[str, Mapping[str, str]] | None = None,
) -> None:
    """Write an .xlsx file. `notes` are shown on the headers, by sheet and column."""
    for name, frame in sheets.items():
        if len(frame) >= SHEET_ROWS:
            raise InputError(f"{name} has {len(frame):,} rows, too many for a workbook; use CSV")
    with _whole_or_not_at_all(Path(path)) as draft, draft.open("wb") as file:
        write_xlsx(sheets, file, notes or {})
