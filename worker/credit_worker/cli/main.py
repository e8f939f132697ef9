"""The command line."""

import sys
from typing import Annotated

import typer

from credit_worker.cli import cluster, decide, lab, local, policy, rates, recovery, schedule
from credit_worker.cli.common import say, warn
from credit_worker.errors import CreditError
from credit_worker.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    local.demo,
    local.dev,
    cluster.init,
    cluster.run,
    cluster.submit,
    cluster.tail,
    decide.decide,
    schedule.schedule,
    recovery.replay,
):
    app.command()(command)
app.add_typer(policy.app, name="policy")
app.add_typer(rates.app, name="rates")
app.add_typer(recovery.dlq, name="dlq")
lab.register(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(__version__)
        raise typer.Exit


@app.callback()
def _options(version: Annotated[bool, typer.Option("--version", callback=_show_version)] = False) -> None:
    """Credit decisions on Kafka. Settings come from the environment variables CREDIT_*."""


def main() -> None:
    try:
        app(prog_name="credit-worker")
    except CreditError as error:
        warn(f"error: {error}")
        sys.exit(1)
