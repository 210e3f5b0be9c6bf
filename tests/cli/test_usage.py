"""What Typer and Click print for every command, which is where old pairs of them crash."""

import pytest
from typer.testing import CliRunner

from orbitsmith.cli import app

COMMANDS = [command.name for command in app.registered_commands]


@pytest.mark.parametrize("name", COMMANDS)
def test_help(name):
    done = CliRunner().invoke(app, [name, "--help"], catch_exceptions=False)
    assert done.exit_code == 0 and done.output.startswith("Usage:")
    listed = CliRunner().invoke(app, ["--help"], catch_exceptions=False).output
    assert f"\n  {name} " in listed


@pytest.mark.parametrize("name", COMMANDS)
def test_an_unknown_option(name):
    done = CliRunner().invoke(app, [name, "--nonsense"], catch_exceptions=False)
    assert done.exit_code == 2 and "No such option" in done.output


@pytest.mark.parametrize("name", ["show", "eval", "export"])
def test_a_missing_argument(name):
    done = CliRunner().invoke(app, [name], catch_exceptions=False)
    assert done.exit_code == 2 and "Missing" in done.output
