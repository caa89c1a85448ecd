"""Sizes past which input is refused, before the memory for it is taken."""

from pathlib import Path

from arealis.errors import InputError

MAX_UPLOAD_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 1024 * 2**20
MAX_ARCHIVE_ENTRIES = 2_000
MAX_REGIONS = 20_000
MAX_FEATURES = 500_000
MAX_CELLS = 5_000_000
MAX_CELLS_BEFORE_SUMMING = 25_000_000
MAX_TABLE_COLUMNS = 25_000
MAX_TABLE_VALUES = 100_000_000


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
    if columns > MAX_TABLE_COLUMNS or rows * columns > MAX_TABLE_VALUES:
        raise InputError(
            f"{source} has at least {rows:,} rows and {columns:,} columns; the limits are {MAX_TABLE_COLUMNS:,} "
            f"columns and {MAX_TABLE_VALUES:,} values. Leave out what the study does not need."
        )
