"""Opens the database, and gives transactions. Writers hold one lock, across all desks."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from pathlib import Path
from threading import Lock
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc, make_url

from credit_worker.errors import CreditError
from credit_worker.runtime.settings import Settings
from credit_worker.stages.engine import timestamp

_WAIT_SECONDS = 20
_DRIVERS = {"sqlite": "sqlite", "postgres": "postgresql+psycopg", "postgresql": "postgresql+psycopg"}
# A desk that freezes must not hold the lock for ever.
_TAKE_LOCK = (
    f"SELECT set_config('lock_timeout', '{_WAIT_SECONDS}s', true), "
    "set_config('idle_in_transaction_session_timeout', '15s', true), pg_advisory_xact_lock(hashtext('credit-desk'))"
)


def now(**offset: float) -> str:
    return timestamp(datetime.now(UTC) + timedelta(**offset))


def database_is_unavailable(error: Exception) -> bool:
    lost = isinstance(error, exc.DBAPIError) and error.connection_invalidated
    return lost or isinstance(error, exc.OperationalError | exc.TimeoutError)


def database_problem(error: Exception) -> str:
    """The driver's first line, which names the server and no value."""
    return str(getattr(error, "orig", None) or type(error).__name__).strip().partition("\n")[0][:300]


def _url(text: str) -> URL:
    try:
        url = make_url(text)
        url = url.set(drivername=_DRIVERS[url.get_backend_name()])
    except (exc.ArgumentError, KeyError, ValueError):
        raise CreditError("CREDIT_DESK_DATABASE_URL: write sqlite:///FILE or postgresql://USER@HOST/NAME") from None
    if url.drivername == "sqlite" and url.database in (None, "", ":memory:"):
        raise CreditError("CREDIT_DESK_DATABASE_URL: name a file; a resolution must outlive the process")
    return url


def _set_up_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # the transactions are begun here, not by the driver
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "secure_delete = ON", "cache_size = -32000"):
        connection.execute(f"PRAGMA {pragma}")


class Database:
    def __init__(self, url: str, *, create: bool = True) -> None:
        self.url = _url(url)
        self.is_sqlite = self.url.drivername == "sqlite"
        waits = {"timeout": _WAIT_SECONDS} if self.is_sqlite else {"connect_timeout": 5, "tcp_user_timeout": 20_000}
        self._engine = create_engine(self.url, connect_args=waits, hide_parameters=True, pool_pre_ping=True)
        self._lock = Lock()  # waiting here holds no connection, and SQLite's own waiting is unfair
        if self.is_sqlite:
            event.listen(self._engine, "connect", _set_up_sqlite)
            file = Path(self.url.database or "")
            try:
                file.touch(0o600) if create and not file.exists() else file.stat()
            except OSError as error:
                raise CreditError(f"CREDIT_DESK_DATABASE_URL: {file}: {error.strerror}") from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A transaction that reads one snapshot."""
        with self._engine.connect() as connection:
            connection.exec_driver_sql("BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self, *, exclusive: bool = True) -> Iterator[Connection]:
        """A write may skip the lock only if it depends on nothing that it reads."""
        exclusive = exclusive or self.is_sqlite
        with self._lock if exclusive else nullcontext(), self._engine.begin() as connection:
            if exclusive:
                connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else _TAKE_LOCK)
            yield connection

    def migrate(self) -> None:
        from alembic import command, config, util

        options = config.Config()
        options.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with self.writing() as connection:
            options.attributes["connection"] = connection
            try:
                command.upgrade(options, "head")
            except util.CommandError:
                raise CreditError("the desk's database is a later release's, or another program's") from None

    def forget_deleted(self) -> None:
        """Empty SQLite's write-ahead log, which still holds deleted data."""
        if self.is_sqlite:
            with self._lock, self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._engine.dispose()


@contextmanager
def opened(settings: Settings, *, create: bool = True) -> Iterator[Database]:
    """The database, migrated to this release's tables."""
    with closing(Database(settings.desk_database_url.get_secret_value(), create=create)) as database:
        try:
            database.migrate()
            yield database
        except exc.SQLAlchemyError as error:
            problem = database_problem(error)
            raise CreditError(f"the desk's database: {problem} (see CREDIT_DESK_DATABASE_URL)") from None
