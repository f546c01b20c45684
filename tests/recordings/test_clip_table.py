"""Tables of clips, as Common Voice, Hugging Face and spreadsheets write them."""

import csv
import io
import json

import pytest

from tests.annotations import write

HEADER = ["client_id", "path", "sentence"]
ROWS = [["ann", "a.mp3", '"Kama," sito; meké'], ["", "b.mp3", 'sito "so'], ["bo", "c.mp3", "NA"]]
CLIPS = [(name[0], speaker or None, text) for speaker, name, text in ROWS]


@pytest.fixture(autouse=True)
def clips(in_empty_folder):
    for name in "abc":
        write(f"clips/{name}.mp3")


def saved(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("validated.tsv", "\n".join(map("\t".join, [HEADER, *ROWS])), "utf-8"),
        ("validated.tsv", saved([HEADER, *ROWS], delimiter="\t"), "utf-16"),
        ("metadata.csv", saved([HEADER, *ROWS], quoting=csv.QUOTE_ALL), "utf-8-sig"),
        ("metadata.csv", "sep=;\r" + saved([HEADER, *ROWS], delimiter=";"), "utf-8"),
        ("my.csv", saved([["Our clips"], [], ["Speaker ", "File Name", "TEXT"], *ROWS]), "utf-8"),
        ("my.csv", saved([["", *each, ""] for each in [HEADER, [], *ROWS, [""] * 3]]), "utf-8"),
        (
            "metadata.jsonl",
            "\n".join(json.dumps({"speaker": s, "file_name": f, "text": t}) for s, f, t in ROWS),
            "utf-8",
        ),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(read, findings, name, text, encoding):
    write(name, text, encoding)
    assert read("name speaker text") == read("name speaker text", name) == CLIPS
    assert not findings.every_line()


def test_common_voice_gives_each_validated_clip_once(read):
    for name, rows in {"validated": ROWS[:2], "train": ROWS[:1], "invalidated": ROWS[2:]}.items():
        write(f"{name}.tsv", "\n".join(map("\t".join, [HEADER, *rows])))
    assert read("name speaker text") == [*CLIPS[:2], ("c", None, None)]
    assert read("name speaker text", "train.tsv") == CLIPS[:1]


def test_spans_channels_and_bad_rows(read, findings):
    rows = ["a;1,5;2;right;kama", "a;2;3;;sito", "a;x;3;;x", "z;;;;x", "b;;;;x;y", "a;2;3;;other"]
    write("my.csv", "\n".join(["file;start;end;channel;text", *rows]))
    assert read("start end channel text", "my.csv") == [(1.5, 2, 1, "kama"), (2, 3, None, "sito")]
    assert sorted(line.partition("line ")[2][0] for line in findings.every_line()) == [*"4567"]


def test_identifiers_of_sentences_are_not_taken_for_speech(read, findings):
    write("my.csv", "file,sentence\na.mp3,mmujzi8AdOyGyLt95lNH\nb.mp3,eRBPHg3VacjjQeLRN1vB")
    assert read("text", "my.csv") == [(None,), (None,)]
    assert "identifiers" in findings.every_line()[0]
