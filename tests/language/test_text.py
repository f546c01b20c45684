"""Transcripts as people type them."""

import unicodedata

import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.language.text import normalised_words, read_typed_text, typed_words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("“Don’t,” she said—well-known... 'OK'?", "don't she said well-known ok"),
        (unicodedata.normalize("NFD", "Wó twεrε, itsΩώ!"), "wó twεrε itsωώ"),
        ("यह हिन्दी है। क्\u200dष", "यह हिन्दी है क्\u200dष"),
        ("ሰላም፡ለዓለም።", "ሰላም ለዓለም"),
        ("می\u200cروم، \u200fخانه؟", "می\u200cروم خانه"),
        ("İki\u00a0soft\u00adly 42", "iki softly 42"),
        (" - ... ", ""),
    ],
)
def test_words_lose_capitals_and_punctuation(text, words):
    assert normalised_words(text) == words.split()


def test_typed_words_keep_their_capitals():
    assert typed_words("Hello, McCoy.") == ["Hello", "McCoy"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "a.txt").write_bytes("Wó\r\n\r\ntwεrε\r\n".encode(encoding))
    assert read_typed_text(tmp_path / "a.txt") == "Wó twεrε"


def test_a_legacy_encoding_is_refused(tmp_path):
    (tmp_path / "a.txt").write_bytes("one\ncafé".encode("latin-1"))
    with pytest.raises(CovtoolsError, match=r"a\.txt, line 2: this is not UTF-8"):
        read_typed_text(tmp_path / "a.txt")
