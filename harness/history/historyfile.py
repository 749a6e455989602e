"""The file `history`: what a run's folder needs, beside the traces, to be judged again."""

import tomllib
from collections.abc import Sequence

import msgpack
import msgspec

from actors.core import tracefile
from actors.core.steps import HARNESS_VERBS
from faults.triggers import Trigger
from harness.errors import ScenarioError
from harness.extensions.naming import OwnProtocol, SavedCode
from harness.history.folder import FORMAT, RunFolder
from harness.history.history import Ending, FaultReport, History
from harness.history.packed import fields_of
from harness.scenario import Scenario
from harness.scenario.build import build
from harness.words.spelling import Mistake, keyword

_FILE = "history"
_HARNESS = 0
_ANY_TEXT = "surrogatepass"  # The name of a file need not be valid Unicode.


class _Contents(msgspec.Struct):
    format: int
    scenario: str
    runtime: str
    code: SavedCode | None
    """That of a user's protocol, as it was when the run began."""
    submitted: Sequence[str]
    order: bytes
    """For each step, which trace it is in: 0 for the harness's, and the nodes' from 1."""
    ending: Ending
    faults: Sequence[FaultReport]
    missed_turn: Trigger | None


def write(folder: RunFolder, scenario: Scenario, runtime: str, history: History) -> None:
    numbers = {node: number for number, node in enumerate(scenario.names, 1)}
    steps = fields_of(history.steps, "verb", "node")
    order = (_HARNESS if verb in HARNESS_VERBS else numbers[node] for verb, node in steps)
    protocol = scenario.reference
    contents = _Contents(
        FORMAT,
        scenario.name,
        runtime,
        protocol.saved() if isinstance(protocol, OwnProtocol) else None,
        [txn.id for txn in history.submitted],
        bytes(order),
        history.ending,
        history.faults,
        history.missed_turn,
    )
    plain = msgspec.to_builtins(contents, builtin_types=[bytes])
    (folder.path / _FILE).write_bytes(msgpack.packb(plain, unicode_errors=_ANY_TEXT))


def read(folder: RunFolder) -> tuple[Scenario, str, History]:
    """The scenario, its runtime, and what happened."""
    try:
        plain = msgpack.unpackb((folder.path / _FILE).read_bytes(), unicode_errors=_ANY_TEXT)
        contents = msgspec.convert(plain, _Contents)
        scenario = _scenario(folder, contents)
        homes = [folder.path, *map(folder.node, scenario.names)]
        traces = [iter(list(tracefile.read(home / "trace"))) for home in homes]
        steps = [next(traces[number]) for number in contents.order]
    except (OSError, ValueError, StopIteration, Mistake, msgspec.ValidationError):
        cause = f"its {_FILE}, its scenario or one of its traces is missing or damaged"
        raise ScenarioError(f"{folder.path}: {cause}. Run its scenario again.") from None
    txns = {txn.id: txn for txn in scenario.transactions}
    submitted = [txns[txn] for txn in contents.submitted]
    history = History(submitted, steps, contents.ending, contents.faults, contents.missed_turn)
    return scenario, contents.runtime, history


def _scenario(folder: RunFolder, contents: _Contents) -> Scenario:
    document = tomllib.loads((folder.path / "scenario.toml").read_text(encoding="utf-8"))
    if contents.code:
        key = next(key for key in document if keyword(key) == "protocol")
        document[key] = OwnProtocol.restored(contents.code)
    return build(document, contents.scenario)
