"""Reading audio of every format, and noticing what is wrong with it."""

import io
from pathlib import Path

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.audio import open_audio
from covtools._src.frontend.containers import check_container
from tests.encoders import RATE, babble, relative_error, wav_bytes

SAMPLES = babble(1)
TAG = b"LIST\4\0\0\0INFO"
formats = pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])


def read(name):
    with open_audio(str(name), RATE) as samples:
        return samples[:]


def tones(rate, seconds=6):
    time = np.arange(seconds * rate) / rate
    return np.column_stack([0.3 * np.sin(2 * np.pi * hertz * time) for hertz in (310, 770)])


@pytest.mark.parametrize(
    ("stated", "from_pipe"),
    [
        *((stated, True) for stated in (0, 100, 64000, 0x7FFFF000, 0xFFFFFFFF)),
        *((stated, False) for stated in (0, 32000 + 2178, 0x7FFFF000, 0xFFFFFFFF)),
    ],
)
def test_a_wrong_length_in_a_wav_header_is_mended(stated, from_pipe):
    file = io.BytesIO(wav_bytes(SAMPLES, stated))
    check_container(file, from_pipe=from_pipe)
    assert file.getvalue() == wav_bytes(SAMPLES)


def test_a_wav_file_that_is_cut_short_is_refused():
    for size, cause in (0, "empty"), (30, "inside its WAV header"), (20044, "20000 of the 32000"):
        with pytest.raises(CovtoolsError, match=cause):
            check_container(io.BytesIO(wav_bytes(SAMPLES)[:size]), from_pipe=False)


@pytest.mark.usefixtures("soundfile")
def test_a_chunk_after_the_samples_is_not_audio(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES) + TAG)
    for name in (path, f"cat {path} |"):
        np.testing.assert_allclose(read(name), SAMPLES, atol=1e-4)


@formats
@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_any_format_and_rate_becomes_mono_at_ours(soundfile, tmp_path, suffix, rate):
    soundfile.write(path := tmp_path / f"a.{suffix}", tones(rate), rate)
    found, expected = read(path), tones(RATE).mean(1)
    assert len(found) == len(expected)
    limit = 1e-3 if suffix in ("wav", "flac") else 0.05
    assert np.abs(found - expected)[2000:-2000].max() < limit
    np.testing.assert_array_equal(read(f"cat {path} |"), found)


@formats
def test_any_format_that_is_cut_short_is_refused(soundfile, tmp_path, suffix):
    soundfile.write(path := tmp_path / f"a.{suffix}", babble(8), RATE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(CovtoolsError, match=rf"a\.{suffix}: .*cut short"):
        read(path)


def test_flac_from_a_stream_has_no_length(soundfile, tmp_path):
    soundfile.write(path := tmp_path / "a.flac", babble(6), RATE)
    data = bytearray(Path(path).read_bytes())
    data[22:42] = bytes(20)  # the count of samples, and their checksum
    path.write_bytes(data)
    assert relative_error(read(path), babble(6)) < 1e-3


def test_samples_that_are_not_finite_are_refused(soundfile, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.append(SAMPLES, np.nan), RATE, "FLOAT")
    with pytest.raises(CovtoolsError, match="not finite"):
        read(tmp_path / "a.wav")
