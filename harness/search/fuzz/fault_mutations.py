"""The mutations that add, move, end or remove a fault."""

import random
from collections.abc import Container, Sequence
from dataclasses import replace

from actors.core.steps import GATED, OUTPUTS, Phase, Verb
from faults.fault import Fault, Form
from faults.kinds import KINDS, Do
from faults.kinds.kind import Draw, Kind
from faults.nemesis import rounded, trigger_at
from harness.history.pinning import INPUTS, moved
from harness.scenario import Scenario, derive
from harness.search.fuzz.aim import STEPS_THAT_ARE_NEAR, Aim
from harness.search.fuzz.untried import Untried
from harness.search.trial import Trial

_TIMEOUTS = {
    0.002: 3,  # A slow force or a slow message, which others overtake.
    0.02: 1,
    0.5: 1,
    0.999: 1,  # A message races a timer.
    1.0: 2,
    1.3: 3,
    2.6: 3,
    6: 1,
    40: 2.5,  # An outage outlasts a lease or an age limit.
    300: 0.3,
    3000: 0.02,
}
"""How long a fault lasts, in time-outs, and the weight of each length."""
_WEIGHTS: dict[str, float] = {Do.DELAY: 5, Do.KILL: 3, Do.POWER_OFF: 2, Do.DUPLICATE: 2}
"""Any other kind has 1. Timing counts for more than in a soak, as explorers miss it most."""
_TIMEOUTS_TO_WATCH = 2.6
_MOST_FAULTS = 6
_LOSSES_IN_A_ROW = 3
_SHARE_PERMANENT = 0.15
_SHARE_PERMANENT_IF_NON_BLOCKING = 0.4
"""That promise is judged only in a run that ends with a node down."""
_SHARE_AT_ANY_NODE = 0.3
_SHARE_AT_A_TIMEOUT = 0.4


class FaultMutations:
    """Each returns None where the run gives it nothing to work on."""

    def __init__(
        self, dice: random.Random, kinds: Sequence[str], untried: Untried, trial: Trial, aim: Aim
    ) -> None:
        self.is_first_half = False
        """It has added a fault, whose end the next mutation is to choose."""
        self._dice = dice
        self._scenario = trial.scenario
        self._trace = trial.trace
        self._aim = aim
        self._fired = aim.fired
        self._untried = untried
        self._kinds = [KINDS[name] for name in kinds if KINDS[name].is_possible(trial.scenario)]

    def add_a_fault_to_end_at_a_step(self) -> Scenario | None:
        """Only a run with the fault shows the steps that it brings about, such as a time-out."""
        seconds = rounded(_TIMEOUTS_TO_WATCH * self._scenario.settings.timeout)
        delays = [kind for kind in self._kinds if kind.name == Do.DELAY]
        scenario = self.add_a_fault(seconds, delays if self._dice.random() < 0.5 else ())
        self.is_first_half = scenario is not None
        return scenario

    def add_a_fault(
        self, seconds: float | None = None, only: Sequence[Kind] = ()
    ) -> Scenario | None:
        dice, scenario, kinds = self._dice, self._scenario, only or self._kinds
        if not kinds or len(self._fired) >= _MOST_FAULTS:
            return None
        (kind,) = dice.choices(kinds, [_WEIGHTS.get(kind.name, 1) for kind in kinds])
        verbs = (Verb.SEND,) if kind.on_message else GATED
        position = self._aim.step_from(self._aim.start(), verbs, kind.aims_at(scenario))
        if position is None:
            return None
        return self._with_a_fault(kind, position, seconds)

    def add_an_untried_fault(self) -> Scenario | None:
        if len(self._fired) >= _MOST_FAULTS:
            return None
        start = self._aim.last_fault
        strike = self._untried.pick(self._dice, self._kinds, self._scenario, self._trace, start)
        if strike and strike.kind.name == Do.DROP:  # Its retries too, to see that they go on.
            return self._with_a_loss(strike.position, _LOSSES_IN_A_ROW)
        return self._with_a_fault(strike.kind, strike.position) if strike else None

    def lose_a_message_with_its_sender(self) -> Scenario | None:
        """A crash takes what is still in the node's buffers, and leaves nobody to send it again."""
        dice, trace = self._dice, self._trace
        kinds = {kind.name: kind for kind in self._kinds}
        crashes = [name for name in kinds if name in (Do.KILL, Do.POWER_OFF)]
        if Do.DROP not in kinds or not crashes or len(self._fired) >= _MOST_FAULTS:
            return None
        start = self._aim.last_fault
        strike = self._untried.pick(dice, [kinds[Do.DROP]], self._scenario, trace, start, "crash")
        if strike is None:
            return None
        node, last = trace[strike.position].node, strike.position
        for position in range(last, len(trace)):
            if trace[position].node == node and trace[position].verb in GATED:
                if trace[position].verb not in OUTPUTS:
                    break
                last = position
        restart = None if self._is_permanent() else self._seconds()
        crash = Fault(dice.choice(crashes), node, trigger_at(trace, last, Phase.AFTER))
        lossy = self._with_a_loss(strike.position, times=1)
        return derive(lossy, faults=[*lossy.faults, replace(crash, restart=restart)])

    def _with_a_loss(self, position: int, times: int) -> Scenario:
        loss = Fault(Do.DROP, trigger=trigger_at(self._trace, position, Phase.AFTER), times=times)
        return derive(self._scenario, faults=[*self._scenario.faults, loss])

    def _is_permanent(self) -> bool:
        is_non_blocking = self._scenario.protocol.non_blocking
        share = _SHARE_PERMANENT_IF_NON_BLOCKING if is_non_blocking else _SHARE_PERMANENT
        return self._dice.random() < share

    def _with_a_fault(self, kind: Kind, position: int, seconds: float | None = None) -> Scenario:
        dice, scenario = self._dice, self._scenario
        phase = Phase.AFTER if kind.on_message else dice.choice(list(Phase))
        fault = Fault(kind.name, trigger=trigger_at(self._trace, position, phase))
        is_permanent = self._is_permanent()
        node = self._trace[position].node
        if dice.random() < _SHARE_AT_ANY_NODE:  # An idle one takes no step at which to strike it.
            node = dice.choice(scenario.names)
        draw = Draw(dice, scenario, node, seconds or self._seconds(), is_permanent)
        return derive(scenario, faults=[*scenario.faults, kind.draw(fault, draw)])

    def crash_every_node(self) -> Scenario | None:
        """A total failure has its own recovery, and single crashes seldom add up to one."""
        dice, scenario = self._dice, self._scenario
        kinds = [kind.name for kind in self._kinds if kind.name in (Do.KILL, Do.POWER_OFF)]
        position = self._aim.step_from(self._aim.last_fault, GATED, scenario.names)
        if not kinds or position is None or len(self._fired) >= _MOST_FAULTS:
            return None
        kind, trigger = dice.choice(kinds), trigger_at(self._trace, position, Phase.AFTER)
        sites = dict.fromkeys(map(scenario.site_of, scenario.names))
        crashes = [Fault(kind, site[0], trigger, restart=self._seconds()) for site in sites]
        return derive(scenario, faults=[*scenario.faults, *crashes])

    def end_a_fault_at_a_step(self, last: bool = False) -> Scenario | None:
        """So a message races a timer, or lands in a later incarnation or transaction."""
        number = len(self._scenario.faults) - 1 if last else self._some_fault()
        if number is None or number not in self._fired:
            return None
        began, fault = self._fired[number], self._scenario.faults[number]
        verbs: Container[str] = GATED
        nodes = self._scenario.names
        if KINDS[fault.do].on_message and fault.trigger and fault.trigger.pattern.peer:
            # What matters is which other input of its receiver comes first.
            verbs, nodes = INPUTS, (fault.trigger.pattern.peer,)
        position = None
        if self._dice.random() < _SHARE_AT_A_TIMEOUT:
            position = self._aim.step_from(began, (Verb.TIMEOUT,), nodes)
        position = position or self._aim.step_from(began, verbs, nodes)
        if position is None:
            return None
        step = trigger_at(self._trace, position, Phase.AFTER)
        seconds = rounded(max(0.0001, self._trace[position].time - self._trace[began].time))
        ended = KINDS[fault.do].ended_at(fault, step, seconds)
        names = {kind.name for kind in self._kinds}
        if ended and all(new.do in names or KINDS[new.do].is_repair for new in ended):
            return self._replacing(number, ended)
        return None

    def move_a_fault(self) -> Scenario | None:
        """To a step a little earlier or later."""
        number = self._some_fault()
        if number is None:
            return None
        fault = self._scenario.faults[number]
        on_message, now = KINDS[fault.do].on_message, self._fired[number]
        verbs = (Verb.SEND,) if on_message else GATED
        steps = [position for position, step in enumerate(self._trace) if step.verb in verbs]
        if not steps:
            return None
        steps.sort(key=lambda position: abs(position - now))
        position = self._dice.choice(steps[: 2 * STEPS_THAT_ARE_NEAR])
        trigger = trigger_at(self._trace, position, Phase.AFTER)
        return self._replacing(number, [moved(fault, trigger)])

    def change_a_duration(self) -> Scenario | None:
        number = self._some_fault()
        if number is None:
            return None
        fault = replace(self._scenario.faults[number], until=None)
        for key in KINDS[fault.do].optional:
            if key.form is Form.DURATION:
                return self._replacing(number, [key.set(fault, self._seconds())])
        return None

    def remove_a_fault(self) -> Scenario | None:
        if len(self._fired) < 2:
            return None
        return self._replacing(self._dice.choice(list(self._fired)), [])

    def _some_fault(self) -> int | None:
        """Mostly the one that was added last."""
        if not self._fired:
            return None
        if self._dice.random() < 0.6:
            return max(self._fired)
        return self._dice.choice(list(self._fired))

    def _seconds(self) -> float:
        (timeouts,) = self._dice.choices(list(_TIMEOUTS), list(_TIMEOUTS.values()))
        return rounded(timeouts * self._scenario.settings.timeout)

    def _replacing(self, number: int, new: Sequence[Fault]) -> Scenario:
        faults = self._scenario.faults
        return derive(self._scenario, faults=[*faults[:number], *new, *faults[number + 1 :]])
