"""``make-adaptive``."""

from typing import Any

import click

from covtools._src.acoustic.adaptation import (
    FAMILY_TAU,
    NUM_REGIONS,
    NUM_TRANSFORMS,
    TAU,
    TRANSFORM_TAU,
    adaptation_of,
    with_adaptation,
)
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.families import state_families
from covtools._src.errors import counted
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_model, write_model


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
    help="Most regions. Analyzers or Gaussians are clustered if they are more.",
)
@click.option(
    "--tau",
    type=options.Real(min=0),
    default=TAU,
    help="A region with this many of a speaker's frames moves half way to them.",
)
@click.option(
    "--family-tau",
    type=options.Real(min=0),
    default=FAMILY_TAU,
    help="The same for a family: the states at one position of one phone.",
)
@click.option(
    "--num-transforms",
    type=options.POSITIVE,
    default=NUM_TRANSFORMS,
    help="Most groups of regions, each of which has a linear transform of its means.",
)
@click.option(
    "--transform-tau",
    type=options.Real(min=0),
    default=TRANSFORM_TAU,
    help="Hold each transform to the identity by this many frames.",
)
@options.binary
def command(outputs: Outputs, model_in: str, model_out: str, binary: bool, **settings: Any) -> str:
    """Give any model speaker parameters: offsets to its means, by region, family and transform.

    The model scores as before. From now on the stages adapt it to each speaker.
    """
    output = open_guarded(outputs, model_out, "model")
    source = read_model(model_in)
    model = with_adaptation(source.model, state_families(source.transitions), **settings)
    write_model(Writer(output, binary), source.transitions, model)
    regions = adaptation_of(model).num_regions
    return f"Wrote a model with {counted(regions, 'region')} to {output.name}"
