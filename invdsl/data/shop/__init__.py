"""Reading what shops have: their own headers, exports, one flat sheet, and rows as they are."""
