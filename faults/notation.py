"""Steps as text. What `spell` prints, `parse` reads."""

import re
from functools import lru_cache

from actors.core.steps import Pattern, Step, Verb, is_nameable

_PREPOSITIONS = {Verb.SEND: "to", Verb.RECV: "from"}
_ABOUT_A_PEER = (Verb.SUSPECT, Verb.TRUST)
_STEP = re.compile(
    r"""(?: (?P<node> [^\s:]+ ) \s* : \s* )?
    (?P<verb> [^\s:]+ ) \s+ (?P<object> [^\s#(]+ )
    (?: \s+ (?P<preposition> to | from ) \s+ (?P<peer> [^\s#(]+ ) )?
    (?: \s+ of \s+ (?P<txn> [^\s#(]+ ) )?
    (?: \s* \# \s* (?P<nth> [0-9]{1,9} ) )?
    (?: \s* \( .* \) )?  # A timeline's remark, copied along with the step.
    """,
    re.VERBOSE | re.IGNORECASE,
)
_LONGEST_SHOWN = 80
FORM = "[NODE:] send|recv|log|reply KIND [to|from PEER] [of TXN] [#N]"


class NotationError(ValueError):
    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(cause, fix)
        self.cause, self.fix = cause, fix


def parse(text: str) -> tuple[Pattern, int]:
    """The pattern, with its names as they were typed, and which match is meant."""
    match = _STEP.fullmatch(" ".join(text.split()))
    if not match or not is_nameable(Pattern("", match["verb"].lower(), match["object"].lower())):
        shown = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
        raise NotationError(f"{shown!r} is not a step", f'Write {FORM}, like "a: send YES".')
    verb = Verb(match["verb"].lower())
    expected = _PREPOSITIONS.get(verb)
    if match["preposition"] and match["preposition"].lower() != expected:
        fix = f"Write `{expected}`." if expected else "Leave the peer out."
        raise NotationError(f"`{verb}` does not go with `{match['preposition']}`", fix)
    if (nth := int(match["nth"] or 1)) < 1:
        raise NotationError("there is no match #0", "The first match is #1.")
    kind, peer = match["object"], match["peer"] or ""
    if verb in _ABOUT_A_PEER:
        if match["txn"]:
            raise NotationError(f"`{verb}` is not about a transaction", "Leave `of` out.")
        kind, peer = "", kind
    return Pattern(match["node"] or "", verb, kind, peer, match["txn"] or ""), nth


def pattern_of(step: Step | Pattern) -> Pattern:
    """The narrowest pattern for a step that a scenario can hold: no node is its own peer there."""
    has_peer = step.peer != step.node and step.verb in (*_PREPOSITIONS, *_ABOUT_A_PEER)
    return Pattern(step.node, Verb(step.verb), step.kind, step.peer if has_peer else "", step.txn)


def spell(step: Step | Pattern, nth: int = 1, with_txn: bool = True) -> str:
    text = spell_action(step, nth, with_txn)
    return f"{step.node}: {text}" if step.node else text


def spell_action(step: Step | Pattern, nth: int, with_txn: bool) -> str:
    """The same without its node."""
    text = _opening(step.verb, step.kind, step.peer)
    if step.txn and with_txn:
        text += " of " + step.txn
    return f"{text} #{nth}" if nth > 1 else text


@lru_cache(maxsize=4096)
def _opening(verb: str, kind: str, peer: str) -> str:
    """Cached, since a timeline repeats a few of them for every transaction."""
    words = [verb, peer if verb in _ABOUT_A_PEER else kind]
    if peer and verb in _PREPOSITIONS:
        words += [_PREPOSITIONS[Verb(verb)], peer]
    return " ".join(words)
