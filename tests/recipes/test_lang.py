"""make_lang.sh and train_flat.sh, on the demo's digits with letters as their phones."""

import math

import pytest

from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.language.ngrams import END, START, estimate_ngrams


@pytest.fixture(scope="module")
def spelled(recipe):
    pytest.importorskip("sentencepiece")
    recipe.run("""
        recipes/make_lang.sh data/small spelled_words
        recipes/make_lang.sh --units pieces --num-pieces 8 --order 3 data/small spelled_pieces
        recipes/train_flat.sh --nj 1 --num-iters 7 --num-gauss 300 data/small spelled_words exp/flat
    """)
    return recipe


def test_kaldi_accepts_the_directories(spelled, scripted):
    for units in ("words", "pieces"):
        report = scripted.run(f"utils/validate_lang.pl {spelled.path}/spelled_{units}")
        assert "SUCCESS" in report and "ERROR" not in report


def test_the_grammar_has_the_models_probabilities(spelled):
    text = list(read_keyed_lines(str(spelled.path / "data/small/text")).values())
    model, sentence = estimate_ngrams(text, 3), (START, "NINE", "NINE", "OH", "TWO", END)
    expected = -sum(math.log(model.probability(sentence[:end])) for end in range(2, 7))
    arcs = "".join(f"{at} {at + 1} {word}\\n" for at, word in enumerate(sentence[1:-1]))
    printed = spelled.run(f"""
        printf '{arcs}4\\n' | fstcompile --acceptor --isymbols=spelled_words/words.txt >sentence.fst
        backoff=$(cat spelled_words/phones/wdisambig_words.int)
        fstprint spelled_words/G.fst | awk 'NF > 3 {{ $4 = $3 }} 1' | fstcompile | fstarcsort |
          fstphicompose $backoff sentence.fst - | fstprint
    """)
    costs = [row[-1] for row in map(str.split, printed.splitlines()) if len(row) in (2, 5)]
    assert sum(map(float, costs)) == pytest.approx(expected, abs=0.01)


def test_a_flat_start_recognises_with_words_and_with_pieces(spelled):
    spelled.run("subset_data data/test data/some_test 'nth <= 3'")
    for units in ("words", "pieces"):
        graph, decode = f"exp/flat/graph_{units}", f"exp/flat/decode_{units}"
        said = spelled.run(f"""
            recipes/make_graph.sh spelled_{units} exp/flat {graph}
            recipes/decode.sh --nj 1 --lattice-beam 2 {graph} data/some_test {decode}
        """)
        assert float(said.split("%WER")[1].split()[0]) < 45
        assert "▁" not in spelled.bytes(f"{decode}/hyp.txt").decode()
    assert spelled.bytes("exp/flat/graph_pieces/word_start").decode() == "▁\n"


def test_a_flat_start_reduces_wide_features(spelled):
    spelled.run("""
        subset_data data/small data/wide 'rank <= 20'
        splice-feats --left-context=4 --right-context=4 scp:data/wide/feats.scp \\
          ark,scp:data/wide/wide.ark,data/wide/wide.scp
        mv data/wide/{wide,feats}.scp && complete_data data/wide
        recipes/train_flat.sh --nj 1 --num-iters 5 --lda-iters 3 --dim 12 data/wide spelled_words \\
          exp/flat_wide
        recipes/align.sh --nj 1 data/wide spelled_words exp/flat_wide exp/flat_wide_ali
    """)
    assert spelled.matrix("exp/flat_wide/reduction.mat").shape[0] == 12
    logs = (spelled.bytes(f"exp/flat_wide/log/align.{n}.1.log").decode() for n in (2, 5))
    first, last = (float(each.split("per frame is")[1].split()[0]) for each in logs)
    assert last > first


def test_a_lang_directory_of_kaldis_is_not_replaced(recipe):
    before = recipe.bytes("lang/L.fst")
    result = recipe.attempt("recipes/make_lang.sh data/small lang")
    assert result.returncode and "was not made by a covtools stage" in result.stderr
    assert recipe.bytes("lang/L.fst") == before


def test_pieces_cannot_have_a_lexicon(recipe):
    result = recipe.attempt(
        "recipes/make_lang.sh --units pieces --lexicon lang/words.txt data/small no_lang"
    )
    assert result.returncode and "leave out --lexicon" in result.stderr
    assert not (recipe.path / "no_lang").exists()
