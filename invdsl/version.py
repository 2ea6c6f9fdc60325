"""The release's number, apart from the top package so that every layer may import it."""

__version__ = "0.1.0"
