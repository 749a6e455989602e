"""An installed copy works without the checkout. Nothing here reaches a package index."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from harness.scenario.shipped import shipped

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ("actors", "faults", "harness", "indoubt", "scenarios")
FILES = ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "pytest_indoubt.py")
WHERE = "import actors, faults, harness; print(actors.__file__, faults.__file__, harness.__file__)"
A_TEST = """
from pathlib import Path
import indoubt

def test_it_is_typed_and_searches(tmp_path):
    assert Path(indoubt.__file__).with_name("py.typed").exists()
    assert indoubt.soak("2pc", runs=2, jobs=2, runtime="sim", out=tmp_path).ok
"""


@pytest.fixture
def call(tmp_path):
    """Runs a command in an empty folder, with no setting that could lead it to the checkout."""
    for name in ("elsewhere", "tmp"):
        (tmp_path / name).mkdir()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PIP_", "GIT_"))}
    environment = kept | {
        "TMPDIR": str(tmp_path / "tmp"),
        "GIT_CONFIG_GLOBAL": os.devnull,
        "PIP_CONFIG_FILE": os.devnull,
    }

    def run(*command):
        done = subprocess.run(
            command,
            cwd=tmp_path / "elsewhere",
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=100,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_nobody_is_told_to_install_our_name_from_an_index():
    """The name is not ours on PyPI, so that would install a stranger's code."""
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), ROOT / "pytest_indoubt.py"]
    files += (file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py"))
    advice = re.compile(r"""install (-\S+ )*['"]?indoubt|indoubt\[""")
    assert [file for file in files if advice.search(file.read_text(encoding="utf-8"))] == []


def as_wheel(source, call):
    # By way of the sdist, so that this fails if the sdist lacks a file.
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", source.parent, source)
    (wheel,) = source.parent.glob("*.whl")
    return wheel


def as_git_url(source, call):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "-m", "Snapshot")
    return f"git+{source.as_uri()}"


def borrowing_venv(home):
    """A venv that sees the dependencies of this one, but not its link to the checkout."""
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    return home / "bin"


@pytest.mark.parametrize("package", [as_wheel, pytest.param(as_git_url, marks=pytest.mark.long)])
def test_an_installed_copy_runs_a_shipped_scenario_by_name(package, call, tmp_path):
    source = tmp_path / "source"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in FILES:
        shutil.copy(ROOT / name, source)
    commands = borrowing_venv(tmp_path / "venv")
    call(
        *(commands / "python", "-m", "pip", "install", package(source, call)),
        *("--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"),
        *("--no-cache-dir", "--disable-pip-version-check"),
    )
    shutil.rmtree(source)

    assert call(commands / "python", "-c", WHERE).count(str(tmp_path / "venv")) == 3
    listed = call(commands / "indoubt", "list", "scenarios").split()
    assert set(shipped()) <= set(listed)
    result = json.loads(call(commands / "indoubt", "run", "2pc/commit", "--json"))
    assert (result["runtime"], result["outcomes"]) == ("process", {"t1": "commit"})
    if package is as_wheel:
        check_the_schema_and_the_plugin(commands, call, tmp_path / "elsewhere")


def check_the_schema_and_the_plugin(commands, call, project):
    published = (ROOT / "harness/scenario.schema.json").read_text(encoding="utf-8")
    assert call(commands / "indoubt", "schema") == published
    shutil.copy(shipped()["2pc/commit"], project)
    options = ("-oindoubt_scenarios=commit.toml", "--indoubt-runtime=sim", "--basetemp=runs")
    others = ("-pno:hypothesispytest", "-pno:xdist")
    (project / "test_mine.py").write_text(A_TEST, encoding="utf-8")
    pytest_ = (commands / "python", "-m", "pytest", *others)
    assert "2 passed" in call(*pytest_, *options, "-p", "pytest_indoubt")
    assert "--indoubt-seed" not in call(*pytest_, "-p", "no:pytest_indoubt", "--help")
