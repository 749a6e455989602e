"""The fixture `indoubt_cluster`, which starts a test's clusters, and ends and judges them."""

from contextlib import ExitStack
from pathlib import Path

import pytest

from harness.client.testbed import Testbed, init
from harness.errors import HarnessError, ProtocolError, TransactionError
from harness.plugin.failure import explain_run, file_of, record_waivers, repeat
from harness.plugin.options import Options
from harness.scenario import Source


class Clusters:
    def __init__(self, test: pytest.Item, options: Options, out: Path) -> None:
        self._test, self._options, self._out = test, options, out
        self._unjudged: list[Testbed] = []

    def __call__(
        self, scenario: Source, *, runtime: str | None = None, seed: int | None = None
    ) -> Testbed:
        """The test's own arguments take precedence over the command line."""
        cluster = init(
            scenario,
            runtime=(self._options.runtime or "process") if runtime is None else runtime,
            seed=self._options.seed if seed is None else seed,
            out=self._out,
        )
        self._unjudged.append(cluster)
        return cluster

    def judge(self) -> str:
        """End the clusters, and return the reports of those that failed, or ""."""
        return "\n\n".join(text for ok, text in self._end() if not ok)

    def explain(self, error: BaseException) -> None:
        """End the clusters of a test that has raised this, and add their verdicts to its report."""
        if isinstance(error, Exception | pytest.fail.Exception):
            for _, text in self._end():
                self._test.add_report_section("call", "indoubt", f"{text}\n")
        while self._unjudged:  # A skip or an interrupt wants no verdict.
            self._unjudged.pop().__exit__(KeyboardInterrupt)

    def _end(self) -> list[tuple[bool, str]]:
        clusters, self._unjudged = self._unjudged, []
        with ExitStack() as stack:
            for cluster in clusters:
                stack.enter_context(cluster)
            return list(map(self._report, clusters))

    def _report(self, cluster: Testbed) -> tuple[bool, str]:
        """Whether it passed, and the text for the test's report."""
        test = f"{file_of(self._test)}::{self._test.nodeid.partition('::')[2]}"
        command = ["pytest", test, *self._options.words("--indoubt-")]
        try:
            result = cluster.exit()
        except TransactionError:  # An exception has ended it, and perhaps the test caught that.
            return False, f"the cluster broke down, so there is no verdict\n\n{repeat(command)}"
        except (ProtocolError, HarnessError) as error:
            return False, f"{error}\n\n{repeat(command)}"
        record_waivers(self._test, result.waived)
        return result.ok, explain_run(cluster.scenario, result, command)
