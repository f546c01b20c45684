"""``compute-cepstra``."""

from typing import Any

import click
import numpy as np

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.frontend.recordings import AudioTable
from covtools._src.frontend.samples import Samples
from covtools._src.frontend.tables import FeatureTables
from covtools._src.kaldi.outputs import Outputs


@kaldi_command(
    "compute-cepstra", "compute-cepstra --mfcc-config=conf/mfcc.conf scp:wav.scp ark:feats.ark"
)
@options.argument("wav")
@options.argument("feats-out")
@click.option("--mfcc-config", metavar="FILE", help="Options of Kaldi's compute-mfcc-feats.")
@options.audio_table_options
def command(
    outputs: Outputs,
    wav: str,
    feats_out: str,
    mfcc_config: str | None,
    segments: str | None,
    **table_options: Any,
) -> str:
    """Compute Kaldi's MFCCs of WAV, FLAC, Ogg or MP3 recordings at any rate.

    They are the very frames that a packed model computes. Needs the 'recognizer' extra.
    """
    mfcc = Mfcc.read(mfcc_config) if mfcc_config else Mfcc.from_options({})
    audio = AudioTable(wav, segments)
    tables = FeatureTables(outputs, feats_out, **table_options)

    def write(key: str, samples: Samples) -> None:
        frames = np.concatenate(list(mfcc.blocks(samples)))
        tables.write(key, (len(frames), mfcc.dim), [frames])

    audio.for_each(mfcc.sample_rate, write)
    tables.write_statistics()
    return f"{audio.summary()}; {tables.num_frames} frames"
