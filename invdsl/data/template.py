"""A problem to start from, with every column described, as a folder or a workbook."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from invdsl.data.config import read_toml
from invdsl.data.files import CONFIG, GUIDE
from invdsl.data.problem import Problem
from invdsl.data.schema import (
    DIMS,
    OWN_DISTRIBUTIONS,
    TABLES,
    Column,
    Parameter,
    Table,
    built_in,
    schema_with,
)
from invdsl.data.shop.flat import ITEMS, PARTS, items_table
from invdsl.io.errors import InputError, listed
from invdsl.io.workbook import SUFFIXES
from invdsl.io.writing import whole_file, write_csv, write_text, write_workbook

README = "README.md"
_INTRODUCTION = (
    "The example data is synthetic: replace it with your own. Only prices and demand (or sales) "
    "are needed, and only their required columns. A blank cell takes the default."
)
_SIMPLE_INTRODUCTION = (
    "The example data is synthetic: replace it with your own. items needs a product and its unit "
    "cost; the other columns are optional, and usual headers such as SKU and Vendor are recognised."
)


def write_template(
    path: Path, example: Problem, folder: Path, config: Path, parameters: Iterable[Parameter] = ()
) -> None:
    """Write the `example` from `folder` to `path`, with this `config`. Nothing is overwritten."""
    parameters = [parameter for parameter in parameters if not built_in(parameter)]
    schema = schema_with(parameters)
    changed = _with_parameters(example, schema, parameters)
    with _writing(path):
        if path.suffix.lower() in SUFFIXES:
            shown = {name: table for name, table in schema.items() if name not in OWN_DISTRIBUTIONS}
            sheets = _sheets(example.tables | changed, shown)
            _write_workbook(path, sheets, read_toml(config), shown, _INTRODUCTION)
        else:
            del schema["distributions"]
            copies = {file.stem: file for file in folder.glob("*.csv")}
            _write_folder(path, copies | changed, config, schema, _INTRODUCTION)


def write_simple(
    path: Path, example: Problem, folder: Path, config: Path, parameters: Iterable[Parameter] = ()
) -> None:
    """Write a sheet of items, and sales that are moved in time to end last week."""
    parameters = [parameter for parameter in parameters if not built_in(parameter)]
    schema = schema_with(parameters)
    items = pd.read_csv(folder / "items.csv", dtype={"SKU": object})
    sales = pd.read_csv(folder / "sales.csv", dtype={"SKU": object}, parse_dates=["Date"])
    sales["Date"] += pd.Timestamp(dt.date.today()) - pd.Timedelta(weeks=1) - sales["Date"].max()
    for parameter in parameters:
        if parameter.table in PARTS:
            items[parameter.name] = parameter.default
    others = [parameter for parameter in parameters if parameter.table not in PARTS]
    tables = {ITEMS: items, "sales": sales} | _with_parameters(example, schema, others)
    shown = {ITEMS: items_table(schema)} | {name: schema[name] for name in tables if name != ITEMS}
    with _writing(path):
        if path.suffix.lower() in SUFFIXES:
            _write_workbook(path, tables, read_toml(config), shown, _SIMPLE_INTRODUCTION)
        else:
            _write_folder(path, tables, config, shown, _SIMPLE_INTRODUCTION)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be written: {error.strerror}") from None


def default_of(column: Column) -> str:
    """A column's default, in words."""
    if column.default is None:
        return "required"
    if isinstance(column.default, str):
        return column.default or "blank"
    if math.isinf(column.default):
        return "no backorders" if column.name == "backorder_cost" else "no limit"
    return f"{column.default:g}"


def markdown(table: Table) -> str:
    """A table's reference, as the template's README and the docs give it."""
    lines = [f"### {table.name}", "", table.description, ""]
    lines += ["| column | meaning | default |", "|---|---|---|"]
    for column in table.columns:
        name = f"**`{column.name}`**" if column.key else f"`{column.name}`"
        lines.append(f"| {name} | {column.description} | {default_of(column)} |")
    return "\n".join(lines) + "\n"


def _with_parameters(
    example: Problem, schema: Mapping[str, Table], parameters: list[Parameter]
) -> dict[str, pd.DataFrame]:
    """The tables that blocks add columns to, with those columns at their defaults."""
    tables, changed = example.tables, {}
    for parameter in parameters:
        name = parameter.table
        if name == "demand" and name not in tables:  # any row would take the estimate's place
            tables[name] = pd.DataFrame(columns=_headers(schema[name]))
        if name not in tables:
            keys = [c.name for c in schema[name].columns if c.key and c.required]
            labels: list[Any] = [example.data[key].values if key in DIMS else [] for key in keys]
            tables[name] = pd.MultiIndex.from_product(labels, names=keys).to_frame(index=False)
        tables[name][parameter.name] = np.nan if parameter.default is None else parameter.default
        changed[name] = tables[name]
    return changed


def _headers(table: Table) -> list[str]:
    """All columns but the optional keys, which cannot be left blank."""
    return [c.name for c in table.columns if c.required or not c.key or table.name == "sales"]


def _refuse_to_overwrite(paths: Iterable[Path]) -> None:
    if taken := [path for path in paths if path.exists() or path.is_symlink()]:
        raise InputError(f"nothing was written, since this would overwrite {listed(taken)}")


def _write_folder(
    path: Path,
    tables: Mapping[str, Path | pd.DataFrame],
    config: Path,
    schema: Mapping[str, Table],
    introduction: str,
) -> None:
    """Write all of the files, or none."""
    # Any table that is there already would become a part of the example.
    names = dict.fromkeys((*TABLES, ITEMS, *schema))
    _refuse_to_overwrite(path / name for name in (CONFIG, *(f"{name}.csv" for name in names)))
    path.mkdir(parents=True, exist_ok=True)
    files = {path / f"{name}.csv": table for name, table in tables.items()} | {
        path / CONFIG: config
    }
    try:
        for target, content in files.items():
            if isinstance(content, Path):
                with whole_file(target) as file:
                    file.write(content.read_bytes())
            else:
                write_csv(content, target, bom=not content.to_csv().isascii())
        if not (path / README).exists():
            parts = ["# The tables of this problem\n", f"{introduction} Keys are in bold.\n"]
            write_text("\n".join([*parts, *map(markdown, schema.values())]), path / README)
    except OSError:
        for target in files:
            target.unlink(missing_ok=True)
        raise


def _sheets(
    tables: Mapping[str, pd.DataFrame], shown: Mapping[str, Table]
) -> dict[str, pd.DataFrame]:
    """A sheet for every table, with every column."""
    sheets = {}
    for name, table in sorted(shown.items(), key=lambda item: item[0] not in tables):
        frame = tables.get(name, pd.DataFrame())
        headers = [c for c in table.names if c in frame or c in _headers(table)]
        if name == "sales" and len(frame):
            headers = list(frame)
        labels = {
            c.name: object
            for c in table.columns
            if c.kind in ("label", "text") and c.name in headers
        }
        sheets[name] = frame.reindex(columns=headers).astype(labels)
    return sheets


def _write_workbook(
    path: Path,
    sheets: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Mapping[str, Any]],
    shown: Mapping[str, Table],
    introduction: str,
) -> None:
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook can only be written as .xlsx")
    _refuse_to_overwrite([path])
    guide: list[tuple[str, ...]] = [("", "", introduction, "")]
    for name, table in shown.items():
        guide.append((name, "", table.description, ""))
        guide += [(name, c.name, c.description, default_of(c)) for c in table.columns]
    notes = {
        name: {c.name: f"{c.description} ({default_of(c)})".replace("`", "") for c in table.columns}
        for name, table in shown.items()
    }
    rows = [
        (f"{name}.{key}", value)
        for name, section in settings.items()
        for key, value in section.items()
    ]
    front = {
        GUIDE: pd.DataFrame(
            [[cell.replace("`", "") for cell in row] for row in guide],
            columns=["sheet", "column", "meaning", "default"],
        ),
        "settings": pd.DataFrame(rows, columns=["setting", "value"], dtype=object),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_workbook({**front, **sheets}, path, notes)
