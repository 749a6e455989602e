"""How long a protocol may go on by itself. One that never ends is neither settled nor stuck."""

from math import inf

from harness.errors import HarnessError, ProtocolError
from harness.running.quiescence import STUCK_AFTER_ROUNDS
from harness.runtimes.cluster import Cluster

MAX_STEPS = 3_000_000
_MAX_STEPS_PER_ROLE = 2_000
_MAX_STEPS_PER_WAITING_MESSAGE = 20
"""After a long pause, a node must work off all that was sent to it meanwhile."""
_MAX_TIMEOUTS = 50
_SHARE_OF_STEPS_FOR_WAITING = 0.9


class Limits:
    """Steps and time count from the last fault or submission."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._recorder = cluster.recorder
        self._steps_then, self._then = 0, 0.0
        self._backlog = 0
        self._patience_seconds = _MAX_TIMEOUTS * cluster.scenario.settings.timeout + 60
        if cluster.waits_for_free():
            self._patience_seconds = inf

    def start_again(self) -> None:
        self._steps_then, self._then = len(self._recorder.steps), self._cluster.now()
        self._backlog = max(self._backlog, len(self._recorder.wire))

    def horizon(self, now: float) -> float:
        """A long timer is not awaited if that takes too long, or too many rounds of short ones."""
        only_repeats = any(count >= _MAX_TIMEOUTS for count in self._recorder.rounds.values())
        if only_repeats and self._has_used(len(self._recorder.steps), _SHARE_OF_STEPS_FOR_WAITING):
            return now
        return now + self._patience_seconds

    def enforce(self, now: float, has_appointment: bool) -> None:
        trace, progress = self._recorder.steps, self._recorder.last_progress
        count = len(trace)
        if count > MAX_STEPS:
            fix = "Raise `timeout`, shorten the faults, or split the scenario."
            raise HarnessError(f"the run has passed the limit of {MAX_STEPS:,} steps. {fix}")
        if has_appointment:
            return
        # A timer within the horizon must have the time to be spent.
        longest_wait = (STUCK_AFTER_ROUNDS + 1) * self._patience_seconds
        waits_too_long = now - max(progress, self._then) > longest_wait
        works_too_long = progress - self._then > self._patience_seconds
        if waits_too_long or works_too_long or self._has_used(count, 1):
            last = next((step for step in reversed(trace) if step.node), trace[-1])
            place = f"{last.node} for {last.txn}" if last.txn else last.node
            raise ProtocolError(
                f"the protocol runs on and on: {count - self._steps_then:,} steps since the"
                f" last fault or submission, lately at {place}"
            )

    def _has_used(self, steps: int, share: float) -> bool:
        roles = max(1, self._recorder.roles_asked_for)
        allowed = _MAX_STEPS_PER_ROLE * roles + _MAX_STEPS_PER_WAITING_MESSAGE * self._backlog
        return steps - self._steps_then > allowed * share
