"""Files and DataFrames in, a validated Problem out."""
