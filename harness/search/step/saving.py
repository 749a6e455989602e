"""Writing a walk as a scenario file."""

import contextlib
import os
from pathlib import Path

from harness.errors import ScenarioError
from harness.scenario import Scenario, derive, load_protocol
from harness.scenario.model import Expectation
from harness.scenario.write import HOW_TO_KEEP_IT, dump
from harness.search.step.walk import Walk
from harness.search.trial import Trial, attempt
from harness.words.phrases import counted


def save(walk: Walk, file: Path) -> Trial | None:
    """Write a new file, and simulate it. Raises ScenarioError, and then leaves nothing behind."""
    scenario = _annotated(walk)
    remark = HOW_TO_KEEP_IT if scenario.counterexample else ""
    _create(file, scenario, remark)
    try:
        return attempt(load_protocol(file))
    except ScenarioError:
        file.unlink()
        raise


def _annotated(walk: Walk) -> Scenario:
    """Like a search's counterexample, it expects what its run violates."""
    description = f"{counted(walk.length, 'move')} made by hand with `indoubt step`."
    scenario = derive(walk.as_scenario(), description=description)
    trial = attempt(scenario)
    violated = frozenset(str(found.property) for found in trial.violations) if trial else None
    if not violated:
        return scenario
    return derive(scenario, expect=Expectation(violates=violated), counterexample=True)


def _create(file: Path, scenario: Scenario, remark: str) -> None:
    fix = "Choose another name."
    try:
        text = dump(scenario.document, file.parent, remark).encode()
        stream = file.open("xb")
    except FileExistsError:
        raise ScenarioError("it exists already", fix, place=file) from None
    except FileNotFoundError:
        fix = "Make the folder first, or choose another."
        raise ScenarioError(f"there is no folder {file.parent}", fix, place=file) from None
    except (OSError, ValueError) as error:
        raise _unwritable(file, error) from None
    try:
        with stream:
            stream.write(text)
    except OSError as error:
        with contextlib.suppress(OSError):
            os.unlink(file)
        raise _unwritable(file, error) from None


def _unwritable(file: Path, error: Exception) -> ScenarioError:
    cause = error.strerror if isinstance(error, OSError) else error
    return ScenarioError(f"it cannot be written ({cause})", "Choose another path.", place=file)
