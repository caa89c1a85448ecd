"""`arealis backup` and `arealis restore`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

Archive = Annotated[Path, typer.Argument(metavar="FILE.zip")]


def backup(archive: Archive) -> None:
    """Write the database and every stored file to one archive. The server can stay up."""
    from arealis.service.backup import write_backup
    from arealis.service.settings import read_settings
    from arealis.service.store import Store

    print(f"Wrote {write_backup(Store(read_settings()), archive)} to {archive}.", file=sys.stderr)


def restore(archive: Archive) -> None:
    """Fill an empty installation from a backup. Stop the server first."""
    from arealis.service.backup import restore_backup
    from arealis.service.settings import read_settings
    from arealis.service.store import Store

    print(f"Restored {restore_backup(Store(read_settings()), archive)}.", file=sys.stderr)
