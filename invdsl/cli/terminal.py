"""Printing, so that users' text stays text."""

import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import TextIO

# Control codes, and the marks that reverse the direction of text.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """The text with anything that a terminal would obey spelt out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def quoted(path: object) -> str:
    """A path as one word of a command, for the shells of this system."""
    if sys.platform != "win32":
        return shlex.quote(str(path))
    # cmd.exe knows no single quotes, and a Windows path has no double ones.
    return str(path) if re.fullmatch(r"[\w.:/\\-]+", str(path)) else f'"{path}"'


def say(text: str = "") -> None:
    """Print to standard output."""
    _print(text, sys.stdout)


def complain(text: str) -> None:
    """Print to standard error."""
    _print(text, sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(
        plain(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True
    )


def aligned(rows: Iterable[Sequence[object]], align: str, indent: str = "  ") -> str:
    """Rows as a table. `align` has "<" or ">" for each column."""
    from rich.cells import cell_len

    cells = [[plain(str(cell)).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(cell: str, side: str, width: int) -> str:
        room = " " * (width - cell_len(cell))
        return cell + room if side == "<" else room + cell

    return "\n".join(
        (indent + "  ".join(map(padded, row, align, widths))).rstrip() for row in cells
    )
