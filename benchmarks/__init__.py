"""The asv benchmarks, and the synthetic problems that they run on."""
