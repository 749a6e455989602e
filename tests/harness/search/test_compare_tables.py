"""The costs and the verdicts of every shipped protocol, as `compare` prints them."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from harness.cli import app

TABLES = Path(__file__).parent / "tables"


def table(name):
    """The arguments of the command on its first line, and what that prints."""
    command, text = (TABLES / f"{name}.txt").read_text(encoding="utf-8").split("\n", 1)
    return command.split()[2:], text


def test_every_protocol_costs_what_it_did(indoubt):
    command, text = table("costs")
    assert indoubt(*command).stdout == text


@pytest.mark.long
@pytest.mark.timeout(3600)
def test_every_protocol_survives_what_it_did(tmp_path):
    command, text = table("faults")
    printed = CliRunner().invoke(app, [*command, "--out", str(tmp_path)]).stdout
    # A faster machine may complete a search that the table marks as cut short.
    assert printed.startswith((text, text.replace("?\n", "\n")))
