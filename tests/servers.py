"""Tells which tests need a server, and stops any other test that starts one."""

import inspect
import subprocess
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import CodeType

import pytest

from testbed.forked import Forked
from testbed.kafka import KafkaCluster
from testbed.process import Process

_SERVER_CLASSES = (Process, KafkaCluster)
_COMMANDS_WITH_SERVERS = {"demo", "dev"}
_SERVER_PROGRAMS = {"java", "redis-server", "postgres", "prometheus", "rotel-agent", "oidc-provider-mock", "tansu"}


def needs_a_server(item):
    """True if the test, one of its fixtures, or a fixture that a parameter names, can start one."""
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    names = {*item.fixturenames, *(value for value in parameters if isinstance(value, str))}
    fixtures = [each.func for name in names for each in item.session._fixturemanager.getfixturedefs(name, item) or ()]
    return any(map(_starts_a_server, [item.function, *fixtures]))


@cache
def _starts_a_server(function):
    """Follows the names in its code through the helpers in tests/ and testbed/."""
    pending, seen = [function], set()
    while pending:
        current = inspect.unwrap(pending.pop())
        if current in seen or not current.__module__.startswith(("tests", "testbed")):
            continue
        seen.add(current)
        if inspect.isclass(current):
            if issubclass(current, _SERVER_CLASSES):
                return True
            pending += filter(inspect.isfunction, vars(current).values())
            continue
        for code in _with_nested(current.__code__):
            if not _COMMANDS_WITH_SERVERS.isdisjoint(code.co_consts):
                return True
            values = map(current.__globals__.get, code.co_names)
            pending += [value for value in values if inspect.isfunction(value) or inspect.isclass(value)]
    return False


def _with_nested(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


@contextmanager
def no_servers():
    """Fails the test at the moment that it would start a server, itself or through `demo` or `dev`."""
    with pytest.MonkeyPatch.context() as patch:
        for kind in (subprocess.Popen, Forked):
            patch.setattr(kind, "__init__", _refusing_servers(kind.__init__))
        yield


def _refusing_servers(start):
    def checked(self, args, *more, **options):
        words = args.split() if isinstance(args, str) else list(map(str, args))
        is_server = Path(words[0]).name in _SERVER_PROGRAMS or not _COMMANDS_WITH_SERVERS.isdisjoint(words)
        if is_server and "--help" not in words:
            pytest.fail(f"this test starts a server, so it needs `@pytest.mark.server`: {' '.join(words)}")
        start(self, args, *more, **options)

    return checked
