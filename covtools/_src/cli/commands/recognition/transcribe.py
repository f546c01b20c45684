"""``covtools transcribe``."""

from functools import partial

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.cli.transcripts import OutputFolder, Tally, format_option
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import Outputs
from covtools._src.recognizer.batch import transcribe_all
from covtools._src.recognizer.formats import FORMATS
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.reading import read_untranscribed


@kaldi_command(
    "transcribe",
    """
covtools transcribe model.zip talk.wav more/
covtools transcribe --format=srt --output-dir=subtitles model.zip talks/
""",
    threads=True,
)
@options.argument("model")
@options.argument("audio", many=True)
@format_option("text")
@click.option(
    "--output-dir", metavar="DIR", help="Write a file for each recording, not to standard output."
)
def command(
    outputs: Outputs, model: str, audio: tuple[str, ...], format_name: str, output_dir: str | None
) -> str:
    """Recognise speech with a model from pack, without Kaldi.

    <audio> is a WAV, FLAC, Ogg or MP3 file, a folder of them, or a Kaldi data directory. A
    subfolder is a speaker, to whom the model adapts. A line of text is a name and its words.
    """
    sources, form = read_untranscribed(audio, Findings()), FORMATS[format_name]
    folder = OutputFolder(output_dir, form, sources) if output_dir else None
    if not folder and len(sources) > 1 and not form.holds_several:
        raise CovtoolsError(f"--format={format_name} needs --output-dir, for several recordings")
    stream, tally = outputs.open("-"), Tally(sources)
    run = partial(transcribe_all, read_packed_model(model), sources)
    for source, transcript in tally.successes(run):
        if folder:
            folder.write(source, transcript)
        else:
            stream.write(form.encode(transcript))
            stream.flush()
    return tally.summary()
