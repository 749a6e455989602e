"""A scenario file as a test."""

from collections.abc import Iterator
from pathlib import Path

import pytest

from harness.errors import HarnessError, ProtocolError, ScenarioError
from harness.plugin import folder
from harness.plugin.failure import Failure, explain_run, file_of, record_waivers, repeat
from harness.plugin.options import Options
from harness.running import runner
from harness.scenario import Scenario


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        """The file is read when its test runs, so that a wrong one stops no other test."""
        yield ScenarioTest.from_parent(self, name=self.path.stem)


class ScenarioTest(pytest.Item):
    def runtest(self) -> None:
        if failure := self._play(Options.of(self.config)):
            raise Failure(failure)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"

    def _play(self, options: Options) -> str:
        out = folder.of_scenarios(self.config)
        command = ["indoubt", "run", file_of(self)]
        try:
            scenario = runner.prepare(self.path, options.seed)
            runtime = options.runtime if isinstance(scenario, Scenario) else None
            result = runner.run(scenario, runtime=runtime, out=out)
        except ScenarioError as error:
            return str(error)
        except (ProtocolError, HarnessError) as error:
            return f"{error}\n\n{repeat([*command, *options.words('--')])}"
        record_waivers(self, result.waived)
        if result.ok:
            return ""
        used = Options(result.runtime, result.seed)
        return explain_run(scenario, result, [*command, *used.words("--")])
