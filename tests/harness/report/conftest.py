"""Stored runs, and one headless Chromium for all the tests that need one."""

import shutil
from functools import cache
from pathlib import Path

import pytest

import harness
from harness.report.pages import contents
from harness.report.pages.render import render
from tests.support.installed import lacking

STORED = Path(__file__).with_name("stored")
"""Folders from before there were reports."""

WIDE_WINDOW = {"width": 1440, "height": 900}
NARROW_WINDOW = {"width": 380, "height": 700}

QUIET = (
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--disable-gpu", "--no-first-run"),
)


@pytest.fixture
def stored(tmp_path):
    """Simulates a scenario, and returns its folder."""
    return lambda scenario: Path(harness.run(scenario, runtime="sim", out=tmp_path).run_dir)


def rendered(folder, *options):
    return render(contents.read(folder), *options)


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        lacking("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=program, args=QUIET))
        launched.close()


@pytest.fixture(scope="module")
def tab(browser):
    permissions = ["clipboard-read", "clipboard-write"]
    return browser.new_context(permissions=permissions, offline=True).new_page()


@pytest.fixture(scope="module")
def pages():
    """A folder that several tests open is rendered once."""
    rendered_once = cache(rendered)
    return lambda folder: rendered_once(folder.resolve())


@pytest.fixture
def show(tab, pages, tmp_path):
    """Opens a folder's page. It must ask for nothing more, and log no error."""
    files, requests, complaints = [], [], []
    listeners = {
        "request": lambda request: requests.append(request.url),
        "console": lambda message: complaints.append(message.text),
        "pageerror": lambda error: complaints.append(error),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def open_page(folder, scheme="light", window=WIDE_WINDOW):
        file = tmp_path / f"page-{len(files)}.html"
        file.write_text(pages(folder), encoding="utf-8")
        files.append(file.as_uri())
        tab.emulate_media(color_scheme=scheme)
        tab.set_viewport_size(window)
        tab.goto(file.as_uri())
        return tab

    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert (requests, complaints) == (files, [])
