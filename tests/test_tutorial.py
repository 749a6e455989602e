"""The README and the guides work as written: their files, edits, commands and what those print."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from harness.cli import app
from tests.conftest import ROOT
from tests.support.installed import require
from tests.support.transfers import fault, simulated, transfer

BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def page(path):
    return (ROOT / path).read_text(encoding="utf-8")


def readme_section(heading):
    return page("README.md").split(f"\n## {heading}\n")[1].split("\n## ")[0]


def pattern_of(line):
    """`...` alone stands for any number of lines, and otherwise for a part of one."""
    if line == "...":
        return r"(?:.*\n)*"
    # Which failure `check` meets first depends on how fast each of its workers is.
    line = re.sub(r"With one drop(, .* and )b aborted", r"With one ...\1... aborted", line)
    return ".*".join(map(re.escape, line.split("..."))) + r"\n"


@pytest.fixture
def follow(indoubt, tmp_path, monkeypatch):
    """Does as a reader would, in an empty folder. Returns the exit code of each command."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run(command, *shown):
        assert command.startswith("$ indoubt ")
        done = indoubt(*shlex.split(command)[2:])
        assert re.fullmatch("".join(map(pattern_of, shown)), done.stdout), done.stdout + done.stderr
        return done.returncode

    def edit(file, diff):
        lines = diff.splitlines(keepends=True)
        old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
        source = file.read_text(encoding="utf-8")
        assert source.count(old) == 1
        file.write_text(source.replace(old, new), encoding="utf-8")

    def read(text):
        codes = []
        for language, title, block in BLOCK.findall(text):
            if language == "console":
                codes.append(run(*block.splitlines()))
            elif language == "diff":
                edit(tmp_path / title, block)
            elif language != "text":
                (tmp_path / title).write_text(block, encoding="utf-8")
        return codes

    return read


def test_the_readmes_first_run_succeeds(indoubt):
    _language, _title, first_block = BLOCK.findall(page("README.md"))[0]
    (command,) = (line for line in first_block.splitlines() if line.startswith("indoubt "))
    done = indoubt(*shlex.split(command, comments=True)[1:])
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_readme_finds_the_bug_of_its_program(follow):
    require("postgres")
    assert follow(readme_section("Check my program")) == [1]


def test_the_readme_finds_the_bug_of_its_protocol(follow):
    assert follow(readme_section("Check my protocol")) == [1]


def test_the_readme_shows_a_known_protocols_split(follow):
    assert follow(readme_section("Study a known protocol")) == [0]


@pytest.mark.long
@pytest.mark.timeout(600)
def test_the_guide_to_programs_breaks_and_fixes_a_recovery(follow, monkeypatch):
    require("postgres")
    monkeypatch.setattr("tests.conftest.PATIENCE_SECONDS", 400)
    assert follow(page("docs/guides/check-a-program.md")) == [0, 1, 0]


def test_the_guide_to_protocols_builds_breaks_and_fixes_one(follow):
    assert follow(page("docs/guides/check-a-protocol.md")) == [0, 1, 0, 0, 0, 1]


def test_the_guide_to_studying_shows_what_its_commands_print(follow):
    assert set(follow(page("docs/guides/study-a-protocol.md"))) == {0}


def test_the_guide_to_studying_shows_where_eight_moves_lead():
    text = page("docs/guides/study-a-protocol.md")
    command = re.search(r"`indoubt (step .*?)`", text)[1].split()
    (shown,) = (block for language, _, block in BLOCK.findall(text) if language == "text")
    printed = CliRunner().invoke(app, command, input="1\n" * 8).stdout
    assert shown in printed.partition("Move 8:")[2]


def test_the_references_variant_changes_its_one_rule(tmp_path):
    blocks = BLOCK.findall(page("docs/reference/roles.md"))
    (source,) = (text for _, title, text in blocks if title == "impatient.py")
    (tmp_path / "impatient.py").write_text(source, encoding="utf-8")
    crash = fault("kill", "coordinator", after="log commit")
    result = simulated(transfer(crash, protocol=f"{tmp_path}/impatient.py:ImpatientCommit"))
    assert result.outcomes == {"t1": "split"}
