"""``init-mfa``."""

from typing import Any

from covtools.cli import mfa_steps, options
from covtools.cli.framework import kaldi_command
from covtools.kaldi.outputs import Outputs
from covtools.kaldi.writer import Writer
from covtools.store.kinds import open_guarded
from covtools.store.models import read_semi_tied_model, write_model


@kaldi_command(
    "init-mfa",
    """
init-mfa --num-analyzers=100 final.mdl 0.mdl
acc-mfa 0.mdl scp:feats.scp ark:ali.ark - | est-mfa 0.mdl 1.mdl -
""",
)
@options.argument("gmm-model")
@options.argument("model-out")
@mfa_steps.start_options
@options.binary
def command(outputs: Outputs, gmm_model: str, model_out: str, binary: bool, **start: Any) -> str:
    """Start a mixture-of-factor-analyzers model, for acc-mfa and est-mfa to train.

    The model carries its schedule: the first --num-background-iters rounds of acc-mfa and est-mfa
    are unsupervised EM, and the later ones train the states.
    """
    output = open_guarded(outputs, model_out, "model")
    source = read_semi_tied_model(gmm_model)
    write_model(Writer(output, binary), source.transitions, mfa_steps.start(source.model, **start))
    return f"Wrote the model to {output.name}"
