"""A wrong scenario is refused with its file, line, cause and fix, before anything starts."""

import os
import re
import socket
import subprocess
import time

import msgspec
import pytest

import harness
from faults.kinds import KINDS
from harness import ScenarioError, load
from harness.scenario import loading, schema
from harness.scenario.fault_table import fault_shape
from tests.support.transfers import fault, transfer

PROTOCOL = 'protocol = "2pc"\n'
DATABASES = "[databases.a]\ndata = { alice = 100 }\n[databases.b]\n"
TRANSACTION = '[[transactions]]\nops = ["a.alice -= 10", "b.bob += 10"]\n'
VALID = PROTOCOL + DATABASES + TRANSACTION
HERE = "  # here"
QUICK_CPU_SECONDS = 5
"""Ten times what is needed. Work that grows with the square of a limit takes minutes."""


def top(line):
    return f"description = ''\n{line}{HERE}\n{VALID}"


def database(line):
    return f"{VALID}[databases.c]\n{line}{HERE}\n"


def joined(line, *others, protocol="merged-2pc"):
    lines = [f'protocol = "{protocol}"', "[databases.a]", *others, line + HERE]
    return "\n".join([*lines, '[[transactions]]\nops = ["a.x += 1"]\n'])


def merged_kill(line, *others):
    return joined(line, 'protocol = "3pc"', "[[faults]]", 'do = "kill"', *others, protocol=MERGED)


def transaction(line):
    ops = "" if line.startswith("ops") else 'ops = ["a.x += 1"]\n'
    return f"{VALID}[[transactions]]\n{ops}{line}{HERE}\n"


def faulty(do, line, *others):
    first = '[[faults]]\ndo = "heal"\nat = "1s"\n'
    return "\n".join([f'{VALID}{first}[[faults]]\ndo = "{do}"', *others, line + HERE, ""])


def incomplete(*lines):
    return "\n".join([f"{VALID}[[faults]]{HERE}", *lines, ""])


def table(name, line):
    return f"{VALID}[{name}]\n{line}{HERE}\n"


def kill(step):
    return faulty("kill", f'before = "{step}"', 'node = "a"')


MERGED, TREE = "merged-3pc", "hierarchical-2pc"
REPLICAS = f'protocol = "{TREE}"\nreplicas = 3'
AT, A, ON = 'at = "1s"', 'node = "a"', 'on = "a: send YES"'
MISTAKES = [
    # The top level.
    (f"{DATABASES}{TRANSACTION}".replace("\n", HERE + "\n", 1), "'protocol' is missing", '"2pc"'),
    (f'protocol = "2pc"{HERE}\n{TRANSACTION}', "'databases' is missing", "[databases.a]"),
    (f'\nprotocol = "2pcc"{HERE}\n{DATABASES}', "unknown protocol '2pcc'", "mean '2pc'"),
    (top('timout = "1s"'), "unknown key 'timout'", "mean 'timeout'"),
    (f'{PROTOCOL}Protocol = "3pc"{HERE}\n{DATABASES}', "'protocol' is given twice", "Keep one"),
    (top("format = 2\nnovelty = 1".replace("\n", HERE + "\n")), "has format 2", "Upgrade"),
    (top("seed = -1"), ">= 0", "seed = 7"),
    (top("clients = 0"), ">= 1", "clients = 4"),
    (top("checkpoint_every = 0"), ">= 1", "checkpoint-every = 1000"),
    (top('timeout = "5"'), "is not a duration", '"200ms"'),
    (top('timeout = "1,5s"'), "is not a duration", '"1.5s"'),
    (top('timeout = "0ms"'), "too short", '"1ms"'),
    (top('timeout = "25h"'), "too long", "24h"),
    (top('detector = "perfekt"'), "unknown detector", "mean 'perfect'"),
    (top('detector = "ｐｅｒｆｅｃｔ"'), "unknown detector", "mean 'perfect'"),  # noqa: RUF001
    (top('schedule = ["recv PREPARE"]'), "does not say at which node", "Start with the node"),
    (top('schedule = ["a: recv PREPAER"]'), "unknown 2pc message", "mean 'PREPARE'"),
    (top('schedule = ["a: timeout idel"]'), "unknown 2pc timer", "mean 'idle'"),
    (
        top('detector = "timeout"\nschedule = ["a: suspect b"]'),
        "heartbeats decide",
        "Leave the step or the detector out",
    ),
    # Options.
    (table("options", "cooperativ = true"), "unknown 2pc option", "mean 'cooperative'"),
    (table("options", 'cooperative = "yes"'), "expected true or false", "cooperative = true"),
    (table("options", 'recovery = "revot"'), "unknown recovery", "mean 'revote'"),
    # Databases.
    (f"{VALID}[databases.A]{HERE}\n", "already a node named 'a'", "another name"),
    (f"{VALID}[databases.Coordinator]{HERE}\n", "already a node", "another name"),
    (f"{VALID}[databases.{'x' * 101}]{HERE}\n", "too long", "100 bytes"),
    (f"{PROTOCOL}[databases]\na = 1{HERE}\n", "expected a table", "key = value"),
    (database("date = {}"), "unknown key 'date'", "mean 'data'"),
    (database("data = { x = 1.5 }"), "not a whole number", "no decimal point"),
    (database('data = { x = "1" }'), "not a whole number", "no quotes"),
    (database("data = { x = true }"), "not a whole number", "like 100"),
    (database(f"data = {{ x = {2**63} }}"), "64 bits", "smaller"),
    (database('data = { "x y" = 1 }'), "cannot be the name of a key", "Use letters"),
    (database('store = "paper"'), "unknown store", "builtin"),
    (database("replicas = 2"), "one process", "Leave the key out"),
    (database('protocol = "3pc"'), "a protocol of its own", "Leave the key out"),
    # Databases with a protocol, replicas or a tree of their own.
    (joined('protocol = "3pc"'), "cannot join a 3pc database, whose replicas", "under merged-3pc"),
    (joined('protocol = "merged-2pc"'), "cannot join a merged-2pc database", "linear-2pc"),
    (joined('protocol = "liner-2pc"'), "unknown local protocol", "mean 'linear-2pc'"),
    (joined("[databases.b]", 'protocol = "2pc"'), "this one names none", 'protocol = "2pc"'),
    (joined("replicas = 1_000_000_000", 'protocol = "2pc"'), "limit of 100", "Split"),
    (joined("tree = { 1 = 2, 2 = 3, 3 = 2 }", REPLICAS), "cycle: 2 is below 3 is below 2", "root"),
    (joined("tree = { 4 = 1 }", REPLICAS), "no replica '4'", "1 to 3"),
    (joined("tree = { 2 = 4 }", REPLICAS), "no replica 4", "1 to 3"),
    (joined('tree = { 2 = "a.1" }', REPLICAS), "not a whole number", "no quotes"),
    (joined("tree = { 1 = 0 }", 'protocol = "2pc"'), "a 2pc database form no tree", "Leave"),
    (joined('parent = "a"', REPLICAS), "the databases form no tree", "`tree`"),
    (joined("tree = { 1 = 0 }", protocol=TREE), "no replicas to arrange", "`parent`"),
    (joined('parent = "a"', protocol=TREE), "cycle: a is below a", "root"),
    (joined('parent = "z"', protocol=TREE), "unknown node 'z'", "coordinator, a"),
    (merged_kill('after = "send YES"', A), "a is several processes", "a.agent, a.1, a.aux1"),
    (merged_kill("alone = true", A, AT), "does not say which one", "Name one process"),
    # Transactions.
    (f'{VALID}[[transactions]]{HERE}\nid = "x"\n', "'ops' is missing", "ops = ["),
    (transaction("ops = []"), "length >= 1", "ops = ["),
    (transaction('ops = ["a.x *= 2"]'), "is not an operation", "a.x += 5"),
    (transaction('ops = ["a.x = 1.5"]'), "is not an operation", "a.x = 5"),
    (transaction('ops = ["z.x += 1"]'), "unknown database 'z'", "a, b"),
    (transaction(f'ops = ["a.x += {2**63}"]'), "64 bits", "smaller"),
    (transaction('id = "T1"'), "already a transaction named 't1'", "another name"),
    (transaction('id = "a b"'), "cannot be the name of a transaction", "Use letters"),
    (transaction('at = "soon"'), "is not a duration", '"200ms"'),
    (transaction('after = "log commit"'), "does not say at which node", "Start with the node"),
    (transaction('at = "1s"\nafter = "a: log commit"'), "both 'at' and 'after'", "Keep one"),
    (transaction('ops = ["a.x = 1", "b.x = 1"]\nlocal = true'), "at one database", "Split it"),
    (transaction('local = true\ndecide = "abort"'), "has no coordinator", "Leave 'decide'"),
    (transaction('local = true\ncoordinator = "x"'), "has no coordinator", "Leave 'coordinator'"),
    (transaction('decide = "commit"'), "unknown decision", "abort"),
    (transaction('coordinator = "A"'), "is a database", "a new name"),
    # Faults.
    (incomplete(A, AT), "'do' is missing", 'do = "kill"'),
    (f'{VALID}[[faults]]\ndo = "kil"{HERE}\n', "unknown fault 'kil'", "mean 'kill'"),
    (incomplete('do = "kill"', A), "not clear when", "exactly one of"),
    (incomplete('do = "kill"', A, AT, 'after = "log commit"'), "not clear when", "exactly one of"),
    (incomplete('do = "delay"', ON), "when the message arrives", "until ="),
    (faulty("kill", 'node = "coordinater"', AT), "unknown node", "mean 'coordinator'"),
    (faulty("kill", 'for = "1s"', A, AT), "kill takes no 'for'", "restart"),
    (faulty("kill", 'restart = "-1s"', A, AT), "is not a duration", '"200ms"'),
    (faulty("kill", 'at = "1 day"', A), "is not a duration", '"200ms"'),
    (faulty("kill", 'after = "vote"', A), "is not a step", "send|recv|log"),
    (faulty("pause", 'for = "ever"', A, AT), "is not a duration", '"200ms"'),
    (faulty("drop", 'on = "a: recv COMMIT"'), "works on a send", "Name the send"),
    (faulty("drop", "times = 0", ON), ">= 1", "times = 2"),
    (faulty("delay", 'until = "a: log comit"', ON), "unknown 2pc record", "mean 'commit'"),
    (faulty("disk-error", 'error = "ful"', A, AT), "unknown disk error", "mean 'full'"),
    (faulty("partition", 'groups = [["a"], ["z"]]', AT), "unknown node 'z'", "coordinator, a, b"),
    (faulty("partition", 'groups = [["a"], ["a"]]', AT), "listed twice", "one group"),
    (faulty("partition", 'groups = ["a", "b"]', AT), "expected a list", '[["coordinator"'),
    (faulty("partition", "groups = [[]]", AT), "no link is cut", "List the nodes"),
    (faulty("local-abort", 'node = "coordinator"', AT), "holds no data", "Name a database"),
    (faulty("local-abort", 'txn = "t11"', A, AT), "unknown transaction 't11'", "mean 't1'"),
    (faulty("kill", 'txn = "t1"', A, AT), "kill takes no 'txn'", "Its keys are"),
    # Steps.
    (kill("send PRECOMMIT"), "unknown 2pc message 'PRECOMMIT'", "mean 'COMMIT'"),
    (kill("send YES from b"), "does not go with `from`", "Write `to`"),
    (kill("store wait"), "follow the start of a lock wait, but not precede it", "Write `after`"),
    (kill("store done"), "is not a step", "a: send YES"),
    (kill("send YES to z"), "unknown node 'z'", "coordinator, a, b"),
    (kill("send YES to a"), "its peer too", "NODE:"),
    (kill("send YES of t7"), "unknown transaction 't7'", "t1"),
    (kill("send YES #0"), "no match #0", "#1"),
    (kill("suspect b of t1"), "not about a transaction", "Leave `of` out"),
    # Expectations.
    (table("expect", "outcomes = {}"), "unknown key 'outcomes'", "mean 'outcome'"),
    (table("expect", 'outcome = { t2 = "commit" }'), "unknown transaction 't2'", "t1"),
    (table("expect", 'outcome = { t1 = "comit" }'), "unknown outcome", "mean 'commit'"),
    (table("expect", "outcome = { t1 = [] }"), "no outcome is allowed", "List some"),
    (table("expect", "data = { z.x = 1 }"), "unknown database 'z'", "a, b"),
    (table("expect", "data = { a.alise = 0 }"), "mentions a.alise", "mean 'alice'"),
    (table("expect", "data = { a = 1 }"), "names no key", "a.KEY = 90"),
    (table("expect", 'data = { a.x = 1, "a.x" = 2 }'), "given twice", "Keep one"),
    (table("expect", 'blocked = ["z"]'), "unknown node 'z'", "coordinator, a, b"),
    (table("expect", 'violates = ["agrement"]'), "unknown property", "mean 'agreement'"),
    # An item of a list that spans lines.
    (
        f'schedule = [\n  "a: recv WORK",\n  # a, b\n\n  "z: recv WORK",{HERE}\n]\n{VALID}',
        "schedule[2]: unknown node 'z'",
        "coordinator, a, b",
    ),
    (
        f'transactions = [\n{{ ops = ["a.x = 1", "b.x = 1"] }},\n{{ ops = ["x"] }},{HERE}\n]\n'
        + PROTOCOL
        + DATABASES,
        "transactions[2].ops[1]: 'x' is not an operation",
        "a.x = 5",
    ),
    # Not TOML.
    (top("timeout = 1s"), "not valid TOML", '"quotes"'),
    (top("timeout = \u201c1s\u201d"), "not valid TOML", "curly quotes"),
    (top(r'timeout = "C:\data"'), "not valid TOML", "backslash"),
    (top("seed = 1\nseed = 2"), "not valid TOML", "each key once"),
    (f"```toml{HERE}\n{VALID}```\n", "not valid TOML", "code fence"),
    (f'{VALID}[expect]\nblocked = ["a",{HERE}\n', "not valid TOML", "every bracket closed"),
]


@pytest.fixture
def refusal(tmp_path):
    """The message with which a file of this text or these bytes is refused."""

    def refuse(content):
        file = tmp_path / "wrong.toml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        with pytest.raises(ScenarioError) as caught:
            harness.run(file, out=tmp_path / "runs")
        assert not (tmp_path / "runs").exists()
        assert str(caught.value).startswith(f"{file}:")
        return str(caught.value).removeprefix(f"{file}:")

    return refuse


def marked_line(text):
    return text[: text.index(HERE)].count("\n") + 1


@pytest.mark.parametrize(("text", "cause", "fix"), MISTAKES, ids=[row[1] for row in MISTAKES])
def test_a_mistake_is_refused_with_its_line_cause_and_fix(refusal, text, cause, fix):
    assert re.match(rf"{marked_line(text)}: .*{re.escape(cause)}.*{re.escape(fix)}", refusal(text))


TABLES = {
    schema.ScenarioTable: lambda key, line: "\n".join(
        [
            "# A comment.",
            line + HERE,
            PROTOCOL * (key != "protocol"),
            DATABASES * (key != "databases"),
        ]
    ),
    schema.DatabaseTable: lambda key, line: database(line),
    schema.TransactionTable: lambda key, line: transaction(line),
    fault_shape(): lambda key, line: (
        f"{VALID}[[faults]]\n{line}{HERE}\n" + 'do = "kill"' * (key != "do")
    ),
    schema.ExpectTable: lambda key, line: table("expect", line),
}
KEYS = [
    pytest.param(write, field.encode_name, id=f"{shape.__name__}.{field.encode_name}")
    for shape, write in TABLES.items()
    for field in msgspec.structs.fields(shape)
]


@pytest.mark.parametrize(("write", "key"), KEYS)
def test_every_key_refuses_a_value_of_the_wrong_type_with_an_example(refusal, write, key):
    text = write(key, f"{key} = 1.5")
    pattern = rf"{marked_line(text)}: \S*{key}: expected [^`]+, got a fraction\. Write it like: "
    assert re.match(pattern + f".*{key}", refusal(text))


@pytest.mark.parametrize(("write", "key"), KEYS)
def test_every_key_is_suggested_for_its_misspelling(refusal, write, key):
    text = write(key, f"{key}{key[-1]} = 1")
    assert re.match(rf"{marked_line(text)}: .*unknown key.*Did you mean '{key}'", refusal(text))


@pytest.mark.parametrize(
    ("do", "key"), [(do, key.name) for do, kind in KINDS.items() for key in kind.required]
)
def test_a_fault_without_a_key_that_it_needs_names_the_key(refusal, do, key):
    required = [other.name for other in KINDS[do].required]
    earlier = required[: required.index(key)]
    given = (f'{other} = "a"' for other in earlier)
    text = incomplete(f'do = "{do}"', *given, "" if KINDS[do].on_message else AT)
    assert refusal(text).startswith(f"{marked_line(text)}: faults[1]: {do} needs '{key}'. Add")


def test_a_scenario_with_no_transaction_is_refused_rather_than_passed(refusal):
    assert "nothing to judge. Add [[transactions]]" in refusal(PROTOCOL + DATABASES)


def test_a_schedule_and_the_transaction_of_a_local_abort_are_read_in_any_letter_case():
    abort = fault("local-abort", "a", at="1s", txn="T1")
    scenario = load(transfer(abort, schedule=["B: RECV prepare #2", "a: Timeout IDLE"]))
    assert scenario.faults[0].txn == "t1"
    steps = [(step.pattern.node, step.pattern.kind, step.nth) for step in scenario.schedule]
    assert steps == [("b", "PREPARE", 2), ("a", "idle", 1)]


def test_the_command_reports_every_wrong_file_and_runs_not_even_the_right_one(indoubt, tmp_path):
    (tmp_path / "a.toml").write_text(VALID)
    (tmp_path / "b.toml").write_text(top("sed = 1"))
    (tmp_path / "c.toml").write_text(top("seed = "))
    done = indoubt("run", ".", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    first, second = done.stderr.splitlines()
    assert first == "error: b.toml:2: sed: unknown key 'sed'. Did you mean 'seed'?"
    assert second.startswith("error: c.toml:2: this is not valid TOML")
    assert not (tmp_path / "indoubt-runs").exists()


@pytest.mark.parametrize("name", ["..", "../x", "/x", "a/b", "a\\b", ".", "", "-x", "a\0", "a\nb"])
def test_a_name_that_could_leave_the_run_folder_is_refused(name, tmp_path):
    as_database = transfer(databases={"a": {}, name: {}})
    as_coordinator = transfer(transactions=[{"ops": ["a.x = 1"], "coordinator": name}])
    for scenario in (as_database, as_coordinator):
        with pytest.raises(ScenarioError, match="cannot be the name of a"):
            harness.run(scenario, out=tmp_path / "runs")
    assert not list(tmp_path.iterdir())


ONE = {"ops": ["a.x += 1"]}
LIMITS = {
    "nodes": (
        schema.MAX_NODES,
        lambda n: {"databases": {"a": {}} | {f"d{i}": {} for i in range(n - 2)}},
    ),
    "transactions": (schema.MAX_TRANSACTIONS, lambda n: {"transactions": [ONE] * n}),
    "operations": (schema.MAX_OPS, lambda n: {"transactions": [{"ops": ONE["ops"] * n}]}),
    "faults": (schema.MAX_FAULTS, lambda n: {"faults": [fault("heal", at="1s")] * n}),
    "scheduled steps": (schema.MAX_SCHEDULE, lambda n: {"schedule": ["a: recv WORK"] * n}),
}


@pytest.fixture
def quickly():
    """Counts processor time, which a busy machine does not inflate."""
    began = time.process_time()
    yield
    assert time.process_time() - began < QUICK_CPU_SECONDS


@pytest.mark.usefixtures("quickly")
@pytest.mark.parametrize("what", LIMITS)
def test_a_limit_can_be_reached_but_not_passed(what):
    limit, keys = LIMITS[what]
    load(transfer(transactions=[ONE]) | keys(limit))
    with pytest.raises(ScenarioError, match=f"{limit + 1:,} {what} .* limit of {limit:,}. Split"):
        load(transfer(transactions=[ONE]) | keys(limit + 1))


def test_coordinators_count_towards_the_limit_on_nodes():
    transactions = [ONE | {"coordinator": f"c{number}"} for number in range(schema.MAX_NODES)]
    with pytest.raises(ScenarioError, match="nodes are more than the limit"):
        load(transfer(transactions=transactions))


@pytest.mark.usefixtures("quickly")
def test_the_most_transactions_can_all_be_named_in_another_letter_case():
    count = schema.MAX_TRANSACTIONS
    outcome = {f"T{number + 1}": "commit" for number in range(count)}
    scenario = load(transfer(transactions=[ONE] * count, expect={"outcome": outcome}))
    assert list(scenario.expect.outcomes) == [txn.id for txn in scenario.transactions]


@pytest.mark.usefixtures("quickly")
def test_a_huge_file_is_refused_without_being_read(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(2**36)
    with pytest.raises(ScenarioError, match="larger than the limit of 2 MiB"):
        load(tmp_path / "huge.toml")


MANY = 200_000
MONOTONOUS = {
    "an unclosed string of quotes": 'x = "' + '\\"' * MANY,
    "an unclosed long string of quotes": 'x = """' + '\\"""\n' * MANY,
    "carriage returns": "\r" * MANY,
    "brackets": "x = " + "[" * MANY,
    "digits": "seed = " + "9" * MANY,
    "hexadecimal digits": table("options", "cooperative = 0x" + "f" * MANY),
    "a duration": top(f'timeout = "{"1" * MANY}"'),
    "an operation": transaction(f'ops = ["a.{"x-" * MANY}"]'),
    "a key": top(f"{'k' * MANY} = 1"),
}


@pytest.mark.usefixtures("quickly")
@pytest.mark.parametrize("kind", MONOTONOUS)
def test_a_long_monotonous_file_is_refused_quickly_and_briefly(refusal, kind):
    assert len(refusal(MONOTONOUS[kind])) < 400


def test_bytes_in_no_known_encoding_are_refused_with_their_line(refusal):
    expected = "3: this is not text in a known encoding. Save it as UTF-8."
    assert refusal(b"#\r\n#\r\n# \x81\r\n") == expected
    assert refusal("#\r\n#\r\n#".encode("utf-16") + b"\x00\xd8#\x00") == expected


@pytest.mark.parametrize(
    "content",
    ['description = "表を"'.encode("cp932"), database('data = { "ЧЧ" = 1 }').encode("cp1251")],
)
def test_a_mistake_on_a_line_in_another_code_page_blames_the_encoding(refusal, content):
    assert "save the file as UTF-8" in refusal(content)


@pytest.mark.parametrize(
    "keys", [{"description": "\udcff"}, {"faults": [fault("partition", groups=["\udcff"])]}]
)
def test_a_dict_with_text_that_no_file_could_hold_is_refused(keys):
    with pytest.raises(ScenarioError, match="lone surrogate"):
        load(transfer() | keys)


def test_a_pipe_with_no_writer_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe.toml")
    for target in (tmp_path / "pipe.toml", tmp_path):
        with pytest.raises(ScenarioError, match=r"pipe\.toml: .* nothing was written"):
            load(target)


def test_a_pipe_whose_writer_never_finishes_is_refused(monkeypatch):
    monkeypatch.setattr(loading, "PIPE_PATIENCE_SECONDS", 0.01)
    reader, writer = os.pipe()
    with open(reader, "rb"), open(writer, "wb", buffering=0) as stream:
        stream.write(VALID.encode())
        with pytest.raises(ScenarioError, match="still open"):
            load(f"/dev/fd/{reader}")


def test_a_pipe_without_end_is_refused_at_the_limit():
    with (
        subprocess.Popen(["yes"], stdout=subprocess.PIPE) as endless,
        pytest.raises(ScenarioError, match="larger than the limit"),
    ):
        load(f"/dev/fd/{endless.stdout.fileno()}")


def test_a_scenario_can_come_through_a_pipe():
    with subprocess.Popen(["echo", VALID], stdout=subprocess.PIPE) as writer:
        assert load(f"/dev/fd/{writer.stdout.fileno()}").data["a"] == {"alice": 100}


def test_a_device_or_a_socket_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
        for target in ("/dev/zero", "socket"):
            with pytest.raises(ScenarioError, match="a device or a socket"):
                load(target)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("vote.tml", "Did you mean vote.toml"),
        ("2pc/block", "Did you mean 2pc/blocks"),
        ("2pc", "scenarios. Name one"),
        ("empty", "has no .toml file"),
        ("loop", "cannot be read"),
        ("x" * 5000, "no such file"),
        ("a\0b/c", "no such file"),
        (7, "Pass a path, a name or a dict"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_target_that_is_not_one_scenario_is_refused(target, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vote.toml").write_text(VALID)
    (tmp_path / "empty").mkdir()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(ScenarioError, match=message):
        load(target)


def test_a_subfolder_that_cannot_be_read_is_not_passed_over_in_silence(tmp_path, monkeypatch):
    (tmp_path / "vote.toml").write_text(VALID)
    (tmp_path / "locked").mkdir()
    scandir = os.scandir

    def refusing(path):  # Permissions would not stop root.
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    with monkeypatch.context() as patch, pytest.raises(ScenarioError, match="locked: it cannot be"):
        patch.setattr(os, "scandir", refusing)
        load(tmp_path)


def test_data_keys_that_differ_only_in_spaces_are_refused():
    databases = {"a": {"data": {"x": 1, "x ": 2}}, "b": {}, "c": {}}
    with pytest.raises(ScenarioError, match="given twice"):
        load(transfer(databases=databases))


@pytest.mark.parametrize("step", ["x" * 5000, "recv " + "x" * 5000], ids=["no step", "no node"])
def test_a_long_step_is_not_repeated_whole_in_its_error(step):
    with pytest.raises(ScenarioError) as caught:
        load(transfer(schedule=[step]))
    assert len(str(caught.value)) < 400
