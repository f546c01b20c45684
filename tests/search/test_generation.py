"""The search that leaves lattices, against Kaldi's and against a list of all paths."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import covtools
from covtools._src.corpus.fsts import id_map
from covtools._src.errors import Skip
from covtools._src.kaldi.fsts import parse_lattice
from covtools._src.kaldi.graphs import read_word_graph_arrays
from covtools._src.kaldi.tables import read_table
from covtools._src.kaldi.textfiles import read_keyed_lines, read_symbols
from covtools._src.numerics.features import splice
from covtools._src.search import generation
from covtools._src.search.generation import Beams, WordGraph
from covtools._src.store.models import read_transitions
from tests.helpers import DEMO, toy_transitions


def best(found, scale):
    arcs, ids = found.lattice.best_path(scale * found.scores - found.graph_costs)
    return [word for word in found.words[arcs].tolist() if word], ids


@pytest.fixture(scope="module")
def digits():
    transitions, model = read_transitions(DEMO / "final.mdl"), covtools.load(DEMO / "final.mdl")
    graph = WordGraph(id_map(transitions), *read_word_graph_arrays(DEMO / "HCLG.fst", transitions))
    matrix = covtools.read_matrix(DEMO / "final.mat")
    table = itertools.islice(covtools.read_matrices(f"ark:{DEMO}/test/mfcc.ark"), 0, None, 4)
    return graph, {key: model.log_likelihoods(splice(x, 4, 4) @ matrix.T) for key, x in table}


def test_the_best_paths_are_kaldis(digits):
    graph, scores = digits
    names, kaldis = (
        read_symbols(DEMO / "lang/words.txt"),
        read_keyed_lines(DEMO / "test/kaldi-hyp.txt"),
    )
    for key, own in scores.items():
        words, ids = best(graph.lattice(np.array_split(own, 3), Beams(1 / 14, 20)), 1 / 14)
        assert [names[word] for word in words] == kaldis[key] and len(ids) == len(own)


def test_pruning_on_the_way_changes_nothing(digits, monkeypatch):
    graph, scores = digits
    whole = np.concatenate(list(scores.values())[:3])
    roomy = graph.lattice([whole], Beams())
    monkeypatch.setattr(generation, "_FIRST_LINKS", 4)
    cramped = graph.lattice([whole], Beams())
    assert np.count_nonzero(roomy.words) > len(best(roomy, 1 / 12)[0])
    assert np.array_equal(cramped.scores, roomy.scores)


def choice_graph(rng, length):
    """At each frame one of three words, whose label is on an arc without input."""
    rows = []
    for step, word in itertools.product(range(length), range(3)):
        inner = 4 * step + 1 + word
        rows += [(4 * step, 2 * word + 2, 0, inner), (inner, 0, word + 1, 4 * step + 4)]
    finals, costs = np.append(np.full(4 * length, np.inf), 0.5), rng.uniform(0, 1, len(rows))
    graph = WordGraph(id_map(toy_transitions(3)), 0, finals, (*np.array(rows).T, costs))
    return graph, costs.reshape(length, 3, 2).sum(axis=2)


@pytest.mark.parametrize("beam", [0.7, 50.0])
def test_the_lattice_has_the_words_within_its_beam_and_their_posteriors(rng, beam):
    graph, costs = choice_graph(rng, 5)
    scores = rng.normal(size=(5, 3)).astype(np.float32)
    found = graph.lattice([scores], Beams(0.5, 100, beam))
    totals = 0.5 * scores - costs
    expected = np.exp(totals) * (totals >= totals.max(axis=1, keepdims=True) - beam)
    labels, total = found.lattice.posteriors(0.5 * found.scores - found.graph_costs)
    posteriors = np.zeros((5, 3))
    posteriors[labels.frames, labels.pdfs] = labels.weights
    np.testing.assert_allclose(posteriors, expected / expected.sum(1, keepdims=True), atol=1e-5)
    assert total == pytest.approx(np.log(expected.sum(axis=1)).sum() - 0.5, abs=1e-4)


def test_speech_that_is_shorter_or_longer_than_every_path(rng):
    graph, costs = choice_graph(rng, 5)
    words = best(graph.lattice([np.zeros((3, 3))], Beams()), 1)[0]
    assert words[:2] == (costs.argmin(axis=1)[:2] + 1).tolist()
    with pytest.raises(Skip, match="longer than 5 frames"):
        graph.lattice([np.zeros((6, 3))], Beams())
    with pytest.raises(Skip, match="reaches a final state"):
        graph.lattice([np.zeros((3, 3))], Beams(), allow_partial=False)


def test_the_command_writes_lattices_with_the_models_scaled_scores(run):
    matrix = covtools.read_matrix(DEMO / "final.mat")
    table = itertools.islice(covtools.read_matrices(f"ark:{DEMO}/test/mfcc.ark"), 3)
    feats = {key: splice(x, 4, 4) @ matrix.T for key, x in table}
    covtools.write_matrices("ark:feats", feats | {"short": next(iter(feats.values()))[:1]})
    model, inputs = DEMO / "final.mdl", (DEMO / "HCLG.fst", "ark:feats")
    log = run("generate-lattices", "--scale=0.5", model, *inputs, "ark:one").log
    assert "skipping short: no path within the beam" in log and "Done 3 utterances, 1 failed" in log
    run("generate-lattices", "--scale=0.5", "--num-threads=2", model, *inputs, "ark:two")
    assert Path("one").read_bytes() == Path("two").read_bytes()
    run("rescore-lattices", "--scale=0.5", model, "ark:feats", "ark:one", "ark:new")
    for found, rescored in zip(
        *(read_table(f"ark:{n}", parse_lattice) for n in ("one", "new")), strict=True
    ):
        np.testing.assert_allclose(found[1].acoustic_costs, rescored[1].acoustic_costs, atol=0.01)
    assert "Done 4" in run("generate-lattices", "--allow-partial", model, *inputs, "ark:all").log
