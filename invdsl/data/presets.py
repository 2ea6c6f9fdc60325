"""The presets: for each, the defaults in which it differs from the settings' own."""

from typing import Any

FORECAST_WINDOW_DAYS = 1120  # three years and a little: the forecaster learns seasons from them
PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "paper": {"model": {}, "history": {}, "input": {}, "solver": {}},
    "shop": {
        "model": {
            "service": "cost",
            "distribution": "auto",
            "pre_horizon": 0,
            "holding_rate": 0.25,
            "unreachable": "list",
            "best_effort": True,
        },
        "history": {"method": "auto"},
        "input": {
            "recognise": True,
            "due_within": "same",
            "overdue": "arrive",
            "negatives": "zero",
            "incomplete_rows": "skip",
            "zero_prices": "skip",
            "split_rows": "add",
        },
        "solver": {"gap": 0.001},
    },
}


def shop_would(outcome: str) -> str:
    """The end of a message about input that the shop preset takes."""
    return f" (--preset shop {outcome})"
