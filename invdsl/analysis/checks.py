"""Checks of the analyses' own arguments."""

from numbers import Integral

from invdsl.io.errors import InputError


def whole(name: str, value: object, least: int) -> int:
    """The value, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} should be a whole number, {least} or more, not {value!r}")
    return int(value)
