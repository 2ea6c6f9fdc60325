"""Bytes to cells and back: CSV, workbooks, numbers and dates. Knows nothing of inventory."""
