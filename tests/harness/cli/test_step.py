"""`indoubt step`, as a teacher uses it."""

import io
import re
import shutil
import signal
import subprocess
import sys

import pytest

import harness
from harness.report.step.menu import Menu
from harness.scenario.write import dump
from harness.search.explore.model import FAULTS
from harness.search.step.moves import Choice
from harness.search.step.walk import Walk
from tests.conftest import COMMAND, PATIENCE_SECONDS, ROOT, environment
from tests.support.transfers import fault, simulated, transfer

TO_THE_LAST_VOTE = (1, 1, 2, 1, 1, 1, 2, 1)
BLOCKING = (*TO_THE_LAST_VOTE, 8, 23, 1, 1)
SPLIT = (*TO_THE_LAST_VOTE, 8, 28, 4, 4)
AT_REST = "Nothing more will change"


@pytest.fixture
def step(cli, monkeypatch):
    """Returns what is printed at the start, and then in answer to each line."""

    def call(target, *lines, flags=()):
        data = "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"))
        done = cli("step", target, *flags)
        assert (done.returncode, done.stderr) == (0, "")
        return re.split(r"^> .*\n", done.stdout, flags=re.MULTILINE)

    return call


def test_it_shows_the_nodes_their_logs_the_messages_and_the_moves(step):
    assert step("2pc", 1, 1)[-1].splitlines() == [
        "Move 2: a: recv WORK from coordinator",
        "  a: log update  (not forced)",
        "  a: send WORK_DONE to coordinator",
        "",
        "Node           State                             Data     Log",
        "  coordinator  t1 working, waits for a and b",
        "  a            t1 worked, waits for coordinator  k0=1000  (update)",
        "  b            idle                              k0=1000",
        "Under way",
        "  a -> coordinator  WORK_DONE",
        "  coordinator -> b  WORK",
        "Moves                                    drop  delay  duplicate  fault within",
        "  1  coordinator: recv WORK_DONE from a  5     6      7          8...",
        "  2  b: recv WORK from coordinator       9     10     11         12...",
        "  3  coordinator: timeout reply                                  13...",
        "  4  a: timeout idle                                             14...",
        "Faults",
        "  kill         15 coordinator  16 a  17 b",
        "  power-off    18 coordinator  19 a  20 b",
        "  local-abort  21 t1 at a",
        "  partition    22 coordinator|rest  23 a|rest  24 b|rest",
    ]


def test_2pc_blocks_until_its_coordinator_is_restarted(step):
    *_, blocked, _ = step("2pc", *BLOCKING, "save blocks.toml")
    assert "a and b are blocked in doubt" in blocked
    assert "  3  restart coordinator" in blocked
    assert simulated("blocks.toml").blocked == ["a", "b"]
    end = step("2pc", *BLOCKING, 3, *[1] * 11)
    assert any(shown.endswith("No property is violated: t1 committed.\n") for shown in end)


def test_a_split_of_3pc_is_shown_as_it_happens_and_goes_with_an_undo(step):
    shown = step("3pc", *SPLIT, 1, 1, 1, "save split.toml", "undo")
    *before, split, saved, undone = shown
    assert "agreement is violated: coordinator committed t1 and b aborted it" in split
    assert AT_REST not in split
    assert "violated" not in "".join([*before, undone])
    assert "goes on by itself" in saved
    result = simulated("split.toml")
    assert (result.ok, [found["property"] for found in result.violations]) == (True, ["agreement"])


def test_what_is_judged_only_at_the_end_is_shown_there_and_saved_to_another_folder(
    step, tmp_path, monkeypatch
):
    for folder in ("mine", "lessons"):
        (tmp_path / folder).mkdir()
    shutil.copy(ROOT / "examples/flaws/flaws.py", tmp_path / "mine")
    target = "mine/flaws.py:NeverForget"
    shown = step(target, *BLOCKING, 3, *[1] * 7, "save 'lessons/a b.toml'")
    *before, end, saved = shown
    assert "forgetting" not in "".join(before)
    assert "forgetting is violated" in end
    assert saved == "Saved 19 moves. To replay: indoubt run 'lessons/a b.toml'\n"
    assert f'protocol = "../{target}"' in (tmp_path / "lessons/a b.toml").read_text("utf-8")
    monkeypatch.chdir(tmp_path / "lessons")
    assert [found["property"] for found in simulated("a b.toml").violations] == ["forgetting"]


def test_a_replay_that_takes_another_course_gives_no_verdict_on_the_moves(step, monkeypatch):
    commit = harness.load("3pc/commit")
    monkeypatch.setattr(Walk, "as_scenario", lambda _: commit)
    *_, end, saved = step("3pc", *SPLIT, *[1] * 6, "save split.toml")
    assert "there is no verdict on the end" in end
    assert "agreement is violated" in end
    assert "the replay takes another course" in saved


def test_an_error_in_protocol_code_ends_the_moves_but_not_the_session(step, variant):
    shown = step(variant("1 / 0"), *TO_THE_LAST_VOTE[:6], 1, "save error.toml", "undo")
    *_, failed, hint, saved, undone = shown
    assert "ZeroDivisionError" in failed
    assert hint.startswith("No move is left.")
    assert saved.startswith("Saved 6 moves.")
    assert "a: recv PREPARE from coordinator" in undone
    with pytest.raises(harness.ProtocolError, match="ZeroDivisionError"):
        simulated("error.toml")


def test_bad_input_gets_one_line_and_loses_nothing(step, tmp_path):
    kept = tmp_path / "kept.toml"
    kept.write_text("mine", encoding="utf-8")
    slips = ["", "0", "999", "-1", "9" * 5000, "²", "1 2", "\udcff", "help", "quit now", "save"]
    slips += ["save kept.toml", "save .", "save no/x.toml", "save kept.toml/x", "save a\0b"]
    slips += [f"save {'x' * 300}"]
    _, nothing, _, *hints, last = step("2pc", "undo", 1, *slips, 1)
    assert nothing == "There is no move to undo.\n"
    assert [hint.count("\n") for hint in hints] == [1] * len(slips)
    assert last == step("2pc", 1, 1)[-1]
    assert list(tmp_path.iterdir()) == [kept]
    assert kept.read_text(encoding="utf-8") == "mine"


def test_nothing_is_read_after_quit(step):
    assert step("2pc/commit", "quit", 1)[1:] == [""]


def test_the_flag_chooses_the_faults_and_the_file_does_not(step, tmp_path):
    scenario = transfer(fault("kill", "coordinator", at="0ms"))
    (tmp_path / "own.toml").write_text(dump(scenario), encoding="utf-8")
    start, moved, _ = step("own.toml", 1, "save saved.toml", flags=("--faults", "drop"))
    assert "Ignored, since you make every move: the scenario's faults." in start
    assert re.findall("drop|delay|kill|partition|timeout|DOWN", moved) == ["drop"]
    assert harness.load("saved.toml").faults == ()


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["program.toml"], "program.toml: a real program cannot be driven by hand"),
        (["2pc/comit"], "Did you mean 2pc/commit?"),
        (["2pc", "--faults", "kil"], "--faults"),
    ],
)
def test_a_target_or_flag_that_will_not_do_is_an_error(cli, arguments, error):
    cli("new", "program.toml", "--program")
    done = cli("step", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert error in done.stderr


@pytest.mark.parametrize("sites", [2, 4, 5, 6, 7])
def test_each_partition_has_exactly_one_number(sites):
    databases = {f"d{number}": {} for number in range(1, sites)}
    scenario = harness.load(transfer(databases=databases, transactions=[{"ops": ["d1.x += 1"]}]))
    menu, moves, number = Menu(Walk(scenario, FAULTS)), [], 0
    while (number := number + 1) <= len(menu):
        if isinstance(chosen := menu.choose(number), Choice):
            moves.append(chosen.move)
    sides = [move.nodes for move in moves if move.fault == "partition" and not move.event]
    assert len(sides) == len(set(sides)) == 2 ** (sites - 1) - 1


def test_ctrl_c_at_the_prompt_ends_it_with_no_traceback(tmp_path):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*COMMAND, "step", "2pc"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment(), text=True, **pipes) as process:
        next(line for line in process.stdout if "partition" in line)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == 130
        assert process.stderr.read() == ""
