"""The schema of a problem: the standard tables, with the columns and tables that blocks add."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from invdsl.data.columns import Column, Table
from invdsl.data.tables import TABLES
from invdsl.io.errors import InputError
from invdsl.io.spelling import fold, suggestion

__all__ = ["DIMS", "KEYED", "OWN_DISTRIBUTIONS", "TABLES", "Column", "Parameter", "Table"]

DIMS = ("supplier", "warehouse", "product", "period")
# Their columns become arrays in `Problem.data`, and blocks can add to them.
KEYED = tuple(TABLES)[: tuple(TABLES).index("sales")]
OWN_DISTRIBUTIONS = ("quantiles", "distributions")
_DERIVED = (
    "offered stocked budget_before open_quantity closed tier tier_from tier_cost route "
    "transfer_cost transfer_lead_time order_period origin destination unpaid payment_period"
)
_NOT_TABLES = ("items", "settings", "guide", "invdsl")


@dataclass(frozen=True)
class Parameter:
    """A column that a block adds to a table. Without a default, it is required.

    It holds numbers, or with `text` words to group by. With `keys`, the table is the block's own,
    and has a row for each combination of them. A key other than supplier, warehouse, product and
    period is a new dimension.
    """

    name: str
    table: str
    default: float | str | None = None
    description: str = ""
    minimum: float | None = None
    maximum: float | None = None
    whole: bool = False
    text: bool = False
    keys: Sequence[str] = ()

    def __post_init__(self) -> None:
        keys = (self.keys,) if isinstance(self.keys, str) else tuple(self.keys)
        object.__setattr__(self, "keys", keys)


def built_in(parameter: Parameter) -> bool:
    """Whether a block only declares a column that its table has anyway."""
    name, home = parameter.name, parameter.table
    columns = TABLES[home].columns if home in KEYED else ()
    return any(column.name == name and not (column.key or column.soft) for column in columns)


def keyed(schema: Mapping[str, Table]) -> list[str]:
    """The tables whose columns become arrays."""
    return [name for name in schema if name in KEYED or name not in TABLES]


def own_dimensions(schema: Mapping[str, Table]) -> list[str]:
    keys = (key for name in schema if name not in TABLES for key in schema[name].keys)
    return [key for key in dict.fromkeys(keys) if key not in DIMS]


def schema_with(parameters: Iterable[Parameter]) -> dict[str, Table]:
    """The tables, with the blocks' parameters as further columns."""
    own = [parameter for parameter in dict.fromkeys(parameters) if not built_in(parameter)]
    used = {fold(name) for parameter in own for name in (parameter.name, *parameter.keys)}
    tables = {name: _making_way(table, used) for name, table in TABLES.items()}
    taken = {*map(fold, (*_DERIVED.split(), *(c for name in KEYED for c in tables[name].names)))}
    for parameter in own:
        if parameter.keys:
            tables[parameter.table] = _own_table(parameter, tables.get(parameter.table), taken)
    dimensions = own_dimensions(tables)
    taken |= set(map(fold, dimensions))
    for parameter in own:
        name, home = parameter.name, parameter.table
        if home not in keyed(tables):
            raise _refusal(
                parameter,
                f"its table must be one of {', '.join(keyed(tables))}, not {home!r}"
                + (suggestion(home, keyed(tables)) or "; a table of its own needs keys=(...)"),
            )
        # Text that names labels of a dimension cannot share the dimension's name in the data.
        array = f"{name}_of" if parameter.text and name in dimensions else name
        if not fold(name) or fold(array) in taken or name in tables[home].names:
            raise _refusal(parameter, "that name is already in use; choose another")
        if parameter.default is not None and isinstance(parameter.default, str) != parameter.text:
            raise _refusal(parameter, "its default must be text with text=True, and else a number")
        taken.add(fold(array))
        column = Column(
            name,
            parameter.description,
            parameter.default,
            "text" if parameter.text else "number",
            parameter.minimum,
            parameter.maximum,
            parameter.whole,
            percent=True,
            array=array,
        )
        tables[home] = replace(tables[home], columns=(*tables[home].columns, column))
    return tables


def _making_way(table: Table, used: set[str]) -> Table:
    """The table without the soft columns whose names the blocks use."""
    kept = (c for c in table.columns if not (c.soft and used & {fold(c.name), fold(c.array)}))
    return replace(table, columns=tuple(kept))


def _own_table(parameter: Parameter, declared: Table | None, taken: set[str]) -> Table:
    name, keys = parameter.table, list(parameter.keys)
    if fold(name) in map(fold, (*TABLES, *_NOT_TABLES)) or not name.isidentifier():
        raise _refusal(parameter, f"keys are for a new table, which cannot be called {name!r}")
    if declared and declared.keys != keys:
        raise _refusal(parameter, f"the table {name!r} has the keys {', '.join(declared.keys)}")
    for key in keys:
        reserved = key not in DIMS and fold(key) in (*taken, "pack", "offer", "layer")
        if reserved or keys.count(key) > 1 or not key.isidentifier():
            raise _refusal(parameter, f"a key cannot be called {key!r}; choose another name")
    period = TABLES["demand"]["period"]
    columns = (
        period if k == "period" else Column(k, f"The {k}", None, "label", key=True) for k in keys
    )
    return declared or Table(name, "A block's own table.", tuple(columns))


def _refusal(parameter: Parameter, message: str) -> InputError:
    return InputError(f"parameter {parameter.name!r}: {message}")
