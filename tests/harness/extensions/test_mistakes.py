"""A mistake in a user's file is explained in the terms of that file."""

import pytest

import harness
from harness.runtimes import RUNTIMES
from tests.support.transfers import TRANSFERRED, simulated, transfer

HEAD = "from actors import *\nclass Mine(TwoPhaseCommit):\n    "
NODES = HEAD + "def nodes(self, c, d, o):\n        usual = super().nodes(c, d, o)\n        return "


def refusal(protocol, **keys):
    with pytest.raises(harness.ScenarioError) as caught:
        harness.load(transfer(protocol=protocol, **keys))
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gone.py:Mine", "there is no file 'gone.py'. A relative path starts at"),
        ("../../my.py:Mine", 'Did you mean "my.py:Mine"?'),
        ("my.py", 'Name one after a colon, like "my.py:Mine"'),
        ("my.py:Mien", "my.py has no class 'Mien'. Did you mean 'Mine'?"),
        ("my.py:Odd", "Odd in my.py is no subclass of indoubt.Protocol"),
    ],
)
def test_a_wrong_name_gets_the_right_one(name, words, variant, tmp_path, monkeypatch):
    variant()
    monkeypatch.chdir(tmp_path)
    assert words in refusal(name)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("\nclass Mine(:", 'my.py", line 2'),
        ("x = 1\ny = x / 0", 'my.py", line 2, in <module>\n    y = x / 0'),
        ("import sys; sys.exit(0)", "SystemExit"),
        ("import my", "like `from .my import ...`"),
        ("from actors import Rol", "cannot import name 'Rol'"),
        ("from actors import *\nclass Mine(Protocol): pass", "`messages` is missing"),
        (
            "from actors import *\nclass Mine(Protocol): messages = records = ()",
            "does not say which nodes",
        ),
        (HEAD + "timers = ('retry')", "`timers` is 'retry', which is no tuple"),
        (HEAD + "messages = ('Yes',)", "Spell it 'YES'"),
        (HEAD + "records = ('update',)", "is the store's"),
        (HEAD + "name = '3pc'", "3pc is a shipped protocol"),
        (HEAD + "name = '../up'", "its name is '../up'"),
        (HEAD + "options = {'n': Option((3, 5), '')}", "`options` is malformed"),
        (HEAD + "joins = ('mine',)", "`joins` is no tuple of shipped"),
        (HEAD + "overrides = Participant", "`overrides` is no tuple of roles"),
        (HEAD + "promises = {'YES': 'prepard'}", "Did you mean 'prepared'?"),
        (HEAD + "def __init__(self, n): pass", "Mine() fails"),
        (NODES + "None", "`nodes` returns None"),
        (NODES + "usual[9]", "line 5, in nodes\n    return usual[9]"),
        (NODES + "usual[1:]", "no node 'coordinator'"),
        (NODES + "usual[:2]", "no node holds the data of b"),
        (NODES + "usual + usual[:1]", "two nodes are named 'coordinator'"),
        (NODES + "[*usual, NodeSpec('../x', Role)]", "a node is named '../x'"),
        (NODES + "[*usual, NodeSpec('x', dict)]", "Give a subclass of indoubt.Role"),
        (NODES + "[*usual, NodeSpec('x', Role, d[0])]", "which is no database's name"),
        (NODES + "[*usual, NodeSpec('x', Role, quorum=('y',))]", "which is no node's name"),
        (NODES + "[*usual, NodeSpec('x', Role, config={1: lambda: 1})]", "cannot be sent"),
    ],
)
def test_a_faulty_file_is_bad_input_without_our_frames(source, words, own):
    message = refusal(own(source))
    assert words in message
    assert not any(word in message for word in ("importlib", "naming.py", "indoubt_own"))


@pytest.mark.parametrize(
    ("attribute", "words"),
    [
        ("def __init__(self): pass", "Odd has an `__init__`"),
        ("def on_inquire_timout(self): pass", "Did you mean 'on_inquire_timeout'?"),
        ("def on_recovery(self, entries): pass", "Did you mean 'on_recover'?"),
        ("def on_comit(self, m): super().on_comit(m)", "nothing calls Odd.on_comit"),
        ("def on_maybe(self, message): pass", "declare its kind under `messages`"),
        ("async def on_abort(self, message): pass", "Odd.on_abort is async"),
    ],
)
def test_a_role_that_could_never_work_is_refused(attribute, words, variant):
    assert words in refusal(variant(attribute=attribute))


@pytest.mark.parametrize(
    "line",
    [
        "self.on_extra()",
        "self.signal(self.txn, 'extra')",
        "self.signal(self.txn, 'EXTRA'.lower())",
        "getattr(self, 'on_' + 'extra')()",
    ],
)
def test_a_handler_that_only_their_own_code_calls_is_taken(line, variant):
    protocol = variant(line, attribute="def on_extra(self): self.note('is called')")
    assert "is called" in [step.kind for step in simulated(transfer(protocol=protocol)).trace]


def test_a_decision_counts_also_as_the_text_that_a_message_carries(variant):
    protocol = variant(attribute="def apply(self, kind): super().apply(str(kind))")
    result = simulated(transfer(protocol=protocol))
    assert (result.ok, result.data) == (True, TRANSFERRED)


def test_an_override_that_would_never_run_is_refused(variant):
    assert "Odd overrides none" in refusal(variant(), options={"cooperative": True})


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_an_exception_shows_their_line_and_the_step(variant, runtime, tmp_path):
    scenario = transfer(protocol=variant("self.broadcast(None, 'NO')"))
    scenario["transactions"] = [{"ops": ["a.x += 1"]}]
    with pytest.raises(harness.ProtocolError) as caught:
        harness.run(scenario, runtime=runtime, out=tmp_path)
    heading, _, frame, line, *rest = str(caught.value).splitlines()
    assert heading.endswith("at the step `a: recv PREPARE from coordinator of t1`:")
    assert frame == f'  File "{tmp_path}/my.py", line 7, in on_prepare'
    assert line.strip() == "self.broadcast(None, 'NO')"
    assert not any("File" in other for other in rest)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("self.send('b', 'MAYBE')", "'MAYBE' is not among the protocol's `messages`"),
        ("self.log('maybe')", "'maybe' is not among the protocol's `records`"),
        ("self.set_timer('maybe')", "'maybe' is not among the protocol's `timers`"),
        ("self.set_timer('idle', '1s')", "Give a number of seconds"),
        ("self.store.finish('commit')", "Give Kind.COMMIT or Kind.ABORT"),
        ("self.send(['b'], 'NO')", "use `self.broadcast`"),
        ("self.state = 'voting'; return", "Use a member of an Enum"),
        ("self.waiting = {'b'}; return", "Its `waiting` is a set"),
        ("self.later = [lambda: 1]", "Its `later` holds what a search cannot copy"),
        ("raise SystemExit(0)", "a role may not exit"),
    ],
)
def test_a_handler_that_breaks_a_rule_is_told_which(line, words, variant):
    with pytest.raises(harness.ProtocolError, match=r"Odd\.on_prepare for t1") as caught:
        simulated(transfer(protocol=variant(line)))
    assert words in str(caught.value)


def test_an_exception_after_the_work_names_the_handler_that_they_wrote(variant):
    with pytest.raises(harness.ProtocolError, match=r"in Odd\.on_store_done for t1"):
        simulated(transfer(protocol=variant(attribute="def on_store_done(self): 1 / 0")))


def test_a_body_that_cannot_be_sent_is_refused_without_the_frames_of_the_encoder(variant):
    with pytest.raises(harness.ProtocolError, match="NO of t1 at") as caught:
        simulated(transfer(protocol=variant("self.send('b', 'NO', who=frozenset())")))
    assert "'frozenset'" in str(caught.value) and "File" not in str(caught.value)
