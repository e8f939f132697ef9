from contextlib import closing

import pytest

from testbed.issuer import Issuer
from testbed.postgres import Postgres
from tests.desk.office import Office
from tests.helpers import started_or_skip


@pytest.fixture(scope="session")
def postgres():
    with closing(started_or_skip(Postgres)) as server:
        yield server


@pytest.fixture(scope="session")
def issuer():
    with closing(Issuer({}, 3600)) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    return (
        f"sqlite:///{tmp_path}/desk.db"
        if request.param == "sqlite"
        else request.getfixturevalue("postgres").new_database()
    )


@pytest.fixture
async def office(database_url, issuer):
    with closing(Office(database_url, issuer)) as office:
        yield office


@pytest.fixture
async def small_office(tmp_path, issuer):
    """For what does not depend on the kind of database."""
    with closing(Office(f"sqlite:///{tmp_path}/desk.db", issuer)) as office:
        yield office
