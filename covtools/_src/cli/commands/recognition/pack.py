"""``covtools pack``."""

from typing import Any

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.experiment.packing import pack
from covtools._src.kaldi.outputs import Outputs


@kaldi_command("pack", "covtools pack data/lang exp/best/graph exp/best model.zip")
@options.argument("lang")
@options.argument("graph-dir")
@options.argument("system-dir")
@options.argument("model-out")
@click.option(
    "--data",
    metavar="DIR",
    help="A data directory with the system's features and their audio, against which the front end "
    "is checked.  [default: the one that it was trained on]",
)
@click.option(
    "--mfcc-config",
    metavar="FILE",
    help="The options that made the MFCCs.  [default: conf/mfcc.conf, in the data or else here]",
)
@click.option(
    "--encoder", metavar="FILE", help="The encoder's ONNX file.  [default: the one in the data]"
)
@click.option(
    "--lmwt-from",
    metavar="DIR",
    help="Take the LM weight, the penalty and the beams of this scored decode.  [default: the "
    "system's decode with 'dev' in its name, or its only one]",
)
@click.option(
    "--lmwt",
    type=options.Real(min=0, min_open=True),
    help="The LM weight. It is needed if there is no scored decode.",
)
@click.option("--word-ins-penalty", type=options.Real(), help="The cost of each word.")
def command(
    _outputs: Outputs, lang: str, graph_dir: str, system_dir: str, model_out: str, **choices: Any
) -> str:
    """Put a trained system into one file, for transcribe and align.

    The file holds the front end, every model, the tree, the lexicon, the graph and the LM weight.
    """
    pack(lang, graph_dir, system_dir, model_out, **choices)
    return f"Wrote {model_out}"
