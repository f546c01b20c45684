"""MFCCs without Kaldi."""

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.mfcc import Mfcc
from tests.helpers import read_feats

pytest.importorskip("kaldi_native_fbank")


@pytest.mark.parametrize(
    "options",
    [
        "--use-energy=false",
        "--sample_frequency=8000 # telephone\n--snip-edges=false\n--htk-compat\n--high-freq=-200",
        "--num-mel-bins=40\n--num-ceps=40\n--window-type=hamming\n--frame-shift=12.5",
    ],
)
def test_the_frames_are_kaldis(kaldi, soundfile, tmp_path, rng, options):
    (tmp_path / "mfcc.conf").write_text(f"--dither=0\n{options}\n")
    mfcc = Mfcc.read(str(tmp_path / "mfcc.conf"))
    samples = (3000 * rng.normal(size=300_000)).astype(np.int16)  # more than one block
    soundfile.write(tmp_path / "a.wav", samples, mfcc.sample_rate)
    kaldi("echo a a.wav | compute-mfcc-feats --config=mfcc.conf scp:- ark:feats.ark")
    ours = np.concatenate(list(mfcc.blocks(samples / np.float32(32768))))
    np.testing.assert_allclose(ours, read_feats(f"ark:{tmp_path}/feats.ark")["a"], atol=0.01)


def test_dither_gives_silence_the_energy_of_one_step_and_is_repeatable():
    mfcc, silence = Mfcc.from_options({}), np.zeros(16000, np.float32)
    first, second = (np.concatenate(list(mfcc.blocks(silence))) for _ in range(2))
    assert np.array_equal(first, second)
    assert first[:, 0].mean() == pytest.approx(np.log(400), abs=0.05)
    with pytest.raises(Skip, match="one frame takes 400"):
        mfcc.blocks(silence[:399])


@pytest.mark.parametrize(
    "line", ["--num-ceps=30", "--dither=nan", "--vtln-warp=0.9", "--window-type=x", "use-energy"]
)
def test_a_bad_option_is_refused(tmp_path, line):
    (tmp_path / "mfcc.conf").write_text(line)
    with pytest.raises(CovtoolsError, match=r"mfcc\.conf.*--"):
        Mfcc.read(str(tmp_path / "mfcc.conf"))
