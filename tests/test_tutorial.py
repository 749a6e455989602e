"""The tutorial works as written: its files, its edits, its commands and what they print."""

import re
import shlex

import actors
from tests.conftest import ROOT
from tests.support.transfers import fault, simulated, transfer

BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def follow(page, folder, indoubt):
    """Does as a reader would. Returns the exit code of each command."""
    codes = []
    for language, title, text in BLOCK.findall(page):
        if language == "console":
            command, *shown = text.splitlines()
            done = indoubt(*shlex.split(command)[2:])
            pattern = ".*".join(map(re.escape, "\n".join(shown).split("...")))
            assert re.fullmatch(pattern, done.stdout.rstrip(), re.DOTALL), done.stdout + done.stderr
            codes.append(done.returncode)
        elif language == "diff":
            lines = text.splitlines(keepends=True)
            old, new = ("".join(line[1:] for line in lines if line[0] != c) for c in "+-")
            source = (folder / title).read_text(encoding="utf-8")
            assert source.count(old) == 1
            (folder / title).write_text(source.replace(old, new), encoding="utf-8")
        else:
            (folder / title).write_text(text, encoding="utf-8")
    return codes


def test_the_tutorial_builds_breaks_and_fixes_a_protocol(indoubt, tmp_path):
    page = (ROOT / "docs/guides/check-a-protocol.md").read_text(encoding="utf-8")
    assert follow(page, tmp_path, indoubt) == [0, 1, 1, 0, 0, 0, 1]


REFERENCE = (ROOT / "docs/reference/roles.md").read_text(encoding="utf-8")


def test_the_reference_names_all_that_is_public():
    assert [name for name in actors.__all__ if f"`{name}`" not in REFERENCE] == []


def test_the_references_variant_changes_its_one_rule(tmp_path):
    (source,) = (text for _, title, text in BLOCK.findall(REFERENCE) if title == "impatient.py")
    (tmp_path / "impatient.py").write_text(source, encoding="utf-8")
    crash = fault("kill", "coordinator", after="log commit")
    result = simulated(transfer(crash, protocol=f"{tmp_path}/impatient.py:ImpatientCommit"))
    assert result.outcomes == {"t1": "split"}
