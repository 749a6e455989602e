"""The pytest plugin, and the examples of docs/guides/pytest.md."""

import pkgutil
import re
import shlex
import sys
from importlib import import_module
from pathlib import Path

import psutil
import pytest

from harness.scenario.write import dump
from tests.conftest import ROOT
from tests.support.transfers import OPS, fault, transfer

PAGE = (ROOT / "docs/guides/pytest.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"^```(\w+)\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL))
SPLIT = EXAMPLES["toml"].replace('violates = ["agreement"]\n', "")
SIM = "--indoubt-runtime=sim"
PLUGIN = ("-p", "pytest_indoubt")
PRELUDE = f"""
import pytest, harness, tomllib
SPLIT = tomllib.loads({SPLIT!r})
CALM = {{"protocol": "2pc", "databases": {{"a": {{}}}}}}
"""


@pytest.fixture(scope="module", autouse=True)
def imported():
    """pytester forgets a module that a test has imported, while we may still hold its classes."""
    for package in map(import_module, ("actors", "faults", "harness", "indoubt")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.startswith(("actors.stores.sql.", "harness.search.")):
                import_module(module.name)


@pytest.fixture
def suite(pytester, monkeypatch):
    """A user's project, with the documented setting. No other installed plugin is loaded."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    pytester.makefile(".ini", pytest=EXAMPLES["ini"])
    pytester.makefile(".toml", **{"scenarios/split": EXAMPLES["toml"]})
    return pytester


def save(suite, name, text):
    suite.makefile(".toml", **{name: text if isinstance(text, str) else dump(text)})


def run_tests(suite, source, *options):
    suite.makefile(".ini", pytest="[pytest]")
    suite.makepyfile(test_mine=PRELUDE + source)
    return suite.runpytest(*PLUGIN, *options)


def command_in(done):
    return shlex.split(re.search(r"^To repeat it: (.*)", done.stdout.str(), re.MULTILINE)[1])


def test_the_examples_pass_on_real_processes_under_xdist_and_litter_nothing(suite):
    suite.makepyfile(**{"tests/test_bank": EXAMPLES["py"]})
    done = suite.runpytest_subprocess(*PLUGIN, "-p", "xdist", "-n2", "-o", "testpaths=tests")
    done.assert_outcomes(passed=2)
    runs = [file.read_text() for file in suite.path.glob("runpytest-*/**/*-1/run.json")]
    assert len(runs) >= 2
    assert all('"runtime": "process"' in run for run in runs)
    assert not (suite.path / "indoubt-runs").exists()


def test_a_failure_reads_as_documented_and_its_command_repeats_it(suite, cli, monkeypatch):
    monkeypatch.chdir(suite.path)
    save(suite, "scenarios/split", SPLIT)
    line, *shown = EXAMPLES["console"].splitlines()
    done = suite.runpytest(*PLUGIN, *line.split()[2:])
    done.assert_outcomes(failed=1)
    folder = re.search(r"seed 0: (.*)", done.stdout.str())[1]
    assert "\n".join(shown) in done.stdout.str().replace(str(Path(folder).parent), "...")
    steps = Path(folder, "timeline.txt").read_text()
    for number, text in re.findall(r"^> +(\d+)  (.*)", done.stdout.str(), re.MULTILINE):
        assert steps.splitlines()[int(number) - 1].startswith(text)

    again = cli(*command_in(done)[1:])
    assert again.returncode == 1
    assert Path("indoubt-runs/latest/timeline.txt").read_text() == steps


def test_only_the_listed_files_are_collected_and_each_once(suite):
    for name in ("scenarios/deep/B", "scenarios/pyproject", "other/one", "other/two", "ruff"):
        save(suite, name, transfer())

    def collected(*options):
        return sorted(item.nodeid for item in suite.inline_genitems(*PLUGIN, *options)[0])

    listed = ["scenarios/deep/B.toml::B", "scenarios/split.toml::split"]
    assert collected() == listed
    assert collected("-o", "testpaths=other") == listed
    assert collected("scenarios/split.toml::split") == listed[1:]
    assert collected("other") == []
    assert collected("-o", "indoubt_scenarios=") == []
    more = ("-o", "testpaths=scenarios", "-o", "indoubt_scenarios=scenarios other/one.toml")
    assert collected(*more) == ["other/one.toml::one", *listed]


def test_a_wrong_file_fails_alone_with_its_line_and_no_traceback(suite):
    save(suite, "scenarios/typo", SPLIT.replace('"3pc"', '"3pcc"'))
    save(suite, "scenarios/idle", transfer(transactions=[]))
    done = suite.runpytest(*PLUGIN, SIM)
    done.assert_outcomes(passed=1, failed=2)
    done.stdout.fnmatch_lines(["*idle.toml:1: *nothing to judge*", "*typo.toml:2: *mean '3pc'?"])
    done.stdout.no_fnmatch_line("*.py:*")


def test_a_missed_expectation_in_a_long_run_shows_its_own_transaction_briefly(suite):
    txns = [{"ops": OPS}, {"ops": OPS, "decide": "abort"}, *[{"ops": OPS}] * 20]
    expect = {"outcome": {"t2": "commit"}}
    save(suite, "scenarios/my file", transfer(transactions=txns, expect=expect))
    done = suite.runpytest(*PLUGIN, SIM, "--indoubt-seed=7", "-k", "file")
    done.stdout.fnmatch_lines(["t2: expected commit, got abort", "*coordinator: log abort of t2"])
    assert len(done.outlines) < 70
    assert command_in(done)[2:] == ["scenarios/my file.toml", "--runtime=sim", "--seed=7"]


@pytest.mark.parametrize(("ci", "options"), [("", ()), ("true", ()), ("", ("-vv",))])
def test_a_failure_is_told_once_and_summed_up_in_a_line(ci, options, suite, monkeypatch):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("COLUMNS", "100")
    save(suite, "scenarios/split", SPLIT)
    source = """
@pytest.fixture
def afterwards(indoubt_cluster):
    yield
    indoubt_cluster(SPLIT)

def test_it(indoubt_cluster, afterwards):
    indoubt_cluster(SPLIT)
"""
    suite.makepyfile(test_mine=PRELUDE + source)
    done = suite.runpytest(*PLUGIN, SIM, *options)
    done.assert_outcomes(failed=2, errors=1)
    assert done.stdout.str().count("To repeat it") == 3
    assert done.outlines[-4:-1] == [
        "FAILED scenarios/split.toml::split - agreement is violated",
        "FAILED test_mine.py::test_it - agreement is violated",
        "ERROR test_mine.py::test_it - agreement is violated",
    ]


def test_an_exception_in_a_role_fails_the_test_with_the_command(suite, monkeypatch):
    participant = "actors.protocols.two_phase.participant.Participant"
    monkeypatch.setattr(f"{participant}.on_prepare", lambda *_: 1 / 0)
    save(suite, "scenarios/split", transfer())
    done = suite.runpytest(*PLUGIN, SIM)
    done.assert_outcomes(failed=1)
    done.stdout.fnmatch_lines(["*ZeroDivisionError*", "To repeat it: indoubt run *=sim"])


@pytest.mark.parametrize(
    ("option", "words"),
    [
        (
            "--indoubt-runtime=simm",
            "--indoubt-runtime: unknown runtime 'simm'. Did you mean 'sim'?",
        ),
        ("--indoubt-seed=-1", "--indoubt-seed: -1 is no seed"),
        ("-oindoubt_scenarios=scenarois", "scenarois does not exist"),
        ("-oindoubt_scenarios=empty", "the folder has no .toml file"),
    ],
)
def test_a_wrong_option_or_setting_is_a_usage_error(suite, option, words):
    suite.mkdir("empty")
    done = suite.runpytest(*PLUGIN, option)
    assert done.ret == pytest.ExitCode.USAGE_ERROR
    assert words in done.stderr.str()


def test_an_argument_goes_before_an_option_and_that_before_the_scenario(suite):
    source = """
def test_it(indoubt_cluster):
    own = CALM | {"seed": 3}
    results = [indoubt_cluster(own).exit(), indoubt_cluster(own, seed=5, runtime="lockstep").exit()]
    assert [(r.runtime, r.seed) for r in results] == [("sim", 0), ("lockstep", 5)]
"""
    run_tests(suite, source, SIM, "--indoubt-seed=0").assert_outcomes(passed=1)


def test_a_violation_fails_the_test_itself_though_it_asserts_nothing(suite):
    source = """
@pytest.fixture
def second(indoubt_cluster):
    indoubt_cluster(CALM)
    return indoubt_cluster(SPLIT)

@pytest.mark.parametrize("word", ["a b"])
def test_from_a_fixture(second, word):
    pass

def test_in_a_block(indoubt_cluster):
    with indoubt_cluster(SPLIT):
        pass

def test_asked_for_late(request):
    request.getfixturevalue("indoubt_cluster")(SPLIT)

def test_unfired(indoubt_cluster):
    indoubt_cluster(CALM).inject({"do": "kill", "node": "a", "after": "send NO"})

def test_expected(indoubt_cluster):
    indoubt_cluster(SPLIT | {"expect": {"violates": ["agreement"]}})
"""
    done = run_tests(suite, source, SIM, "--indoubt-seed=4")
    done.assert_outcomes(failed=4, passed=1)
    done.stdout.fnmatch_lines(["agreement is violated", "> *b: log abort of t1", "*never fired*"])
    command = command_in(done)
    assert command == ["pytest", "test_mine.py::test_from_a_fixture[a b]", SIM, "--indoubt-seed=4"]
    suite.runpytest(*PLUGIN, *command[1:]).assert_outcomes(failed=1)


def test_the_commands_work_from_the_folder_in_which_pytest_was_started(suite, monkeypatch):
    save(suite, "scenarios/-odd", SPLIT)
    suite.makepyfile(test_mine=f"{PRELUDE}def test_it(indoubt_cluster): indoubt_cluster(SPLIT)")
    monkeypatch.chdir("scenarios")
    done = suite.runpytest(*PLUGIN, SIM, ".", "../test_mine.py")
    done.stdout.fnmatch_lines_random(
        ["*: indoubt run ./-odd.toml *", "*: pytest ../test_mine.py::test_it *"]
    )


def test_a_cluster_without_a_verdict_or_with_a_late_one_never_passes_quietly(suite):
    source = """
def test_swallows_a_breakdown(indoubt_cluster, monkeypatch):
    cluster = indoubt_cluster(CALM)
    monkeypatch.setattr("actors.protocols.two_phase.participant.Participant.on_work", None)
    with pytest.raises(harness.ProtocolError), cluster.open().begin() as txn:
        txn.write("a.x", 1)

@pytest.fixture
def afterwards(indoubt_cluster):
    yield
    indoubt_cluster(SPLIT)

def test_starts_one_in_a_teardown(afterwards):
    pass
"""
    done = run_tests(suite, source, SIM)
    done.assert_outcomes(failed=1, passed=1, errors=1)
    done.stdout.fnmatch_lines(["agreement is violated", "*there is no verdict"])


def test_however_a_test_ends_its_nodes_do_and_its_own_failure_gets_the_timeline(suite):
    source = f"""
def test_fails(indoubt_cluster):
    indoubt_cluster({transfer(fault("kill", "b", after="send ACK"))!r})
    assert 1 == 2

def test_skips(indoubt_cluster):
    indoubt_cluster(SPLIT, runtime="sim")
    pytest.skip()

def test_is_interrupted(indoubt_cluster):
    indoubt_cluster(CALM)
    raise KeyboardInterrupt
"""
    before = set(psutil.Process().children(recursive=True))
    suite.makepyfile(test_mine=PRELUDE + source)
    done = suite.runpytest(*PLUGIN, "test_mine.py", no_reraise_ctrlc=True)
    done.assert_outcomes(failed=1, skipped=1)
    done.stdout.fnmatch_lines(
        ["E * assert 1 == 2", "*Captured indoubt call*", "*FAULT kill  b", "To repeat it: pytest *"]
    )
    assert set(psutil.Process().children(recursive=True)) == before


@pytest.fixture
def stranger(pytester, monkeypatch):
    """A project with packages named like ours, and our wheel's metadata on its path."""
    files = ["pytest_indoubt.py", *(f"{name}/__init__.py" for name in ("harness", "actors"))]
    files.append("indoubt/__init__.py")
    pytester.makefile(
        "",
        **{
            "site/indoubt-0.dist-info/METADATA": "Name: indoubt\nVersion: 0",
            "site/indoubt-0.dist-info/RECORD": "\n".join(f"{file},," for file in files),
        },
    )
    site = pytester.path / "site"
    (site / "indoubt-0.dist-info/entry_points.txt").write_text(
        "[pytest11]\npytest_indoubt = pytest_indoubt\n"
    )
    for name in ("pytest_indoubt.py", "indoubt", "harness", "actors", "faults"):
        (site / name).symlink_to(ROOT / name)
    monkeypatch.setenv("PYTHONPATH", str(site))
    own = "def check(x):\n    assert x == 1\n"
    pytester.makepyfile(**{"harness/__init__": own, "actors/__init__": own})
    return pytester


def test_a_suite_with_packages_named_like_ours_is_left_alone_until_it_asks(stranger):
    stranger.makepyfile(
        test_theirs="""
        import sys, pytest, actors, harness

        def test_nothing_of_indoubt_is_loaded(pytestconfig):
            assert pytestconfig.pluginmanager.has_plugin("pytest_indoubt")
            assert not {"faults", "msgspec", "zmq", "harness.running.runner"} & sys.modules.keys()

        @pytest.mark.parametrize("package", [actors, harness])
        def test_their_asserts_are_not_rewritten(package):
            with pytest.raises(AssertionError, match="^$"):
                package.check(2)

        def test_asks(indoubt_cluster):
            pass
        """
    )
    done = stranger.run(
        sys.executable, "-m", "pytest", "-Werror", "--basetemp=tmp", "test_theirs.py"
    )
    done.assert_outcomes(passed=3, errors=1)
    done.stdout.fnmatch_lines(["*actors/__init__.py hides indoubt's package `actors`*Rename them*"])


def test_a_failed_search_is_shown_with_each_test_that_it_fails(suite):
    source = """
import indoubt

@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return indoubt.explore("split.toml", faults="partition", out=tmp_path_factory.mktemp("runs"))

def test_that_expects_it(shared):
    assert not shared.ok

def test_that_shares_it(shared):
    assert shared.ok

def test_that_searches(tmp_path):
    assert indoubt.explore("split.toml", faults="partition", out=tmp_path).ok

def test_that_fails_after_a_search_that_passed(tmp_path):
    assert not indoubt.explore("2pc/commit", faults=[], waive="honesty", out=tmp_path).ok
"""
    save(suite, "split", transfer(protocol="3pc"))
    import_module("harness.plugin.searches")
    done = run_tests(suite, source)
    done.assert_outcomes(passed=1, failed=3)
    shown = [
        "*- indoubt: a search failed -*",
        "agreement is violated: *",
        '    do = "partition"',
        "To repeat it: indoubt run */counterexample.toml",
    ]
    done.stdout.fnmatch_lines(["*_ test_that_shares_it _*", *shown, "*_ test_that_sea*", *shown])
    assert done.stdout.str().count("a search failed -") == 2
    assert "\nWith one partition" not in done.stdout.str()  # The violation has said that.
    done.stdout.fnmatch_lines(["*a_search_that_passed: honesty is waived: *"])


def test_linked_folders_are_collected_with_each_file_once(suite):
    save(suite, "elsewhere/linked", transfer())
    for name, target in {"one": "../elsewhere", "two": "../elsewhere", "loop": "."}.items():
        (suite.path / "scenarios" / name).symlink_to(target)
    suite.runpytest(*PLUGIN, SIM).assert_outcomes(passed=2)


@pytest.mark.parametrize("failed", [0, 1])
def test_without_pytests_temporary_folder_the_runs_are_kept_only_after_a_failure(
    suite, failed, tmp_path, monkeypatch
):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    source = f"def test_mine(indoubt_cluster): indoubt_cluster(CALM); assert not {failed}"
    done = run_tests(suite, source, SIM, "-p", "no:tmpdir", "-o", "indoubt_scenarios=scenarios")
    done.assert_outcomes(passed=2 - failed, failed=failed)
    runs = list(tmp_path.glob("indoubt-pytest-*/**/*-1/run.json"))
    assert len(runs) == 2 * failed


def test_the_summary_names_what_a_passing_test_has_waived(suite):
    save(suite, "scenarios/split", transfer(waive=["axioms"]))
    body = "def test_own(indoubt_cluster): indoubt_cluster(CALM | {'waive': ['honesty']})"
    suite.makepyfile(test_own=PRELUDE + body)
    result = suite.runpytest(*PLUGIN, SIM, ".")
    result.assert_outcomes(passed=2)
    result.stdout.fnmatch_lines_random(
        ["*split.toml::split: axioms is waived: *", "*test_own: honesty is waived: *"]
    )
