"""``covtools transcribe``."""

from collections import deque
from functools import partial
from pathlib import Path

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.cli.transcripts import format_option, overwrite_option, tier_option
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.tables import sort_key
from covtools._src.recognizer.batch import transcribe_all
from covtools._src.recognizer.documents import recording_of
from covtools._src.recognizer.jobs import Job, format_of
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.output_folder import OutputFolder
from covtools._src.recordings.reading import read_untranscribed


@kaldi_command(
    "transcribe",
    """
covtools transcribe model.zip talk.wav more/
covtools transcribe --format=eaf --output-dir=drafts model.zip sessions/
""",
    threads=True,
)
@options.argument("model")
@options.argument("audio", many=True)
@format_option(None, "  [default: text, or with --tier, the format that the tier came in]")
@click.option(
    "--output-dir", metavar="DIR", help="Write a file for each recording, not to standard output."
)
@tier_option("Fill this TextGrid or ELAN tier's empty segments, in a copy; * stands for any text.")
@overwrite_option
def command(
    outputs: Outputs,
    model: str,
    audio: tuple[str, ...],
    format_name: str | None,
    output_dir: str | None,
    tiers: tuple[str, ...],
    overwrite: bool,
) -> str:
    """Recognise speech with a model from train or pack.

    <audio> is an audio or video file, a folder of them, a table of clips or a Kaldi data directory.
    A subfolder is a speaker, to whom the model adapts. A line of text is a name and its words.
    """
    findings, format_name = Findings(), format_name or (None if tiers else "text")
    segments = read_untranscribed(audio, findings, tiers=tiers)
    folder = None
    if output_dir:
        folder = OutputFolder(output_dir, overwrite=overwrite, inputs=[Path(model)])
    form = format_of(segments[0].recording, format_name)
    if not folder and not form.as_lines and len(set(map(recording_of, segments))) > 1:
        raise CovtoolsError(f"a {form.suffix} file holds one recording, so this needs --output-dir")
    batch = partial(transcribe_all, read_packed_model(model))
    job = Job(segments, findings, makes_drafts=True)
    if folder:
        deque(job.written(batch, folder, format_name), maxlen=0)
        return job.summary()
    stream, documents = outputs.open("-"), job.documents(batch)
    if format_name == "ctm":  # sclite needs the recordings in the order of their names' bytes.
        documents = iter(sorted(documents, key=lambda each: sort_key(each.recording.name)))
    for document in documents:
        stream.write(form.stream_content(document))
        stream.flush()
    return job.summary()
