"""What a protocol has declared that the checks must know."""

from typing import NamedTuple

from harness.scenario.model import Scenario

EFFECTIVE = "effective"
LITERAL = "literal"


class Rules(NamedTuple):
    m_serializability: str = ""
    """The mode in which each site is tested, if the protocol redoes."""
    per_site: bool = False
    """An anomaly across sites breaks no promise."""
    axioms: str = ""

    @classmethod
    def of(cls, scenario: Scenario) -> "Rules":
        protocol = scenario.protocol
        mode = scenario.settings.options.get("m-serializability", EFFECTIVE)
        return cls(mode if protocol.redoes else "", protocol.serializable_per_site, protocol.axioms)
