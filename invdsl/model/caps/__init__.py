"""Upper bounds that some best plan keeps, proven from the rows. docs/big-m.md has the proofs."""
