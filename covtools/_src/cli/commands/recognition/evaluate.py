"""``covtools evaluate``."""

import json
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from typing import Any

import click

from covtools._src.api.evaluation import evaluation_of, read_references
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.cli.transcripts import utterance_tiers
from covtools._src.errors import CovtoolsError, counted
from covtools._src.kaldi.outputs import Outputs
from covtools._src.recognizer.batch import transcribe_all
from covtools._src.recognizer.evaluation import Comparison, Evaluation
from covtools._src.recognizer.jobs import Job
from covtools._src.recognizer.model import read_packed_model


def _is_model(name: str) -> bool:
    return name.lower().endswith(".zip") or zipfile.is_zipfile(name)


def _own_lines(name: str, found: Evaluation) -> Iterator[str]:
    yield f"{name}: {found}"
    if found.failed:
        failed = counted(len(found.failed), "utterance")
        yield f"  {failed} failed, whose words all count as errors"
    if found.by_speaker.keys() != {None}:
        yield "  letters    words  utterances  speaker"
        for speaker, own in found.by_speaker.items():
            rates = f"{own.letter_errors:8.2f}% {own.word_errors:7.2f}%"
            yield f"{rates} {own.num_utterances:11d}  {speaker or '(not known)'}"


def _lines(names: list[str], found: list[Evaluation]) -> Iterator[str]:
    for name, each in zip(names, found, strict=True):
        yield from _own_lines(name, each)
    for name, each in zip(names[1:], found[1:], strict=True):
        change = each.compared_with(found[0])
        yield f"{name} less {names[0]}: letters {change.letter_errors}, words {change.word_errors}"
        if change.is_respelled:
            yield f"The models spell differently, and this difference is by the spelling of {name}."
        yield change.verdict(names[0], name)
    yield found[0].resampling.description


def _rates(found: Evaluation | Comparison) -> dict[str, Any]:
    rates = {"letter_errors": found.letter_errors, "word_errors": found.word_errors}
    return {
        name: {
            "rate": each.rate,
            "interval": each.interval,
            "errors": int(each.errors.sum()),
            "total": int(each.lengths.sum()),
        }
        for name, each in rates.items()
    }


def _as_data(name: str, found: Evaluation, first: Evaluation) -> dict[str, Any]:
    return {
        "model": name,
        **_rates(found),
        "resampling": found.resampling.description,
        "difference": None if found is first else _rates(found.compared_with(first)),
        "speakers": [{"speaker": who, **own._asdict()} for who, own in found.by_speaker.items()],
        "utterances": [
            {
                "name": each.segment.name,
                "reference": " ".join(each.reference),
                "hypothesis": None if each.recognised is None else " ".join(each.hypothesis),
            }
            for each in found.utterances
        ],
    }


@kaldi_command(
    "evaluate",
    """
covtools evaluate work/model.zip test/
covtools evaluate --tier='tx@*' old.zip work/model.zip test/
""",
    threads=True,
)
@options.argument("model")
@options.argument("corpus", many=True)
@utterance_tiers
@click.option(
    "--json", "as_json", type=bool, default=False, help="Print JSON, with each utterance's words."
)
def command(
    outputs: Outputs, model: str, corpus: tuple[str, ...], tiers: tuple[str, ...], as_json: bool
) -> str:
    """Count a model's letter and word errors on transcribed speech.

    <corpus> is anything that train reads, and text is read by the model's own spelling. Further
    models may follow <model>: each is then compared with the first, on the same speech. All words
    of a recording that fails count as errors. Drafts that nobody has corrected are left out.
    """
    names = [model, *takewhile(_is_model, corpus)]
    places = corpus[len(names) - 1 :]
    if not places:
        raise CovtoolsError(
            f"expected transcribed speech after the models; if {names[-1]} is that, unpack it"
        )
    models = [read_packed_model(name) for name in names]
    segments, found = read_references(places, tiers), []
    for packed in models:
        job = Job(segments)
        transcripts = dict(job.successes(partial(transcribe_all, packed)))
        found.append(evaluation_of(packed, segments, transcripts))
    if as_json:
        data = [_as_data(name, each, found[0]) for name, each in zip(names, found, strict=True)]
        printed = json.dumps(data, indent=2, ensure_ascii=False)
    else:
        printed = "\n".join(_lines(names, found))
    outputs.open("-").write((printed + "\n").encode(errors="replace"))
    return job.summary()
