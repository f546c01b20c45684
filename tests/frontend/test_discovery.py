"""Recordings in files and folders."""

import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.frontend.discovery import find_recordings


def make(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def test_a_subfolder_is_a_speaker(tmp_path):
    make(tmp_path, "a.b.WAV", "a.b.lab", "ann/1.flac", "ann/1.txt", "ann/day/2.mp3", "bo/1.ogg")
    make(tmp_path, "._a.wav", "notes.pdf")
    (tmp_path / "bo" / "circle").symlink_to(tmp_path)
    found = find_recordings([tmp_path, tmp_path / "a.b.WAV"])
    assert [(each.name, each.speaker) for each in found] == [
        ("a.b", "a.b.WAV"),
        ("ann/1", "ann"),
        ("2", "ann"),
        ("bo/1", "bo"),
    ]
    transcripts = [each.transcript for each in found]
    assert transcripts == [tmp_path / "a.b.lab", tmp_path / "ann/1.txt", None, None]


@pytest.mark.parametrize("suffix", [".TextGrid", ".textgrid", ".TEXTGRID", ".Textgrid", ".Txt"])
def test_a_file_beside_a_recording_is_found_in_any_usual_case(tmp_path, suffix):
    make(tmp_path, "a.wav", f"a{suffix}")
    (found,) = find_recordings([tmp_path])
    assert found.beside([".txt", ".TextGrid"]).samefile(tmp_path / f"a{suffix}")
    assert found.beside([".eaf"]) is None


def test_what_cannot_be_found_or_told_apart_is_refused(tmp_path):
    make(tmp_path, "two/a.wav", "two/a.mp3", "none/a.txt")
    for name, cause in ("two", "both be called a"), ("none", "no file that"), ("x", "no such"):
        with pytest.raises(CovtoolsError, match=cause):
            find_recordings([tmp_path / name])
