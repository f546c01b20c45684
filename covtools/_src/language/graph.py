"""Compiling a lexicon and an n-gram into a decoding graph, by kaldifst.

The method is that of Mohri, Pereira and Riley, "Speech recognition with weighted finite-state
transducers".
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from covtools._src.errors import import_extra
from covtools._src.kaldi.monophones import with_hmms
from covtools._src.language.lang_files import Lines
from covtools._src.language.ngrams import END, START, Ngram, NgramModel


def _grammar(model: NgramModel, ids: Mapping[str, int]) -> Iterator[str]:
    """The n-gram as an FST in text, with a state for each history. ``#0`` marks backing off."""
    first: Ngram = (START,) if (START,) in model.backoffs else ()
    states = {each: at for at, each in enumerate(dict.fromkeys([first, (), *model.backoffs]))}

    def state_after(units: Ngram) -> int:
        return states[units] if units in states else state_after(units[1:])

    for history, state in states.items():  # the first line names the start
        if history:
            cost = -math.log(model.backoffs[history])
            yield f"{state} {state_after(history[1:])} {ids['#0']} 0 {cost:.5f}"
    for ngram, chance in model.probabilities.items():
        state, unit, cost = states[ngram[:-1]], ids[ngram[-1]], -math.log(chance)
        if ngram[-1] == END:
            yield f"{state} {cost:.5f}"
        else:
            yield f"{state} {state_after(ngram)} {unit} {unit} {cost:.5f}"


def decoding_graph(lang: Lines, lexicon: list[str], model: NgramModel) -> bytes:
    """Give ``HCLG.fst`` for `kaldi.monophones`, from the files and ``L_disambig`` of a lang."""
    kaldifst = import_extra("kaldifst", "train")
    ids = {name: number for number, name in enumerate(x.split(" ")[0] for x in lang["words.txt"])}
    transducer = kaldifst.compile("\n".join(lexicon))
    kaldifst.arcsort(transducer, "olabel")
    grammar = kaldifst.compile("\n".join(_grammar(model, ids)))
    kaldifst.arcsort(grammar, "ilabel")
    graph = kaldifst.StdVectorFst(kaldifst.compose(transducer, grammar))
    kaldifst.determinize_star(graph)
    kaldifst.minimize_encoded(graph)
    end = graph.num_states

    def arcs_of(state: int) -> Iterator[tuple[float, ...]]:
        for arc in kaldifst.ArcIterator(graph, state):
            yield state, arc.ilabel, arc.olabel, arc.weight.value, arc.nextstate
        if math.isfinite(cost := graph.final(state).value):
            yield state, 0, 0, cost, end

    rows = np.fromiter((arc for state in range(end) for arc in arcs_of(state)), (float, 5))
    sources, phones, words, _, targets = rows.T.astype(np.intp)
    phones[phones >= int(lang["phones/disambig.int"][0])] = 0
    numbers = np.arange(end + 1)
    numbers[[0, graph.start]] = graph.start, 0
    return with_hmms(numbers[sources], phones, words, rows[:, 3], numbers[targets])
