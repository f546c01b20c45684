"""``compute-encoder-feats``."""

import json
import os
from typing import Any

import click
from numpy.typing import NDArray

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import CovtoolsError
from covtools._src.frontend.encoder import Encoder
from covtools._src.frontend.encoder_file import encoder_from_onnx, read_encoder
from covtools._src.frontend.export import exported
from covtools._src.frontend.pretrained import load_pretrained
from covtools._src.frontend.recordings import AudioTable
from covtools._src.frontend.samples import Samples
from covtools._src.frontend.tables import FeatureTables
from covtools._src.kaldi.outputs import Output, Outputs

_SUFFIX = ".onnx"


def _open_encoder(
    name: str,
    layers: tuple[int, ...],
    num_layers: int,
    device: str,
    int8: bool,
    file: Output | None,
) -> Encoder:
    if name.endswith(_SUFFIX) and not os.path.isdir(name):
        options.refuse_given(
            ["write_encoder", "precision", "num_layers"],
            f"needs a hub name or a folder, not {name}",
        )
        if device != "cpu":
            raise CovtoolsError(f"--device={device} needs a hub name or a folder, not {name}")
        encoder = read_encoder(name)
        if layers not in ((), held := encoder.description.layers):
            raise CovtoolsError(
                f"{name} was written with --layers={','.join(map(str, held))}, and gives no others"
            )
        return encoder
    if int8 and device != "cpu":
        raise CovtoolsError("--precision=int8 needs --device=cpu")
    data = exported(name, layers, num_layers, int8=int8) if file or device == "cpu" else b""
    if file:
        file.write(data)
    if device == "cpu":
        return encoder_from_onnx(data, name)
    return load_pretrained(name, layers, num_layers).on_device(device)


def _encode(encoder: Encoder, audio: AudioTable, tables: FeatureTables) -> str:
    own = encoder.description
    with log.progress_bar("encoding", unit=" frames") as advance:

        def shown(block: NDArray) -> NDArray:
            advance(len(block))
            return block

        def write(key: str, samples: Samples) -> None:
            blocks = map(shown, encoder.blocks(samples))
            tables.write(key, (own.num_frames(len(samples)), own.dim), blocks)

        audio.for_each(own.sample_rate, write)
    tables.write_statistics()
    return f"{audio.summary()}; {tables.num_frames} frames"


@kaldi_command(
    "compute-encoder-feats",
    """
compute-encoder-feats --layers=3,4 --write-encoder=encoder.onnx
compute-encoder-feats --encoder=encoder.onnx --compress=true scp:wav.scp ark,scp:feats.ark,feats.scp
""",
    threads=True,
)
@options.argument("wav", optional=True)
@options.argument("feats-out", optional=True)
@click.option(
    "--encoder",
    metavar="NAME",
    default="openai/whisper-base",
    help="A w2v-BERT, Whisper, wav2vec 2.0, HuBERT or WavLM model, by hub name[@revision] or "
    "folder; or a file from --write-encoder.",
)
@click.option(
    "--layers",
    type=options.ListOf(options.POSITIVE),
    metavar="3,4,5",
    help="Layers whose outputs are joined, in this order; the first is 1.  [default: the one two "
    "thirds of the way up]",
)
@click.option(
    "--num-layers",
    type=options.POSITIVE,
    default=1,
    help="Without --layers: take this many, around the default one.",
)
@click.option(
    "--device",
    metavar="NAME",
    default="cpu",
    help="'cpu' runs onnxruntime. Any other name, such as 'cuda', is passed to PyTorch.",
)
@click.option(
    "--precision",
    type=click.Choice(["float32", "int8"]),
    default="float32",
    help="int8 is faster, but gives other features: train and decode with the same.",
)
@click.option(
    "--write-encoder",
    metavar="FILE.onnx",
    help="Save these layers as a file that runs without PyTorch, transformers or the network.",
)
@click.option("--write-front-end", metavar="FILE", help="Describe the features, in JSON.")
@options.audio_table_options
def command(
    outputs: Outputs,
    wav: str | None,
    feats_out: str | None,
    encoder: str,
    layers: tuple[int, ...] | None,
    num_layers: int,
    segments: str | None,
    device: str,
    precision: str,
    write_encoder: str | None,
    write_front_end: str | None,
    **table_options: Any,
) -> str | None:
    """Compute features with a frozen pretrained encoder, a frame for each 20 ms.

    <wav> is a table of WAV, FLAC, Ogg or MP3 recordings at any rate, such as scp:wav.scp. The two
    tables may be left out with --write-encoder or --write-front-end. Needs the 'encoder' extra.
    """
    context = click.get_current_context()
    if not context.meta["command_line"]:
        click.echo(context.get_help(), err=True)
        context.exit(1)
    if not feats_out and (wav or not (write_encoder or write_front_end)):
        raise click.UsageError("Give <wav> and <feats-out>, or only --write-encoder.")
    if write_encoder and not write_encoder.endswith(_SUFFIX):
        raise CovtoolsError(f"--write-encoder: {write_encoder} must end in {_SUFFIX}")
    options.warn_unused("num_layers", "with --layers", when=layers)
    encoder_file = outputs.open(write_encoder) if write_encoder else None
    front_end_file = outputs.open(write_front_end) if write_front_end else None
    if wav and feats_out:
        tables = FeatureTables(outputs, feats_out, **table_options)
        audio = AudioTable(wav, segments)
    else:
        options.refuse_given(["segments", "device", *table_options], "needs <wav> and <feats-out>")
    outputs.check_inputs_are_safe()
    opened = _open_encoder(
        encoder, layers or (), num_layers, device, precision == "int8", encoder_file
    )
    own = opened.description
    log.info(f"Encoder {own.name}, layers {','.join(map(str, own.layers))}: {own.dim} dimensions")
    if front_end_file:
        front_end_file.write(json.dumps(own.front_end()).encode() + b"\n")
    return _encode(opened, audio, tables) if feats_out else None
