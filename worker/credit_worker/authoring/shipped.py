"""The policies that come with the package. Those with sources have a folder of their own, which `init` leaves alone."""

from pathlib import Path

from credit_worker.authoring.load import SHIPPED, policy_files

WITH_SOURCES = SHIPPED / "with_sources"


def shipped_files() -> list[Path]:
    return policy_files(SHIPPED, WITH_SOURCES)
