"""The parts of a backtest: what was known when, the books of one policy, and the policies."""
