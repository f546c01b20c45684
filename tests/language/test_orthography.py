"""What is a word and what is a letter, by default and as a corpus settles it."""

import json
import pickle
import unicodedata

import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.language.orthography import PLAIN, Orthography, settle_orthography

PROSE = [
    "“Don't,” she said: 'I know the way.'",
    "He called it 'the long road' and/or 'home', as McCoy did.",
    "'Is it far? It looks far",
    "from here,' they asked! Note: the DVDs cost £1.10 - or 4% less.",
    "Il a dit : « C'est l'été ! » Qu'en sais-tu ?",
    "Sie sagte: ‚Nein‘, und ging; die Ein- und Ausfahrt war zu.",
    "¿Qué hora es? ¡Ya son las 10:30!",
    "We met *there*,and left.Then ‘nothing more’ happened...",
    "See #3 (the R&D report) -- it's on my iPhone.",
    "Он сказал: «Кто-то пришёл» — и ушёл.",
    "EU:n jäsenet ja USA:n johto: kaikki tulivat.",
    "A: well, no. B: well, yes.",
]


def read_back(texts, *lexicon, **options):
    rule = settle_orthography(texts, *lexicon, **options)
    return [" ".join(rule.words(text)) for text in texts]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("“Don’t,” she said—well-known... 'OK'?", "don't she said well-known ok"),
        (unicodedata.normalize("NFD", "Wó twεrε, itsΩώ!"), "wó twεrε itsωώ"),
        ("यह हिन्दी है। क्\u200dष", "यह हिन्दी है क्\u200dष"),
        ("ሰላም፡ለዓለም።", "ሰላም ለዓለም"),
        ("می\u200cروم، \u200fخانه؟", "می\u200cروم خانه"),
        ("İki\u00a0soft\u00adly 42 ΟΔΟΣ", "iki softly 42 οδος"),
        (" - ... ", ""),
        ("(H)e wa(t)er ka(n), (or) not", "he water kan or not"),
        ("tsa:ngí ka=na so--then a,b", "tsa:ngí ka=na so then a b"),
        ("ma˧li˥, su˩˥! ma55ni³³ kaː", "ma˧li˥ su˩˥ ma55ni³³ kaː"),
        ("അവന്\u200d അവൻ അവന് അവന്\u200c.", "അവൻ അവൻ അവന് അവന്"),
        ("a {LG} b[door slams]<x>", "a <UNK> b <UNK> <UNK>"),
        ("(£1.10), 4%. 1,000 at 10:30; -5°C 3€", "£1.10 4% 1,000 at 10:30 -5°c 3€"),
    ],
)
def test_the_rule_without_a_corpus(text, words):
    assert PLAIN.words(text) == tuple(words.split())


def test_tokens_are_as_typed():
    typed = [token.typed for token in PLAIN.tokens("“Hello, McCoy’s £1.10!” അവന്\u200d")]
    assert typed == ["Hello", "McCoy’s", "£1.10", "അവന്\u200d"]


@pytest.mark.parametrize("texts", [PROSE, PROSE[:4], PROSE[4:], *([each] for each in PROSE)])
def test_nothing_of_punctuated_prose_becomes_a_letter(texts):
    assert read_back(texts) == [" ".join(PLAIN.words(text)) for text in texts]
    rule = settle_orthography(texts)
    assert (rule.inner, rule.capitals) == ("", "")


@pytest.mark.parametrize(
    "sentences",
    [
        "'ana ta'e ana ma' ma/ma 'ulu ta'e ulu ma'/ulu ko' ko 'ana ta'e/ana ta'e 'ulu ko ko'",
        "’ana ta’e ana ma’ ma/ma ’ulu ta’e ulu/ulu ko’ ko ’ana ta’e",
        "ana ma'/ko ulu'/ta ma",
        "ka:la sewá: niho/niho o:ka sewá:",
        "ka ta: mi:/so ta: ka/ka mi: so:",
        "!nari ge |gôa ||ama/ǂkhoa n!a !gâi/|am ||gam ge",
        "/xam ka //kabbo/ka /a !kui !ke",
        "?ana ma? ta?e/ko? ma ?ulu",
        "baS tun kale bas/Tun bas kaLe tun",
        'k{t b}k @baUt s@ r\\Ed/@ n`a t`a "sVn dZ{m s}n b@ tr\\i',
        "ma↓ka ↓ka/ni↓so ka",
        "ma^ ka so^/ni so^",
        "ma =ka ni= so/so =ka ni= ma=ka",
        "na -tsu le- ma/ma -mv le- so",
    ],
)
def test_marks_and_capitals_that_a_corpus_uses_as_letters_are_kept(sentences):
    texts = sentences.split("/") if "//" not in sentences else ["/xam ka //kabbo", "ka /a !ku !ke"]
    expected = [each.replace('"', "") for each in texts]
    assert read_back([f"“{each}.”" for each in texts]) == expected
    assert read_back(texts * 50) == expected * 50


def test_quotation_marks_stay_out_where_the_apostrophe_is_a_letter():
    both = settle_orthography(["ma' ko 'ana ta", "ko ma' ko' ta", "ta 'ulu 'ana ko"])
    assert both.words("ko, 'ta ma' ko.' ma'") == ("ko", "ta", "ma'", "ko", "ma'")
    final = settle_orthography(["ma' ko ta", "ko ma' ko' ta", "ta 'ko ma' ko' ko"])
    assert final.words("ta 'ko ma' ko' ko") == ("ta", "ko", "ma'", "ko", "ko")
    curly = ["ma' ko 'ana ta", "ko ma' ko' ta", "ta 'ulu ‘ko ta’ ko", "‘ta ko’ ta 'ana"]
    assert read_back(curly)[2:] == ["ta 'ulu ko ta ko", "ta ko ta 'ana"]


def test_look_alikes_of_the_apostrophe_are_one_letter_unless_they_tell_words_apart():
    mixed = ["ʻana taʻe koʻa ʻulu", "ta'e ta’e ta´e ma"]
    assert read_back(mixed)[1] == "taʻe taʻe taʻe ma"
    assert read_back(["ʼana taʼe maʼ ma", "ma 'ulu ta'e ma’ ko"])[1] == "ma ʼulu taʼe maʼ ko"
    assert read_back(["ʻana maʻ ma", "ma 'ulu ma' ko"])[1] == "ma ulu ma ko"
    uzbek = ["oʻzbek gʻalla toʻgʻri soʻz", "maʼno sanʼat eʼlon"]
    assert read_back(uzbek) == uzbek


def test_a_length_mark_sounds_and_a_boundary_does_not():
    rule = settle_orthography(["ka:la o:ka=na"])
    assert rule.phones_of("o:ka=na") == ("o", ":", "k", "a", "n", "a")
    assert PLAIN.phones_of("£1.10") == PLAIN.phones_of("4%") == PLAIN.phones_of("{LG}") == ()


def test_what_the_lexicon_has_is_a_word():
    lexicon = {"sewá:": "a", "niho": "b", "'EM": "c", "A.M.": "d", "C++": "e", "[laugh]": "f"}
    assert read_back(["Niho: sewá:, ’em (a.m.) C++—niho. [laugh] [x]"], lexicon) == [
        "niho sewá: 'em a.m. c++ niho [laugh] <UNK>"
    ]


def test_a_lexicon_tells_words_apart_by_capitals_only_if_they_sound_apart():
    lexicon = {"Tun": ["th"], "tun": ["t"], "Bill": ["b"], "bill": ["b"], "Rome": ["r"]}
    rule = settle_orthography(["Bill Tun tun ROME"], lexicon)
    assert rule.words("Bill Tun tun ROME") == ("bill", "Tun", "tun", "rome")
    assert rule.respelled_lexicon(lexicon).keys() == {"Tun", "tun", "bill", "rome"}


def test_a_capital_that_starts_a_sentence_is_no_letter():
    texts = ["Bas kaLe baS lama.", "Lama baS kaLe.", "Kale Sun bas."]
    assert read_back(texts) == ["bas kaLe baS lama", "lama baS kaLe", "kale Sun bas"]


def test_names_with_prefixes_make_no_capital_a_letter():
    texts = ["Ngikhuluma isiZulu eThekwini.", "UThemba uya eGoli noSipho.", "Tá sé i nGaillimh."]
    assert read_back(texts) == [each.lower()[:-1] for each in texts]


def test_turkish_has_two_letters_i():
    assert read_back(["Irmak çok ılık.", "İyi IŞIK."]) == ["ırmak çok ılık", "iyi ışık"]
    english = [f"I saw {a}{b}." for a in "bcdfghjklm" for b in "aeiouy"]
    assert read_back(["I met Yıldız.", *english])[0] == "i met yıldız"


def test_a_kaldi_directorys_words_stand_as_they_are():
    texts = ["Tsa:ngí A.M. 'em, <noise> x-"]
    assert read_back(texts, is_verbatim=True) == ["Tsa:ngí A.M. 'em, <UNK> x-"]


@pytest.mark.parametrize(
    ("letters", "text", "phones"),
    [
        ("ng, ngg a:", "Nganggana: n-g", "ng a ngg a n a: / n g"),
        ("'", "'ana ma’", "' a n a / m a '"),
        ("_'", "'ana, ma' ko'.", "a n a / m a ' / k o"),
        ("!_", "!na n!a!", "! n a / n ! a"),
        ("N Sh", "Na Sha Ta", "N a / Sh a / t a"),
        ("--", "a-b", "a / b"),
        ("-: -L", "ka:la baLa o:ka kaLe", "k a / l a / b a l a / o / k a / k a l e"),
        ("ş>ș ˧> '>", "Şa˧ şa o'a", "ș a / ș a / o a"),
        ("I>ı", "Ia", "ı a"),
        ("a~", "ba~ b~a", "b a~ / b ~ a"),
        ("‘ ’", "o‘z ma’no", "o ‘ z / m a ’ n o"),
    ],
)
def test_a_user_corrects_the_alphabet(letters, text, phones):
    rule = settle_orthography([text], letters=letters)
    found = " / ".join(" ".join(rule.phones_of(word)) for word in rule.words(text))
    assert found == phones


@pytest.mark.parametrize("letters", ["-a", "[", ": -:", ">a"])
def test_corrections_that_make_no_sense_are_refused(letters):
    with pytest.raises(CovtoolsError, match="--letters: "):
        settle_orthography(["a"], letters=letters)


def test_sentences_end_at_stops_that_are_no_letters():
    rule = settle_orthography(["a"], {"a.m.": [("a", "m")]})
    assert rule.sentences("At 1.10 a.m. we left. “Why?” [a. b] No\n...\nए। 好。好") == [
        "At 1.10 a.m. we left.",
        "“Why?”",
        "[a. b] No",
        "ए।",
        "好。",
        "好",
    ]


def test_the_facts_list_the_alphabet_and_what_is_dropped():
    texts = ["“Ka:la, nga-o:!” {LG} 4%", "o:ka."]
    assert dict(settle_orthography(texts, letters="ng").facts(texts)) == {
        "alphabet": ": a k l ng o",
        "kept in words, without a sound": "-",
        "dropped as punctuation": "! , . “ ”",
        "remarks, taken as noise": "{LG}",
        "amounts, which letters cannot spell": "4%",
    }


def test_a_rule_is_stored_and_read_again():
    rule = settle_orthography(["ka:la ılık baS kaLe o:"], {"a.m.": [("a", "m")]}, letters="ng")
    assert rule.words("A.M.") == ("a.m.",)
    assert Orthography.from_dict(json.loads(json.dumps(rule.to_dict()))) == rule != PLAIN
    assert pickle.loads(pickle.dumps(rule)) == rule


@pytest.mark.parametrize(
    "values", [{"inner": 1}, {"new": ""}, {"apostrophes": ""}, {"multigraphs": [""]}]
)
def test_a_damaged_rule_is_refused(values):
    with pytest.raises(CovtoolsError, match="spelling is damaged"):
        Orthography.from_dict(values)
