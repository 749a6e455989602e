"""From a failure to the part of a search's result that reports it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.running.cutoff import CutOff
from harness.running.result import violation_json
from harness.search.failure import Failure
from harness.search.shrink import counterexample
from harness.search.trial import cut_off_after

_LAST_REPLAY_SECONDS = 2.0
"""The shrinker finishes the run that it has begun, which may be a long one."""
_AS_FOUND = "The file holds the path as found: a run of it goes otherwise."
_NOT_SHRUNK = "The file holds the run as found, since no time was left to shrink it."
_NO_FILE = "There is no file, since no scenario can describe this path."


@dataclass(kw_only=True)
class Finding:
    """The JSON keys that `explore` and `check` share."""

    ok: bool = True
    problems: list[str] = field(default_factory=list)
    violations: list[dict[str, Any]] = field(default_factory=list)
    counterexample: str | None = None
    replayed_on: list[str] = field(default_factory=list)
    fails_on: list[str] = field(default_factory=list)
    """The runtimes on which the counterexample was run, and those on which it failed."""
    waived: dict[str, str] = field(default_factory=dict)
    seconds: float = 0.0
    run_dir: str = ""

    def explain(self, failure: Failure, deadline: float | None, on_processes: bool = True) -> None:
        """Shrink the failure, write it to the folder, and replay the file."""
        self.ok = False
        draft, symptom = failure.scenarios[0], failure.symptom
        file = Path(self.run_dir, "counterexample.toml")
        self.violations = list(map(violation_json, failure.violations))
        self.problems = [failure.error or failure.violations[0].message]
        try:
            with cut_off_after(deadline, _LAST_REPLAY_SECONDS):
                written = counterexample.write(
                    file,
                    draft,
                    symptom,
                    failure.trace,
                    deadline=deadline,
                    on_processes=on_processes,
                )
        except CutOff:
            written = None
        if written:
            self.violations = written.violations
            self.problems = [written.description, *filter(None, [failure.error])]
        else:
            written = counterexample.write_as_found(file, draft, symptom)
            if written is None:
                self.problems.append(_NO_FILE)
            else:
                self.problems.append(_NOT_SHRUNK if written.fails_on else _AS_FOUND)
        if written:
            self.counterexample = str(file)
            self.fails_on, self.replayed_on = written.fails_on, written.replayed_on
