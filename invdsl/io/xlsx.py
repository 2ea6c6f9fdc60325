"""Writing .xlsx quickly.

XlsxWriter makes the workbook, its styles and its headers. The rows are spliced in here, with each
distinct value spelt once, because writing a large plan cell by cell takes many times as long.
"""

import datetime as dt
import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from html import escape
from typing import IO, Any

import numpy as np
import pandas as pd

_CHUNK = 50_000
_DAY_ZERO = pd.Timestamp("1899-12-30")
# What XML cannot hold, and text that looks like the escape for it.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_xlsx(
    sheets: Mapping[str, pd.DataFrame], file: IO[bytes], notes: Mapping[str, Mapping[str, str]]
) -> None:
    from xlsxwriter.utility import xl_rowcol_to_cell

    skeleton, styles = _skeleton(sheets, notes)
    frames = {f"xl/worksheets/sheet{n}.xml": f for n, f in enumerate(sheets.values(), start=1)}
    with (
        zipfile.ZipFile(skeleton) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            frame = frames.get(name)
            if frame is None or frame.empty:
                target.writestr(name, source.read(name))
                continue
            head, end, tail = source.read(name).decode().partition("</sheetData>")
            corner = xl_rowcol_to_cell(len(frame), len(frame.columns) - 1)
            head = re.sub('<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', head)
            with target.open(name, "w") as part:
                part.write(head.encode())
                part.writelines(chunk.encode() for chunk in _rows(frame, *styles))
                part.write((end + tail).encode())


def _skeleton(
    sheets: Mapping[str, pd.DataFrame], notes: Mapping[str, Mapping[str, str]]
) -> tuple[io.BytesIO, tuple[int, int]]:
    """The workbook with its headers only, and the numbers of its text and date styles."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        text, date = (book.add_format({"num_format": form}) for form in ("@", "yyyy-mm-dd"))
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for at, (header, column) in enumerate(frame.items()):
                sample = column.iloc[:200].dropna().tolist()
                width = min(70, 3 + max(len(str(cell)) for cell in [header, *sample]))
                # Cells formatted as text keep the zeros of a code that is typed in later.
                is_text = column.dtype.kind == "O" and all(isinstance(x, str) for x in sample)
                sheet.set_column(at, at, width, text if is_text else None)
                sheet.write_string(0, at, str(header), bold)
                if note := notes.get(name, {}).get(str(header)):
                    sheet.write_comment(0, at, note, {"x_scale": 2})
            # A style is saved only if something has it, so two spare columns do.
            for spare, style in enumerate((text, date), start=len(frame.columns) + 20):
                sheet.set_column(spare, spare, None, style)
    return buffer, (text.xf_index, date.xf_index)


def _rows(frame: pd.DataFrame, text_style: int, date_style: int) -> Iterator[str]:
    for start in range(0, len(frame), _CHUNK):
        columns = []
        for _, column in frame.iloc[start : start + _CHUNK].items():
            # Factorizing a mixed column would take True for 1.
            if pd.api.types.infer_dtype(column).startswith("mixed"):
                codes, values = np.arange(len(column)), column
            else:
                codes, values = pd.factorize(column)
            cells = [_cell(value, text_style, date_style) for value in values.tolist()]
            columns.append(np.array([*cells, "<c/>"], object)[codes].tolist())
        rows = enumerate(zip(*columns, strict=True), start=start + 2)
        yield "".join(f'<row r="{number}">{"".join(cells)}</row>' for number, cells in rows)


def _cell(value: Any, text_style: int, date_style: int) -> str:
    if isinstance(value, bool | np.bool_):
        return f'<c t="b"><v>{int(value)}</v></c>'
    if isinstance(value, float | int | np.number) and math.isfinite(value):
        return f"<c><v>{value}</v></c>"
    if not isinstance(value, str) and pd.isna(value) is True:
        return "<c/>"
    if isinstance(value, dt.date):
        days = (pd.Timestamp(value).tz_localize(None) - _DAY_ZERO) / pd.Timedelta(days=1)
        return f'<c s="{date_style}"><v>{days}</v></c>'
    text = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(str(value), quote=False))
    return f'<c s="{text_style}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
