"""The desk's database as text: the release's own schema for each kind of database, and rows that serve both."""

import re
from contextlib import closing

from sqlalchemy import LargeBinary, MetaData, insert, select

from credit_worker.desk.database.connection import Database
from testbed.postgres import Postgres
from testbed.snapshot.file import Snapshot


def dump_desk(sqlite_url: str, postgres: Postgres, postgres_url: str) -> Snapshot:
    """The rows are those in SQLite. A table starts with the names of its columns."""
    with closing(Database(sqlite_url)) as database, database.reading() as connection:
        (found := MetaData()).reflect(connection)
        rows = {
            name: [
                table.columns.keys(),
                *(
                    [v.decode() if isinstance(v, bytes) else v for v in row]
                    for row in connection.execute(select(table))
                ),
            ]
            for name, table in sorted(found.tables.items())
        }
        sqlite = connection.exec_driver_sql("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL").scalars().all()
    statements = re.findall(r"(?ms)^(?:CREATE|ALTER) .*?;$", postgres.schema(postgres_url))
    schemas = {"sqlite": sqlite, "postgresql": statements}
    return {"schema": {kind: [" ".join(s.split()) for s in each] for kind, each in schemas.items()}, "rows": rows}


def fill_desk(url: str, dump: Snapshot) -> None:
    """An empty database becomes the release's. Nothing of today's tables or migrations takes part."""
    with closing(Database(url)) as database, database.writing() as connection:
        for statement in dump["schema"][connection.dialect.name]:
            connection.exec_driver_sql(statement)
        (found := MetaData()).reflect(connection)
        for name, (columns, *rows) in dump["rows"].items():
            table = found.tables[name]
            binary = [isinstance(table.c[column].type, LargeBinary) for column in columns]
            for row in rows:
                values = [value.encode() if is_binary else value for value, is_binary in zip(row, binary, strict=True)]
                connection.execute(insert(table), dict(zip(columns, values, strict=True)))
            if "id" in columns and not database.is_sqlite:
                connection.exec_driver_sql(
                    f"SELECT setval(pg_get_serial_sequence('{name}', 'id'), max(id)) FROM {name}"
                )
