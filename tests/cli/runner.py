from typer.testing import CliRunner

from credit_worker.cli.main import app


def run(*arguments, stdin=None):
    """Run a command in this process. Its errors are raised, where the real program would print them."""
    return CliRunner().invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False)
