"""The tables and columns of a problem. Checks, the template and the docs all come from here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from invdsl.data.limits import MAX_PERIODS
from invdsl.io.errors import InputError
from invdsl.io.spelling import fold, suggestion

DIMS = ("supplier", "warehouse", "product", "period")
INF = math.inf
SMALLEST_STEP = 1e-6
# Which period a date stands for: the one that it starts, lies within, or is ready for.
DateRule = Literal["starts", "within", "ready"]
Kind = Literal["number", "share", "flag", "label", "text", "period", "date", "object"]


@dataclass(frozen=True)
class Parameter:
    """A numeric column that a block adds to a table. Without a default, it is required."""

    name: str
    table: str
    default: float | None = None
    description: str = ""
    minimum: float | None = None
    maximum: float | None = None
    whole: bool = False


@dataclass(frozen=True)
class Column:
    """One column. `default` is a number, or words for a fall-back, or None if it is required.

    A `soft` column may be somebody's own notes under that name. So under the paper preset its
    faults are only warnings, and a block's Parameter of its name, or its `array`'s, replaces it.
    """

    name: str
    description: str
    default: float | str | None = None
    kind: Kind = "number"
    minimum: float | None = 0
    maximum: float | None = None
    whole: bool = False
    key: bool = False
    percent: bool = False
    dates: DateRule = "starts"
    soft: bool = False
    array: str = ""  # its name in `Problem.data`, if that is another

    @property
    def required(self) -> bool:
        return self.default is None


@dataclass(frozen=True)
class Table:
    """One table. `across` names the value that is given when periods run across the columns."""

    name: str
    description: str
    columns: tuple[Column, ...]
    across: str | None = None
    adds_up: bool = False  # rows with the same keys are no duplicates
    strict: bool = True  # a header that resembles an optional column is a fault

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def keys(self) -> list[str]:
        return [column.name for column in self.columns if column.key]


def _label(name: str, description: str, default: str | None = None) -> Column:
    return Column(name, description, default, "label", key=True)


def _period(
    description: str, default: str | None = None, first: int = 1, dates: DateRule = "starts"
) -> Column:
    return Column(
        "period", description, default, "period", first, MAX_PERIODS, True, key=True, dates=dates
    )


def _periods(name: str, description: str) -> Column:
    return Column(name, description, 0, maximum=MAX_PERIODS, whole=True)


def _days(name: str, description: str) -> Column:
    return Column(f"{name}_days", description, f"`{name}`", maximum=3660)


_SUPPLIER = _label("supplier", "The supplier's name or code")
_WAREHOUSE = _label("warehouse", "The warehouse or shop")
_PRODUCT = _label("product", "The product's name or code")
_ANY_WAREHOUSE = _label("warehouse", "The warehouse that the row applies to", "all")
_ANY_PERIOD = _period("The period of arrival that the row applies to", "all")
_ANY_ITEM = (
    _ANY_WAREHOUSE,
    _label("product", "The product that the row applies to", "all"),
    _period("The period that the row applies to", "all"),
)

_TABLES = (
    Table(
        "products",
        "Every product, with the room that it takes.",
        (
            _PRODUCT,
            Column("volume", "Room per unit, in the unit of `capacity`", 1),
            Column(
                "shelf_life",
                "Periods in which a unit can be used, counting that of its arrival",
                INF,
                minimum=1,
                whole=True,
            ),
            Column("name", "Shown on orders", "none", "text", soft=True, array="product_name"),
            Column("selling_price", "Gives a shortage cost: the margin", "unknown", soft=True),
            Column("discontinued", "Yes: never ordered, and never short", "no", "flag", soft=True),
        ),
    ),
    Table(
        "warehouses",
        "Every warehouse or shop that receives goods.",
        (_WAREHOUSE, Column("capacity", "Most volume held just after deliveries", INF)),
    ),
    Table(
        "suppliers",
        "Every supplier, with its terms. An order is one delivery to one warehouse.",
        (
            _SUPPLIER,
            _ANY_WAREHOUSE,
            _periods("lead_time", "Periods from placing an order to its arrival"),
            _days("lead_time", "The lead time in days, rounded up to periods"),
            _periods("payment_term", "Periods from placing an order to paying for it"),
            _days("payment_term", "The payment term in days, rounded down to periods"),
            Column("min_order_value", "Least value of an order", 0),
            Column("max_order_value", "Most value of an order", INF),
            Column("min_order_units", "Fewest units in an order", 0),
            Column("max_order_units", "Most units in an order", INF),
        ),
    ),
    Table(
        "prices",
        "Who offers what, at which price. Without a row, the product is not offered.",
        (
            _SUPPLIER,
            _ANY_WAREHOUSE,
            _PRODUCT,
            _ANY_PERIOD,
            Column("unit_cost", "Price of one unit"),
            Column("pack_size", "Units in a pack; only whole packs", 1, minimum=SMALLEST_STEP),
            Column("min_quantity", "Fewest units on an order line, at this price", 0),
            replace(
                _periods("lead_time", "Periods from placing an order to this line's arrival"),
                default="the supplier's",
                soft=True,
                array="offer_lead_time",
            ),
            replace(
                _days("lead_time", "The lead time in days, rounded up to periods"),
                soft=True,
                array="offer_lead_time",
            ),
            Column("currency", "A code from `[currencies]`", "the plan's", "text", soft=True),
            Column(
                "supplier_sku", "The supplier's code, shown on orders", "none", "text", soft=True
            ),
        ),
        across="unit_cost",
    ),
    Table(
        "order_costs",
        "The fixed cost of an order, such as freight and handling.",
        (
            _SUPPLIER,
            _ANY_WAREHOUSE,
            _ANY_PERIOD,
            Column("order_cost", "Cost of one order", 0),
            Column("free_from", "Order value from which that cost is waived", INF, soft=True),
        ),
        across="order_cost",
    ),
    Table(
        "stock",
        "What each warehouse holds now, and what holding it costs.",
        (
            _WAREHOUSE,
            _PRODUCT,
            Column("initial_stock", "Units on hand before period 1", 0),
            Column("holding_cost", "Cost per unit left at the end of a period", 0),
            Column("safety_stock", "Fewest units left at the end of a period", 0),
            Column("backorder_cost", "Cost per unit and period of meeting demand late", INF),
            Column(
                "shortage_cost",
                "Cost of a unit of unmet demand, beyond the purchase that it saves",
                "unknown",
                soft=True,
            ),
        ),
    ),
    Table(
        "demand",
        "The forecast. Without a row, demand is zero.",
        (
            _WAREHOUSE,
            _PRODUCT,
            _period("The period, from 1"),
            Column("mean", "Expected demand, in units"),
            Column("std", "Standard deviation of demand", 0),
            Column(
                "service_level",
                "Chance of meeting all demand",
                "the setting",
                "share",
                percent=True,
            ),
            Column("safety_stock", "Fewest units left at the end of this period", "as in `stock`"),
            Column(
                "level_error",
                "The part of `std` that all periods share, as a share of `mean`",
                0,
                percent=True,
                soft=True,
            ),
        ),
        across="mean",
    ),
    Table(
        "budget",
        "Money for purchases, by period of payment.",
        (
            _period("The period; 0 pays the bills due before period 1", first=0),
            Column("budget", "Most that can be paid for goods", INF),
        ),
        across="budget",
    ),
    Table(
        "sales",
        "Sales history, from which demand is estimated.",
        (
            Column("date", "The day of the sale, or the start of its week or month", None, "date"),
            _label("warehouse", "The warehouse or shop", "the only one"),
            _PRODUCT,
            Column("quantity", "Units sold; negative for a return", "unknown", minimum=None),
        ),
        across="quantity",
        adds_up=True,
    ),
    Table(
        "open_orders",
        "Goods that are ordered and not yet here, and bills that are not yet paid.",
        (
            _SUPPLIER,
            _WAREHOUSE,
            _PRODUCT,
            _period("The period of arrival", first=-MAX_PERIODS, dates="ready"),
            Column("quantity", "Units still to arrive"),
            Column("unpaid", "Money still owed for this row", 0),
            Column(
                "payment_period",
                "The period in which it is paid",
                "by the supplier's terms",
                "period",
                -MAX_PERIODS,
                2 * MAX_PERIODS,
                whole=True,
                dates="within",
            ),
        ),
        adds_up=True,
    ),
    Table(
        "closures",
        "Periods in which a supplier takes no orders.",
        (
            _SUPPLIER,
            _period(
                "The period; 0 and less come before the plan", first=-MAX_PERIODS, dates="within"
            ),
        ),
    ),
    Table(
        "discounts",
        "Lower prices for large order lines.",
        (
            _SUPPLIER,
            _PRODUCT,
            Column("from_quantity", "Fewest units on the line for this price", key=True),
            Column("unit_cost", "Price of every unit on such a line"),
        ),
    ),
    Table(
        "transfers",
        "Routes on which stock can move between warehouses.",
        (
            _label("origin", "The warehouse that sends"),
            _label("destination", "The warehouse that receives"),
            Column("unit_cost", "Cost of moving one unit"),
            _periods("lead_time", "Periods on the way"),
            _days("lead_time", "The lead time in days, rounded up to periods"),
        ),
    ),
    Table(
        "quantiles",
        "Your own distribution of demand, as points on its curve.",
        (
            *_ANY_ITEM,
            Column("probability", "From 0 to 1", maximum=1, key=True, percent=True),
            Column("quantity", "Demand is at most this, with that probability"),
        ),
    ),
    Table(
        "distributions",
        "Your own distribution of demand, as an object. From Python only.",
        (*_ANY_ITEM, Column("distribution", "A frozen scipy.stats distribution", None, "object")),
    ),
)

TABLES = {table.name: table for table in _TABLES}
# Their columns become arrays in `Problem.data`, and blocks can add to them.
KEYED = tuple(TABLES)[: tuple(TABLES).index("sales")]
OWN_DISTRIBUTIONS = ("quantiles", "distributions")
_DERIVED = (
    "offered stocked budget_before open_quantity closed tier tier_from tier_cost route "
    "transfer_cost transfer_lead_time order_period"
)


def built_in(parameter: Parameter) -> bool:
    """Whether a block only declares a column that its table has anyway."""
    name, home = parameter.name, parameter.table
    columns = TABLES[home].columns if home in KEYED else ()
    return any(column.name == name and not (column.key or column.soft) for column in columns)


def schema_with(parameters: Iterable[Parameter]) -> dict[str, Table]:
    """The tables, with the blocks' parameters as further columns."""
    parameters = list(dict.fromkeys(parameters))
    tables = {name: _making_way(table, parameters) for name, table in TABLES.items()}
    for parameter in parameters:
        name, home = parameter.name, parameter.table
        if home not in KEYED:
            raise InputError(
                f"parameter {name!r}: its table must be one of {', '.join(KEYED)}, "
                f"not {home!r}{suggestion(home, KEYED)}"
            )
        if built_in(parameter):
            continue
        taken = [*_DERIVED.split(), *DIMS, "origin", "destination", "unpaid", "payment_period"]
        taken += [column for table in KEYED for column in tables[table].names]
        if not fold(name) or fold(name) in map(fold, taken):
            raise InputError(f"parameter {name!r}: that name is already in use; choose another")
        column = Column(
            name,
            parameter.description,
            parameter.default,
            minimum=parameter.minimum,
            maximum=parameter.maximum,
            whole=parameter.whole,
            percent=True,
        )
        tables[home] = replace(tables[home], columns=(*tables[home].columns, column))
    return tables


def _making_way(table: Table, parameters: list[Parameter]) -> Table:
    """The table without the soft columns whose names the blocks use."""
    used = {fold(parameter.name) for parameter in parameters if not built_in(parameter)}
    kept = (c for c in table.columns if not (c.soft and used & {fold(c.name), fold(c.array)}))
    return replace(table, columns=tuple(kept))
