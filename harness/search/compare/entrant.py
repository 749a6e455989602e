"""One protocol in a comparison, and the scenario that it is given."""

import string
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

from actors.protocol import Protocol
from actors.protocols import PROTOCOLS
from harness.errors import ScenarioError
from harness.scenario import Scenario, load
from harness.scenario.fields import Mistake, choose, fold

MOST_DATABASES = len(string.ascii_lowercase)
_FLAGS = {"true": True, "false": False}


@dataclass(frozen=True)
class Entrant:
    label: str
    protocol: Protocol
    options: Mapping[str, Any]
    members: tuple[str, ...]
    """The protocols that its databases run in turn, if it joins others."""

    @classmethod
    def read(cls, text: str) -> "Entrant":
        """From `NAME[:WORD,...]`. A word is `option`, `option=value` or a database's protocol."""
        name, _, words = fold(text).replace(" ", "").partition(":")
        options: dict[str, Any] = {}
        members = []
        try:
            protocol = PROTOCOLS[choose(name, PROTOCOLS, "protocol", ())]
            for word in filter(None, words.split(",")):
                key, _, value = word.partition("=")
                key = choose(key, [*protocol.options, *protocol.joins], f"{name} option", ())
                if key in protocol.joins:
                    members.append(key)
                else:
                    options[key] = _FLAGS.get(value or "true", value)
        except Mistake as mistake:
            raise ScenarioError(f"{text}: {mistake.cause}. {mistake.fix}") from None
        label = f"{protocol.name}:{words}".rstrip(":")
        return cls(label, protocol, options, tuple(members) or _usual_members(protocol))

    def protocols(self, count: int) -> list[str]:
        """What each of so many databases runs, if they have a say."""
        return list(islice(cycle(self.members), count))

    def scenario(self, count: int, operation: str = "{}.x += 1", **keys: Any) -> Scenario:
        """One transaction that does the same at each of so many databases."""
        names = string.ascii_lowercase[:count]
        own = dict(zip(names, self.protocols(count), strict=False))
        databases = {name: {"protocol": own[name]} if own else {} for name in names}
        txn = {"ops": [operation.format(name) for name in names], **keys}
        document = {"protocol": self.protocol.name, "options": dict(self.options)}
        try:
            return load({**document, "databases": databases, "transactions": [txn]})
        except ScenarioError as error:
            raise ScenarioError(f"{self.label}:{str(error).partition(':')[2]}") from None


def _usual_members(protocol: Protocol) -> tuple[str, ...]:
    """Those that ask the most of it: any that end a transaction by themselves, else a mix."""
    self_reliant = tuple(name for name in protocol.joins if PROTOCOLS[name].non_blocking)
    return self_reliant or protocol.joins[::-1]
