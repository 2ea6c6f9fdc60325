"""Reasons to trust a plan, or not: evaluate, simulate, sweep and backtest."""
