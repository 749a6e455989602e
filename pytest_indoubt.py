"""The pytest plugin's entry point. See docs/guides/pytest.md.

pytest loads this into every suite, and such a suite may have a `harness` package of its own. So
nothing of indoubt is imported until a setting, an option or the fixture asks for it.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from harness.plugin import Plugin
    from harness.plugin.clusters import Clusters

_PACKAGES = ("actors", "faults", "harness")
_LOADED = "indoubt-loaded"


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    group = parser.getgroup("indoubt")
    group.addoption(
        "--indoubt-runtime",
        metavar="NAME",
        help="process, sim or lockstep. By default process, or lockstep for a schedule.",
    )
    group.addoption("--indoubt-seed", metavar="N", type=int, help="Replaces each scenario's seed.")
    parser.addini("indoubt_scenarios", "Scenario files and folders to run as tests.", type="paths")
    # pytest rewrites the asserts of any package that is named like one in a plugin's wheel. That
    # would slow ours down and change a namesake, and there is no public way to decline it.
    marked: set[str] = getattr(pluginmanager.rewrite_hook, "_must_rewrite", set())
    marked.difference_update(name for name in _PACKAGES if name not in sys.modules)


def pytest_configure(config: pytest.Config) -> None:
    options = (config.getoption("indoubt_runtime"), config.getoption("indoubt_seed"))
    if config.getini("indoubt_scenarios") or options != (None, None):
        _load(config)


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    """It is here since a worker may have loaded the plugin, and this process not."""
    lines = dict.fromkeys(
        f"{report.nodeid}: {sentence}"
        for reports in terminalreporter.stats.values()
        for report in reports
        for name, sentence in getattr(report, "user_properties", ())
        if name == "indoubt-waived"
    )
    if lines:
        terminalreporter.section("indoubt: not judged", yellow=True)
        terminalreporter.line("\n".join(lines))


@pytest.fixture
def indoubt_cluster(request: pytest.FixtureRequest) -> Iterator[Clusters]:
    """Call it with a scenario, as you would `harness.init`. The test fails if a check does."""
    yield from _load(request.config).lend_clusters(request)


def _load(config: pytest.Config) -> Plugin:
    plugin: Plugin | None = config.pluginmanager.get_plugin(_LOADED)
    if plugin is None:
        _refuse_namesakes()
        from harness.plugin import Plugin

        config.pluginmanager.register(plugin := Plugin(config), _LOADED)
    return plugin


def _refuse_namesakes() -> None:
    __tracebackhide__ = True
    here = os.path.dirname(__file__)
    for name in _PACKAGES:
        origin = spec.origin if (spec := find_spec(name)) else None
        ours = os.path.join(here, name, "__init__.py")
        if origin and os.path.realpath(origin) != os.path.realpath(ours):
            fix = "Rename it, or give the tests that use indoubt a suite of their own."
            raise pytest.UsageError(f"indoubt: {origin} hides indoubt's package `{name}`. {fix}")
