from contextlib import closing

import pytest

from testbed.issuer import Issuer
from tests.desk.conftest import database_url, postgres

__all__ = ["database_url", "postgres"]


@pytest.fixture
def issuer():
    with closing(Issuer({}, 3600)) as server:
        yield server
