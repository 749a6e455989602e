"""The states of single nodes, each kept once, and what each input does to them.

Real hosts run here, but only once for each state and input. The search itself deals in the
results, as small objects that compare by identity.
"""

import pickle
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from actors import wal
from actors.disk import MemoryDisk
from actors.host import Host, RoleError
from actors.step import GATED, Input, Pattern, Phase, Step, Stop, Verb
from actors.stores.restart import checkpoint_of, warm_restart
from actors.timers import LOCK_TIMER
from faults import damage
from faults.kinds import Do
from harness.checks.check import Remains, Violation
from harness.checks.ledger import testify, witnesses_for
from harness.checks.witness import Witness
from harness.scenario import Scenario
from harness.search.explore import fingerprint

RECOVER = "recover"
ABANDON = "abandon"
NO_LINK = -1


@dataclass(eq=False, slots=True)
class Letter:
    """An input for one node. Equal inputs are the same object."""

    bit: int
    """Stands for it in a set of letters."""
    to: int
    link: int
    """The node behind whose earlier letters it queues, or NO_LINK."""
    input: Input


@dataclass(eq=False, repr=False)
class Local:
    """One state of one node."""

    index: int
    up: bool
    incarnation: int
    log: bytes
    witness: Witness
    testimony: object
    """The same object for all states whose witnesses know the same."""
    pickled_host: bytes = b""
    timers: tuple[Letter, ...] = ()
    abandons: tuple[Letter, ...] = ()
    """For each transaction that its store could roll back by itself, the order to do so."""
    reactions: dict[Letter, "Reaction"] = field(default_factory=dict)
    crashes: dict[tuple[Letter | None, Do], list["Reaction"]] = field(default_factory=dict)
    restarted: "Reaction | None" = None

    @cached_property
    def remains(self) -> Remains:
        on_disk = warm_restart(wal.scan(self.log).entries).data
        if not self.up:
            return Remains(False, {}, {}, None, on_disk)
        host: Host = pickle.loads(self.pickled_host)
        return Remains(True, *host.audit(), on_disk)


@dataclass(frozen=True, slots=True)
class Reaction:
    """What a node does with one input, up to the end or up to a crash."""

    after: Local
    sends: tuple[Letter, ...] = ()
    steps: tuple[Step, ...] = ()
    """Those that a trigger can name."""
    violations: tuple[Violation, ...] = ()
    error: str = ""
    """What a role did that no role may do."""
    decides: bool = False
    votes: bool = False
    """It changes a vote, which is the one thing that can make a wrong decision look right."""
    hinders: frozenset[str] = frozenset()
    crash_before: Step | None = None
    """The step that it was about to take when it crashed."""


class _GatedHost(Host):
    def is_armed(self, phase: Phase, step: Step) -> bool:
        return True


class Nodes:
    def __init__(self, scenario: Scenario) -> None:
        self.letters: list[Letter] = []
        self.inboxes = [0] * len(scenario.nodes)
        """The set of all letters to each node."""
        self.links = [[0] * len(scenario.nodes) for _ in scenario.nodes]
        """The same, for each of its links."""
        self._scenario = scenario
        self._indices = {name: index for index, name in enumerate(scenario.names)}
        self._locals: dict[Hashable, Local] = {}
        self._letters: dict[Hashable, Letter] = {}
        self._testimonies: dict[Hashable, object] = {}

    def unborn(self) -> Iterator[Local]:
        """Each node before its first start."""
        scenario = self._scenario
        for index, witness in enumerate(witnesses_for(scenario).values()):
            data = scenario.data.get(scenario.nodes[index].database or "", {})
            yield self._intern(index, 0, wal.image([checkpoint_of(data)]), witness, None)

    def letter(self, to: int, item: Input) -> Letter:
        """A message whose `ref` is negative is a late one, which no link keeps in order."""
        key = (to, fingerprint.frozen(item))
        if key not in self._letters:
            link = NO_LINK if item.ref < 0 else self._indices.get(item.peer, NO_LINK)
            letter = self._letters[key] = Letter(1 << len(self.letters), to, link, item)
            self.letters.append(letter)
            self.inboxes[to] |= letter.bit
            if link != NO_LINK:
                self.links[to][link] |= letter.bit
        return self._letters[key]

    def start(self, local: Local) -> Reaction:
        """Start a dead node. It has yet to take the RECOVER letter."""
        if local.restarted is None:
            spec, disk = self._scenario.nodes[local.index], MemoryDisk(local.log)
            host = _GatedHost(spec, self._scenario.settings, disk, local.incarnation + 1)
            host.start(0.0)
            run = _Run(host, local.witness)
            run.testify()
            local.restarted = self._conclude(run, local, run.witness, disk.read(), alive=True)
        return local.restarted

    def react(self, local: Local, letter: Letter) -> Reaction:
        reaction = local.reactions.get(letter)
        if reaction is None:
            run = _Run(pickle.loads(local.pickled_host), local.witness, letter)
            try:
                run.advance()
                reaction = self._conclude(run, local, run.witness, run.host.log.disk.read(), True)
            except RoleError as error:
                reaction = Reaction(local, steps=tuple(run.steps), error=error.explain())
            local.reactions[letter] = reaction
        return reaction

    def interrupt(self, local: Local, letter: Letter | None, do: Do) -> list[Reaction]:
        """Each different way to crash while handling this input, or with None while idle."""
        if (letter, do) not in local.crashes:
            distinct: dict[Hashable, Reaction] = {}
            if letter is None or not self.react(local, letter).error:
                for reaction in self._crashes(local, letter, do):
                    distinct.setdefault((reaction.after, reaction.sends), reaction)
            local.crashes[letter, do] = list(distinct.values())
        return local.crashes[letter, do]

    def _crashes(self, local: Local, letter: Letter | None, do: Do) -> Iterator[Reaction]:
        run = _Run(pickle.loads(local.pickled_host), local.witness, letter)
        if letter is None:
            yield self._crash(run, local, do)
            return
        run.host.gates = ((Phase.AFTER, Pattern("", "")),)  # Any gate makes it ask `is_armed`.
        while stop := run.advance():
            if stop.phase == Phase.AFTER:
                yield self._crash(run, local, do)
            elif run.steps or stop.step.verb in (Verb.SEND, Verb.LOG):
                yield replace(self._crash(run, local, do), crash_before=stop.step)

    def _crash(self, run: "_Run", local: Local, do: Do) -> Reaction:
        witness = pickle.loads(pickle.dumps(run.witness))
        log, last = run.host.log.disk.read(), run.host.log.last
        if do is Do.POWER_OFF:
            contents, last = wal.scan(log), witness.forced_through
            log = damage.power_off(log, contents.offsets, last - contents.base, torn=False)
        witness.observe(Step(witness.node, Verb.CRASH, ref=last))
        return self._conclude(run, local, witness, log, alive=False)

    def _conclude(
        self, run: "_Run", before: Local, witness: Witness, log: bytes, alive: bool
    ) -> Reaction:
        decides, witness.decided = bool(witness.decided), []
        hinders = frozenset(txn for txn, facts in witness.facts.items() if facts.hindered)
        for txn in hinders:
            witness.facts[txn].hindered = False
        sends = []
        for step in run.steps:
            if step.verb == Verb.SEND and step.peer not in self._indices:
                what = f"{step.kind} of {step.txn} to {step.peer!r}"
                raise RoleError(f"{step.node} sent {what}, which is no node")
            if step.verb == Verb.SEND:
                item = Input.receiving(step)._replace(ref=0)
                sends.append(self.letter(self._indices[step.peer], item))
        incarnation = run.host.context.incarnation
        return Reaction(
            self._intern(before.index, incarnation, log, witness, run.host if alive else None),
            tuple(sends),
            tuple(run.steps),
            tuple(run.violations),
            decides=decides,
            votes=fingerprint.of_votes(witness) != fingerprint.of_votes(before.witness),
            hinders=hinders,
        )

    def _intern(
        self, index: int, incarnation: int, log: bytes, witness: Witness, host: Host | None
    ) -> Local:
        contents = wal.scan(log)
        testimony = self._testimonies.setdefault(fingerprint.of_witness(witness), object())
        unforced = contents.last - witness.forced_through if host else 0
        records = fingerprint.frozen(contents.entries)
        key = (index, incarnation, records, unforced, testimony, host and fingerprint.of_host(host))
        if key not in self._locals:
            local = Local(index, host is not None, incarnation, log, witness, testimony)
            self._locals[key] = local
            if host:
                self._equip(local, host)
        return self._locals[key]

    def _equip(self, local: Local, host: Host) -> None:
        local.pickled_host = pickle.dumps(host)
        timers = [Input(Verb.TIMEOUT, name, txn=txn) for txn, name in sorted(host.timers.running())]
        local.timers = tuple(self.letter(local.index, timer) for timer in timers)
        # Work that waits for a lock is rolled back by its timer, to the same effect.
        waiting = {timer.txn for timer in timers if timer.kind == LOCK_TIMER}
        holdings = host.store.holdings()
        unprepared = [txn for txn in holdings if not holdings[txn].prepared and txn not in waiting]
        local.abandons = tuple(self.letter(local.index, Input(ABANDON, txn=t)) for t in unprepared)


class _Run:
    """A real host at work on one input, with a witness looking on."""

    def __init__(self, host: Host, witness: Witness, letter: Letter | None = None) -> None:
        self.host = host
        self.witness: Witness = pickle.loads(pickle.dumps(witness))
        self.steps: list[Step] = []
        self.violations: list[Violation] = []
        if letter and letter.input.verb == ABANDON:
            host.abandon(letter.input.txn)
        elif letter and letter.input.verb != RECOVER:
            host.inbox.append(letter.input)

    def advance(self) -> Stop | None:
        try:
            return self.host.advance(float)
        finally:
            self.testify()

    def testify(self) -> None:
        for step in self.host.take_steps():
            self.violations += testify(self.witness, step)
            if step.verb in GATED:
                self.steps.append(step)
