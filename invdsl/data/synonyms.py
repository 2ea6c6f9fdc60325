"""The usual headers for each column.

Words are separated by commas, and ranks by semicolons: where a sheet has several headers for one
column, the earlier rank counts. `table.column` adds words that mean this in one table only.
"""

import re
from functools import cache, lru_cache

from invdsl.io.numbers import CURRENCY
from invdsl.io.spelling import fold

SYNONYMS = {
    "product": """sku, sku code, item code, item no, item number, item id, item sku, product code,
        product id, product no, product number, product sku, variant sku,
        product variant sku, line item sku, stock code, part no,
        part number, article no, article number, internal reference, material number,
        artikelnummer, art nr; product, item, article, part, code, material, artikel, producto,
        produit, código, référence; barcode, ean, upc, gtin;
        product name, item name, product title; name, description, item description""",
    "name": """product name, item name, title, product title, product/service name;
        product, item, article, artikel;
        description, item description, product description, bezeichnung, désignation, nombre""",
    "supplier": """vendor, vendor name, supplier name, preferred vendor, preferred supplier,
        primary vendor, primary supplier, main supplier, default supplier, lieferant, fournisseur,
        proveedor; vendor id, supplier id, vendor no, supplier no, vendor number, supplier number;
        vendor code, supplier code, business entity id""",
    "suppliers.supplier": ";;; name, company, company name",
    "warehouse": """warehouse name, warehouse code, warehouse id, store, store name, store id,
        store code, shop, branch, depot, site, outlet, lager, filiale, almacén;
        location, location name, location id, location code""",
    "unit_cost": """purchase price, purchase cost, buy price, buying price, supplier price,
        vendor price, supplier cost, vendor cost, einkaufspreis, ek preis, prix d'achat,
        purchase unit price, purchases unit price, purchase rate, precio de compra;
        cost, cost price, cost per item, cost per unit, cost each, item cost, supply price, costo,
        coste; net cost, landed cost; standard price; last cost, last receipt cost,
        last purchase price, last purchase rate; standard cost; average cost, avg cost,
        valuation rate; wholesale price, wholesale cost, wholesale, trade price""",
    "prices.unit_cost": ";; price, unit price, net price, preis, prix, precio; list price",
    "selling_price": """sell price, sales price, retail price, retail, verkaufspreis, vk preis,
        prix de vente, precio de venta, sales unit price, sales price / rate, selling rate;
        regular price; sale price; rrp, msrp""",
    "initial_stock": """on hand, qty on hand, quantity on hand, on hand qty, on hand quantity,
        units on hand, stock on hand, soh, qoh, in stock, units in stock, qty in stock,
        quantity in stock, stock, stock qty, stock quantity, stock level, current stock,
        inventory, inventory qty, inventory quantity, inventory on hand, in hand, stock in hand,
        qty in hand, actual qty, stock count, bestand, lagerbestand, existencias;
        available, available qty, qty available, quantity available, available quantity,
        available stock, stock available, free stock, opening stock""",
    "stock.initial_stock": ";; quantity, qty, units",
    "items.initial_stock": ";; quantity, qty",
    "on_order": """qty on order, quantity on order, on order qty, on order quantity,
        units on order, incoming,
        incoming qty, inbound, on po; in transit""",
    "safety_stock": "safety stock level, safety stock qty, buffer stock; min stock, minimum stock",
    "holding_cost": "carrying cost, storage cost",
    "shortage_cost": "stockout cost, lost sale cost",
    "min_quantity": """moq, min qty, minimum qty, minimum quantity, min order qty,
        minimum order qty, min order quantity, minimum order quantity, mindestmenge;
        from quantity, from qty, break quantity, break qty""",
    "prices.min_quantity": ";; min order, minimum order",
    "suppliers.min_order_value": "; min order, minimum order, order minimum",
    "pack_size": """case pack, case size, case qty, case quantity, pack, pack qty,
        units per case, units per pack, units per box, qty per case, carton qty, box qty,
        qty per box, qty per pack, units per carton, qty per carton, pack quantity, inner pack,
        pack of, order multiple, multiple, vpe""",
    "lead_time_days": """lead days, days lead time, delivery days, delivery time days,
        days to deliver, lieferzeit tage, lead time weeks, lead weeks, delivery time weeks,
        lead time months; delivery lead time""",
    "payment_term_days": "payment terms days, payment days, credit days, net days",
    "supplier_sku": """vendor sku, vendor item, vendor item code, vendor item number,
        vendor part, vendor part no, vendor part number, vendor product code, supplier item code,
        supplier part no, supplier part number, supplier product code, supplier ref,
        supplier reference; supplier code, vendor code""",
    "currency": "currency code, cost currency, ccy",
    "discontinued": "is discontinued, obsolete, archived, end of life, disabled, inactive",
    "min_order_value": """minimum order value, min order amount, minimum order amount,
        minimum spend, min spend, mov""",
    "order_cost": """ordering cost, cost per order, delivery charge, delivery fee, shipping fee,
        fixed cost, setup cost""",
    "suppliers.order_cost": "; freight, freight cost, shipping, shipping cost, delivery cost",
    "order_costs.order_cost": "; cost, freight, freight cost, shipping, shipping cost",
    "free_from": """free shipping from, free shipping over, free shipping threshold,
        free delivery from, free delivery over, free freight from, free freight over,
        free shipping above, free delivery above, free shipping minimum, carriage paid""",
    "date": """sale date, sales date, date sold, sold on, order date, transaction date, datum,
        fecha; invoice date, posting date, created at, created on, date created,
        timestamp, date time, day;
        week starting, week start, week commencing, week, month; ship date""",
    "quantity": "qty, menge, cantidad, quantité; units",
    "sales.quantity": """qty sold, quantity sold, units sold, sold, sales qty, sales quantity,
        net quantity, net items sold, items sold; order qty, qty ordered, quantity ordered,
        ordered qty; sales""",
    "open_orders.quantity": """open qty, open quantity, outstanding, outstanding qty, remaining,
        remaining qty, on order; ordered, order qty, qty ordered, quantity ordered, ordered qty""",
    "received": "qty received, quantity received, received qty",
    "open_orders.period": """eta, due, due date, expected, expected date, expected arrival,
        expected delivery, delivery date, arrival, arrival date""",
    "demand.period": "week, month",
    "mean": "demand, forecast, forecast qty, expected demand",
    "demand.mean": "; average, quantity, qty, units",
    "std": "sd, sigma, stdev, std dev, standard deviation",
    "from_quantity": "from qty, min qty, min quantity, break quantity; quantity, qty",
    "discounts.unit_cost": ";; price, unit price",
}
# Either of two columns: whichever the rest of the input does not give.
PRICES = ("price", "unitprice", "listprice", "preis", "prix", "precio")
EITHER = {
    **dict.fromkeys(PRICES, ("unit_cost", "selling_price")),
    **dict.fromkeys(("minorder", "minimumorder"), ("min_quantity", "min_order_value")),
}
# Beside a product, these are the cost of an order only if each supplier has one.
FREIGHT = "freight, freight cost, shipping, shipping cost, delivery cost"
# Read as the table above says, with a warning that names the other reading.
DOUBTFUL = {
    ("items", "quantity"): "min_quantity",
    ("items", "qty"): "min_quantity",
    ("sales", "sales"): "ignore",
}
# Columns that tell apart the parts of one item's stock or demand.
LOTS = """bin, bin name, bin location, shelf, aisle, zone, slot, lot, lot no, lot number, batch,
    batch no, batch number, serial, serial number, expiry, expiry date, best before, location,
    warehouse, store, branch, order, order no, order number, order id, line, customer, channel"""
# Without recognition these are faults, not ignored, while the column is absent.
TELLTALE = {
    "product": "sku item part article code productcode productid itemcode",
    "warehouse": "store shop branch depot",
    "supplier": "vendor",
    "quantity": "qty units sold unitssold sales",
    "unit_cost": "price cost unitprice",
    "order_cost": "cost fixedcost setupcost",
    "mean": "demand forecast average quantity",
    "std": "sd sigma stdev standarddeviation",
    "initial_stock": "stock onhand openingstock inventory quantity qty",
    "min_quantity": "moq minqty",
    "pack_size": "pack casesize",
    "service_level": "service",
}
# Only units that cannot change what a number means: not (weeks), (%) or (000s).
_UNIT = re.compile(rf"\s*[(\[](?:{CURRENCY}|units?|pcs|periods?|m3|m³)[)\]]$", re.IGNORECASE)
_QUALIFIER = re.compile(
    "^(?:default|preferred|primary|current|our)|ex(?:cl?|cluding)?(?:vat|tax|gst)$"
)
_LEAD_TIME = re.compile(
    "((?:supplier|vendor|purchase|delivery|order|item|product|default|standard|typical|average|avg"
    "|estimated|est)*)leadtime(?:in)?(d|days?|wks?|weeks?|months?)?"
)


@lru_cache(maxsize=4096)
def word_of(header: str) -> str:
    """A header as the tables here are keyed: folded, without a plain unit or an idle word."""
    word = fold(_UNIT.sub("", header).replace("#", " no"))
    if word in vocabulary():
        return word
    if (lead := _LEAD_TIME.fullmatch(word)) and any(lead.groups()):
        unit = {"d": "days", "w": "weeks", "m": "months"}.get((lead[2] or " ")[0])
        return f"leadtime{unit}" if unit else "deliveryleadtime"
    plain = _QUALIFIER.sub("", word)
    return plain if plain in vocabulary() or plain in map(fold, SYNONYMS) else word


def unit_free(header: str) -> str:
    return fold(_UNIT.sub("", header))


def words(text: str) -> list[str]:
    return [fold(word) for word in re.split("[,;]", text) if word.strip()]


@cache
def ranks(table: str, column: str) -> dict[str, int]:
    """The words for a column of a table. Its own name comes first, unless it has a rank."""
    found: dict[str, int] = {}
    for key in (column, f"{table}.{column}"):
        for rank, group in enumerate(SYNONYMS.get(key, "").split(";"), start=1):
            found = dict.fromkeys(words(group), rank) | found
    return {fold(column): 0} | found


@cache
def vocabulary() -> frozenset[str]:
    return frozenset((*EITHER, *(word for text in SYNONYMS.values() for word in words(text))))
