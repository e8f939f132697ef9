"""A credit bureau on loopback, which answers every order with one invented report."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path
from string import Template

import yaml
from aiohttp import web

from credit_worker.admin.local.servers import LOOPBACK
from credit_worker.policy.yaml_source import CONFIG


async def _report(_: web.Request) -> web.Response:
    report = Template((CONFIG / "sample-report.xml").read_text("utf-8"))
    return web.Response(text=report.substitute(today=datetime.now(UTC).date()), content_type="application/xml")


def _connector(url: str) -> str:
    """The shipped connector, with what a lender sets in it: the address, the name and the price. It needs no login."""
    connector = yaml.safe_load((CONFIG / "connectors" / "mismo34.yaml").read_text("utf-8"))
    connector["request"]["url"] = url
    del connector["login"]
    own = {"provider": "Sample Bureau", "cost": {"amount": 1, "currency": "USD"}}
    return yaml.safe_dump(connector | own, sort_keys=False)


@asynccontextmanager
async def sample_bureau(connectors: Path) -> AsyncIterator[None]:
    """Serves on a free port, and writes the connector of the source `bureau` into the folder."""
    app = web.Application()
    app.router.add_post("/credit", _report)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, LOOPBACK, 0).start()
        ((_, port),) = runner.addresses
        (connectors / "bureau.yaml").write_text(_connector(f"http://{LOOPBACK}:{port}/credit"), "utf-8")
        yield
    finally:
        await runner.cleanup()
