"""How the hot loops are compiled."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

Array = np.ndarray
_FLAGS: dict[str, Any] = {
    "nogil": True,
    # Not all of fastmath: the kernels rely on infinities.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk if any folder can be written."""
    try:
        return njit(cache=True, **_FLAGS)(function)
    except RuntimeError:
        return njit(**_FLAGS)(function)
