"""Files that are refused: those that could fill the memory, and damaged ones."""

from collections.abc import Iterator
from contextlib import contextmanager

MAX_FILE_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 1000 * 2**20
MAX_CELLS = 100_000_000
MAX_COLUMNS = 16_384  # as in Excel

_REMEDY = "Keep only the columns that you need, or load it with pandas and use from_frame."


class _TooLarge(ValueError):
    pass


def check_bytes(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise _TooLarge(f"{what} more than the limit of {limit // 2**20} MB. {_REMEDY}")


def rows_to_try(n_columns: int) -> int:
    """The fewest rows that are too many, for files that do not state their length."""
    return MAX_CELLS // max(n_columns, 1) + 1


def check_cells(n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns > MAX_CELLS or n_columns > MAX_COLUMNS:
        raise _TooLarge(
            f"The table spans at least {n_rows:,} rows by {n_columns:,} columns, above the limit "
            f"of {MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns. {_REMEDY}"
        )


@contextmanager
def enough_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise ValueError(f"The table does not fit in the memory. {_REMEDY}") from None


@contextmanager
def readable(kind: str = ".xlsx workbook") -> Iterator[None]:
    try:
        yield
    except (MemoryError, ImportError, Warning, _TooLarge):
        raise
    except UnicodeError:
        raise ValueError(
            f"The {kind} holds text in another encoding than the one tried. Set encoding=."
        ) from None
    except EOFError as error:
        raise ValueError(f"The file is not a readable {kind} ({error}). Copy it again.") from None
    except Exception as error:  # a damaged file can raise almost anything
        reason = str(error.__cause__ or error) or type(error).__name__
        raise ValueError(
            f"The file is not a readable {kind} ({reason}). Save it again as .xlsx or CSV."
        ) from None
