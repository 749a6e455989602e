"""What the shell offers for a word. Where nothing matches, it falls back on file names."""

from collections.abc import Callable, Iterable

from actors.protocols import PROTOCOLS
from harness.runtimes import RUNTIMES
from harness.scenario.shipped import shipped


def among(words: Callable[[], Iterable[str]]) -> Callable[[str], list[str]]:
    def complete(incomplete: str) -> list[str]:
        return [word for word in words() if word.startswith(incomplete)]

    return complete


scenarios = among(shipped)
protocols = among(PROTOCOLS.keys)
runtimes = among(RUNTIMES.keys)
