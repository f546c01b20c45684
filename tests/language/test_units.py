"""Letters, their phones, pieces of words, and lexicons."""

from collections import Counter
from itertools import chain

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.language.lexicon_file import read_pronunciations
from covtools._src.language.orthography import PLAIN
from covtools._src.language.phone_sets import RARE_COUNT, PhoneSet
from covtools._src.language.pieces import joined_transcripts
from covtools._src.language.units import piece_vocabulary, word_vocabulary
from covtools._src.trainer.fitting import phone_families


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("mwásí", "m w á s í"),
        ("bɛ\u0301ɛ", "b ɛ\u0301 ɛ"),
        ("e\u0301t", "é t"),
        ("a-b'c", "a b ' c"),
        ("हिन्दी", "ह ि न् द ी"),
        ("ดูดี", "ด ู ด ี"),
        ("ሰላም", "s a l aa m e"),
        ("ᓄᓇᕗᑦ", "n o n a f o t"),
        ("한", "\u1112 \u1161 \u11ab"),
        ("می\u200cرم", "م ی ر م"),
    ],
)
def test_letters_of_any_script_serve_as_phones(word, phones):
    assert PLAIN.phones_of(word) == tuple(phones.split())
    assert "".join(PLAIN.letters_of(word)) == word


@pytest.mark.parametrize("word", ["[noise]", "<unk>", "<s>", "#0", "--"])
def test_what_is_no_word_has_no_phones(word):
    assert PLAIN.phones_of(word) == ()


def test_accented_and_rare_letters_share_roots_that_have_speech():
    counts = Counter({"a": 90, "á": 1, "b": 50, "c": 20, "q": 2, "x": 1, "AH0": 30, "AH1": 0})
    found = PhoneSet.from_counts(counts)
    assert set(found.roots) == {("a", "á"), ("b",), ("c", "q", "x"), ("AH0", "AH1")}
    assert all(sum(counts[phone] for phone in root) >= RARE_COUNT for root in found.roots)
    assert sorted(found.phones) == sorted(chain(*found.questions)) == sorted(counts)


@pytest.mark.parametrize("name", ["p{}", "u0d{:02x}"])
def test_phones_that_are_only_numbered_share_nothing(name):
    phones = [name.format(number) for number in range(1, 41)]
    assert len(PhoneSet.from_counts(Counter(dict.fromkeys(phones, RARE_COUNT))).roots) == 40
    assert phone_families(phones) == []


def test_six_numbered_tones_share_their_vowels_root():
    phones = [f"{vowel}{tone}" for vowel in "aâăe" for tone in range(1, 7)]
    roots = PhoneSet.from_counts(Counter(dict.fromkeys(phones, RARE_COUNT))).roots
    assert sorted(map(len, roots)) == [6, 18]


def test_more_text_adds_words_but_no_phones():
    alone, more = word_vocabulary([["ab", "ba"]]), word_vocabulary([["ab", "ba"]], [["aab", "az"]])
    assert more.phone_set == alone.phone_set
    assert set(more.lexicon) == {"ab", "ba", "aab"}


@pytest.mark.parametrize("num_pieces", [0, 12])
def test_pieces_join_up_to_the_words_and_sound_as_they_do(num_pieces):
    pytest.importorskip("sentencepiece")
    rng, morphs = np.random.default_rng(0), ["kɛ\u0301", "mo-sa", "ሰላ", "tiki", "nu", "ba"]
    text = [["".join(rng.choice(morphs, 3)) for _ in range(4)] for _ in range(60)]
    found = piece_vocabulary(word_vocabulary(text), num_pieces)
    joined = joined_transcripts(dict(enumerate(found.sentences)), found.word_start)
    assert list(joined.values()) == text
    for words, pieces in zip(text, found.sentences, strict=True):
        sounds = chain(*(found.lexicon[piece][0] for piece in pieces))
        assert list(sounds) == list(chain(*map(PLAIN.phones_of, words)))
    longer = [piece for piece in found.lexicon if len(PLAIN.letters_of(piece.lstrip("▁"))) > 1]
    assert num_pieces / 2 <= len(longer) <= num_pieces
    assert {"▁u", "u", "▁ɛ\u0301"} <= found.lexicon.keys()  # no word began so


def test_the_first_piece_of_an_utterance_starts_a_word():
    assert joined_transcripts({"u": ["a", "b", "▁c", "d"], "v": []}, "▁") == {
        "u": ["ab", "cd"],
        "v": [],
    }


def test_a_lexicon_in_the_usual_forms(tmp_path):
    lines = [";;; a comment", "READ  R IY1 D", "READ(2)\tR EH1 D # past", "read 0.5 1.0 R IY1 D"]
    (path := tmp_path / "dict").write_text("\r\n".join([*lines, "<unk> spn"]), encoding="utf-16")
    assert PLAIN.respelled_lexicon(read_pronunciations(path)) == {
        "read": [("R", "IY1", "D"), ("R", "EH1", "D")]
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a a\nb,b\n", "line 2: expected a word and"),
        ("a #1\n", "#1 is reserved"),
        ("", "has no"),
        ("wa\tw a\tyou\n", "line 1: .* a further word or column"),
        ("wa bo\tw a b o\n", "line 1: .* a further word or column"),
    ],
)
def test_a_bad_lexicon_is_refused(tmp_path, text, cause):
    (path := tmp_path / "dict").write_text(text)
    with pytest.raises(CovtoolsError, match=cause):
        read_pronunciations(path)


@pytest.mark.parametrize(
    "line", ["wa /w a/", "wa\tw\ta", "wa\t0.9\t0.1\tw a\t", "wa 1\tw a\t# you", "wa \t w \t a"]
)
def test_ways_to_write_a_pronunciation(tmp_path, line):
    (path := tmp_path / "dict").write_text(line)
    assert read_pronunciations(path) == {"wa": [("w", "a")]}


@pytest.mark.parametrize(
    ("text", "phones"),
    [
        ("yna 1 n a\ntyk t 1 k\n", "1 n a"),
        ("yna 1 1 n a\ntyk 0.5 t 1 k\n", "1 n a"),
        ("yna 1 n a\ntyk 1 t k\n", "n a"),
        ("yna 1 n a\ntyk 0.5 t k\nka k a\n", "n a"),
        ("yna 1\ntyk t 1 k\n", "1"),
    ],
)
def test_a_1_is_a_probability_only_in_a_column_of_them(tmp_path, text, phones):
    (path := tmp_path / "dict").write_text(text)
    assert read_pronunciations(path)["yna"] == [tuple(phones.split())]


@pytest.mark.parametrize(
    "text",
    [
        'wa\t"w a\nbo\tb o\n',
        '"wa"\t"""w a"\n"bo"\t"b o"\n',
        'wa,"""w a"\nbo,b o\n',
        'wa;0,5;"""w a";\nbo;1;b o;\n',
    ],
)
def test_a_lexicon_that_a_spreadsheet_saved(tmp_path, text):
    (path := tmp_path / "dict").write_text(text)
    assert read_pronunciations(path) == {"wa": [('"w', "a")], "bo": [("b", "o")]}


@pytest.mark.parametrize(
    "text",
    [
        "word\tpronunciation\nwa\tw a\n",
        '# my words\n"Word", "IPA transcription"\nwa,w a\n',
        "word probability phones\nwa 1 w a\n",
        "mot;prononciation\nwa;w a\n",
    ],
)
def test_a_row_of_titles_is_no_word(tmp_path, text):
    (path := tmp_path / "dict").write_text(text)
    assert read_pronunciations(path) == {"wa": [("w", "a")]}


@pytest.mark.parametrize("line", ["word w 3 d", "phones f o n z", "ipa ipa", "x-ipa i p a"])
def test_a_first_word_that_is_like_a_title_is_kept(tmp_path, line):
    (path := tmp_path / "dict").write_text(f"{line}\nwa w a\n")
    assert list(read_pronunciations(path)) == [line.split()[0], "wa"]
