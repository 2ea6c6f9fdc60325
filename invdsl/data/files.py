"""Finding a problem's tables and settings in a folder or a workbook."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from invdsl.data.errors import InputError
from invdsl.data.schema import TABLES
from invdsl.data.sheet import Sheet


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def read_csv(path: Path) -> Sheet:
    frame = pd.read_csv(path, dtype=object, na_filter=False)
    return Sheet.of(frame.set_axis(frame.index + 2))


def read_folder(path: Path) -> dict[str, Sheet]:
    return {name: read_csv(file) for name in TABLES if (file := path / f"{name}.csv").exists()}
