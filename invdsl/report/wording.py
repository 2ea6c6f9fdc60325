"""Figures as people read them. A figure that is not known is a dash."""

import math

_UNKNOWN = "-"


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def money(value: float | None) -> str:
    """1,234.50"""
    return f"{value:z,.2f}" if _known(value) else _UNKNOWN


def number(value: float | None) -> str:
    """1,234 or 1,234.5, and three digits of anything small."""
    if value is None or not _known(value):
        return _UNKNOWN
    return f"{value:.3g}" if 0 < abs(value) < 1 else money(value).rstrip("0").rstrip(".")


def price(value: float) -> str:
    """Money, with up to six decimals if the price has them."""
    text = f"{value:,.6f}"
    return text[:-4] + text[-4:].rstrip("0")


def percent(share: float | None, decimals: int = 1) -> str:
    """95.0%"""
    return f"{share:z.{decimals}%}" if _known(share) else _UNKNOWN


def gap(share: float | None) -> str:
    """A proven gap: two digits, rounded up so that it is never understated."""
    if share is None or not _known(share):
        return "unknown"
    if share <= 0:
        return "0%"
    decimals = max(0, 1 - math.floor(math.log10(share * 100)))
    return f"{math.ceil(share * 100 * 10**decimals - 1e-9) / 10**decimals:.{decimals}f}%"


def count(amount: int, noun: str) -> str:
    """1 order, 2 orders"""
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def words(name: object) -> str:
    """A column's or a rule's name without its underscores."""
    return str(name).replace("_", " ")
