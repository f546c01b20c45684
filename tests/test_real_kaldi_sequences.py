"""On a plain GMM, alignment, rescoring, fMLLR and MMI give what Kaldi's programs give."""

import numpy as np
import pytest

from covtools._src.kaldi.posteriors import PosteriorParser
from covtools._src.kaldi.tables import read_table
from covtools._src.store.models import read_model
from tests.helpers import DEMO, read_feats

MODEL, FEATS = f"{DEMO}/final.mdl", "ark:feats.ark"
ALI = f"'ark:gunzip -c {DEMO}/test/ali.ark.gz |'"
LATTICES = f"gmm-latgen-faster --lattice-beam=8 {MODEL} {DEMO}/HCLG.fst {FEATS} ark:lat.ark"


@pytest.fixture
def kaldi(kaldi):
    kaldi(
        f"subset-feats --n=30 ark:{DEMO}/test/mfcc.ark ark:- | splice-feats ark:- ark:- | "
        f"transform-feats {DEMO}/final.mat ark:- {FEATS}"
    )
    return lambda line: kaldi(f"set -e; {line}")


def labels(path):
    return dict(read_table(f"ark:{path}", PosteriorParser()))


@pytest.mark.parametrize(
    ("beams", "more_words"),
    [("--beam=200", ""), ("--beam=10 --retry-beam=40", "FNR % 2 { $0 = $0 FS $2 FS $2 }")],
)
def test_alignments_and_the_utterances_that_fail(kaldi, tmp_path, beams, more_words):
    scales = f"--transition-scale=0.7 --self-loop-scale=0.3 --acoustic-scale=0.1 {beams}"
    kaldi(
        f"awk 'NR == FNR {{ id[$1] = $2; next }} {{ for (n = 2; n <= NF; n++) $n = id[$n] }} "
        f"{more_words} 1' "
        f"{DEMO}/lang/words.txt {DEMO}/test/text | compile-train-graphs {DEMO}/tree {MODEL} "
        f"{DEMO}/lang/L.fst ark:- ark:fsts; gmm-boost-silence --boost=3 1 {MODEL} sil.mdl;"
        f"gmm-align-compiled {scales} sil.mdl ark:fsts {FEATS} ark:kaldis; "
        f"align-graphs {scales} --boost-silence=3 --silence-phones=1 {MODEL} ark:fsts {FEATS} "
        "ark:- | copy-int-vector ark:- ark:ours"
    )
    ours, kaldis = labels(tmp_path / "ours"), labels(tmp_path / "kaldis")
    assert list(ours) == list(kaldis)
    assert 10 < len(ours) < 25 if more_words else len(ours) == 30
    assert np.concatenate([ours[key].ids == kaldis[key].ids for key in ours]).mean() > 0.999


@pytest.mark.parametrize("compact", ["true", "false"])
def test_rescoring(kaldi, tmp_path, compact):
    best = "lattice-1best --acoustic-scale=0.1 ark:- ark:- | nbest-to-linear ark:- ark:/dev/null"
    kaldi(
        f"{LATTICES}; gmm-mixup --mix-down=200 {MODEL} <(echo [ $(yes 9 | head -136) ]) new.mdl; "
        f"gmm-rescore-lattice new.mdl ark:lat.ark {FEATS} ark:- | {best} '' '' ark,t:kaldis; "
        f"lattice-copy --write-compact={compact} ark:lat.ark ark:- | "
        f"rescore-lattices new.mdl {FEATS} ark:- ark:- | {best} '' '' ark,t:ours"
    )
    ours, kaldis = (np.loadtxt(tmp_path / name, usecols=1) for name in ("ours", "kaldis"))
    assert len(ours) == 30
    np.testing.assert_allclose(ours, kaldis, rtol=1e-5)


def test_generated_lattices_have_kaldis_best_sentences_and_costs(kaldi, tmp_path):
    search = f"--acoustic-scale=0.05 --beam=16 --lattice-beam=8 {MODEL} {DEMO}/HCLG.fst {FEATS}"
    best = (
        "lattice-to-nbest --acoustic-scale=0.05 --n=3 ark:- ark:- | "
        "nbest-to-linear ark:- ark:/dev/null ark,t:{0}.words ark,t:{0}.graph ark,t:{0}.acoustic"
    )
    kaldi(
        f"gmm-latgen-faster {search} ark:- | {best.format('kaldis')}; "
        f"generate-lattices {search} ark:- | "
        f"lattice-determinize-pruned --acoustic-scale=0.05 --beam=8 ark:- ark:- | "
        f"{best.format('ours')}"
    )

    ours, kaldis = ((tmp_path / f"{name}.words").read_text() for name in ("ours", "kaldis"))
    assert ours == kaldis and len(ours.splitlines()) > 80
    for kind in ("graph", "acoustic"):
        costs = (np.loadtxt(tmp_path / f"{name}.{kind}", usecols=1) for name in ("ours", "kaldis"))
        np.testing.assert_allclose(*costs, rtol=1e-4)


def test_lattices_of_another_tree_are_refused(kaldi, shell):
    kaldi(f"{LATTICES}; gmm-init-mono {DEMO}/lang/topo 40 mono.mdl mono.tree")
    result = shell(f"rescore-lattices mono.mdl {FEATS} ark:lat.ark ark:new.ark")
    assert result.status == 1
    assert "another tree" in result.lines("ERROR")[0]


def test_fmllr(kaldi, tmp_path):
    kaldi(
        f"feat-to-len {FEATS} ark,t:- | sed 's/ .*/ all/' >utt2spk; "
        "echo all $(cut -d' ' -f1 utt2spk) >spk2utt; "
        f"ali-to-post {ALI} ark:- | weight-silence-post 0 1:2:3:4:5 {MODEL} ark:- ark:post; "
        f"gmm-est-fmllr --spk2utt=ark:spk2utt {MODEL} {FEATS} ark:post ark:kaldis; "
        f"est-fmllr --utt2spk=utt2spk --silence-phones=1:2:3:4:5 {MODEL} {FEATS} {ALI} ark:ours"
    )
    ours, kaldis = (read_feats(f"ark:{tmp_path}/{name}")["all"] for name in ("ours", "kaldis"))
    assert np.abs(kaldis - np.eye(40, 41)).max() > 0.05
    np.testing.assert_allclose(ours, kaldis, atol=1e-3)


def test_one_boosted_update(kaldi, tmp_path):
    kaldi(
        f"{LATTICES}; gmm-rescore-lattice {MODEL} ark:lat.ark {FEATS} ark:- | "
        f"lattice-boost-ali --b=0.5 --silence-phones=1:2:3:4:5 {MODEL} ark:- {ALI} ark:- | "
        f"lattice-to-post --acoustic-scale=0.1 ark:- ark:- | post-to-pdf-post {MODEL} ark:- ark:d;"
        f"ali-to-post {ALI} ark:- | post-to-pdf-post {MODEL} ark:- ark:num; "
        "sum-post --scale1=-1 --drop-frames=true ark:d ark:num ark,t:both"
    )
    # Kaldi cancels by transition-id and we by pdf, so each pdf goes back to one of its ids.
    pdfs = read_model(MODEL).transitions.pdf_of_id.tolist()
    lines = []
    for key, both in read_table(f"ark:{tmp_path}/both", PosteriorParser(pdf_ids=True)):
        frames = [[] for _ in range(both.num_frames)]
        for frame, pdf, weight in zip(both.frames, both.ids, both.weights, strict=True):
            frames[frame].append(f"{pdfs.index(pdf)} {weight}")
        lines.append(" ".join([key, *(f"[ {' '.join(frame)} ]" for frame in frames)]) + "\n")
    (tmp_path / "signed").write_text("".join(lines))
    kaldi(
        f"gmm-acc-stats2 {MODEL} {FEATS} ark:signed num.acc den.acc; "
        f"gmm-est-gaussians-ebw --tau=3 {MODEL} num.acc den.acc - | "
        "gmm-est-weights-ebw --weight-tau=10 - num.acc den.acc kaldi.mdl; "
        f"acc-mmi --boost=0.5 --silence-phones=1:2:3:4:5 {MODEL} {FEATS} {ALI} ark:lat.ark - | "
        f"est-mmi --tau=3 --weight-tau=10 {MODEL} - - | gmm-copy - ours.mdl"
    )
    old, ours, kaldis = (
        read_model(path).model for path in (MODEL, tmp_path / "ours.mdl", tmp_path / "kaldi.mdl")
    )
    for name in ("means", "variances", "weights"):
        step = getattr(kaldis, name) - getattr(old, name)
        error = getattr(ours, name) - getattr(kaldis, name)
        assert np.linalg.norm(error) < 0.01 * np.linalg.norm(step), name
