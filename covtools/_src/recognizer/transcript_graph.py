"""The graph of all ways to say one transcript, as ``compile-train-graphs`` would make it."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.transitions import TransitionModel
from covtools._src.kaldi.trees import PhoneticTree
from covtools._src.recognizer.lexicon import Phones
from covtools._src.search.alignment import SearchGraph

_EVEN_CHANCE = math.log(2)
_PhoneArcs = list[list[tuple[int, int, float]]]
"""For each node, the (phone or 0, target, cost) of its arcs. The last node is the end."""
_Hmm = tuple[int, list[tuple[int, int, int]]]
"""A number of nodes, and each arc's (source, target or -1 for the end, id or 0). Node 0 starts."""


def _phone_arcs(choices: Sequence[Sequence[Phones]], pause: int, always: bool) -> _PhoneArcs:
    """Chain the words' pronunciations, with a pause before and after each: `always`, or at will."""
    arcs: _PhoneArcs = [[]]

    def add_pause() -> None:
        phones, cost = ([pause], 0.0) if always else ([pause, 0], _EVEN_CHANCE)
        arcs[-1] += [(phone, len(arcs), cost) for phone in phones]
        arcs.append([])

    for own in choices:
        add_pause()
        start = len(arcs) - 1
        end = len(arcs) + sum(len(phones) - 1 for phones in own)
        for phones in own:
            node = start
            for phone in phones[:-1]:
                arcs[node].append((phone, len(arcs), 0.0))
                node = len(arcs)
                arcs.append([])
            arcs[node].append((phones[-1], end, 0.0))
        arcs.append([])
    add_pause()
    return arcs


class GraphCompiler:
    """Expands phones into the HMMs of their contexts. Its graphs leave out transition costs."""

    def __init__(
        self,
        tree: PhoneticTree,
        transitions: TransitionModel,
        pause: int,
        always_pauses: bool = False,
    ) -> None:
        self._always_pauses = always_pauses
        self._tree, self._transitions, self._pause = tree, transitions, pause
        firsts = np.searchsorted(transitions.tuple_of_id, np.arange(len(transitions.tuples)))
        self._first_ids = dict(
            zip(map(tuple, transitions.tuples.tolist()), firsts.tolist(), strict=True)
        )
        self._cached_hmm = cache(self._hmm)

    def _hmm(self, context: Phones) -> _Hmm:
        """Lay out a phone in Kaldi's reordered form: a state's loops follow the arc that leaves it.

        With two pdfs in a state, the forward pdf is then that of its first frame.
        """
        phone, model = context[self._tree.centre], self._transitions
        states = model.topologies[model.topology_of_phone[phone]][:-1]
        arcs, size = [], len(states)
        for number, state in enumerate(states):
            classes = state.forward_pdf_class, state.self_loop_pdf_class
            key = (phone, number, *(self._tree.pdf(context, each) for each in classes))
            if key not in self._first_ids:
                raise CovtoolsError(
                    f"the model's tree and its transitions disagree on phone {phone}"
                )
            ids = {to: self._first_ids[key] + place for place, (to, _) in enumerate(state.arcs)}
            loop = ids.pop(number, 0)
            for to, forward in ids.items():
                arcs += [(number, size, forward), (size, to if 0 <= to < len(states) else -1, 0)]
                arcs += [(size, size, loop)] if loop else []
                size += 1
        return size, arcs

    def _in_context(self, arcs: _PhoneArcs) -> Iterator[tuple[int, int, Phones | None, float]]:
        """Give (source, target or -1 for the end, context or None, cost), with 0 as the start.

        A state is a node and the phones just read. A phone's arc comes once its right context is
        known, so the end is followed by as many zeros as that has phones.
        """
        width, centre = self._tree.width, self._tree.centre
        end = len(arcs) - 1 + (width - 1 - centre)
        states = [(0, (0,) * (width - 1))]
        numbers = {states[0]: 0}
        for source, (node, history) in enumerate(states):  # the list grows
            if node == end:
                yield source, -1, None, 0.0
                continue
            is_past = node >= len(arcs) - 1
            for phone, target, cost in [(0, node + 1, 0.0)] if is_past else arcs[node]:
                context = (*history, phone) if phone or is_past else None
                state = target, context[1:] if context else history
                if state not in numbers:
                    numbers[state] = len(states)
                    states.append(state)
                yield source, numbers[state], context if context and context[centre] else None, cost

    def graph(self, choices: Sequence[Sequence[Phones]]) -> SearchGraph:
        """Compile the words, of which each has one or more pronunciations."""
        phone_arcs = _phone_arcs(choices, self._pause, self._always_pauses)
        arcs = list(self._in_context(phone_arcs))
        count, rows, costs = arcs[-1][0] + 1, list[int](), list[float]()
        for source, target, context, cost in arcs:
            rows += source, target if context is None else count, 0
            costs.append(cost)
            if context is None:
                continue
            size, own = self._cached_hmm(context)
            for state, to, transition_id in own:
                rows += count + state, target if to < 0 else count + to, transition_id
            costs += [0.0] * len(own)
            count += size
        sources, targets, ids = np.array(rows).reshape(-1, 3).T
        order = np.argsort(sources, kind="stable")
        targets = np.where(targets < 0, count, targets)
        return SearchGraph(
            0, count, sources[order], targets[order], ids[order], np.array(costs)[order]
        )
