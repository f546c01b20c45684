"""Frame counts, windows and descriptions, with networks that need no library."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.frontend.description import EncoderDescription
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.windows import cross_faded, window_spans
from tests.encoders import RATE, babble, description

SPECTRA = Encoder(description(), lambda window: window[0, :, ::2].T.copy())
WAVEFORM = Encoder(
    description(layer_dim=400, shortest=400, num_mels=0, normalise=True),
    lambda window: np.lib.stride_tricks.sliding_window_view(window[0], 400)[::320].copy(),
)
both = pytest.mark.parametrize("encoder", [SPECTRA, WAVEFORM], ids=["spectra", "waveform"])


@given(strategies.integers(1, 20000), strategies.integers(100, 1500))
def test_windows_give_each_frame_once(count, longest):
    spans = window_spans(count, longest)
    assert max(span.stop - span.start for span in spans) <= longest
    blocks = cross_faded(
        count, longest, lambda span: np.arange(span.start, span.stop, 1.0)[:, None]
    )
    np.testing.assert_allclose(np.vstack(list(blocks))[:, 0], np.arange(count), rtol=1e-6)


def test_cut_edges_count_for_nothing_and_a_disagreement_is_spread_out():
    spans = window_spans(2000, 600)

    def frames_of(span):
        frames = np.full((span.stop - span.start, 1), float(spans.index(span)))
        frames[: 50 * (span.start > 0)] = 1000
        frames[len(frames) - 50 * (span.stop < 2000) :] = 1000
        return frames

    steps = np.diff(np.vstack(list(cross_faded(2000, 600, frames_of)))[:, 0])
    assert np.abs(steps).max() == pytest.approx(1 / 100, rel=1e-3)


@both
def test_a_loud_start_scales_every_window_alike(encoder):
    samples = babble(40.013) * np.where(np.arange(640208) < RATE, 1, 1e-3).astype(np.float32)
    whole = replace(encoder, description=replace(encoder.description, window_frames=3000))
    np.testing.assert_allclose(encoder.frames(samples), whole.frames(samples), atol=1e-5)


@pytest.mark.parametrize("count", [160, 199, 399, 400, 479, 480, 719, 720, 16000])
def test_the_number_of_frames(count):
    assert len(SPECTRA.frames(babble(1)[:count])) == (count + 160) // 320
    if count >= 400:
        assert len(WAVEFORM.frames(babble(1)[:count])) == (count - 80) // 320
    else:
        with pytest.raises(Skip, match=f"{count} samples, and one frame takes 400"):
            WAVEFORM.frames(babble(1)[:count])


@both
def test_a_click_is_in_the_frame_centred_on_it(encoder):
    own, samples = encoder.description, np.zeros(RATE)
    first_centre = 0 if own.num_mels else own.shortest // 2
    samples[first_centre + 17 * own.hop] = 1
    peaks = encoder.frames(samples).max(1)
    assert np.flatnonzero(peaks > peaks.min() + 1e-3).tolist() == [17]


@pytest.mark.parametrize(
    "change", [{"hop": 0}, {"hop": 100}, {"layers": 3}, {"name": 1}, {"window_frames": 9}, {"x": 1}]
)
def test_a_damaged_description_is_refused(change):
    text = description().to_json()
    assert EncoderDescription.from_json(text) == description()
    with pytest.raises(CovtoolsError, match="damaged"):
        EncoderDescription.from_json(json.dumps(json.loads(text) | change))


def test_a_description_from_a_later_version_is_refused():
    with pytest.raises(CovtoolsError, match="version 2"):
        EncoderDescription.from_json('{"version": 2}')
