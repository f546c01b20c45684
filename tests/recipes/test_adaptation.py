"""Speaker adaptation, a tree of its own, rescoring and MMI, through the stages."""

import json
import re

import pytest

MFA = "recipes/train_mfa.sh --nj 2 --num-analyzers 16 --num-iters 4 --realign-iters 4"
GRAPH = "exp/adapted/graph"
TEST = "--nj 2 --acwt 0.0714"


def facts(recipe, model):
    return json.loads(recipe.run(f"cov-info --json {model}"))


@pytest.fixture(scope="module")
def adapted(recipe):
    recipe.run(f"""
        {MFA} --num-leaves 200 --tree-opts --thresh=100 --adapt true --fmllr true \
          data/train lang exp/base exp/adapted
        recipes/make_graph.sh lang exp/adapted {GRAPH}
        recipes/decode.sh {TEST} --lattice-beam 4 {GRAPH} data/test exp/adapted/decode
    """)
    return "exp/adapted"


def test_a_larger_tree_with_speaker_parameters_beats_the_source(recipe, adapted, baseline_wer):
    found = facts(recipe, f"{adapted}/final.mdl")
    assert found["num_pdfs"] > 136
    assert found["speaker_regions"] == 16
    assert found["estimated_with"].startswith("method=pooled-mfa")
    for name in ("trans", "offsets"):
        table = f"cat {adapted}/decode/{name}.[12] | matrix-dim ark:-"
        assert len(recipe.run(table).splitlines()) == 14
    assert recipe.error_rate(f"{adapted}/decode/hyp.txt") < baseline_wer


def test_rescoring_adapts_too_whatever_the_jobs(recipe, adapted):
    recipe.run(f"""
        recipes/rescore.sh --nj 3 --acwt 0.0714 lang data/test {adapted}/decode {adapted}/again
        recipes/rescore.sh --adapt false lang data/test {adapted}/decode {adapted}/unadapted
    """)
    decoded, again, unadapted = (
        recipe.error_rate(f"{adapted}/{name}/hyp.txt") for name in ("decode", "again", "unadapted")
    )
    assert again == pytest.approx(decoded, abs=1)
    assert again < unadapted
    assert not list(recipe.path.glob(f"{adapted}/unadapted/offsets.*"))


def test_with_one_short_utterance_a_speaker_nothing_changes(recipe, adapted):
    recipe.run(f"""
        subset_data data/test data/lone 'nth == 1'
        for adapt in true false; do
          recipes/rescore.sh --adapt $adapt lang data/lone {adapted}/decode {adapted}/lone_$adapt
        done
    """)
    assert recipe.bytes(f"{adapted}/lone_true/hyp.txt") == recipe.bytes(
        f"{adapted}/lone_false/hyp.txt"
    )


def test_lattices_of_another_tree_are_refused(recipe, adapted):
    result = recipe.attempt(f"recipes/rescore.sh lang data/test {adapted}/decode exp/base/wrong")
    assert result.returncode == 1
    assert "the lattice is from another tree" in result.stderr


def test_mmi_raises_its_criterion_and_leaves_each_iteration(recipe, adapted):
    log = recipe.run(f"""
        recipes/align.sh --nj 2 data/small lang {adapted} exp/adapted_ali
        recipes/train_mmi.sh --num-iters 3 data/small lang exp/adapted_ali exp/adapted_mmi
        recipes/rescore.sh --iter 1 --acwt 0.0714 \
          lang data/test {adapted}/decode exp/adapted_mmi/one
    """)
    first, second, third = map(float, re.findall(r"MMI criterion is (\S+)", log))
    assert first < second < third < 0
    assert recipe.bytes("exp/adapted_mmi/3.mdl") == recipe.bytes("exp/adapted_mmi/final.mdl")
    before = recipe.error_rate(f"{adapted}/decode/hyp.txt")
    assert recipe.error_rate("exp/adapted_mmi/one/hyp.txt") < before + 2


def test_semi_tied_models_adapt_and_take_lattices_cut_otherwise(recipe, denlats):
    recipe.run(f"""
        recipes/train_stc.sh --nj 3 --classes rsc --adapt true --adapt-opts --num-regions=20 \
          data/small lang exp/base exp/stc_adapted
        recipes/train_mmi.sh --num-iters 1 --denlat-dir {denlats} \
          data/small lang exp/stc_adapted exp/stc_mmi
    """)
    found = facts(recipe, "exp/stc_mmi/final.mdl")
    assert (found["kind"], found["speaker_regions"]) == ("stc-model", 20)
    logs = "".join(log.read_text() for log in recipe.path.glob("exp/stc_mmi/log/acc.1.*.log"))
    assert sum(map(int, re.findall(r"Done (\d+) utterances, 0 failed", logs))) == 160


def test_a_decode_ends_with_exact_scores_however_roughly_it_searched(recipe, tiny_sat, tiny_mfa):
    options = f"--nj 1 --adapt false --skip-scoring true --transform-dir {tiny_sat}"
    recipe.run(f"""
        recipes/decode.sh {options} --select 1 --beam 8 exp/base/graph data/tiny {tiny_mfa}/rough
        recipes/rescore.sh {options} lang data/tiny {tiny_mfa}/rough {tiny_mfa}/exact
    """)
    assert "All scores are exact" not in recipe.run(f"cat {tiny_mfa}/rough/log/decode.1.log")
    rough, exact = (
        recipe.run(f"gunzip -c {tiny_mfa}/{name}/lat.1.gz | lattice-copy ark:- ark,t:-")
        for name in ("rough", "exact")
    )
    assert rough == exact


def test_pruning_seldom_changes_no_lattice(recipe):
    recipe.run(
        "recipes/decode.sh --nj 1 --skip-scoring true exp/base/graph data/tiny exp/base/seldom"
    )
    job = recipe.run("head -n 1 exp/base/seldom/log/decode.1.log")
    search = re.search(r"(latgen-faster-mapped .*) --prune-interval=1428", job)[1]
    recipe.run(f"""
        apply-cmvn --utt2spk=ark:data/tiny/utt2spk scp:data/tiny/{{cmvn,feats}}.scp ark:- |
          splice-feats ark:- ark:- | transform-feats exp/base/final.mat ark:- ark:- |
          compute-loglikes exp/base/final.mdl ark:- ark:- |
          {search} --allow-partial=true exp/base/final.mdl exp/base/graph/HCLG.fst ark:- ark:- |
          cmp - <(gunzip -c exp/base/seldom/lat.1.gz)
    """)
