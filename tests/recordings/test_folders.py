"""Recordings and transcripts side by side, their names and their speakers."""

from pathlib import Path

import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.marks import marked_text
from covtools._src.recordings.names import as_file_name, distinct
from covtools._src.recordings.reading import read_corpus
from tests.annotations import elan, textgrid, write


def touch(*names):
    for name in names:
        write(name)


def test_a_subfolder_is_a_speaker(read):
    touch("a.b.WAV", "ann/1.flac", "ann/day/2.m4a", "bo/1.ogg", "._a.wav", "wav/cy/3.mp4")
    write("a.b.LAB", "one\r\n\r\ntwo ", "utf-16")
    write("ann/1.flac.txt", "three", "utf-8-sig")
    Path("bo/circle").symlink_to(Path.cwd())
    assert read("name speaker text", ".", "a.b.WAV") == [
        ("a.b", None, "one two"),
        ("ann/1", "ann", "three"),
        ("2", "ann", None),
        ("bo/1", "bo", None),
        ("3", "cy", None),
    ]


def test_a_chapter_or_a_session_is_no_person(read):
    for folder in "Chapter 2/7", "harvest", "ann/story":
        name = Path(folder).name
        touch(f"{folder}/{name}.mp4")
        elan(f"{folder}/{name}.eaf", {f"{name}.mp4": 0}, {"default": [(0, 900, "kama")]})
    assert read("speaker") == [(None,), ("ann",), (None,)]


def test_one_odd_file_stops_nothing_and_each_is_counted(read, findings):
    touch("good.wav", "good.mp3", "latin.wav", "notes.pdf", "lone.txt", "grid.wav", "elan.wav")
    write("good.txt", "kama"), write("good.lab", "old"), write("latin.txt", "kámá", "latin-1")
    write("grid.TextGrid", "<nothing"), write("elan.eaf", "<nothing"), write("list.csv", "a,b")
    assert read("text") == [("kama",)]
    causes = {
        "good.mp3": "second copy",
        "good.lab": "another transcript",
        "latin.txt": "not UTF-8",
        "notes.pdf": "neither a recording",
        "lone.txt": "no recording",
        "grid.TextGrid": "cannot be read as a TextGrid",
        "elan.eaf": "cannot be read as an ELAN",
        "list.csv": "not a table of clips",
    }
    lines = findings.every_line()
    assert len(lines) == len(causes)
    for name, cause in causes.items():
        assert sum(name in line and cause in line for line in lines) == 1, name


def test_names_pair_in_either_unicode_form_and_in_any_capitals(read):
    touch("cafe\u0301.wav", "Story.WAV")
    write("caf\u00e9.txt", "one"), write("story.txt", "two")
    assert read("name text") == [("Story", "two"), ("caf\u00e9", "one")]
    assert read("text", "cafe\u0301.wav") == read("text", "caf\u00e9.txt") == [("one",)]


def test_a_folder_of_transcripts_pairs_only_within_a_speaker(read, findings):
    touch("audio/ann/1.wav", "audio/bo/1.wav", "audio/bo/2.wav")
    write("text/ann/1.txt", "one"), write("text/ann/2.txt", "two")
    assert read("speaker text") == [("ann", "one"), ("bo", None), ("bo", None)]
    assert findings.skipped == {"no recording": [str(Path("text/ann/2.txt"))]}


def test_tiers_win_over_text_unless_they_are_only_words_and_phones(read):
    touch("a.wav", "b.wav")
    write("a.txt", "note"), write("b.txt", "kama")
    textgrid("a.TextGrid", 2, {"speech": [(0, 1, "sito")]})
    textgrid("b.TextGrid", 2, {"words": [(0, 1, "kama")], "phones": [(0, 1, "k")]})
    assert read("text end") == [("sito", 1), ("kama", None)]


def test_keys_and_output_names_are_distinct(read):
    touch("a/take 1.wav", "a/take_1.wav", "a/x.wav", "b/x.wav")
    found = read("name recording", "a", "b")
    assert [name for name, _ in found] == ["a/take_1", "a/take_1-2", "a/x", "b/x"]
    assert [each.relative.as_posix() for _, each in found] == ["take 1", "take_1", "a/x", "b/x"]
    assert distinct([["A"], ["a"], ["a-2"]], are_files=True) == ["A", "a-3", "a-2"]
    long, longer = as_file_name("ж" * 200), as_file_name("ж" * 201)
    assert long != longer and len(f"{longer}.TextGrid".encode()) <= 255


@pytest.mark.parametrize(
    ("name", "content", "text", "is_draft"),
    [
        ("talk", marked_text("kama sito"), "kama sito", True),
        ("talk", marked_text("kama sito").replace("\n", " \r\n"), "kama sito", True),
        ("talk", marked_text("kama sito").replace("sito", "sita"), "kama sita", False),
        ("take 1", "take_1 kama", "kama", False),
        ("kama", "kama sito", "kama sito", False),
    ],
)
def test_neither_a_mark_nor_a_key_is_a_word(read, name, content, text, is_draft):
    touch(f"{name}.wav")
    write(f"{name}.txt", content)
    assert read("text is_draft") == [(text, is_draft)]


def test_an_unexpected_place_is_explained():
    touch("papers/a.pdf", "papers/b.pdf", "data/train/wav.scp", "texts/a.txt")
    write("words.tsv", "word\tgloss\nkama\thouse")
    for place, cause in {
        "nowhere": "no such file",
        "papers": r"the files 2 \.pdf; expected audio",
        "data": "Kaldi data directory data.train",
        "texts": "no recording: texts.a.txt",
        "words.tsv": "a column called file_name or path",
    }.items():
        with pytest.raises(CovtoolsError, match=cause):
            read_corpus([place], Findings())


def test_a_kaldi_data_directory(read, findings):
    write("data/wav.scp", "r cat r.wav |\nspare s.wav\n")
    write("data/segments", "one r 0 1.5 B\ntwo r 1.5 -1\n")
    write("data/text", "one tsa:ngí KAMA\nthree sito\n"), write("data/utt2spk", "one x\n")
    assert read("name start end channel speaker text is_verbatim", "data") == [
        ("one", 0, 1.5, 1, "x", "tsa:ngí KAMA", True),
        ("two", 1.5, None, None, None, None, True),
    ]
    assert [line.rpartition(" ")[2] for line in findings.every_line()] == ["three", "spare"]
