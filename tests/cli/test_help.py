import json
import re
import shlex
import shutil
from contextlib import chdir
from functools import cache

import pytest
from typer.testing import CliRunner

from credit_worker.cli.commands import COMMANDS
from credit_worker.cli.lazy import Command, Group
from credit_worker.cli.main import app
from testbed.release.offline import write_inputs
from tests.helpers import BROKER, edited_policy, sample


def entries(commands, path=()):
    for name, entry in commands.items():
        yield (*path, name), entry
        if isinstance(entry, Group):
            yield from entries(entry.commands, (*path, name))


ENTRIES = dict(entries(COMMANDS))
LEAVES = [path for path, entry in ENTRIES.items() if isinstance(entry, Command)]
WITHOUT_SERVERS = [
    *("decide", "schedule", "mapping test", "rates import"),
    *("policy check", "policy test", "policy eval", "policy diff", "policy schema"),
]
LAB = ["fit", "model import", "grades", "backtest", "monitor", "portfolio"]


def run(*arguments):
    """The invalid address stops a command that needs servers before it connects to any."""
    return CliRunner().invoke(app, list(arguments), env={"COLUMNS": "80", "CREDIT_KAFKA_BOOTSTRAP": "no://servers"})


@cache
def help_of(*path):
    return run(*path, "--help").output


def words(text):
    """The text without its frames and line breaks."""
    return " ".join(text.replace("│", " ").split())


def example(*path):
    """The arguments of the example in a command's help, as a shell would read them."""
    program, *arguments = shlex.split(help_of(*path).partition("Example:")[2].replace("\\\n", ""))
    assert (program, *arguments[: len(path)]) == ("credit-worker", *path)
    return arguments


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the files that the examples name. The example of `policy export` writes `mine`."""
    folder = tmp_path_factory.mktemp("examples")
    write_inputs(folder)
    for source, name in (
        (BROKER, "broker.yaml"),
        (BROKER.with_suffix(".cases.yaml"), "broker.cases.yaml"),
        (edited_policy(folder, product="microfinance"), "old.yaml"),
        (folder / "floating.yaml", "new.yaml"),
        (folder / "loans.csv", "recent.csv"),
    ):
        shutil.copy(source, folder / name)
    (folder / "applications.jsonl").write_text(json.dumps(sample("microfinance")))
    (folder / "in.jsonl").write_text('{"loan_amount": 100}')
    with chdir(folder):
        assert run(*example("policy", "export")).exit_code == 0
    return folder


@pytest.mark.parametrize("path", ENTRIES, ids=" ".join)
def test_a_command_is_described_in_its_own_help_and_in_its_groups(path):
    assert ENTRIES[path].help in words(help_of(*path))
    assert f"{path[-1]} {ENTRIES[path].help}" in words(help_of(*path[:-1]))


def test_the_top_level_lists_each_command_on_one_line_under_its_users():
    panels = {title: rows.splitlines() for title, rows in re.findall(r"╭─ (.+?) ─+╮\n(.*?)╰", help_of(), re.DOTALL)}
    del panels["Options"]
    assert all(title.startswith("For ") for title in panels)
    assert [row.split()[1] for rows in panels.values() for row in rows] == list(COMMANDS)
    assert [row.split()[1] for row in panels["For operators"]] == ["init", "doctor", "run", "fetch", "dlq"]


@pytest.mark.parametrize("path", LEAVES, ids=" ".join)
def test_every_command_has_an_example_that_fits_its_flags(path, folder):
    with chdir(folder):
        ENTRIES[path].load(path[-1]).make_context(path[-1], example(*path)[len(path) :])  # parses, and runs nothing


@pytest.mark.parametrize("name", [*WITHOUT_SERVERS, *(pytest.param(name, marks=pytest.mark.slow) for name in LAB)])
def test_an_example_that_needs_no_servers_runs(name, folder):
    with chdir(folder):
        done = run(*example(*name.split()))
    assert (done.exit_code, bool(done.stdout)) == (0, True), (done.output, done.exception)


@pytest.mark.parametrize("path", [(), *ENTRIES], ids=" ".join)
def test_help_fits_80_columns_and_flags_show_no_value(path):
    text = help_of(*path)
    assert max(map(len, text.splitlines())) <= 80
    assert "--help Show this message" in words(text)
    assert "<bool>" not in text


def test_options_still_show_their_value():
    assert "--rate NAME=0.02" in words(help_of("decide"))


def test_a_mistyped_command_gets_a_suggestion():
    assert "Did you mean 'check'?" in words(run("policy", "chekc").output)
