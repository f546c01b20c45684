"""The report of ``covtools train``: one page to look at and listen to, of a bounded size."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from covtools._src.errors import counted
from covtools._src.recognizer.aligning_job import DoubtfulWord
from covtools._src.recognizer.evaluation import Evaluation, ScoredUtterance
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.report import markup
from covtools._src.report.clips import Excerpt, SoundClip, cut_clips
from covtools._src.report.differences import confusion_picture, marked_differences
from covtools._src.trainer.choosing import Trial

_MOST_EXAMPLES, _MOST_DOUBTS, _MOST_MISFITS, _MOST_ROWS = 6, 20, 8, 40
_MOST_WORDS, _MOST_CHARACTERS = 60, 1500
_NOTICE = (
    "This page holds recorded speech and its transcripts. Share it only with those who may hear "
    "the recordings."
)


@dataclass(frozen=True)
class TrainingReport:
    """Everything that the page tells."""

    evaluation: Evaluation
    """The model's errors on held-out speech."""
    training_minutes: float
    new_word_share: float
    """The share, from 0 to 1, of the held-out running words that the training text lacks."""
    has_more_text: bool = False
    """Whether the user gave ``--text``."""
    earlier: Evaluation | None = None
    """The errors of the model that this one replaces, on the same segments."""
    shared: Sequence[str] = ()
    """Sentences that say what the held-out speech shares with the training speech."""
    facts: Sequence[tuple[str, str]] = ()
    """The check's facts, each with its name."""
    findings: Findings = field(default_factory=Findings)
    trials: Sequence[Trial] = ()
    """The best setting of each kind of unit, with the chosen one first."""
    doubtful_words: Sequence[DoubtfulWord] = ()
    misfits: Sequence[Segment] = ()
    """The segments that training left out, since their transcripts do not fit their audio."""


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "…"


def _meaning(report: TrainingReport) -> str:
    found = report.evaluation
    spoken = [each for each in found.utterances if each.reference]
    num_right = sum(each.reference == each.hypothesis for each in spoken)
    said = [
        f"Expect to make about {counted(round(found.letter_errors.rate), 'correction')} for every "
        f"100 letters of a draft, or {found.word_errors.rate:.0f} for every 100 words. Of the "
        f"{counted(len(spoken), 'utterance')} held out of training, {num_right} came out without "
        "an error.",
        *map(_cut, report.shared),
    ]
    if found.failed:
        said.append(f"{len(found.failed)} could not be transcribed, which counts as all wrong.")
    rows: list[tuple[object, ...]] = [("This model", found.letter_errors, found.word_errors)]
    remarks = [found.resampling.description, "Spaces are not counted as letters."]
    verdict = ""
    if report.earlier:
        change = found.compared_with(report.earlier)
        rows.append(("The earlier model", report.earlier.letter_errors, report.earlier.word_errors))
        rows.append(("Change", change.letter_errors, change.word_errors))
        verdict = markup.paragraph(change.verdict("the earlier model", "this model"))
        if change.is_respelled:
            remarks.append("The models spell differently; the change is by this model's spelling.")
    if report.trials:
        remarks.append("This speech also chose the weights, which flatters the figures a little.")
    return (
        markup.paragraph(" ".join(said))
        + markup.table(("", "Letter errors", "Word errors"), rows)
        + verdict
        + markup.facts("How sure this is", " ".join(remarks))
    )


def _share_of_accent_errors(found: Evaluation) -> float:
    """Count errors that change only an accent or a tone, among all letter errors."""

    def bare(letter: str) -> str:
        parts = unicodedata.normalize("NFD", letter)
        return "".join(c for c in parts if not ("\u0300" <= c <= "\u036f" or "˥" <= c <= "˩"))

    errors = {pair: count for pair, count in found.confusions.items() if pair[0] != pair[1]}
    of_accents = sum(count for (said, heard), count in errors.items() if bare(said) == bare(heard))
    return of_accents / max(sum(errors.values()), 1)


def _advice(report: TrainingReport) -> Iterator[tuple[str, str]]:
    """Each piece of advice comes with the fact that it rests on."""
    found = report.evaluation
    if report.new_word_share >= 0.1:
        yield (
            "Add still more text." if report.has_more_text else "Add written text, with --text.",
            f"{report.new_word_share:.0%} of the held-out words are in none of the text that the "
            "model learnt from. Text in the same spelling teaches it words, and needs no audio.",
        )
    yield (
        "Transcribe more speech.",
        f"The model learnt from {counted(round(report.training_minutes), 'minute')}. Let covtools "
        "transcribe make drafts, correct them, add them to the corpus, and train again.",
    )
    if report.misfits:
        yield (
            "Mend the transcripts that do not fit.",
            f"Training left out {len(report.misfits)} for that reason. You can listen below.",
        )
    if skipped := report.findings.skipped:
        cause = max(skipped, key=lambda each: len(skipped[each]))
        yield (
            "Look at what was skipped.",
            f"The check skipped {sum(map(len, skipped.values()))} of the files and utterances. The "
            f"commonest cause: {_cut(cause)}.",
        )
    if (share := _share_of_accent_errors(found)) >= 0.2:
        yield (
            "Check that accents and tones are written alike throughout.",
            f"{share:.0%} of the letter errors are only in those.",
        )
    rates = {name: own for name, own in found.by_speaker.items() if name and own.num_words >= 50}
    worst = max(rates, key=lambda name: rates[name].letter_errors, default="")
    if worst and rates[worst].letter_errors > 1.5 * found.letter_errors.rate:
        yield (
            f"Add speech like that of \u2068{_cut(worst)}\u2069.",
            f"This speaker has {rates[worst].letter_errors:.0f}% letter errors, against "
            f"{found.letter_errors.rate:.0f}% over all.",
        )


def _examples(found: Evaluation) -> list[tuple[ScoredUtterance, float]]:
    """Take utterances evenly from the best to the worst, and short ones if there are any."""
    letters = found.letter_errors
    rated = [
        (each, 100 * errors / length)
        for each, errors, length in zip(
            found.utterances, letters.errors.tolist(), letters.lengths.tolist(), strict=True
        )
        if length and each.recognised is not None
    ]
    short = [each for each in rated if len("".join(each[0].reference)) <= 150]
    ranked = sorted(short or rated, key=lambda each: each[1])
    count = min(_MOST_EXAMPLES, len(ranked))
    return [ranked[int((at + 0.5) * len(ranked) / count)] for at in range(count)]


def _line(label: str, words: Sequence[markup.Marked]) -> str:
    shown, room = list[markup.Marked](), _MOST_CHARACTERS
    for word in words[:_MOST_WORDS]:
        parts = []
        for text, is_marked in word:
            parts += [(text[:room], is_marked)] if room > 0 else []
            room -= len(text)
        shown += [parts] if parts else []
    is_cut = room < 0 or len(words) > _MOST_WORDS
    return markup.marked_words(label, [*shown, [("…", False)]] if is_cut else shown)


def _player(heading: str, segment: Segment, clip: SoundClip | None, lines: str) -> str:
    details = [_cut(each) for each in (segment.speaker, segment.place or segment.name) if each]
    if clip is None:
        details.append("its audio could not be read")
    elif not clip.is_whole:
        start, end = segment.start + clip.start, segment.start + clip.end
        details.append(f"only {start:.0f} to {end:.0f} s of the recording are played")
    return markup.clip(heading, details, clip.mp3 if clip else None, lines)


def _example(utterance: ScoredUtterance, rate: float, clip: SoundClip | None) -> str:
    said, heard = marked_differences(utterance)
    lines = _line("Transcript", said) + _line("Recognised", heard)
    return _player(f"{rate:.0f}% letter errors", utterance.segment, clip, lines)


def _doubt(doubt: DoubtfulWord, clip: SoundClip | None) -> str:
    """Show the words that the clip plays."""
    segment, word, context = doubt
    start, end = word.start - 5, word.end + 5
    if clip:
        start, end = doubt.origin + clip.start, doubt.origin + clip.end
    played = [each for each in context if each.end >= start and each.start <= end]
    heading = (
        f"\u2068{_cut(word.text)}\u2069 at {segment.start + word.start - doubt.origin:.1f} s, "
        f"confidence {word.confidence:.2f}"
    )
    words = [[(each.text, each == word)] for each in played]
    return _player(heading, segment, clip, _line("Transcript", words))


def _excerpt_of(doubt: DoubtfulWord) -> Excerpt:
    return Excerpt(doubt.segment, (doubt.word.start + doubt.word.end) / 2 - doubt.origin)


def _worst_doubts(report: TrainingReport) -> list[DoubtfulWord]:
    """Take the least likely word of each segment, so that no speech is on the page twice."""
    worst: dict[Segment, DoubtfulWord] = {}
    for each in sorted(report.doubtful_words, key=lambda each: each.word.confidence):
        worst.setdefault(each.segment, each)
    return list(worst.values())[:_MOST_DOUBTS]


def _doubts(report: TrainingReport, clips: Mapping[Excerpt, SoundClip]) -> str:
    parts = []
    if report.misfits:
        shown = report.misfits[:_MOST_MISFITS]
        parts.append(
            markup.paragraph(
                f"Transcripts that do not fit their audio, and were left out of training "
                f"({len(shown)} of {len(report.misfits)}):"
            )
        )
        for each in shown:
            line = _line("Transcript", [[(word, False)] for word in (each.text or "").split()])
            parts.append(_player("Left out", each, clips.get(Excerpt(each)), line))
    if doubts := _worst_doubts(report):
        parts.append(
            markup.paragraph(
                "These words fit their audio worst, and may be mistyped. A model learns the "
                "mistakes that it is trained on, so it will miss some."
            )
        )
        parts += [_doubt(each, clips.get(_excerpt_of(each))) for each in doubts]
    return "".join(parts) or markup.paragraph("No transcript was found doubtful.")


def _confusions(found: Evaluation) -> str:
    if all(said == heard for said, heard in found.confusions):
        return markup.paragraph("No letter was recognised wrongly.")
    return markup.paragraph(
        "Each square counts how often the letter of its row was recognised as that of its column, "
        "for the letters with the most errors."
    ) + confusion_picture(found.confusions)


def _details(report: TrainingReport) -> str:
    parts = [markup.facts(name, _cut(text)) for name, text in report.facts]
    if summary := report.findings.summary()[:_MOST_ROWS]:
        rows = [(_cut(kind), count, _cut(places)) for kind, count, places in summary]
        parts.append(markup.table(("Finding", "Count", "Examples"), rows))
    speakers = sorted(report.evaluation.by_speaker.items(), key=lambda e: -e[1].letter_errors)
    if len(speakers) > 1:
        header = ("Speaker", "Utterances", "Words", "Letter errors, %", "Word errors, %")
        own = [
            (_cut(name or "(not known)"), count, words, f"{letters:.1f}", f"{wrong:.1f}")
            for name, (count, words, letters, wrong) in speakers[:_MOST_ROWS]
        ]
        title = f"Held-out speakers, from the most errors ({len(own)} of {len(speakers)})"
        parts.append(markup.folded(title, markup.table(header, own)))
    if report.trials:
        header = ("N-gram of", "LM weight", "Word penalty", "Letter errors, %", "Word errors, %")
        tried = [
            (
                units + " (chosen)" * (number == 0),
                f"{manifest.lm_weight:g}",
                f"{manifest.word_penalty:g}",
                f"{letters:.2f}",
                f"{words:.2f}",
            )
            for number, (units, manifest, letters, words) in enumerate(report.trials)
        ]
        parts.append(markup.folded("Settings that were tried", markup.table(header, tried)))
    return "".join(parts)


def training_page(report: TrainingReport) -> str:
    """Make the page, which needs no other file. Save it as UTF-8.

    It reads the audio of the few segments that it plays, and stays under 4 MB for any corpus.
    """
    examples = _examples(report.evaluation)
    whole = [*(each.segment for each, _ in examples), *report.misfits[:_MOST_MISFITS]]
    clips = cut_clips([*map(Excerpt, whole), *map(_excerpt_of, _worst_doubts(report))])
    heard = markup.paragraph(
        "These held-out utterances range from good to bad. The letters that differ are marked."
    ) + "".join(_example(each, rate, clips.get(Excerpt(each.segment))) for each, rate in examples)
    notice = markup.paragraph(_NOTICE, is_notice=True)
    sections = [
        ("What to expect", _meaning(report)),
        ("What would help most", markup.points(_advice(report))),
        ("Listen", heard),
        ("Letters that are confused", _confusions(report.evaluation)),
        ("Transcripts to check", _doubts(report, clips)),
        ("The corpus and the model", _details(report)),
    ]
    page = markup.page("Your speech recogniser", sections, notice)
    return page.encode(errors="replace").decode()  # a file's name may not be valid text
