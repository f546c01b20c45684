"""The report of ``covtools train``."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from covtools._src.kaldi.textfiles import read_keyed_lines, read_lines, split_fields
from covtools._src.report import markup
from covtools._src.search.wer import characters_of
from covtools._src.system.files import words_of
from covtools._src.trainer.corpus import CheckedCorpus
from covtools._src.trainer.results import ALIGNMENTS, BEST, DOUBTFUL_WORDS, MODEL, Trial

_CONFUSIONS, _DOUBTS, _EXAMPLES = 15, 40, 10
_NOTHING = "(nothing)"


def _errors(corpus: CheckedCorpus, trials: Sequence[Trial], chosen: Trial) -> str:
    rows = [
        (
            each.units + " (packed)" * (each is chosen),
            *(each.letter_errors, each.word_errors, each.lm_weight, each.penalty),
        )
        for each in trials
    ]
    header = ("N-gram of", "Letter errors, %", "Word errors, %", "LM weight", "Word penalty")
    drawn = "speakers" if chosen.resamples_speakers else "utterances, since speakers are too few"
    caution = "The held-out speech also chose the weights, which flatters the figures a little."
    if not corpus.has_new_speakers:
        caution += " Its speakers were heard in training, so expect more errors from new ones."
    return (
        markup.table(header, rows)
        + markup.facts("Intervals", f"95%, from resampling {drawn}. Spaces are not letters.")
        + markup.facts("Caution", caution)
    )


def _confusion_table(counts: Counter[tuple[str, str]], unit: str) -> str:
    rows = [
        (said or _NOTHING, heard or _NOTHING, count)
        for (said, heard), count in counts.most_common(_CONFUSIONS)
    ]
    return markup.table((f"{unit} in the transcript", "Recognised as", "Times"), rows)


def _confusions(corpus: CheckedCorpus, trial: Trial) -> str:
    heard, keys = read_keyed_lines(str(trial.folder / "hyp.txt")), list(corpus.held_out)
    examples = [
        (" ".join(corpus.held_out[key].words), " ".join(heard.get(key, [])))
        for key in keys[:: len(keys) // _EXAMPLES + 1]
    ]
    return (
        _confusion_table(trial.confusions(characters_of), "Letter")
        + _confusion_table(trial.confusions(list), "Word")
        + markup.folded("Some utterances", markup.table(("Transcript", "Recognised"), examples))
    )


def _doubts(corpus: CheckedCorpus, work: Path) -> str:
    """Utterances that the first alignments could not fit at all come before doubtful words."""
    utterances = corpus.train | corpus.held_out
    rows: list[tuple[str, ...]] = [
        (utterances[key].place, "(all: the first models could not align it)", "", "", key)
        for key in words_of((work / "exp/flat_ali/failed_utts.txt").absolute())
    ]
    for _, line in read_lines(str((work / DOUBTFUL_WORDS).absolute()))[:_DOUBTS]:
        key, start, end, word, confidence = split_fields(line)
        offset = (utterances[key].span or (0.0,))[0]
        times = "–".join(f"{offset + float(each):.2f}" for each in (start, end))
        rows.append((utterances[key].place, word, times, confidence, key))
    header = ("File", "Word", "Seconds", "Confidence", "Transcript")
    shown = [(*row[:-1], " ".join(utterances[row[-1]].words)) for row in rows]
    advice = (
        f"These words fit their audio worst. The folder {ALIGNMENTS} has every alignment, for "
        "Praat. A model learns the mistakes that it is trained on, so some will be missed."
    )
    return markup.facts("To listen to", advice) + markup.table(header, shown)


def _corpus(corpus: CheckedCorpus, features: str) -> str:
    system = [("Features", features), ("System", f"{BEST}, packed as {MODEL}")]
    lines = "".join(markup.facts(*each) for each in [*corpus.facts(), *system])
    summary = corpus.findings.summary()
    return lines + (markup.table(("Finding", "Count", "Examples"), summary) if summary else "")


def training_page(
    corpus: CheckedCorpus, work: Path, trials: Sequence[Trial], chosen: Trial, features: str
) -> str:
    """One page that needs no other file."""
    sections = [
        ("Errors on held-out speech", _errors(corpus, trials, chosen)),
        ("The commonest confusions", _confusions(corpus, chosen)),
        ("Transcripts that look wrong", _doubts(corpus, work)),
        ("The corpus", _corpus(corpus, features)),
    ]
    return markup.page("covtools train", sections)
