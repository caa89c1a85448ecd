"""Sizes past which input is refused, before the memory for it is taken.

What these do not foresee is stopped by the caps on the process that reads.
"""

from contextvars import ContextVar
from pathlib import Path

from arealis.errors import InputError

MAX_UPLOAD_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 1024 * 2**20
MAX_ARCHIVE_ENTRIES = 2_000
MAX_REGIONS = 20_000
MAX_FEATURES = 500_000
MAX_CELLS = 5_000_000
MAX_CELLS_BEFORE_SUMMING = 25_000_000

# These grow with a read's allowance.
MAX_READ_BYTES = 1_600 * 2**20
MAX_READ_SECONDS = 120  # of processor time
MAX_TABLE_COLUMNS = 8_000
MAX_TABLE_VALUES = 30_000_000
MAX_TOPOLOGY_POINTS = 5_000_000
BYTES_WITHIN_ALLOWANCE = 100 * 2**20  # larger files get more in proportion
ALLOWANCE_ONCE_HELD = 4  # for stored files, which must go on opening, and for frames already in memory
MORE_ALLOWED = "On a machine with memory to spare, AREALIS_READ_ALLOWANCE raises this limit."

allowance = ContextVar("allowance", default=1.0)


def allowed(limit: int) -> int:
    return int(limit * allowance.get())


def read_upload(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if size > MAX_UPLOAD_BYTES:
            raise InputError(
                f"{path.name} is {size / 2**20:,.0f} MB; the limit is {MAX_UPLOAD_BYTES // 2**20} MB a file. "
                "Zip it, or leave out the rows, columns or detail that the study does not need."
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name} cannot be opened: {error.strerror}. Check its name and folder.") from None
    if not content.strip():
        raise InputError(f"{path.name} is empty. Save or download it again.")
    return content


def check_unpacked_size(size: int, source: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20:,} MB. Leave out what the study "
            "does not need."
        )


def check_table_size(rows: int, columns: int, source: str) -> None:
    most_columns, most_values = allowed(MAX_TABLE_COLUMNS), allowed(MAX_TABLE_VALUES)
    if columns > most_columns or rows * columns > most_values:
        raise InputError(
            f"{source} has at least {rows:,} rows and {columns:,} columns; the limits are {most_columns:,} columns and "
            f"{most_values:,} values. Download only what the study needs. {MORE_ALLOWED}"
        )


MOST_DISEASES = 300
