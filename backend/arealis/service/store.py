"""What the web process, the workers and the command line share: the database, the storage and the broker."""

from collections.abc import Callable
from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import sessionmaker
from starlette.concurrency import run_in_threadpool

from arealis.errors import InputError
from arealis.service import database
from arealis.service.broker import Broker
from arealis.service.settings import Settings, read_settings
from arealis.service.storage import Storage

Found = TypeVar("Found")


class Store:
    def __init__(self, settings: Settings) -> None:
        try:
            settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"AREALIS_HOME ({settings.home}) cannot be used: {error.strerror}.") from None
        self.settings = settings
        self.engine = database.connect(settings.database)
        self.transaction = sessionmaker(self.engine, expire_on_commit=False).begin
        self.storage = Storage(settings.storage, settings.storage_options, settings.home / "cache")
        self.broker = Broker(settings.broker)

    def migrate(self) -> None:
        try:
            with self.engine.begin() as connection:
                database.lock_schema(connection)
                database.migrate(connection)
        except OperationalError as error:
            raise InputError(f"The database cannot be opened. Check AREALIS_DATABASE_URL. {error.orig}") from None

    async def look_up(self, query: Callable[[], Found]) -> Found:
        """Run a read of one row. SQLite's readers never wait, so there it costs less than handing it to a thread."""
        return query() if self.engine.dialect.name == "sqlite" else await run_in_threadpool(query)

    def check_database(self) -> None:
        with self.engine.connect() as connection:
            connection.execute(select(1))


def open_store() -> Store:
    """The store that the environment names, with its tables up to date."""
    store = Store(read_settings())
    store.migrate()
    return store
