"""A problem to start from, with every column described, as a folder or a workbook."""

import math
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from invdsl.data.files import CONFIG, GUIDE
from invdsl.data.problem import Problem
from invdsl.data.schema import OWN_DISTRIBUTIONS, Column, Parameter, Table, built_in, schema_with
from invdsl.data.settings import Settings
from invdsl.io.errors import InputError, listed
from invdsl.io.workbook import SUFFIXES
from invdsl.io.writing import write_csv, write_workbook

README = "README.md"
_INTRODUCTION = (
    "The example data is synthetic: replace it with your own. Only suppliers, prices and demand "
    "(or sales) are needed, and only their required columns. A blank cell takes the default."
)


def write_template(
    path: Path, example: Problem, folder: Path, parameters: Iterable[Parameter] = ()
) -> None:
    """Write the `example`, which was read from `folder`, to `path`. Nothing is overwritten."""
    parameters = [parameter for parameter in parameters if not built_in(parameter)]
    schema = schema_with(parameters)
    changed = _with_parameters(example, schema, parameters)
    try:
        if path.suffix.lower() in SUFFIXES:
            _write_workbook(path, example.tables | changed, example.settings, schema)
        else:
            _write_folder(path, folder, changed, schema)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be written: {error.strerror}") from None


def default_of(column: Column) -> str:
    """A column's default, in words."""
    if column.default is None:
        return "required"
    if isinstance(column.default, str):
        return column.default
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
            tables[name] = pd.DataFrame({key: example.data[key].values for key in keys})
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
    path: Path, folder: Path, changed: Mapping[str, pd.DataFrame], schema: Mapping[str, Table]
) -> None:
    copies = [*folder.glob("*.csv"), folder / CONFIG]
    # Any table that is there already would become a part of the example.
    _refuse_to_overwrite(path / name for name in (CONFIG, *(f"{name}.csv" for name in schema)))
    path.mkdir(parents=True, exist_ok=True)
    for file in copies:
        shutil.copyfile(file, path / file.name)
    for name, frame in changed.items():
        write_csv(frame, path / f"{name}.csv")
    if not (path / README).exists():
        parts = ["# The tables of this problem\n", f"{_INTRODUCTION} Keys are in bold.\n"]
        parts += [markdown(table) for table in schema.values() if table.name != "distributions"]
        (path / README).write_text("\n".join(parts), encoding="utf-8")


def _write_workbook(
    path: Path, tables: Mapping[str, pd.DataFrame], settings: Settings, schema: Mapping[str, Table]
) -> None:
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook can only be written as .xlsx")
    _refuse_to_overwrite([path])
    shown = {name: table for name, table in schema.items() if name not in OWN_DISTRIBUTIONS}
    sheets = {}
    for name, table in sorted(shown.items(), key=lambda item: item[0] not in tables):
        frame = tables.get(name, pd.DataFrame())
        headers = [c for c in table.names if c in frame or c in _headers(table)]
        if name == "sales" and len(frame):
            headers = list(frame)
        labels = {c.name: object for c in table.columns if c.kind == "label" and c.name in headers}
        sheets[name] = frame.reindex(columns=headers).astype(labels)
    guide: list[tuple[str, ...]] = [("", "", _INTRODUCTION, "")]
    for name, table in shown.items():
        guide.append((name, "", table.description, ""))
        guide += [(name, c.name, c.description, default_of(c)) for c in table.columns]
    notes = {
        name: {c.name: f"{c.description} ({default_of(c)})".replace("`", "") for c in table.columns}
        for name, table in shown.items()
    }
    rows = [
        (f"{section}.{key}", ", ".join(value) if isinstance(value, tuple) else value)
        for section, values in settings.model_dump(exclude={"columns"}).items()
        for key, value in (values or {}).items()
        if key != "options"
    ]
    front = {
        GUIDE: pd.DataFrame(
            [[cell.replace("`", "") for cell in row] for row in guide],
            columns=["sheet", "column", "meaning", "default"],
        ),
        "settings": pd.DataFrame(rows, columns=["setting", "value"], dtype=object),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_workbook(front | sheets, path, notes)
