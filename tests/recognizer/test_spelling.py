"""From typed words to pronunciations."""

import unicodedata

import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.workspace import write_files
from covtools._src.language.lang_files import lang_files
from covtools._src.language.orthography import PLAIN, settle_orthography
from covtools._src.language.units import piece_vocabulary, word_vocabulary
from covtools._src.recognizer.lexicon import Lexicon, lexicon_files
from covtools._src.recognizer.spelling import Speller
from covtools._src.system.files import encoded

LISTED = {"'EM": [("m",)], "A.M.": [("a", "m")], "WELL": [("w", "l")], "MET": [("m", "t"), ("t",)]}


def speller_of(folder, vocabulary, more=None, rule=PLAIN):
    """Gives a function from a text to its words, each with its pronunciations as strings."""
    lines = lang_files(vocabulary.lexicon, vocabulary.phone_set, vocabulary.word_start)[0]
    write_files(folder / "lang", {name: encoded(each) for name, each in lines.items()})
    write_files(folder / "packed", lexicon_files(folder / "lang", folder))
    lexicon = Lexicon(folder / "packed", range(1, len(vocabulary.phone_set.phones) + 3))
    speller = Speller(lexicon, more, rule)
    return lambda *text: [
        (word, *(" ".join(map(lexicon.phone_name, each)) for each in found))
        for word, found in speller.words_of(*text)
    ]


@pytest.mark.parametrize("units", [lambda words: words, piece_vocabulary])
def test_a_letter_lexicon_spells_new_words(tmp_path, units):
    spell = speller_of(tmp_path, units(word_vocabulary([["wó", "twεrε", "ya"]])))
    assert spell(unicodedata.normalize("NFD", "“Wó, t’yó: yá zó!” [laugh]")) == [
        ("Wó", "w ó"),
        ("t’yó", "t y ó"),
        ("yá", "y a"),
        ("zó",),
        ("[laugh]", "SPN"),
    ]


def test_another_lexicon_is_only_looked_up(tmp_path):
    (more := tmp_path / "more.txt").write_text("Tall t a l\r\n", "utf-16")
    spell = speller_of(tmp_path, word_vocabulary([["MET"]], lexicon=LISTED), more)
    assert spell("Well-met, ’em (a.m. tall mat <unk>") == [
        ("Well", "w l"),
        ("met", "m t", "t"),
        ("’em", "m"),
        ("a.m.", "a m"),
        ("tall", "t a l"),
        ("mat",),
        ("<unk>", "SPN"),
    ]


def test_a_pronunciation_with_a_foreign_phone_is_refused(tmp_path):
    (more := tmp_path / "more.txt").write_text("tall t oo l\n")
    with pytest.raises(CovtoolsError, match=r"more\.txt, key tall: the model has no phone 'oo'"):
        speller_of(tmp_path, word_vocabulary([["MET"]], lexicon=LISTED), more)


def test_a_remark_is_one_noise_wherever_it_stands(tmp_path):
    spell = speller_of(tmp_path, word_vocabulary([["ya", "door", "slams"]]))
    assert spell("ya [door slams] ya[ha]… <a>[b]") == [
        ("ya", "y a"),
        ("[door_slams]", "SPN"),
        ("ya", "y a"),
        ("[ha]", "SPN"),
        ("<a>", "SPN"),
        ("[b]", "SPN"),
    ]


@pytest.mark.parametrize("as_pieces", [False, True])
def test_new_words_are_spelled_by_the_models_rule(tmp_path, as_pieces):
    texts = ["nga:la ma' baS bas", "ma ko' ta o:ka kaLe"]
    rule = settle_orthography(texts, letters="ng")
    found = word_vocabulary(list(map(rule.words, texts)), orthography=rule)
    found = piece_vocabulary(found, 0, rule) if as_pieces else found
    assert speller_of(tmp_path, found, rule=rule)("“Ngo:, ta’ SaL sal!” £1.10") == [
        ("Ngo:", "ng o :"),
        ("ta’", "t a '"),
        ("SaL", "S a L"),
        ("sal", "s a l"),
        ("£1.10",),
    ]


def test_a_kaldi_directorys_words_stand_as_they_are(tmp_path):
    lexicon = {"tsa": [("t",)], "ngí": [("n",)], "Tun": [("th",)], "tun": [("t",)]}
    spell = speller_of(tmp_path, word_vocabulary([["tsa"]], lexicon=lexicon))
    assert spell("tsa:ngí Tun tun x,y", True) == [
        ("tsa:ngí", "t n"),
        ("Tun", "th"),
        ("tun", "t"),
        ("x,y",),
    ]
