"""``make-adaptive``."""

from typing import Any

import click

from covtools.cli import options
from covtools.cli._families import state_families
from covtools.cli.framework import kaldi_command
from covtools.core import _speakers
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
    default=_speakers.NUM_REGIONS,
    help="Most regions. Analyzers or Gaussians are clustered if they are more.",
)
@click.option(
    "--tau",
    type=options.Real(min=0),
    default=_speakers.TAU,
    help="A region with this many of a speaker's frames moves half way to them.",
)
@click.option(
    "--family-tau",
    type=options.Real(min=0),
    default=_speakers.FAMILY_TAU,
    help="The same for a family: the states at one position of one phone.",
)
@click.option(
    "--num-transforms",
    type=options.POSITIVE,
    default=_speakers.NUM_TRANSFORMS,
    help="Most groups of regions, each of which has a linear transform of its means.",
)
@click.option(
    "--transform-tau",
    type=options.Real(min=0),
    default=_speakers.TRANSFORM_TAU,
    help="Hold each transform to the identity by this many frames.",
)
@options.binary
def command(outputs: Outputs, model_in: str, model_out: str, binary: bool, **settings: Any) -> str:
    """Give any model speaker parameters: offsets to its means, by region, family and transform.

    The model scores as before. From now on the stages adapt it to each speaker.
    """
    output = open_guarded(outputs, model_out, "model")
    source = read_model(model_in)
    model = _speakers.with_adaptation(source.model, state_families(source.transitions), **settings)
    write_model(Writer(output, binary), source.transitions, model)
    regions = _speakers.adaptation_of(model).num_regions
    return f"Wrote a model with {regions} regions to {output.name}"
