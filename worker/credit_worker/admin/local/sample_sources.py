"""What the demo needs to verify an application: the shipped policy with sources, a bureau, and a `fetch` process."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from credit_worker.admin.local.sample_bureau import sample_bureau
from credit_worker.authoring.load import load_policy
from credit_worker.authoring.shipped import WITH_SOURCES
from credit_worker.errors import CreditError
from credit_worker.runtime.settings import Settings
from credit_worker.store.catalog.changes import changing
from credit_worker.store.catalog.registry import PolicyRegistry


async def activate_policy_with_sources(settings: Settings, by: str) -> None:
    policy = load_policy(WITH_SOURCES / "consumer_verified.yaml")
    async with changing(settings, by) as change_log:
        registry = PolicyRegistry(change_log)
        registry.publish(policy)
        registry.activate(policy.product, policy.version)


@asynccontextmanager
async def sample_fetch(servers: Mapping[str, str]) -> AsyncIterator[asyncio.Task[None]]:
    """Runs `fetch` against the sample bureau. `servers` are its only settings. The task ends only by failing."""
    with TemporaryDirectory(prefix="credit-worker-") as folder:
        own = {"CREDIT_CONNECTORS_DIR": folder, "CREDIT_HTTP_PORT": "0", "CREDIT_LOG_LEVEL": "ERROR"}
        async with sample_bureau(Path(folder)), _fetch_process({**servers, **own}) as watching:
            yield watching


@asynccontextmanager
async def _fetch_process(settings: Mapping[str, str]) -> AsyncIterator[asyncio.Task[None]]:
    inherited = {name: value for name, value in os.environ.items() if not name.upper().startswith(("CREDIT_", "OTEL_"))}
    # In a session of its own, like the servers, so that Ctrl-C is not taken for its failure.
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "credit_worker", "fetch"),
        env={**inherited, **settings},
        stderr=asyncio.subprocess.PIPE,
        start_new_session=True,
    )

    async def watch() -> None:
        _, log = await process.communicate()
        raise CreditError(f"`fetch` exited with {process.returncode}. {log.decode(errors='replace')[-1500:]}")

    watching = asyncio.create_task(watch())
    try:
        yield watching
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        with suppress(CreditError):
            await watching
