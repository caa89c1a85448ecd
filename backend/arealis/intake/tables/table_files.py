"""A table file of any format, recognised by its content, to one table a sheet."""

import io
import re
from collections.abc import Collection
from functools import partial
from pathlib import Path, PurePosixPath

import pandas as pd
import pyarrow.parquet as pq

from arealis.diagnostics import Diagnostics
from arealis.errors import InputError
from arealis.intake import limits
from arealis.intake.archives import GZIP, ZIP, gunzip, reading, unzip
from arealis.intake.decoding import decode
from arealis.intake.tables.delimited import read_delimited
from arealis.intake.tables.layout import table_of_grid
from arealis.intake.tables.table import Table, table_of_frame
from arealis.intake.tables.workbooks import Sheets, workbook_sheets
from arealis.intake_spec import TableOptions

TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".cas",
    ".pop",
    ".xlsx",
    ".xls",
    ".ods",
    ".parquet",
    ".sas7bdat",
    ".xpt",
    ".dta",
)
PARQUET = b"PAR1"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SAS = b"\xc2\xea\x81\x60"


def open_table(path: Path, options: TableOptions, names: Collection[str] = ()) -> Sheets:
    """A reader for each sheet, or each table of a zip archive. `names` help to tell the encoding."""
    content, source = limits.read_upload(path), path.name
    if content.startswith(GZIP):
        content = gunzip(content, source)
    if not content.startswith(ZIP) or _is_workbook(entries := unzip(content, source)):
        return _sheets(content, source, options, names)
    sheets: Sheets = {}
    for name, member in entries.items():
        if PurePosixPath(name).suffix.lower() in TABLE_SUFFIXES and member.strip():
            if member.startswith(ZIP) and not _is_workbook(unzip(member, name)):
                continue
            inner = _sheets(member, f"{source} ({name})", options, names)
            sheets |= {f"{name} {sheet}".strip(): read for sheet, read in inner.items()}
    if not sheets:
        raise InputError(
            f"{source} holds no table ({', '.join(TABLE_SUFFIXES)}). If it is the map, give it as the map."
        )
    return sheets


def _is_workbook(entries: dict[str, bytes]) -> bool:
    return "content.xml" in entries or any(name.startswith("xl/") for name in entries)


def _sheets(content: bytes, source: str, options: TableOptions, names: Collection[str]) -> Sheets:
    if content.startswith((ZIP, _OLD_EXCEL)):
        return workbook_sheets(content, source, options)
    return {"": partial(_single_table, content, source, options, names)}


def check_parquet_size(content: bytes, source: str) -> None:
    metadata = pq.read_metadata(io.BytesIO(content))
    limits.check_table_size(metadata.num_rows, metadata.num_columns, source)
    groups = (metadata.row_group(group) for group in range(metadata.num_row_groups))
    limits.check_unpacked_size(sum(group.total_byte_size for group in groups), source)


def _single_table(
    content: bytes, source: str, options: TableOptions, names: Collection[str], findings: Diagnostics
) -> Table:
    file = io.BytesIO(content)
    if content.startswith(PARQUET):
        with reading(source, "Parquet"):
            check_parquet_size(content, source)
            frame = pd.read_parquet(file, read_dictionary=_dictionary_columns(content))
            frame = frame.drop(columns="geometry", errors="ignore")
    elif content.startswith(b"<stata_dta>") or re.match(rb"[\x68-\x73][\x01\x02]\x01", content):
        with reading(source, "a Stata file"):
            frame = _stata(content)
    elif content.startswith(b"HEADER RECORD*******LIBV8"):
        raise InputError(f"{source} is a SAS transport file of version 8. Save it as version 5, sas7bdat or CSV.")
    elif content[12:16] == _SAS or content.startswith(b"HEADER RECORD*******"):
        with reading(source, "a SAS file"):
            frame = _sas(content)
    elif content.startswith(b"%PDF"):
        raise InputError(f"{source} is a PDF. Download the table as CSV or xlsx.")
    else:
        text = decode(content, source, findings, options.encoding, names)
        grid, separator = read_delimited(text, source, options.separator)
        return table_of_grid(grid, source, options.header_row, findings, separator)
    return table_of_frame(frame, source)


def _dictionary_columns(content: bytes) -> list[str]:
    """Those that can be read as dictionaries, so that a text on every row is held once."""
    metadata = pq.read_metadata(io.BytesIO(content))
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    return [
        metadata.schema.column(at).path
        for at in range(metadata.num_columns)
        if not any("DELTA" in encoding for group in groups for encoding in group.column(at).encodings)
    ]


def _stata(content: bytes) -> pd.DataFrame:
    """Labelled values give their labels, as Stata shows them, unless two values share one."""
    try:
        return pd.read_stata(io.BytesIO(content))
    except ValueError:
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False)


def _sas(content: bytes) -> pd.DataFrame:
    if content[12:16] == _SAS:
        return pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding=None)
    with pd.read_sas(io.BytesIO(content), format="xport", encoding=None, iterator=True) as reader:
        frame = reader.read()
        for field, name in zip(reader.fields, frame.columns, strict=True):
            if field["ntype"] == "numeric":
                frame[name] = frame[name].mask(frame[name].abs() < 1e-70, 0)  # pandas reads this format's 0 as 5e-79
                if re.match(rb"DATE$|YYMM|MMDDYY|DDMMYY|MONYY|E8601DA", field["nform"].upper()):
                    frame[name] = pd.to_datetime(frame[name], unit="D", origin="1960-01-01")
    return frame
