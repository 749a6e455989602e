"""Which other moves a delivery races with. The search need not try the rest ahead of it.

Both questions are asked after the delivery has been explored, with its `future`: the set of all
letters that are sent afterwards, until no message is under way. Whatever the other nodes could
have sent while the delivery was put off, they can also send after it, so it is in that set.
"""

from harness.search.explore.letters import Letter, bits
from harness.search.explore.model import Model
from harness.search.explore.nodes import Local, Reaction
from harness.search.explore.state import Delivery, State

_MOST_STATES_TRIED = 40


class Races:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._nodes = model.nodes

    def is_alone(self, state: State, delivery: Delivery, future: int) -> bool:
        """Whether it comes to the same, whichever other inputs its node takes first."""
        letter, world = delivery.letter, state[-1]
        node, nodes = letter.to, self._nodes.letters
        if world.faults and self._model.may_fail(state, node):
            return False
        rivals = future | state[node].queued | (bits(world.loose) if world.loose else 0)
        rivals &= nodes.inboxes[node] & ~nodes.links[node][letter.link]
        if not rivals:
            return not delivery.reaction.votes
        deaf = 0
        for peer in self._model.everyone:
            if not state[peer].local.up or (world.sides and world.cuts(node, peer)):
                deaf |= 1 << peer
        verdict = delivery.verdicts.get((rivals, deaf))
        if verdict is None:
            verdict = self._commutes(state[node].local, letter, list(nodes.among(rivals)), deaf)
            delivery.verdicts[rivals, deaf] = verdict
        return verdict

    def circle(self, state: State, delivery: Delivery, future: int) -> set[int]:
        """Nodes, its own among them, to which no outsider can bring a new move.

        The first of them to move will make a move that is possible now, so those are enough.
        """
        model, links = self._model, self._nodes.letters.links
        if delivery.reaction.votes:
            return set(model.everyone)
        circle = {delivery.letter.to}
        unasked = [delivery.letter.to]
        while unasked:
            node = unasked.pop()
            queues, from_peer = state[node].queues, links[node]
            peers = [p for p in model.everyone if future & from_peer[p] and not queues[p]]
            for peer in (*peers, *model.sites[node]):
                if peer not in circle:
                    circle.add(peer)
                    unasked.append(peer)
        return circle

    def _commutes(self, start: Local, letter: Letter, rivals: list[Letter], deaf: int) -> bool:
        """Try the letter against each rival, in each state to which rivals alone can lead."""
        react = self._nodes.react
        reached = [start]
        for local in reached:
            first = react(local, letter)
            for rival in rivals:
                other = react(local, rival)
                one_way = _outcome(first, react(first.after, rival), deaf)
                if not one_way or one_way != _outcome(other, react(other.after, letter), deaf):
                    return False
                if other.after not in reached:
                    reached.append(other.after)
            if len(reached) > _MOST_STATES_TRIED:
                return False
        return True


def _outcome(first: Reaction, second: Reaction, deaf: int) -> tuple[object, ...] | None:
    """All that the rest of the system can notice. None if the order may matter to a check."""
    if any(reaction.votes or reaction.violations or reaction.error for reaction in (first, second)):
        return None
    heard = (send for send in (*first.sends, *second.sends) if not deaf >> send.to & 1)
    return second.after, sorted(heard, key=lambda send: send.to), first.hinders | second.hinders
