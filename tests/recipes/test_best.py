"""The best system in one line, and directories with several models."""

import json

import numpy as np
import pytest

from covtools._src.kaldi.fsts import parse_lattice
from covtools._src.kaldi.tables import read_table

BEST = "recipes/train_best.sh --nj 1 {} data/tiny lang exp/tiny_sat exp/best"
ADAPT = "--nj 1 --transform-dir exp/tiny_sat --scoring-opts '--min-lmwt 12 --max-lmwt 12'"


def costs(recipe, folder):
    table = read_table(f"ark:gunzip -c {recipe.path / folder}/lat.1.gz |", parse_lattice)
    return np.concatenate([fst.acoustic_costs for _, fst in table])


@pytest.fixture(scope="module")
def best(recipe, tiny_sat):
    recipe.run(f"""
        {BEST.format("")}
        recipes/make_graph.sh lang exp/best exp/best/graph
        recipes/decode.sh {ADAPT} --lattice-beam 3 exp/best/graph data/tiny exp/best/decode
    """)
    return "exp/best"


def test_three_lines_train_and_decode(recipe, best):
    members = json.loads(recipe.run(f"cov-info --json {best}"))["rescores_with"]
    models = [json.loads(recipe.run(f"cov-info --json {best}/{m}/final.mdl")) for m in members]
    assert [model["dim"] for model in models] == [40, 40, 60]
    assert all("speaker_regions" in m and "method=mmi" in m["estimated_with"] for m in models)
    assert float(recipe.bytes(f"{best}/decode/lmwt_sweep").split()[2]) < 10


def test_our_search_is_the_default_and_finds_the_words_of_kaldis(recipe, best):
    options = f"{ADAPT} --search kaldi --lattice-beam 3"
    recipe.run(f"recipes/decode.sh {options} {best}/graph data/tiny {best}/decode_kaldi")
    for name, program in ("decode", b"generate-lattices"), ("decode_kaldi", b"latgen-faster"):
        assert program in recipe.bytes(f"{best}/{name}/log/decode.1.log")
    assert recipe.bytes(f"{best}/decode/hyp.txt") == recipe.bytes(f"{best}/decode_kaldi/hyp.txt")


def test_a_directorys_lattices_have_its_members_mean_scores(recipe, best):
    parts = f"{best}/parts"
    rescore = f"recipes/rescore.sh {ADAPT} --adapt false --skip-scoring true lang data/tiny"
    recipe.run(f"""
        recipes/combine.sh --scales 1,0.5 {parts}/first {parts}/second {parts}/third exp/two
        for system in exp/two {parts}/second {parts}/third; do
          {rescore} {best}/decode $system/rescored
        done
    """)
    second, third = (costs(recipe, f"{parts}/{name}/rescored") for name in ("second", "third"))
    expected = (second + 0.5 * third) / 2
    np.testing.assert_allclose(costs(recipe, "exp/two/rescored"), expected, rtol=1e-4, atol=1e-2)


def test_a_rerun_keeps_what_is_finished_and_old_decodes_become_stale(recipe, best):
    assert recipe.run(BEST.format("")).count("has this result already") == 9
    assert "stale" not in recipe.run(f"cov-info {best}/decode")
    assert recipe.run(BEST.format("--mmi false")).count("has this result already") == 4
    assert recipe.bytes(f"{best}/member3/final.mdl") == recipe.bytes(
        f"{best}/parts/third/final.mdl"
    )
    assert f"an earlier {best}/ensemble" in recipe.run(f"cov-info {best}/decode")


def test_another_seed_gives_other_analyzers_on_the_same_tree(recipe, best):
    recipe.run(f"{BEST.format('--seed 1 --mmi false')}_seed")
    assert recipe.bytes(f"{best}_seed/tree") == recipe.bytes(f"{best}/tree")
    for name in ("first", "second", "third"):
        model = f"parts/{name}/final.mdl"
        assert recipe.bytes(f"{best}_seed/{model}") != recipe.bytes(f"{best}/{model}")


def test_the_compact_system_is_one_model_within_its_budget(recipe, best):
    def facts(model):
        return json.loads(recipe.run(f"cov-info --json {model}/final.mdl"))

    options = "--compact true --num-analyzers 4 --max-parameters 6000"
    recipe.run(f"""
        {BEST.format(options)}_compact
        recipes/make_graph.sh lang exp/best_compact exp/best_compact/graph
        recipes/decode.sh {ADAPT} exp/best_compact/graph data/tiny exp/best_compact/decode
    """)
    (member,) = json.loads(recipe.run("cov-info --json exp/best_compact"))["rescores_with"]
    assert facts(f"exp/best_compact/{member}")["num_parameters"] <= 6000
    assert facts(f"{best}/parts/first")["num_parameters"] > 12000
    assert float(recipe.bytes("exp/best_compact/decode/lmwt_sweep").split()[2]) < 10
