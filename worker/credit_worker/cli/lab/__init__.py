"""The lab's commands. Each imports the lab in its body, so that the other commands need none of its libraries."""

import typer

from credit_worker.cli.common import reads_files
from credit_worker.cli.lab import backtest, fit, grades, monitor, portfolio


def register(app: typer.Typer) -> None:
    for command in (fit.fit, grades.grades, backtest.backtest, monitor.monitor, portfolio.portfolio):
        app.command(rich_help_panel="Lab")(reads_files(command))
