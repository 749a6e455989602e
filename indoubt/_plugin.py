"""The pytest plugin, which pytest knows as `pytest_indoubt`. See docs/guides/pytest.md.

pytest loads this into every suite, and such a suite may have a `harness` package of its own. So
ours is not imported until a setting, an option, the fixture or a search asks for it.

If a program imports a package named like one of ours and then calls `pytest.main`, pytest warns
that it "cannot be rewritten". That is harmless, and `--assert=plain` silences it.
"""

from __future__ import annotations

import sys
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

import pytest

from indoubt import _namesakes

if TYPE_CHECKING:
    from harness.plugin import Plugin
    from harness.plugin.clusters import Clusters

__all__ = [
    "indoubt_cluster",
    "pytest_addoption",
    "pytest_configure",
    "pytest_runtest_makereport",
    "pytest_terminal_summary",
]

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
    marked.difference_update(name for name in _namesakes.PACKAGES if name not in sys.modules)


def pytest_configure(config: pytest.Config) -> None:
    options = (config.getoption("indoubt_runtime"), config.getoption("indoubt_seed"))
    if config.getini("indoubt_scenarios") or options != (None, None):
        _load(config)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if "harness.api.searches" in sys.modules:  # Otherwise nothing has searched.
        from harness.plugin.searches import explain_searches

        explain_searches(item, report)
    return report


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
    """Call it with a scenario, as you would `indoubt.init`. The test fails if a check does."""
    yield from _load(request.config).lend_clusters(request)


def _load(config: pytest.Config) -> Plugin:
    __tracebackhide__ = True
    plugin: Plugin | None = config.pluginmanager.get_plugin(_LOADED)
    if plugin is None:
        if complaint := _namesakes.complaint():
            raise pytest.UsageError(f"indoubt: {complaint}")
        from harness.plugin import Plugin

        config.pluginmanager.register(plugin := Plugin(config), _LOADED)
    return plugin
