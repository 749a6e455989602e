"""The reference pages say what the registries say, and leave nothing out.

In a page, the table below a line `<!-- generated: NAME -->` is made by `TABLES[NAME]`. To change
it, change the registry, and run this file with INDOUBT_REWRITE_GOLDEN=1.
"""

import dataclasses
import os
import re
from pathlib import Path

import pytest

from faults.kinds import KINDS
from harness.running.result import Result
from harness.scenario import program
from harness.scenario.program_schema import ProgramTable
from harness.search.explore.exploration import Exploration
from harness.search.soak.summary import Summary
from harness.words.terms import Property

DOCS = Path(__file__).resolve().parent.parent / "docs"
GENERATED = re.compile(r"^<!-- generated: (.+) -->\n(?:\|.*\n)*", re.MULTILINE)


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def code(words):
    return ", ".join(f"`{word}`" for word in words)


def faults():
    yield "`do`", "keys", "what happens"
    for kind in KINDS.values():
        yield code([kind.name]), code(key.name for key in kind.keys), kind.__doc__


TABLES = {"faults": faults}
"""Each yields its heading, and then its rows."""


def generated(found):
    heading, *rows = TABLES[found[1]]()
    lines = [" ".join(f"| {' | '.join(row)} |".split()) for row in (heading, *rows)]
    lines.insert(1, "|---" * len(heading) + "|")
    return "\n".join([f"<!-- generated: {found[1]} -->", *lines, ""])


PAGES = [str(file.relative_to(DOCS)) for file in sorted(DOCS.rglob("*.md"))]


@pytest.mark.parametrize("page", [page for page in PAGES if GENERATED.search(read(page))])
def test_a_generated_table_says_what_its_registry_says(page):
    made = GENERATED.sub(generated, read(page))
    if os.environ.get("INDOUBT_REWRITE_GOLDEN") == "1":
        (DOCS / page).write_text(made, encoding="utf-8")
    assert read(page) == made


def test_each_generated_table_stands_on_one_page():
    assert sorted(name for page in PAGES for name in GENERATED.findall(read(page))) == sorted(
        TABLES
    )


def keys_of(*results):
    return [field.name for result in results for field in dataclasses.fields(result)]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("properties.md", list(Property)),
        ("programs.md", [*program.PROPERTIES, *program.Kind, *program.Do]),
        ("programs.md", ProgramTable.__struct_encode_fields__),
        ("commands.md", keys_of(Result)),
        ("search.md", keys_of(Summary, Exploration)),
    ],
)
def test_a_page_leaves_nothing_out(page, names):
    text = read(f"reference/{page}")
    assert [name for name in names if f"`{name}`" not in text] == []
