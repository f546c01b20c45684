"""The plan of ``make_lang.sh``: ``<data> <lang>``."""

from covtools._src.errors import CovtoolsError, about
from covtools._src.experiment.plans.plan import Plan
from covtools._src.kaldi.textfiles import read_keyed_lines, read_lines, split_fields
from covtools._src.language.lang_files import lang_files
from covtools._src.language.lexicon_file import read_pronunciations
from covtools._src.language.ngrams import estimate_ngrams
from covtools._src.language.units import USUAL_ORDERS, Vocabulary, piece_vocabulary, word_vocabulary
from covtools._src.system.files import Contents, encoded

_HIGHEST_ORDER = 10


def _vocabulary(plan: Plan, units: str) -> Vocabulary:
    settings = plan.settings
    text = settings.arguments[0] / "text"
    more, lexicon = settings.path("text"), settings.path("lexicon")
    for name, path in {"transcripts": text, "text": more, "lexicon": lexicon}.items():
        if path:
            plan.use_file(name, path)
    if lexicon and units != "words":
        raise CovtoolsError(f"--units {units} are pronounced by their letters; leave out --lexicon")
    transcripts = list(read_keyed_lines(str(text)).values())
    sentences = [split_fields(line) for _, line in read_lines(str(more))] if more else []
    pronunciations = read_pronunciations(lexicon) if lexicon else None
    with about(str(text)):
        words = word_vocabulary(transcripts, sentences, pronunciations)
    if units == "pieces":
        return piece_vocabulary(
            words, settings.count("num_pieces", 1) if settings["num_pieces"] else None
        )
    settings.idle("unless --units is pieces", "num_pieces")
    return words if units == "words" else piece_vocabulary(words, 0)


def _contents(files: dict[str, list[str]]) -> Contents:
    return {name: encoded(lines) for name, lines in files.items()}


def plan_lang(plan: Plan) -> None:
    """The result starts with all text files, and ``$sdata`` has what the stage compiles."""
    settings = plan.settings
    units = settings.choice("units", *USUAL_ORDERS)
    order = settings.count("order", 1) if settings["order"] else USUAL_ORDERS[units]
    if order > _HIGHEST_ORDER:
        raise CovtoolsError(f"--order must be at most {_HIGHEST_ORDER}, not {order}")
    found = _vocabulary(plan, units)
    files, transducers = lang_files(found.lexicon, found.phone_set, found.word_start)
    grammar = estimate_ngrams(found.sentences, order, found.lexicon)
    plan.files |= _contents(files | {"lm.arpa": list(grammar.arpa())})
    plan.job_files |= _contents(transducers)
    plan.sources.append(settings.arguments[0])
    plan.takes_stage = False
