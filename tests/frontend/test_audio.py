"""Reading audio of every format, and noticing what is wrong with it."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.audio import open_audio, open_media
from covtools._src.frontend.decoding import approximate_seconds
from covtools._src.frontend.pauses import sounding_pieces
from tests.encoders import RATE, babble, relative_error, wav_bytes

pytestmark = pytest.mark.usefixtures("soundfile")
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
def test_a_wrong_length_in_a_wav_header_does_no_harm(tmp_path, stated, from_pipe):
    (path := tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES, stated))
    np.testing.assert_allclose(read(f"cat {path} |" if from_pipe else path), SAMPLES, atol=1e-4)


def test_samples_that_a_recorder_had_yet_to_count_are_read(tmp_path):
    (tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES, 2000))
    assert len(read(tmp_path / "a.wav")) == len(SAMPLES)


def test_a_wav_file_that_is_cut_short_is_refused(tmp_path):
    for size, cause in (0, "empty"), (30, "cut short"), (20044, "lacks at least 12000 bytes"):
        (tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES)[:size])
        with pytest.raises(CovtoolsError, match=cause):
            read(tmp_path / "a.wav")


def test_a_chunk_after_the_samples_is_not_audio(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES) + TAG)
    for name in (path, f"cat {path} |"):
        np.testing.assert_allclose(read(name), SAMPLES, atol=1e-4)


def test_a_title_need_not_be_utf_8(tmp_path):
    title = b"LIST\22\0\0\0INFOINAM\6\0\0\0" + "Cafés\0".encode("cp1252")
    (path := tmp_path / "a.wav").write_bytes(wav_bytes(SAMPLES) + title)
    np.testing.assert_allclose(read(path), SAMPLES, atol=1e-4)
    assert approximate_seconds(path) == pytest.approx(1)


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


@pytest.fixture
def convert(tmp_path):
    """Converts four seconds of sound with FFmpeg's own program."""
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg on PATH")
    (tmp_path / "source.wav").write_bytes(wav_bytes(tones(RATE, 4).mean(1)))

    def converted(name, *options, before=()):
        inputs = [*before, "-i", tmp_path / "source.wav"]
        subprocess.run(["ffmpeg", "-v", "error", *inputs, *options, tmp_path / name], check=True)
        return tmp_path / name

    return converted


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.m4a", ""),
        ("a.webm", ""),
        ("a.aac", ""),
        ("a.wma", ""),
        ("vbr.mp3", "-q:a 4 -write_xing 0"),
        ("mp3.wav", "-c:a libmp3lame"),
        ("adpcm.wav", "-c:a adpcm_ms"),
        ("sixteen.wav", "-af pan=hexadecagonal|c0=c0|c9=c0"),
    ],
)
def test_what_ffmpeg_writes_is_read_whole(convert, name, options):
    with open_media(convert(name, *options.split()), RATE) as samples:
        assert len(samples) / RATE == pytest.approx(4, abs=0.15)
        spectrum = np.abs(np.fft.rfft(samples[2 * RATE : 3 * RATE]))
    assert sorted(spectrum.argsort()[-2:]) == [310, 770]


@pytest.mark.parametrize(("suffix", "rate"), [("mp3", "16000"), ("mp3", "44100"), ("ogg", "16000")])
def test_joined_files_are_read_to_the_end(convert, suffix, rate):
    first, second = convert(f"a.{suffix}"), convert(f"b.{suffix}", "-ar", rate)
    first.write_bytes(first.read_bytes() + second.read_bytes())
    assert len(read(first)) / RATE == pytest.approx(8, abs=0.25)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.wav", "-rf64 always"), ("a.m4a", "-movflags faststart"), ("a.webm", ""), ("a.aiff", "")],
)
def test_more_formats_that_are_cut_short_are_refused(convert, name, options):
    path = convert(name, *options.split())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(CovtoolsError, match="cut short"):
        read(path)


def test_the_sound_of_a_video_keeps_its_time(convert):
    picture = "-f lavfi -i color=size=16x16:duration=6 -itsoffset 1.5"
    found = read(convert("a.mkv", "-c:v", "mpeg4", "-c:a", "flac", before=picture.split()))
    assert np.flatnonzero(found)[0] / RATE == pytest.approx(1.5, abs=0.01)
    with pytest.raises(CovtoolsError, match="no sound track"):
        read(convert("b.mkv", "-c:v", "mpeg4", "-an", before=picture.split()))


def test_a_playlist_is_not_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.wav").write_bytes(wav_bytes(SAMPLES))
    Path("list.wav").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(CovtoolsError, match="not audio"), open_media(Path("list.wav"), RATE):
        pass


@pytest.mark.parametrize("scale", [2**15, 2**31])
def test_floats_on_the_scale_of_integers_are_brought_to_scale(soundfile, tmp_path, scale):
    soundfile.write(tmp_path / "a.wav", SAMPLES * scale, RATE, "FLOAT")
    np.testing.assert_allclose(read(tmp_path / "a.wav"), SAMPLES, atol=1e-6)


def test_channels_that_cancel_give_the_louder_one(soundfile, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.column_stack([-0.9 * SAMPLES, SAMPLES]), RATE)
    np.testing.assert_allclose(read(tmp_path / "a.wav"), SAMPLES, atol=1e-4)


def test_a_temporary_folder_that_fails_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.wav").write_bytes(wav_bytes(np.tile(SAMPLES, 70)))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(CovtoolsError, match=r"temporary folder \S*gone: .*TMPDIR"):
        read(tmp_path / "a.wav")


def test_digital_silence_is_left_out_but_a_quiet_pause_is_not():
    noise = np.random.default_rng(0).normal(size=RATE)
    parts = [np.zeros(RATE), 0.1 * noise, 1e-4 * noise, 0.1 * noise, 1e-5 * noise, 0.1 * noise]
    pieces = sounding_pieces(np.concatenate(parts), RATE, 30)
    assert pieces == [slice(RATE, 4 * RATE), slice(5 * RATE, 6 * RATE)]
