"""The servers that the installs talk to. Each starts when it is first needed."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path

from testbed.installs.install import Install
from testbed.kafka import KafkaCluster
from testbed.postgres import Postgres
from testbed.schema_registry import SchemaRegistry
from testbed.stack import Stack


class Servers(ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder

    @cached_property
    def _kafka(self) -> KafkaCluster:
        return self.enter_context(closing(KafkaCluster(self._folder)))

    @cached_property
    def registry(self) -> SchemaRegistry:
        return self.enter_context(closing(SchemaRegistry(self._folder)))

    @cached_property
    def postgres(self) -> Postgres:
        return self.enter_context(closing(Postgres()))

    @contextmanager
    def stack(self, install: Install, **env: str) -> Iterator[Stack]:
        """A deployment that the install's own `init` has set up."""
        with closing(Stack(self._kafka.address(), install.folder)) as stack:
            stack.env = install.env | {name: value for name, value in stack.env.items() if "CREDIT_" in name} | env
            stack.cli("init", "--sample-rates", "--partitions", 1, release=install.command)
            yield stack
