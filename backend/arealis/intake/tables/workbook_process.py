"""Run as a script: a workbook on standard input, and its sheets' names or one sheet's rows as JSON on standard output.

The reader allocates a sheet's whole rectangle and aborts if it cannot, so one far-off cell or a damaged file could end
the process that it runs in. Here that is a process of its own, with bounded memory, which imports nothing of Arealis.
"""

import io
import json
import sys
from contextlib import suppress
from datetime import date

from python_calamine import CalamineWorkbook, SheetVisibleEnum

_MOST_BYTES = 4 * 2**30


def rows_of(book: CalamineWorkbook, position: int) -> list[list[object]]:
    """A label merged down several rows is given in each."""
    sheet = book.get_sheet_by_index(position)
    rows: list = sheet.to_python(skip_empty_area=False) if sheet.end else []
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and isinstance(label := rows[top][left], str):
                row[left] = label
    return rows


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has the limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [(sheet.name, sheet.visible == SheetVisibleEnum.Visible) for sheet in book.sheets_metadata]
    answer = rows_of(book, int(sys.argv[1])) if sys.argv[1:] else sheets
    sys.stdout.write(json.dumps(answer, default=lambda cell: str(cell)[:10] if isinstance(cell, date) else str(cell)))


if __name__ == "__main__":
    main()
