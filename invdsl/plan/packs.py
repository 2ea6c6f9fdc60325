"""The supplier's code of each pack, where an offer has several packs."""

import pandas as pd

from invdsl.data.problem import Problem

_LINE = ["supplier", "warehouse", "product"]


def with_pack_codes(tables: dict[str, pd.DataFrame], problem: Problem) -> dict[str, pd.DataFrame]:
    """The tables with a code for each mixed pack. An order line lists those of its packs."""
    packs, orders = tables.get("mixed_packs"), tables["orders"]
    if packs is None or "pack_size" not in packs or not problem.has("supplier_sku"):
        return tables
    prices = problem.rows["prices"]
    keys = [key for key in _LINE if key in prices]
    codes = pd.DataFrame({key: prices[key] for key in keys})
    codes = codes.assign(pack_size=prices.get("pack_size", 1), code=prices["supplier_sku"]).dropna()
    codes = codes.drop_duplicates([*keys, "pack_size"])
    found = packs.astype({"pack_size": float}).merge(codes, "left", [*keys, "pack_size"])
    packs = packs.assign(supplier_sku=found["code"].fillna("").to_numpy(object))
    of_line = packs.groupby([*_LINE, "period"])["supplier_sku"].agg(
        lambda own: " + ".join(dict.fromkeys(filter(None, own)))
    )
    listed = of_line.reindex(pd.MultiIndex.from_frame(orders[[*_LINE, "arrival_period"]]))
    orders = orders.assign(
        supplier_sku=orders["supplier_sku"].mask(listed.notna().values, listed.values)
    )
    return tables | {"orders": orders, "mixed_packs": packs}
