"""A backup is a zip of `manifest.json`, each table as JSON under `tables/`, and the stored files under `files/`.

It does not depend on the kind of database or storage, so it also moves an installation from one kind to another.
"""

import json
import shutil
import zipfile
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import Connection, MetaData, null, select

from arealis.errors import InputError
from arealis.files import once_released
from arealis.service import database
from arealis.service.jobs import UNFINISHED
from arealis.service.records import LOCAL_USER, BoardRecord, DatasetRecord, FitRecord
from arealis.service.store import Store

FORMAT = 1

_NOT_KEPT = ("alembic_version", "workers", "trash", "password_attempts")
_KEPT = ("users", "credentials", "datasets", "fits", "boards", "marks", "audit")

Tables = dict[str, list[dict[str, Any]]]


def _tables(connection: Connection, names: tuple[str, ...]) -> MetaData:
    """As the database has them, which for an older revision is not as records.py has them."""
    found = MetaData()
    found.reflect(connection, only=lambda name, _: name in names)
    return found


def _snapshot(store: Store) -> tuple[str, Tables]:
    with store.engine.connect() as connection:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ")
        if (revision := database.revision_of(connection)) is None:
            raise InputError("There is nothing to back up. Check AREALIS_HOME and AREALIS_DATABASE_URL.")
        database.require_known(revision, "The database")
        kept = _tables(connection, _KEPT).tables
        rows = {
            name: [dict(row) for row in connection.execute(select(table)).mappings()] for name, table in kept.items()
        }
    for fit in rows["fits"]:
        if fit["status"] in UNFINISHED:  # its checkpoint is still changing, so it will start again
            fit.update(status="queued", attempts=0, run=None, stored_run=None, worker_id=None, progress=None)
    return revision, rows


def _folders(rows: Tables) -> list[str]:
    folders = [DatasetRecord(id=row["id"]).folder for row in rows["datasets"]]
    folders += [BoardRecord(id=row["id"]).folder for row in rows.get("boards", [])]
    for row in rows["fits"]:
        fit = FitRecord(id=row["id"])
        folders += [fit.input_folder, fit.run_folder(row["stored_run"])] if row["stored_run"] else [fit.input_folder]
    return folders


def _describe(rows: Tables) -> str:
    fits = sum(not row.get("board_id") for row in rows["fits"])
    boards = f", {len(rows['boards'])} board(s)" if rows.get("boards") else ""
    return f"{len(rows['datasets'])} data set(s), {fits} fit(s){boards} and {len(rows['users']) - 1} account(s)"


def _add_folder(store: Store, folder: str, archive: zipfile.ZipFile, passing: Path) -> None:
    names = store.storage.names(folder)
    for name in names:
        store.storage.get(f"{folder}/{name}", passing)
        archive.write(passing, f"files/{folder}/{name}")
    if not names or store.storage.names(folder) != names:
        raise InputError(f"{folder} is missing from the storage, or is being deleted. Run the backup again.")


def write_backup(store: Store, target: Path) -> str:
    if target.exists():
        raise InputError(f"{target} already exists. Give the backup a new name.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent}.")
    revision, rows = _snapshot(store)
    with TemporaryDirectory(dir=target.parent, prefix=".backup-") as workspace:
        partial = Path(workspace, "backup.zip")
        with zipfile.ZipFile(partial, "w") as archive:
            archive.writestr("manifest.json", json.dumps({"format": FORMAT, "revision": revision}))
            for name, table in rows.items():
                archive.writestr(f"tables/{name}.json", json.dumps(table), zipfile.ZIP_DEFLATED)
            for folder in _folders(rows):
                _add_folder(store, folder, archive, Path(workspace, "passing"))
        partial.chmod(0o600)
        once_released(lambda: partial.rename(target))
    return _describe(rows)


def _require_empty(connection: Connection) -> None:
    for table in _tables(connection, ("users", "datasets")).tables.values():
        if connection.scalar(select(table.c.id).where(table.c.id != LOCAL_USER).limit(1)):
            raise InputError("This installation already holds accounts or data. Restore into an empty one.")


def _restore_files(store: Store, archive: zipfile.ZipFile) -> None:
    with TemporaryDirectory(dir=store.settings.home) as workspace:
        passing = Path(workspace, "passing")
        for name in archive.namelist():
            if name.startswith("files/") and not {"..", ""} & set(name.split("/")):
                with archive.open(name) as content, passing.open("wb") as file:
                    shutil.copyfileobj(content, file)
                store.storage.put(passing, name.removeprefix("files/"))


def _restore(store: Store, archive: zipfile.ZipFile) -> Tables:
    manifest = json.loads(archive.read("manifest.json"))
    if manifest["format"] > FORMAT:
        raise InputError("The backup was written by a newer Arealis. Upgrade Arealis to restore it.")
    database.require_known(manifest["revision"], "The backup")
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(damaged)
    rows: Tables = {}
    # One transaction: the tables are made as they were then, filled, and only then brought up to date.
    with store.engine.begin() as connection:
        database.lock_schema(connection)
        _require_empty(connection)
        _restore_files(store, archive)
        _tables(connection, _KEPT + _NOT_KEPT).drop_all(connection)
        database.migrate(connection, manifest["revision"])
        for table in _tables(connection, _KEPT).sorted_tables:
            rows[table.name] = json.loads(archive.read(f"tables/{table.name}.json"))
            connection.execute(table.delete())
            for row in rows[table.name]:
                connection.execute(table.insert().values({k: null() if v is None else v for k, v in row.items()}))
        database.migrate(connection)
    return rows


def restore_backup(store: Store, source: Path) -> str:
    if not source.is_file():
        raise InputError(f"There is no file {source}. Check the path.")
    try:
        with zipfile.ZipFile(source) as archive:
            return _describe(_restore(store, archive))
    except (zipfile.BadZipFile, zlib.error, KeyError, json.JSONDecodeError):
        raise InputError(f"{source} is damaged, or is not an Arealis backup. Nothing was restored.") from None
