"""Where a run's nodes live, and the plain case: as objects in this process."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

from actors.core.interventions import Intervention
from actors.core.protocol import Settings
from actors.host.audit import Audit
from actors.host.host import Host
from actors.log import wal
from actors.log.disk import Disk, MemoryDisk
from actors.stores.restart import checkpoint_of
from actors.stores.store import Survey
from harness.history.folder import RunFolder
from harness.runtimes.recorder import Recorder
from harness.scenario import Scenario


class Machines(ABC):
    """The nodes with their disks and databases. A `Cluster` decides when they work."""

    def __init__(self, scenario: Scenario, recorder: Recorder) -> None:
        self.scenario = scenario
        self.recorder = recorder
        self.specs = {spec.name: spec for spec in scenario.nodes}
        self.skews = dict.fromkeys(self.specs, 0.0)
        """How far ahead each node's clock is. A restart does not set it right."""

    @abstractmethod
    def start(self, nodes: Sequence[str], virtual_time: float | None) -> Mapping[str, str]:
        """Start nodes from their files. Returns the reason of each that refuses."""

    @abstractmethod
    def kill(self, node: str) -> None: ...

    @abstractmethod
    def intervene(self, node: str, intervention: Intervention) -> bool: ...

    @abstractmethod
    def audit(self, node: str) -> Audit:
        """Ask a running node of a frozen cluster what it holds."""

    @abstractmethod
    def disk(self, node: str) -> Disk: ...

    @abstractmethod
    def close(self) -> None:
        """End every node, and leave the run's folder complete."""

    # In memory there are no processes to signal, no real databases and no trace files.

    def set_paused(self, node: str, paused: bool) -> None:
        return

    def survey(self, node: str) -> Survey | None:
        """Ask the real database of a frozen, paused or dead node. None if it has none."""
        return None

    def drop_traces(self) -> None:
        """Empty the trace files of a frozen cluster."""
        return

    def heartbeat_peers(self, node: str) -> tuple[str, ...]:
        return tuple(peer for peer in self.specs if peer != node and self.scenario.heartbeats)

    def _settings(self, node: str) -> Settings:
        settings, skew = self.scenario.settings, self.skews[node]
        if latency := self.scenario.latency:
            settings = replace(settings, force_seconds=latency.disk)
        return replace(settings, skew=skew) if skew else settings

    def _first_log(self, node: str) -> bytes:
        data = self.scenario.data.get(self.specs[node].database or "", {})
        return wal.image([checkpoint_of(data)])


class InMemory(Machines):
    """The built-in store stands in for every real database."""

    def __init__(self, scenario: Scenario, recorder: Recorder, folder: RunFolder | None) -> None:
        super().__init__(scenario, recorder)
        self.hosts: dict[str, Host] = {}
        self._folder = folder
        self._disks = {node: MemoryDisk(self._first_log(node)) for node in self.specs}

    def start(self, nodes: Sequence[str], virtual_time: float | None) -> Mapping[str, str]:
        refusals = {}
        for node in nodes:
            spec, settings, disk = self.specs[node], self._settings(node), self._disks[node]
            incarnation = self.recorder.links.incarnations[node] + 1
            try:
                self.hosts[node] = Host(spec, settings, disk, incarnation, self.recorder.clock)
            except wal.CorruptLogError as error:
                refusals[node] = f"its log is damaged: {error}"
            else:
                self.hosts[node].start(virtual_time or 0.0)
        return refusals

    def kill(self, node: str) -> None:
        self.hosts.pop(node).detach_log()  # Events for the dead host keep it in memory for long.
        self._disks[node].fail_next(0)  # A failure that was due ends with the node.

    def intervene(self, node: str, intervention: Intervention) -> bool:
        return self.hosts[node].intervene(intervention)

    def audit(self, node: str) -> Audit:
        return self.hosts[node].audit()

    def disk(self, node: str) -> Disk:
        return self._disks[node]

    def close(self) -> None:
        if self._folder:
            logs = {node: disk.read() for node, disk in self._disks.items()}
            self._folder.save_nodes(logs, self.recorder.trace)
