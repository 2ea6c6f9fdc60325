"""A file for each supplier and warehouse with an order to place now, ready to send."""

import re
import unicodedata
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from invdsl.io.writing import csv_lines, write_workbook
from invdsl.plan.places import FOR_EXCEL, PURCHASE_ORDERS
from invdsl.plan.plan import Plan
from invdsl.plan.swap import Writer
from invdsl.report.digest import lines_now

_LINE = ["supplier", "warehouse", "product", "arrival_period"]
_GOODS = ("supplier_sku", "product", "product_name", "quantity", "packs", "pack_size")
_LABEL_BYTES = 48  # two of them leave room for the folder in Windows' 260 characters
# Codes that Excel takes for a number or a date, and changes, when it opens a CSV file.
_MISREAD = re.compile(r"0\d+|\d{12,}|\d*\.\d*0|[\d.]+E[+-]?\d+|\d{1,4}([-/:]\d{1,4}){1,2}", re.I)


def purchase_orders(plan: Plan) -> dict[str, Writer]:
    """Their writers, by file name. One that Excel would misread also comes as a workbook."""
    lines = _to_send(plan)
    header, *rows = csv_lines(lines)
    misread = np.full(len(lines), plan.settings.get("input", {}).get("decimal") == ",")
    for name in lines.columns.intersection(_GOODS[:2]):
        codes, labels = pd.factorize(lines[name].astype(str))
        misread |= np.array([bool(_MISREAD.fullmatch(label)) for label in labels], bool)[codes]

    writers: dict[str, Writer] = {}
    taken: set[str] = set()
    orders = lines.groupby(["supplier", "warehouse"], sort=False).indices
    for (supplier, warehouse), at in orders.items():
        stem = _unused(f"{_slug(supplier, 'supplier')}_{_slug(warehouse, 'warehouse')}", taken)
        text = "\r\n".join([header, *(rows[k] for k in at.tolist()), ""])
        writers[f"{PURCHASE_ORDERS}/{stem}.csv"] = partial(_write_text, text)
        if misread[at].any():
            writers[f"{FOR_EXCEL}/{stem}.xlsx"] = partial(write_workbook, {"order": lines.iloc[at]})
    return writers


def _to_send(plan: Plan) -> pd.DataFrame:
    """The lines due now, one for each pack size, in their suppliers' currencies."""
    lines = lines_now(plan.tables["orders"])
    packs = plan.tables.get("mixed_packs")
    if packs is not None and {"packs", "pack_size", "value"} <= set(packs) and len(packs):
        packs = packs.rename(columns={"period": "arrival_period"})
        packs = packs.assign(quantity=(packs["packs"] * packs["pack_size"]).round(9))
        own = ["quantity", "packs", "pack_size", "value"]
        own += ["supplier_sku"] * ("supplier_sku" in packs and "supplier_sku" in lines)
        lines = lines.merge(packs[[*_LINE, *own]], "left", _LINE, suffixes=("_of_line", ""))
        lines = lines.fillna({name: lines[f"{name}_of_line"] for name in own})
    value = lines["value"] / lines.get("exchange_rate", 1)
    time = "date" if "order_date" in lines else "period"
    columns = ["supplier", "warehouse", f"order_{time}", f"arrival_{time}", *_GOODS]
    money = {"unit_cost": (value / lines["quantity"]).round(6), "value": value.round(6)}
    money |= {"currency": lines["currency"]} if "currency" in lines else {}
    return lines[[name for name in columns if name in lines]].assign(**money)


def _slug(label: object, otherwise: str) -> str:
    """A label's letters and digits, which mean nothing to any file system."""
    words = "-".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", str(label))))
    return words.encode()[:_LABEL_BYTES].decode(errors="ignore").strip("-") or otherwise


def _unused(stem: str, taken: set[str]) -> str:
    """The stem, numbered if a disk that is blind to case or accents could take it for another."""
    plain = unicodedata.normalize("NFKD", stem.upper().casefold())
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    ending, copies = "", 1
    while plain + ending in taken:
        copies += 1
        ending = f"_{copies}"
    taken.add(plain + ending)
    return stem + ending


def _write_text(text: str, path: Path) -> None:
    path.write_bytes(text.encode("utf-8-sig", "replace"))
