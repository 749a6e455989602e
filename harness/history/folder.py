"""The folder of one run. It is always new, so nothing that was there before is overwritten."""

import contextlib
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from actors.core import tracefile
from actors.core.steps import HARNESS_VERBS, Step
from actors.process import shortage
from harness.errors import HarnessError, ScenarioError
from harness.history.packed import in_slices
from harness.history.timeline import lines_of, render
from harness.scenario import AnyScenario, ProgramScenario
from harness.scenario.loading import RUN_MARKER, is_run
from harness.scenario.program import PROGRAM
from harness.scenario.write import to_toml

FORMAT = 1
DEFAULT_PARENT = "indoubt-runs"
RESULT_FILE = "result.json"
ERROR_FILE = "error.txt"
FINDINGS = ("counterexample", "blocking")
"""A search writes STEM.toml, and a run of it in the folder STEM."""
_LONGEST_NAME = 40


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @classmethod
    def create(cls, parent: Path, scenario: AnyScenario, runtime: str) -> "RunFolder":
        folder = cls(claim(parent, scenario.name))
        folder.fill(scenario, runtime)
        _point_latest(folder.path)
        return folder

    def fill(self, scenario: AnyScenario, runtime: str) -> None:
        """Write what is there before the first step."""
        about = {"runtime": runtime, "seed": scenario.seed, "nodes": scenario.names}
        about |= _for_reports(scenario)
        self.write_json(RUN_MARKER, {"format": FORMAT, "scenario": scenario.name, **about})
        self.write("scenario.toml", to_toml(scenario, self.path))
        tracefile.create(self.path / "trace")
        for name in scenario.names:
            self.node(name).mkdir(parents=True)
            tracefile.create(self.node(name) / "trace")
            (self.node(name) / "stderr").touch()

    def node(self, name: str) -> Path:
        return self.path / "nodes" / name

    def write(self, name: str, text: str) -> None:
        with self._open(name) as file:
            file.write(text)

    def write_json(self, name: str, content: Mapping[str, Any]) -> None:
        with self._open(name) as file:
            json.dump(content, file, indent=2, ensure_ascii=False)
            file.write("\n")

    def write_timeline(self, trace: Sequence[Step]) -> None:
        with self._open("timeline.txt") as file:
            file.writelines(f"{line}\n" for line in render(lines_of(trace)))

    def keep(self, step: Step) -> None:
        """Add one of the harness's own steps to its trace."""
        _append(self.path / "trace", [step])

    def save_nodes(self, logs: Mapping[str, bytes], trace: Iterable[Step]) -> None:
        """Write the files that simulated nodes kept in memory."""
        for node, log in logs.items():
            (self.node(node) / "log").write_bytes(log)
        self.save_steps(step for step in trace if step.verb not in HARNESS_VERBS)

    def save_steps(self, trace: Iterable[Step]) -> None:
        """Add each to its node's trace, or to the harness's."""
        for some in in_slices(trace):
            steps: defaultdict[str | None, list[Step]] = defaultdict(list)
            for step in some:
                steps[None if step.verb in HARNESS_VERBS else step.node].append(step)
            for node, own in steps.items():
                _append((self.path if node is None else self.node(node)) / "trace", own)

    def _open(self, name: str) -> TextIO:
        return (self.path / name).open("w", encoding="utf-8", errors="backslashreplace")


def claim(parent: Path, label: str) -> Path:
    """Make the folder `label-N` with the next free N. Two runs at once get different ones."""
    stem = re.sub(r"[^\w-]+", "-", label)[:_LONGEST_NAME].strip("-") or "run"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        pattern = re.compile(re.escape(stem) + r"-([0-9]{1,9})")
        matches = (pattern.fullmatch(name) for name in os.listdir(parent))
        number = max((int(match[1]) for match in matches if match), default=0)
        while True:
            number += 1
            with contextlib.suppress(FileExistsError):
                (path := parent / f"{stem}-{number}").mkdir()
                return path
    except (OSError, ValueError) as error:
        if lack := shortage.explain(error):
            raise HarnessError(f"no run folder can be made: {lack}") from None
        cause = getattr(error, "strerror", error)
        if isinstance(error, FileExistsError):
            cause = "it exists, and is no folder"
        fix = "Name a folder that you can write to with --out."
        raise ScenarioError(f"{parent}: no run folder can be made there ({cause}). {fix}") from None


def _for_reports(scenario: AnyScenario) -> dict[str, Any]:
    """What a report needs, since it may not load the scenario: that could run the user's code."""
    if isinstance(scenario, ProgramScenario):
        return {"protocol": PROGRAM, "description": scenario.description, "databases": {}}
    nodes = scenario.nodes
    voters = {node.voter for node in nodes}
    relays = (n for n in nodes if n.voter or n.relays or (n.serves and not n.promises))
    return {
        "protocol": scenario.protocol.name,
        "description": scenario.description,
        "databases": {node.name: node.part_of for node in nodes if node.part_of},
        "never_in_doubt": [node.name for node in relays if node.name not in voters],
    }


def _append(path: Path, steps: Iterable[Step]) -> None:
    with path.open("ab") as file:
        file.write(tracefile.pack(steps))


def _point_latest(run: Path) -> None:
    """Link `latest` to this run, unless something of the user's has that name."""
    latest = run.parent / "latest"
    with contextlib.suppress(OSError):  # A convenience, and some file systems have no links.
        if os.path.lexists(latest):
            named_as_ours = re.fullmatch(r"[\w-]+-[0-9]+", os.readlink(latest))
            if not named_as_ours or (latest.exists() and not is_run(latest)):
                return
        (run / "latest").symlink_to(run.name)
        (run / "latest").replace(latest)
