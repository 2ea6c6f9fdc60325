"""Writing tables so that labels stay text, and never become formulas."""

import codecs
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from invdsl.io.cells import guarded
from invdsl.io.errors import InputError
from invdsl.io.xlsx import write_xlsx

SHEET_ROWS = 1_048_576
_CHUNK = 200_000


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file to write to. It takes the place of `path` only once all of it is on the disk."""
    # The draft's name is short whatever the file's, which may be as long as names can be.
    draft = path.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        error.filename, error.filename2 = str(path), None
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(text: str, path: str | Path) -> None:
    with whole_file(Path(path)) as file:
        file.write(text.encode())


def write_csv(frame: pd.DataFrame, path: str | Path, *, bom: bool = False) -> None:
    """Write UTF-8 CSV. A label that starts as a formula does gets an apostrophe before it.

    `bom` starts the file with a byte-order mark, without which Excel garbles accents.
    """
    with whole_file(Path(path)) as file:
        file.writelines(csv_bytes(frame, bom=bom))


def csv_bytes(frame: pd.DataFrame, *, bom: bool = False) -> Iterator[bytes]:
    """What `write_csv` writes, piece by piece."""
    yield codecs.BOM_UTF8 if bom else b""
    for start in range(0, max(len(frame), 1), _CHUNK):
        lines = csv_lines(frame.iloc[start : start + _CHUNK])[1 if start else 0 :]
        yield "\n".join([*lines, ""]).encode()


def csv_lines(frame: pd.DataFrame) -> list[str]:
    """The header and each row as a line of CSV, without its line end."""
    columns = [_csv_column(column) for _, column in frame.items()]
    header = ",".join(_csv_cell(str(name)) for name in frame.columns)
    return [header, *map(",".join, zip(*columns, strict=True))]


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
    with whole_file(Path(path)) as file:
        write_xlsx(sheets, file, notes or {})
