"""The tutorial works as written: its files, its edits, its commands and what they print."""

import re
import shlex

from tests.conftest import ROOT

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
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    assert follow(page, tmp_path, indoubt) == [0, 1, 0, 0, 1]
