import pytest

from testbed.release import releases


@pytest.fixture(params=releases(), ids=lambda path: path.name)
def release(request):
    """A release's folder. Never edit its files to make a test pass."""
    return request.param
