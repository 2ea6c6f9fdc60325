"""The asv suite. INVDSL_BENCH picks the cases: smoke, standard (the default) or full."""
