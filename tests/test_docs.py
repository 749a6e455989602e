"""The manual's examples run, and its links lead somewhere. test_tutorial.py follows the guides."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from actors.core.steps import Verb
from actors.protocols import PROTOCOLS
from harness.scenario.shipped import shipped
from indoubt import __all__ as PUBLIC_NAMES

ROOT = Path(__file__).resolve().parent.parent
PAGES = {
    str(file.relative_to(ROOT)): file.read_text(encoding="utf-8")
    for file in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", PAGES[page], re.MULTILINE | re.DOTALL)


def examples(language):
    found = [
        pytest.param(text, id=f"{page}-{number}")
        for page in PAGES
        for number, text in enumerate(blocks(page, language), 1)
    ]
    assert found, f"the manual has no {language} example"
    return found


@pytest.mark.parametrize("text", examples("toml"))
def test_a_scenario_in_the_manual_meets_its_expectations(text, play, tmp_path):
    file = tmp_path / "example.toml"
    file.write_text(text, encoding="utf-8")
    result = play(file)
    assert result.ok, result.problems


@pytest.mark.parametrize("text", examples("python"))
def test_a_python_example_passes_under_pytest(text, tmp_path):
    (tmp_path / "test_example.py").write_text(text, encoding="utf-8")
    (tmp_path / "pytest.ini").write_text(f"[pytest]\npythonpath = {shlex.quote(str(ROOT))}\n")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--basetemp", tmp_path / "runs"],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        timeout=100,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_manual_stays_short():
    assert sum(len(text.split()) for text in PAGES.values()) <= 29_000


def test_the_reference_names_all_that_the_package_exports():
    pages = PAGES["docs/reference/python.md"] + PAGES["docs/reference/roles.md"]
    assert [name for name in PUBLIC_NAMES if not re.search(rf"`{name}[`(]", pages)] == []


def test_the_page_of_formats_names_every_verb_of_a_trace():
    assert [verb for verb in Verb if f"`{verb}`" not in PAGES["docs/reference/formats.md"]] == []


def test_the_readme_counts_the_protocols():
    assert f" {len(PROTOCOLS)} built-in protocols" in PAGES["README.md"]


def test_the_readme_leads_to_every_page():
    """The pages on protocols have an index of their own."""
    linked = set(re.findall(r"\]\(([\w./-]+\.md)", PAGES["README.md"]))
    families = re.findall(r"\]\(([\w-]+\.md)", PAGES["docs/protocols/README.md"])
    linked |= {f"docs/protocols/{name}" for name in families}
    assert set(PAGES) - linked == {"README.md"}


@pytest.mark.parametrize("page", PAGES)
def test_links_and_scenario_names_lead_somewhere(page):
    families = "|".join(sorted({name.partition("/")[0] for name in shipped()}))
    assert set(re.findall(rf"`((?:{families})/[\w-]+)`", PAGES[page])) <= set(shipped())
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", PAGES[page]):
        text = ((ROOT / page).parent / path if path else ROOT / page).read_text(encoding="utf-8")
        headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
        slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
        assert not anchor or anchor in slugs


@pytest.mark.parametrize("page", PAGES)
def test_each_source_path_exists(page):
    """A `.toml` file in the manual may be the reader's own."""
    folders = "actors|faults|harness|tests|benchmarks|examples|docs"
    paths = re.findall(rf"(?<![\w/.-])(?:{folders})/[\w./-]*(?<!\.)", PAGES[page])
    assert [path for path in paths if not (path.endswith(".toml") or (ROOT / path).exists())] == []
