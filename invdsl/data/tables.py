"""The standard tables and their columns. Checks, the template and the docs all come from here."""

import math
from dataclasses import replace

from invdsl.data.columns import Column, DateRule, Table
from invdsl.data.limits import MAX_PERIODS

INF = math.inf
SMALLEST_STEP = 1e-6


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
            Column("initial_stock", "Units on hand before period 1", 0, additive=True),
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
            Column("mean", "Expected demand, in units", additive=True),
            Column("std", "Standard deviation of demand", 0, additive=True),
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
            Column("budget", "Most that can be paid for goods", INF, additive=True),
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
            Column(
                "quantity",
                "Units sold; negative for a return",
                "unknown",
                minimum=None,
                additive=True,
            ),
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
            Column("quantity", "Units still to arrive", additive=True),
            Column("unpaid", "Money still owed for this row", 0, additive=True),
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
