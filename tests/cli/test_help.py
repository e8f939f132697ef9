import pytest
from typer.testing import CliRunner

from credit_worker.cli.commands import COMMANDS
from credit_worker.cli.lazy import Group
from credit_worker.cli.main import app


def entries(commands, path=()):
    for name, entry in commands.items():
        yield (*path, name), entry
        if isinstance(entry, Group):
            yield from entries(entry.commands, (*path, name))


ENTRIES = dict(entries(COMMANDS))


def words(*arguments):
    """The output, without its frames and line breaks."""
    return " ".join(CliRunner().invoke(app, list(arguments)).output.replace("│", " ").split())


@pytest.mark.parametrize("path", ENTRIES, ids=" ".join)
def test_a_command_is_described_in_its_own_help_and_in_its_groups(path):
    assert ENTRIES[path].help in words(*path, "--help")
    assert f"{path[-1]} {ENTRIES[path].help}" in words(*path[:-1], "--help")


@pytest.mark.parametrize("path", [(), *ENTRIES], ids=" ".join)
def test_flags_show_no_value(path):
    text = words(*path, "--help")
    assert "--help Show this message" in text
    assert "<bool>" not in text


def test_options_still_show_their_value():
    assert "--rate NAME=0.02" in words("decide", "--help")


def test_a_mistyped_command_gets_a_suggestion():
    assert "Did you mean 'check'?" in words("policy", "chekc")
