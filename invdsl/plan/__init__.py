"""A plan: its tables, and how it is stored and read again."""
