"""Size limits. They lie well above real use, and are checked before memory is spent."""

from invdsl.io.errors import InputError

MAX_PERIODS = 1_000
MAX_ORDER_CELLS = 250_000_000  # suppliers x warehouses x products x periods
MAX_GRID_CELLS = 250_000_000  # one array, made dense
MAX_STOCK_CELLS = 20_000_000  # warehouses x products x periods
MAX_HISTORY_CELLS = 100_000_000  # items x periods of sales history in the window
MAX_FILE_BYTES = 1_000_000_000  # a CSV file, or a workbook once unpacked
MAX_SHEET_CELLS = 50_000_000  # rows x columns of one table
MAX_NUMBER = 1e15  # larger numbers are not exact in floating point, and solvers refuse them
MAX_FAULTS = 10_000  # listed for one column


def check_file_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name} is too large: {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")


def check_sheet_size(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"{name} is too large: it reaches over {rows:,} rows and {columns:,} columns; "
            f"the limit is {MAX_SHEET_CELLS:,} cells"
        )
