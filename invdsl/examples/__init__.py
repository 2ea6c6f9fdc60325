"""Small problems to start from. Their data is synthetic."""

from pathlib import Path

SHOP = Path(__file__).parent / "shop"
BIKE_SHOP = Path(__file__).parent / "bike_shop"
SIMPLE = Path(__file__).parent / "simple"
