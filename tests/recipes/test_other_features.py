"""Training on features that are not those of the alignments."""

import json

import numpy as np
import pytest

import covtools
from tests.encoders import WHISPER, babble, need, relative_error, wav_bytes

WIDTH = 260
QUICK = "--nj 1 --num-iters 1 --realign-iters ''"


def write_wide_data(recipe, source, name):
    """As another program might: every second frame of spliced MFCCs, mixed into many columns."""
    rng, folder = np.random.default_rng(0), recipe.path / "data" / name
    mixing = rng.normal(size=(13 * 7, WIDTH))
    folder.mkdir()
    recipe.run(f"""
        cp data/{source}/{{text,utt2spk}} data/{name}
        splice-feats --left-context=3 --right-context=3 scp:data/{source}/feats.scp ark:{folder}/in
    """)
    wide = {
        key: frames[::2] @ mixing + rng.normal(size=(len(frames[::2]), WIDTH))
        for key, frames in covtools.read_matrices(f"ark:{folder}/in")
    }
    covtools.write_matrices(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp", wide)
    recipe.run(f"complete_data data/{name}")
    return folder


@pytest.fixture(scope="module")
def wide(recipe):
    for source in ("train", "test", "tiny"):
        folder = write_wide_data(recipe, source, f"{source}_wide")
        (folder / "front_end.json").write_text('{"name": "mixer"}')
        (folder / "frame_shift").write_text("0.02\n")
    recipe.run("""
        recipes/train_best.sh --nj 1 data/train_wide lang exp/base exp/wide
        recipes/make_graph.sh lang exp/wide exp/wide/graph
    """)
    return "exp/wide"


def test_the_best_system_is_trained_from_the_transcripts(recipe, wide, baseline_wer):
    said = recipe.attempt(f"recipes/decode.sh --nj 1 {wide}/graph data/test_wide {wide}/decode")
    assert "do not fit" not in said.stderr
    # These are only MFCCs in disguise, on which the baseline's triphones do better than monophones.
    assert recipe.error_rate(f"{wide}/decode/hyp.txt") < 2 * baseline_wer
    assert recipe.bytes(f"{wide}/frame_shift") == b"0.02\n"
    assert recipe.matrix(f"{wide}/reduction.mat").shape[1] == WIDTH + 1
    assert not list((recipe.path / wide).rglob("covtools-unfinished"))
    again = recipe.run(f"recipes/train_best.sh --nj 1 data/train_wide lang exp/base {wide}")
    assert "has this result already" in again


def test_single_frames_do_not_become_leaves_in_many_dimensions(recipe, wide):
    recipe.run("""
        recipes/train_gmm.sh --nj 1 --num-iters 1 --realign-iters '' --num-leaves 2000 \\
          --tree-opts --thresh=150 data/tiny_wide lang exp/base exp/leaves
        ali-to-pdf exp/leaves/final.mdl 'ark:gunzip -c exp/leaves/ali.1.gz |' ark,t:exp/leaves.txt
    """)
    lines = recipe.bytes("exp/leaves.txt").splitlines()
    frames = np.bincount([int(pdf) for line in lines for pdf in line.split()[1:]])
    assert np.mean(frames <= 2) < 0.1  # With the floor of 0.01, it is over a quarter.


def test_the_members_options_are_said_to_be_idle(recipe, wide):
    line = f"recipes/train_best.sh --nj 1 --dim 20 data/train_wide lang exp/base {wide}"
    assert "--dim has no effect on wide features" in recipe.attempt(line).stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("rm -r data/other; subset_data data/test data/other 1", "no named front end, but"),
        ("echo 0.01 >data/other/frame_shift", "every 10 ms, but"),
        ("""echo '{"name": "other"}' >data/other/front_end.json""", "other every 20 ms, but"),
    ],
)
def test_a_model_refuses_another_front_end_by_name(recipe, wide, change, cause):
    result = recipe.attempt(f"""
        rm -rf data/other; cp -R data/tiny_wide data/other
        sed -i 's|/tiny_wide/|/other/|' data/other/feats.scp; {change}
        recipes/decode.sh {wide}/graph data/other {wide}/refused
    """)
    (error,) = result.stderr.splitlines()
    assert f"{cause} {wide} was trained on features of mixer every 20 ms" in error


def test_a_subset_keeps_its_front_end(recipe, wide):
    result = recipe.attempt(f"""
        subset_data data/test_wide data/few_wide 'rank == 1'
        recipes/align.sh data/few_wide lang {wide} exp/few_wide_ali
    """)
    assert result.returncode == 0 and "front end" not in result.stderr


@pytest.mark.parametrize(
    "stage",
    [
        f"train_stc.sh {QUICK}",
        f"train_slda.sh {QUICK} --dim 20",
        f"train_hlda.sh {QUICK} --dim 20",
        f"train_cpda.sh {QUICK} --dim 20 --cpda-opts --num-iters=1",
        f"train_mfa.sh {QUICK} --num-leaves 80",
        "train_mmi.sh --nj 1 --num-iters 1",
    ],
    ids=lambda stage: stage.split()[0],
)
def test_every_training_stage_takes_them(recipe, wide, stage):
    line = f"recipes/{stage} data/tiny_wide lang exp/base exp/any_stage"
    assert "only the alignments are used" in recipe.run(line)
    recipe.run("recipes/align.sh --nj 1 data/tiny_wide lang exp/any_stage exp/any_stage_ali")
    assert not recipe.bytes("exp/any_stage_ali/failed_utts.txt")


def test_at_the_same_frame_shift_the_sources_graph_still_fits(recipe, baseline_wer):
    recipe.run(f"""
        for part in train test; do
          mkdir data/${{part}}_11 && cp data/$part/{{text,utt2spk}} data/${{part}}_11
          select-feats 0-10 scp:data/$part/feats.scp \\
            ark,scp:data/${{part}}_11/feats.ark,data/${{part}}_11/feats.scp
          complete_data data/${{part}}_11
        done
        recipes/train_stc.sh {QUICK} --classes global data/train_11 lang exp/base exp/narrow
        recipes/decode.sh --nj 1 --lattice-beam 2 exp/base/graph data/test_11 exp/narrow/decode
    """)
    assert recipe.error_rate("exp/narrow/decode/hyp.txt") < 2 * baseline_wer


def test_other_features_of_the_same_width_are_warned_of_on_screen(recipe):
    result = recipe.attempt("""
        mkdir data/reversed && cp data/tiny/{text,utt2spk} data/reversed
        select-feats 12,11,10,9,8,7,6,5,4,3,2,1,0 scp:data/tiny/feats.scp \\
          ark,scp:data/reversed/feats.ark,data/reversed/feats.scp
        complete_data data/reversed
        recipes/train_stc.sh --nj 1 --num-iters 1 data/reversed lang exp/base exp/reversed
    """)
    assert "WARNING (train_stc.sh) the features do not fit" in result.stderr


def test_a_frame_shift_that_the_alignments_contradict_is_refused(recipe):
    (write_wide_data(recipe, "tiny", "mislabelled") / "frame_shift").write_text("0.01\n")
    result = recipe.attempt("recipes/train_mfa.sh data/mislabelled lang exp/base exp/mislabelled")
    (error,) = result.stderr.splitlines()
    assert "data/mislabelled/frame_shift says 0.01" in error and "0.020 s apart" in error


def test_the_encoders_stage_stores_what_the_command_computes(recipe):
    for module in ("torch", "transformers", "onnxruntime"):
        need(module)
    folder = recipe.path / "data" / "audio"
    folder.mkdir()
    for seed, name in enumerate("ab"):
        (folder / f"{name}.wav").write_bytes(wav_bytes(babble(3, seed)))
    (folder / "wav.scp").write_text(f"a {folder}/a.wav\nb cat {folder}/b.wav |\nc none.wav\n")
    (folder / "segments").write_text("a-1 a 0 1\na-2 a 1 3\nb-1 b 0.5 2\nb-2 c 0 1\n")
    (folder / "utt2spk").write_text("a-1 a\na-2 a\nb-1 b\nb-2 b\n")
    result = recipe.attempt(f"""
        recipes/make_encoder_feats.sh --encoder {WHISPER} data/audio data/audio,enc
        recipes/make_encoder_feats.sh --nj 1 --encoder data/audio,enc/encoder.onnx \\
          data/audio data/again
        compute-encoder-feats --encoder=data/again/encoder.onnx --segments=data/audio/segments \\
          scp:data/audio/wav.scp ark:data/audio/direct.ark
    """)
    assert result.returncode == 0, result.stderr
    assert "1 of 4 utterances were left out" in result.stderr
    expected = dict(covtools.read_matrices(f"ark:{folder}/direct.ark"))
    for name in ("audio,enc", "again"):
        out = recipe.path / "data" / name
        stored = dict(covtools.read_matrices(f"scp:{out}/feats.scp"))
        assert list(stored) == ["a-1", "a-2", "b-1"]
        assert all(relative_error(stored[key], expected[key]) < 0.02 for key in stored)
        counts = {key: each[0, -1] for key, each in covtools.read_matrices(f"scp:{out}/cmvn.scp")}
        assert counts == {"a": 150, "b": 75}
        assert (out / "utt2num_frames").read_text() == "a-1 50\na-2 100\nb-1 75\n"
        assert (out / "frame_shift").read_text() == "0.02\n"
        assert json.loads((out / "front_end.json").read_text())["name"] == WHISPER
