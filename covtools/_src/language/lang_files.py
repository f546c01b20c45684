"""The text files of a Kaldi lang directory, whose phones do not depend on their place in a word."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from covtools._src.language.ngrams import END, START
from covtools._src.language.orthography import UNKNOWN
from covtools._src.language.phone_sets import NOISE, SILENCE, PhoneSet

Pronunciations = Mapping[str, Sequence[tuple[str, ...]]]
Entry = tuple[str, tuple[str, ...]]
Lines = dict[str, list[str]]
"""The lines of some files, by name."""

_PAUSE_PROBABILITY = 0.5


def _disambiguated(entries: list[Entry]) -> list[Entry]:
    """Add #1, #2, ... to pronunciations that are alike, or with which another begins."""
    counts = Counter(phones for _, phones in entries)
    prefixes = {phones[:length] for phones in counts for length in range(1, len(phones))}
    used, marked = Counter[tuple[str, ...]](), []
    for word, phones in entries:
        used[phones] += 1
        is_ambiguous = counts[phones] > 1 or phones in prefixes
        marked.append((word, (*phones, f"#{used[phones]}") if is_ambiguous else phones))
    return marked


def _transducer(
    entries: list[Entry],
    phones: Mapping[str, int],
    words: Mapping[str, int],
    word_start: str,
    always_pauses: bool,
) -> Iterator[str]:
    """The lexicon as an FST in text. State 0 follows a unit, and state 1 lies between words.

    A pause leads from the first to the second, so none can fall inside a word.
    """
    if always_pauses:
        yield from (f"{state} 1 {phones[SILENCE]} 0" for state in (2, 0))  # 2 is the start
    else:
        yield f"0 1 0 0 {-math.log(1 - _PAUSE_PROBABILITY):.6f}"
        yield f"0 1 {phones[SILENCE]} 0 {-math.log(_PAUSE_PROBABILITY):.6f}"
    last = 2 if always_pauses else 1
    for word, pronunciation in entries:
        state, output = int(word.startswith(word_start) or word == UNKNOWN), words[word]
        for phone in pronunciation[:-1]:
            last += 1
            yield f"{state} {last} {phones[phone]} {output}"
            state, output = last, 0
        yield f"{state} 0 {phones[pronunciation[-1]]} {output}"
    yield "1"


def _topology(speech: Iterable[int], silent: Iterable[int]) -> Iterator[str]:
    """Kaldi's usual HMMs: three states in a row for speech, and five for silence."""
    in_a_row = [{state: 0.75, state + 1: 0.25} for state in range(5)]
    freely = [dict.fromkeys(range(first, first + 4), 0.25) for first in (0, 1, 1, 1)]
    yield "<Topology>"
    for phones, states in ((speech, in_a_row[:3]), (silent, [*freely, in_a_row[4]])):
        yield from ["<TopologyEntry>", "<ForPhones>", " ".join(map(str, phones)), "</ForPhones>"]
        for state, arcs in enumerate(states):
            listed = " ".join(f"<Transition> {to} {chance}" for to, chance in arcs.items())
            yield f"<State> {state} <PdfClass> {state} {listed} </State>"
        yield from [f"<State> {len(states)} </State>", "</TopologyEntry>"]
    yield "</Topology>"


def _phone_lists(phone_set: PhoneSet, markers: list[str], ids: Mapping[str, int]) -> Lines:
    silent, files = (SILENCE, NOISE), Lines()
    lists = {"silence": silent, "context_indep": silent, "optional_silence": (SILENCE,)}
    lists |= {"nonsilence": phone_set.phones, "disambig": tuple(markers)}
    sets: dict[str, list[tuple[str, ...]]] = {
        name: [(phone,) for phone in each] for name, each in lists.items()
    }
    sets["sets"] = sets["roots"] = [(SILENCE,), (NOISE,), *phone_set.roots]
    sets["extra_questions"] = [silent, *phone_set.questions]
    for name, rows in sets.items():
        start = "shared split " * (name == "roots")
        numbers = [" ".join(str(ids[phone]) for phone in row) for row in rows]
        files[f"phones/{name}.txt"] = [start + " ".join(row) for row in rows]
        files[f"phones/{name}.int"] = [start + row for row in numbers]
        if name in lists:
            files[f"phones/{name}.csl"] = [":".join(numbers)]
    return files


def lang_files(
    lexicon: Pronunciations,
    phone_set: PhoneSet,
    word_start: str = "",
    *,
    always_pauses: bool = False,
) -> tuple[Lines, Lines]:
    """The directory's text files, and ``L`` and ``L_disambig`` as text for ``fstcompile``.

    With `word_start`, the lexicon is of pieces, and those that begin with it start a word.
    With `always_pauses`, silence must come between all words, and at both ends.
    """
    entries = [(UNKNOWN, (NOISE,)), *((w, each) for w in sorted(lexicon) for each in lexicon[w])]
    marked = _disambiguated(entries)
    most = max(Counter(phones for _, phones in entries).values())
    markers = [f"#{number}" for number in range(most + 1)]
    phones, words = (
        {name: number for number, name in enumerate(["<eps>", *names])}
        for names in (
            [SILENCE, NOISE, *phone_set.phones, *markers],
            [UNKNOWN, *sorted(lexicon), "#0", START, END],
        )
    )
    aligned = [("<eps>", (SILENCE,)), *entries]
    files = _phone_lists(phone_set, markers, phones) | {
        "phones.txt": [f"{name} {number}" for name, number in phones.items()],
        "words.txt": [f"{name} {number}" for name, number in words.items()],
        "oov.txt": [UNKNOWN],
        "oov.int": [str(words[UNKNOWN])],
        "topo": list(_topology(map(phones.__getitem__, phone_set.phones), (1, 2))),
        "phones/align_lexicon.txt": [" ".join([word, word, *each]) for word, each in aligned],
        "phones/align_lexicon.int": [
            " ".join(map(str, [words[word], words[word], *map(phones.__getitem__, each)]))
            for word, each in aligned
        ],
        "phones/wdisambig.txt": ["#0"],
        "phones/wdisambig_phones.int": [str(phones["#0"])],
        "phones/wdisambig_words.int": [str(words["#0"])],
    }
    if word_start:
        files["word_start"] = [word_start]
    backoff_loop = f"0 0 {phones['#0']} {words['#0']}"
    if always_pauses:  # a grammar may also back off before the first word
        backoff_loop += f"\n2 2 {phones['#0']} {words['#0']}"
    return files, {
        "L": list(_transducer(entries, phones, words, word_start, always_pauses)),
        "L_disambig": [
            *_transducer(marked, phones, words, word_start, always_pauses),
            backoff_loop,
        ],
    }
