"""Prices in the plan's money."""

import numpy as np
import pandas as pd

from invdsl.data.columns import Table
from invdsl.data.settings import Settings
from invdsl.io.errors import Findings, listed
from invdsl.io.sheet import Rows


def exchange_rates(
    prices: Rows, table: Table, settings: Settings, findings: Findings
) -> np.ndarray:
    """What one unit of each row's currency is worth. A blank currency is the plan's own."""
    if "currency" not in prices or not table["currency"].soft:
        return np.ones(len(prices))
    rates = {code.strip().upper(): rate for code, rate in settings.currencies.items()}
    at, written = pd.factorize(prices.text("currency"))
    codes = [code.upper() for code in written]
    used = list(dict.fromkeys(filter(None, codes)))
    missing = [code for code in used if code not in rates]
    if len(missing) == 1 and rates and 1 not in rates.values() and len(used) > 1:
        message = f"{missing[0]} has no rate, and is taken as the plan's money"
        findings.warn(
            "prices", f"{message}. To settle it, say under [currencies]: {missing[0]} = 1"
        )
    elif missing and (len(used) > 1 or rates or "" in codes):
        lines = ", ".join(f"{code} = ..." for code in missing[:5])
        message = (
            f"no rate for {listed(missing)}; under [currencies], give the value of one unit of "
            f"each in the plan's money: {lines}"
        )
        if settings.model.preset == "shop" and (len(used) > 1 or rates):
            findings.fault("prices", None, "currency", message)
        else:
            findings.warn("prices", f"{message}. Until then, those prices count as they stand")
    return np.array([rates.get(code, 1.0) for code in codes])[at]
