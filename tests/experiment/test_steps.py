"""A step does to an array what its piece of a pipeline does to a table."""

from pathlib import Path

import numpy as np
import pytest

import covtools
from covtools._src.system.features import Features
from covtools._src.system.steps import Places, Speaker, pipeline_of


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"cmvn_opts": "--norm-vars=true", "delta_opts": "--delta-order=3 --delta-window=1"},
        {"cmvn_opts": "--norm-means=false", "delta_opts": "--truncate=2"},
        {
            "final.mat": (5, 37),
            "post.mat": (2, 15),
            "post_splice_opts": "--left-context=2 --right-context=0",
        },
        {
            "splice_opts": "--left-context=0",
            "cpda.mat": (6, 20),
            "final.mat": (6, 6),
            "cpda_opts": "--scale 3",
        },
        {"cpda.mat": (6, 36), "final.mat": (3, 6), "cpda_opts": "--normalize=input"},
    ],
)
def test_arrays_and_kaldis_pipeline_agree(kaldi, rng, tmp_path, monkeypatch, files):
    monkeypatch.chdir(tmp_path)
    for name, content in files.items():
        if name.endswith(".mat"):
            covtools.write_matrix(name, rng.normal(size=content))
        else:
            Path(name).write_text(content)
    features, frames = Features.read(Path()), 3 + rng.normal(size=(9, 4)).astype(np.float32)
    width = 4
    for step in features.before_fmllr:
        width = step.width(width)
    transform = rng.normal(size=(width, width + 1))
    covtools.write_matrices("ark,scp:feats.ark,feats.scp", {"u": frames})
    covtools.write_matrices("ark:trans", {"s": transform})
    Path("utt2spk").write_text("u s\n")
    kaldi("compute-cmvn-stats --spk2utt='ark:echo s u |' scp:feats.scp ark,scp:cmvn.ark,cmvn.scp")
    kaldi(pipeline_of(features.steps(with_fmllr=True), Places(Path(), ".", "trans")) + " >out.ark")
    speaker = Speaker(dict(covtools.read_matrices("ark:cmvn.ark"))["s"], transform)
    for step in features.steps(with_fmllr=True):
        frames = step.apply(frames, speaker)
    expected = dict(covtools.read_matrices("ark:out.ark"))["u"]
    np.testing.assert_allclose(frames, expected, rtol=1e-4, atol=1e-4 * np.abs(expected).max())
