"""``make-adaptive``."""

import click

from covtools.cli import options
from covtools.cli.framework import kaldi_command
from covtools.core._speakers import NUM_REGIONS, TAU, adaptation_of, with_adaptation
from covtools.kaldi.outputs import Outputs
from covtools.kaldi.writer import Writer
from covtools.store.kinds import open_guarded
from covtools.store.models import read_model, write_model


@kaldi_command(
    "make-adaptive",
    """
make-adaptive 1.mdl 2.mdl
est-offsets --utt2spk=utt2spk 2.mdl scp:feats.scp ark:ali.ark ark:offsets.ark
""",
)
@options.argument("model-in")
@options.argument("model-out")
@click.option(
    "--num-regions",
    type=options.POSITIVE,
    default=NUM_REGIONS,
    help="Most offsets for a speaker. Analyzers or Gaussians are clustered if they are more.",
)
@click.option(
    "--tau",
    type=options.Real(min=0),
    default=TAU,
    help="A region with this many of a speaker's frames moves half way to them.",
)
@options.binary
def command(
    outputs: Outputs, model_in: str, model_out: str, num_regions: int, tau: float, binary: bool
) -> str:
    """Give any model speaker parameters: a mean offset for each region of its Gaussians.

    The model scores as before. From now on the stages adapt it to each speaker.
    """
    output = open_guarded(outputs, model_out, "model")
    source = read_model(model_in)
    model = with_adaptation(source.model, num_regions, tau)
    write_model(Writer(output, binary), source.transitions, model)
    return f"Wrote a model with {adaptation_of(model).num_regions} regions to {output.name}"
