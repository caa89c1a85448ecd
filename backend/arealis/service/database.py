"""Connecting to SQLite or PostgreSQL, and bringing its tables up to date."""

from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, Double, Engine, create_engine, event, literal_column, make_url, text
from sqlalchemy.exc import ArgumentError

from arealis.errors import InputError

_MIGRATIONS = Path(__file__).parent / "migrations"
_MIGRATION_LOCK = 0x41524541  # any number, so long as every process uses the same


def connect(url: str) -> Engine:
    try:
        address = make_url(url)
    except (ArgumentError, ValueError):
        address = None
    if address is None or address.get_backend_name() not in ("sqlite", "postgresql"):
        raise InputError("AREALIS_DATABASE_URL must read postgresql://USER:PASSWORD@HOST/NAME or sqlite:///PATH.")
    common: dict[str, Any] = {"hide_parameters": True, "json_serializer": _strict_json}
    if address.get_backend_name() == "sqlite":
        engine = create_engine(address, **common, max_overflow=-1, connect_args={"timeout": 30})
        event.listen(engine, "connect", _configure_sqlite)
        return engine
    return create_engine(
        address.set(drivername="postgresql+psycopg"),
        **common,
        pool_size=10,
        pool_pre_ping=True,
        connect_args={"connect_timeout": 5},
    )


def _strict_json(value: object) -> str:
    return to_json(value, inf_nan_mode="null").decode()  # PostgreSQL refuses NaN


def _configure_sqlite(connection: Any, _: object) -> None:
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")


def clock(engine: Engine) -> ColumnElement[float]:
    """The database's own time, in Unix seconds."""
    if engine.dialect.name == "sqlite":
        return literal_column("((julianday('now') - 2440587.5) * 86400)", Double)
    return literal_column("date_part('epoch', clock_timestamp())", Double)


def revision_of(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def require_known(revision: str | None, holder: str) -> None:
    known = {script.revision for script in ScriptDirectory(_MIGRATIONS).walk_revisions()}
    if revision is not None and revision not in known:
        raise InputError(f"{holder} was written by a newer Arealis (revision {revision}). Upgrade Arealis to open it.")


def lock_schema(connection: Connection) -> None:
    """Hold off other processes that start at the same time, until this transaction ends."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})


def migrate(connection: Connection, revision: str = "head") -> None:
    require_known(revision_of(connection), "The database")
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)
