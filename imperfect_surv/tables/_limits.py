"""The sizes past which a file is refused, before it can fill the memory."""

MAX_FILE_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 1000 * 2**20
MAX_CELLS = 100_000_000
MAX_COLUMNS = 16_384  # as in Excel

_REMEDY = "Keep only the columns that you need, or load it with pandas and use from_frame."


def check_bytes(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ValueError(f"{what} more than the limit of {limit // 2**20} MB. {_REMEDY}")


def check_cells(n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns > MAX_CELLS or n_columns > MAX_COLUMNS:
        raise ValueError(
            f"The table spans {n_rows:,} rows by {n_columns:,} columns, above the limit of "
            f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns. {_REMEDY}"
        )
