"""The demo's bureau, policy and application, for a deployment of a test's own."""

import asyncio
import json
from contextlib import AsyncExitStack, contextmanager
from threading import Thread

from credit_worker.admin.local.sample_bureau import sample_bureau
from credit_worker.policy.yaml_source import CONFIG
from tests.helpers import changed

POLICY = CONFIG / "policies" / "with_sources" / "consumer_verified.yaml"
_APPLICATION = json.loads((CONFIG / "sample-verified-application.json").read_text())


def application(name):
    """Of a customer of its own."""
    return changed(_APPLICATION, {"applicants.0.customer_id": name}, application_id=name)


@contextmanager
def bureau(folder):
    """Yields the folder of its connector."""
    (connectors := folder / "connectors").mkdir()
    with asyncio.Runner() as runner:
        exits, loop = AsyncExitStack(), runner.get_loop()
        runner.run(exits.enter_async_context(sample_bureau(connectors)))
        thread = Thread(target=loop.run_forever)
        thread.start()
        try:
            yield connectors
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            runner.run(exits.aclose())
