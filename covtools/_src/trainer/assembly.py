"""Putting trained sounds, a lexicon and an n-gram together as the files of a packed model."""

import io
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from covtools._src.kaldi.monophones import chain_transitions, monophone_tree, own_units
from covtools._src.kaldi.writer import Writer
from covtools._src.language.graph import decoding_graph
from covtools._src.language.lang_files import lang_files
from covtools._src.language.ngrams import estimate_ngrams
from covtools._src.language.phone_sets import PhoneSet
from covtools._src.language.units import USUAL_ORDERS, piece_vocabulary, word_vocabulary
from covtools._src.recognizer import model as layout
from covtools._src.recognizer.manifest import Manifest
from covtools._src.recognizer.model import PackedModel
from covtools._src.store.models import write_model
from covtools._src.system.features import FIRST, REDUCTION
from covtools._src.system.files import encoded
from covtools._src.trainer.acoustics import LearntSounds
from covtools._src.trainer.check import Pronouncer, Utterance
from covtools._src.trainer.front_end import ChosenFrontEnd
from covtools._src.trainer.more_text import Sentence

Files = dict[str, bytes]
_PACKED_LANG_FILES = (
    *("words.txt", "phones.txt", "oov.int", "word_start"),
    *("phones/align_lexicon.int", "phones/silence.csl", "phones/optional_silence.csl"),
)


def language_files(
    units: str,
    utterances: Iterable[Utterance],
    more_text: Iterable[Sentence],
    pronounce: Pronouncer,
    phone_set: PhoneSet,
) -> Files:
    """The lexicon, and the graph of an n-gram of words, pieces or letters.

    Each sentence counts once, since a prompt that many have read is no likelier for that.
    """
    sentences = sorted({each.sentence for each in utterances})
    more = sorted({*more_text} - {*sentences})
    vocabulary = word_vocabulary(sentences, more, pronounce.lexicon, pronounce.orthography)
    if units != "words":
        num_pieces = None if units == "pieces" else 0
        vocabulary = piece_vocabulary(vocabulary, num_pieces, pronounce.orthography)
    lang, transducers = lang_files(
        vocabulary.lexicon, phone_set, vocabulary.word_start, always_pauses=True
    )
    ngrams = estimate_ngrams(vocabulary.sentences, USUAL_ORDERS[units], vocabulary.lexicon)
    files = {f"{layout.LANG}/{n}": encoded(lang[n]) for n in _PACKED_LANG_FILES if n in lang}
    files[layout.GRAPH] = decoding_graph(lang, transducers["L_disambig"], ngrams)
    return files


def _object_file(write: Callable[[Writer], object]) -> bytes:
    with io.BytesIO() as file:
        write(Writer(file))
        return file.getvalue()


def system_files(sounds: LearntSounds) -> Files:
    """The two matrices, the MFA and its tree. The first matrix also scales the frames."""
    parameters = sounds.model.parameters
    reduction, projection = parameters.projections(sounds.scaling.factors)
    units, model = own_units(parameters.sizes.num_phones), parameters.as_mfa()
    files = {
        "final.mdl": _object_file(lambda out: write_model(out, chain_transitions(units), model)),
        "tree": monophone_tree(units),
        REDUCTION: _object_file(lambda writer: writer.matrix(reduction)),
        FIRST.matrix: _object_file(lambda writer: writer.matrix(projection)),
        FIRST.splice_opts: encoded([parameters.sizes.splice_options]),
    }
    prior = _object_file(lambda writer: writer.matrix(sounds.scaling.prior, np.float64))
    return {f"{layout.SYSTEM}/{name}": files[name] for name in files} | {layout.PRIOR: prior}


def opened(manifest: Manifest, files: Files, front_end: ChosenFrontEnd) -> PackedModel:
    """Read the files just as they would be read from an archive, without a second front end."""
    with tempfile.TemporaryDirectory(prefix="covtools-") as folder:
        for name, content in files.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        return PackedModel(manifest, Path(folder), front_end.maker)
