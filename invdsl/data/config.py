"""Settings as files hold them: TOML, or the rows of a `settings` sheet."""

import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from invdsl.data.settings import merged, section_keys
from invdsl.io.cells import text_of
from invdsl.io.dates import read_date
from invdsl.io.decoding import decode
from invdsl.io.errors import Findings, InputError
from invdsl.io.spelling import fold


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = decode({"": path.read_bytes()}, None)[""][0].decode()
        # Editors for prose put in these, and TOML has no use for them outside a string.
        text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(re.sub("[\u201c\u201d]", '"', text).replace("\xa0", " "))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f": {text.split(chr(10))[int(line[1]) - 1].strip()}" if line else ""
        raise InputError(
            f"{path} is not valid TOML: {error}{shown}. Put text in quotes, write decimals with "
            "a point, and true or false in lower case"
        ) from None


def settings_in(grid: np.ndarray) -> dict[str, Any]:
    """Rows of `model.service_level | 0.95`, or with the section in a column or row of its own."""
    findings, sections = Findings(), section_keys()
    rows = [[text_of(cell) for cell in row] for row in grid]
    header = next((at for at, row in enumerate(rows) if "value" in map(fold, row)), -1)
    first = min((at for row in rows[max(header, 0) :] for at, x in enumerate(row) if x), default=0)
    last = [fold(text) for text in rows[header]].index("value") if header >= 0 else first + 1
    settings: dict[str, Any] = {}
    seen: dict[tuple[str, ...], Any] = {}
    heading = ""
    for at in range(header + 1, len(rows)):
        name = ".".join(filter(None, rows[at][first:last]))
        if last >= len(rows[at]) or not rows[at][last]:
            if name.startswith("[") or fold(name) in sections:
                heading = name.strip("[]")
            continue
        path = _path(name, heading, sections)
        value = _value(grid[at, last], path)
        if seen.setdefault(path, value) != value:
            findings.fault("settings", at + 1, ".".join(path), "is given twice, with two values")
        for key in reversed(path):
            value = {key: value}
        settings = merged(settings, value)
    findings.raise_faults()
    return settings


def _path(name: str, heading: str, sections: dict[str, list[str]]) -> tuple[str, ...]:
    section, _, key = name.partition(".")
    if not (key and fold(section) in sections):
        homes = [home for home, keys in sections.items() if fold(name) in map(fold, keys)]
        if not heading and not homes:
            return (name,)
        section, _, key = f"{heading or homes[0]}.{name}".partition(".")
    section = fold(section)
    known = {fold(known): known for known in sections.get(section, ())}
    if section == "solver" and "." in key:  # a solver's own option, whose name may hold dots
        return (section, *key.split(".", 1))
    return section, known.get(fold(key), key)


def _value(cell: Any, path: tuple[str, ...]) -> Any:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    if path[-1] in ("start", "end") and len(days := set(read_date(text_of(cell)).values())) == 1:
        return days.pop()
    return text_of(cell) if isinstance(cell, str) else cell
