"""The graph of the trainer: its paths cost what the n-gram says, and Kaldi reads its files."""

import math

import numpy as np
import pytest

from covtools._src.corpus.fsts import id_map
from covtools._src.kaldi.graphs import read_word_graph_arrays
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.monophones import chain_transitions, monophone_tree, own_units
from covtools._src.kaldi.trees import parse_tree
from covtools._src.language.graph import decoding_graph
from covtools._src.language.lang_files import lang_files
from covtools._src.language.ngrams import END, START, estimate_ngrams
from covtools._src.language.units import piece_vocabulary, word_vocabulary
from covtools._src.search.generation import Beams, WordGraph

pytest.importorskip("kaldifst", reason="needs the extra 'train'")
SENTENCES = [each.split() for each in ("ab aba b", "b ab", "aba aba ba", "ba b ab aba", "ab aba")]


def recognised(vocabulary, order, said, tmp_path):
    """The units and the cost of the best path, for scores that allow only the letters `said`."""
    lang, transducers = lang_files(
        vocabulary.lexicon, vocabulary.phone_set, vocabulary.word_start, always_pauses=True
    )
    ngrams = estimate_ngrams(vocabulary.sentences, order, vocabulary.lexicon)
    (tmp_path / "HCLG.fst").write_bytes(decoding_graph(lang, transducers["L_disambig"], ngrams))
    transitions = chain_transitions(own_units(4))
    arrays = read_word_graph_arrays(str(tmp_path / "HCLG.fst"), transitions)
    pdfs = [2 * " ?ab".index(c) + (n > 0) for at, c in enumerate(said) for n in range(1 + at % 3)]
    scores = np.where(np.arange(8) == np.array(pdfs)[:, None], 0, -1000).astype(np.float32)
    own = WordGraph(id_map(transitions), *arrays).lattice(
        [scores], Beams(1, 100, 1), allow_partial=False
    )
    arcs, ids = own.lattice.best_path(own.scores - own.graph_costs)
    assert transitions.pdf_of_id[ids].tolist() == pdfs
    units = [lang["words.txt"][word].split()[0] for word in own.words[arcs] if word]
    return units, own.graph_costs[arcs].sum(), ngrams


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("text", ["ab aba b", "ba ba", "aba", ""])
def test_a_sentence_costs_what_the_ngram_says(order, text, tmp_path):
    said = f" {text} " if text else " "
    units, cost, ngrams = recognised(word_vocabulary(SENTENCES), order, said, tmp_path)
    assert units == text.split()
    whole = (START, *units, END)
    chances = [ngrams.probability(whole[:end][-order:]) for end in range(2, len(whole) + 1)]
    assert cost == pytest.approx(-sum(map(math.log, chances)), abs=0.02)


def test_letters_make_a_new_word(tmp_path):
    letters = piece_vocabulary(word_vocabulary(SENTENCES), 0)
    assert recognised(letters, 4, " bba a ", tmp_path)[0] == ["▁b", "b", "a", "▁a"]


def test_the_tree_agrees_with_the_transitions(tmp_path):
    (tmp_path / "tree").write_bytes(monophone_tree(own_units(5)))
    tree = read_object(str(tmp_path / "tree"), parse_tree)
    for phone, _, first, further in chain_transitions(own_units(5)).tuples.tolist():
        assert (tree.pdf((phone,), 0), tree.pdf((phone,), 1)) == (first, further)


def test_kaldi_reads_the_tree(kaldi, tmp_path):
    (tmp_path / "tree").write_bytes(monophone_tree(own_units(5)))
    kaldi(f"tree-info {tmp_path}/tree >{tmp_path}/facts")
    assert (tmp_path / "facts").read_text().split()[1::2] == ["10", "1", "0"]
