"""How large a problem may be. The limits are checked before memory is spent."""

MAX_PERIODS = 1_000
MAX_ORDER_LINES = 100_000_000  # offers x the warehouses that stock the product x periods
MAX_GRID_CELLS = 250_000_000  # one array, made dense
MAX_STOCK_CELLS = 20_000_000  # warehouses x products x periods
MAX_HISTORY_CELLS = 100_000_000  # items x periods of sales history in the window
MAX_NUMBER = 1e15  # larger numbers are not exact in floating point, and solvers refuse them
