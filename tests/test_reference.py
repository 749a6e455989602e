"""The reference pages say what the registries say, and leave nothing out.

In a page, the table below a line `<!-- generated: NAME -->` is made by `TABLES[NAME]`. To change
it, change the registry, and run this file with INDOUBT_REWRITE_GOLDEN=1.
"""

import dataclasses
import inspect
import io
import json
import os
import re
import shlex
import tomllib
from functools import partial
from pathlib import Path

import msgspec
import pytest
import typer

import harness
from actors.stores.kinds import StoreKind
from faults.kinds import KINDS
from harness.checks.properties import CHECKS
from harness.cli import app
from harness.cli.exits import Exit
from harness.running.result import Result
from harness.scenario import program, program_schema, schema
from harness.scenario.key_meanings import MEANINGS
from harness.search.check.result import CheckResult, Covered
from harness.search.compare.survival import Cell
from harness.search.explore import left_out
from harness.search.explore.exploration import Exploration, Stopped
from harness.search.programs.result import ProgramSearch
from harness.search.shrink.finding import Finding
from harness.search.soak.summary import Summary
from harness.words.terms import Anomaly, Level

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


def properties():
    yield "property", "what it requires"
    for check in CHECKS:
        yield code([check.property]), check.meaning


def keys(shape):
    """Of one table of a scenario file. Its sub-tables have sections of their own."""
    yield "key", "meaning"
    for field in msgspec.structs.fields(shape):
        key, meta = field.encode_name, field.type.__metadata__[0]
        if not re.fullmatch(r"\[+[a-z.]+\]+", meta.examples[0]):
            meaning = meta.description or MEANINGS[shape][key]
            if type(field.default) in (str, int) and field.default != "":
                meaning += f" Default: `{json.dumps(field.default)}`."
            yield code([key]), meaning


def limits():
    yield "limit on", "at most"
    yield "the file", f"{schema.MAX_FILE_BYTES // 2**20} MiB"
    yield "nodes", f"{schema.MAX_NODES:,}"
    yield "transactions", f"{schema.MAX_TRANSACTIONS:,}, of {schema.MAX_OPS:,} operations each"
    yield "faults", f"{schema.MAX_FAULTS:,}"


def commands():
    yield "command", "purpose", "options"
    for name, command in typer.main.get_command(app).commands.items():
        options = [param.opts[0] for param in command.params if param.param_type_name == "option"]
        yield code([name]), command.help.partition("\n\n")[0], code(options)


def stores():
    yield "`store`", "database", "can prepare"
    for kind in StoreKind:
        yield code([kind]), kind.product, "yes" if kind.can_prepare else "no"


TABLES = {
    "scenario keys": partial(keys, schema.ScenarioTable),
    "database keys": partial(keys, schema.DatabaseTable),
    "transaction keys": partial(keys, schema.TransactionTable),
    "expect keys": partial(keys, schema.ExpectTable),
    "program keys": partial(keys, program_schema.ProgramTable),
    "program database keys": partial(keys, program_schema.DatabaseTable),
    "limits": limits,
    "faults": faults,
    "properties": properties,
    "commands": commands,
    "stores": stores,
}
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


def json_keys(*results):
    return [field.name for result in results for field in dataclasses.fields(result)]


def own_json_keys(result):
    return sorted(set(json_keys(result)) - set(json_keys(Finding)) - {"protocol"})


def section(page, start):
    """From this text to the end of the table that follows it."""
    text = read(f"reference/{page}")
    return re.search(rf"{re.escape(start)}.*?\|\n(?!\|)", text, re.DOTALL)[0]


BOUNDS = re.findall(r'yield \(?\s*"([a-z-]+)",', inspect.getsource(left_out))
OF_PROGRAMS_ONLY = set(json_keys(ProgramSearch)) - set(json_keys(Exploration, CheckResult))


@pytest.mark.parametrize(
    ("page", "start", "names"),
    [
        ("commands.md", "# JSON keys", [key for key in json_keys(Result) if key != "trace"]),
        ("search.md", "# JSON keys", json_keys(Finding)),
        ("search.md", "| key of `check`", own_json_keys(CheckResult) + json_keys(Covered)),
        ("search.md", "| key of `soak`", own_json_keys(Summary)),
        ("search.md", "| key of `explore`", [*own_json_keys(Exploration), *Stopped]),
        ("search.md", "| name in `left_out`", BOUNDS),
        ("properties.md", "# Isolation", [*Level, *Anomaly]),
        ("programs.md", "# Steps", list(program.Kind)),
        ("programs.md", "# Faults", list(program.Do)),
        ("programs.md", "# Properties", program.PROPERTIES),
        ("programs.md", "# Searches", sorted(OF_PROGRAMS_ONLY)),
    ],
)
def test_a_written_table_leaves_nothing_out(page, start, names):
    assert names
    assert [name for name in names if f"`{name}`" not in section(page, start)] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("commands.md", Cell._fields),
        ("programs.md", program_schema.FaultTable.__struct_encode_fields__),
        ("programs.md", program_schema.ExpectTable.__struct_encode_fields__),
    ],
)
def test_the_prose_names_the_keys_that_have_no_table(page, names):
    assert [name for name in names if f"`{name}`" not in read(f"reference/{page}")] == []


def test_the_exit_codes_are_those_of_the_command():
    listed = re.findall(r"^\| (\d+) ", section("commands.md", "# Exit codes"), re.MULTILINE)
    assert list(map(int, listed)) == list(Exit)


def blocks(page, language):
    text = read(f"reference/{page}")
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["commands.md", "search.md", "reports.md"])
def test_an_example_command_fails_only_if_its_comment_says_so(page, cli, monkeypatch):
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(b"1\nundo\nquit\n"))
    )  # For `step`.
    lines = "".join(blocks(page, "sh")).splitlines()
    assert lines
    for line in lines:
        _indoubt, *arguments = shlex.split(line, comments=True)
        done = cli(*arguments)
        expected = Exit.FAILED if "# fails" in line else Exit.OK
        assert done.returncode == expected, f"{line}\n{done.stdout}{done.stderr}"
        assert expected is Exit.OK or "counterexample.toml" in done.stdout


def test_the_example_of_latency_has_every_key_and_takes_the_time_that_is_stated(tmp_path):
    (text,) = (text for text in blocks("scenarios.md", "toml") if "[latency]" in text)
    scenario = tomllib.loads(text)
    assert tuple(scenario["latency"]) == schema.LatencyTable.__struct_encode_fields__
    result = harness.run(scenario, runtime="sim", out=tmp_path)
    assert f"after {result.latency_ms['t1']:g} ms" in read("reference/scenarios.md")


def test_the_example_operations_steps_and_schedule_are_valid():
    operations, steps, schedule = blocks("scenarios.md", "text")

    def first_column(text):
        return [line.split("  ")[0] for line in text.splitlines()]

    scenario = harness.load(
        {
            "protocol": "2pc",
            "databases": {"a": {}, "b": {}},
            "transactions": [{"ops": first_column(operations)}, {"ops": ["read b.x"]}],
            "faults": [{"do": "kill", "node": "a", "after": step} for step in first_column(steps)],
        }
    )
    assert len(scenario.faults) == len(steps.splitlines())
    shipped = harness.load("2pc/vote-too-late")
    assert tomllib.loads(schedule)["schedule"] == shipped.document["schedule"]


WITH_THE_CHECK = """
from indoubt import TwoPhaseCommit


class Mine(TwoPhaseCommit):
    name = "mine"
    checks = (OneVote,)
"""


@pytest.mark.parametrize("repeated", [False, True])
def test_the_example_check_sees_a_second_vote(repeated, tmp_path):
    (example,) = blocks("properties.md", "py")
    (tmp_path / "mine.py").write_text(example + WITH_THE_CHECK, encoding="utf-8")
    repeat = {"do": "duplicate", "on": "coordinator: send PREPARE to a"}
    scenario = {
        "protocol": f"{tmp_path / 'mine.py'}:Mine",
        "databases": {"a": {}},
        "transactions": [{"ops": ["a.x += 1"]}],
        "faults": [repeat] if repeated else [],
    }
    result = harness.run(scenario, runtime="sim", out=tmp_path)
    found = [(violation["property"], violation["message"]) for violation in result.violations]
    assert found == ([("one-vote", "a voted twice")] if repeated else [])
