"""How large a file may be. The limits are checked before memory is spent."""

from invdsl.io.errors import InputError

MAX_FILE_BYTES = 1_000_000_000  # a CSV file, or a workbook once unpacked
MAX_SHEET_CELLS = 50_000_000  # rows x columns of one table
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
