"""``est-mfa``."""

from typing import Any

from covtools.cli import mfa_steps, options
from covtools.cli.framework import kaldi_command
from covtools.core.mfa.estimate import MfaOptions
from covtools.core.mfa.stats import MfaStats
from covtools.errors import about
from covtools.kaldi.outputs import Outputs
from covtools.kaldi.writer import Writer
from covtools.store.kinds import open_guarded
from covtools.store.models import read_mfa_model, write_model
from covtools.store.statistics import describe_files, sum_stats


@kaldi_command("est-mfa", "acc-mfa 1.mdl scp:feats.scp ark:ali.ark - | est-mfa 1.mdl 2.mdl -")
@options.argument("model-in")
@options.argument("model-out")
@options.argument("stats", many=True)
@mfa_steps.update_options
@options.binary
def command(
    outputs: Outputs,
    model_in: str,
    model_out: str,
    stats: tuple[str, ...],
    binary: bool,
    **settings: Any,
) -> str:
    """Update an MFA model by maximum likelihood, from the statistics of acc-mfa.

    While the model has background rounds left, this is one of them. After that it updates
    coordinates, loadings, means, covariances and weights, and shrinks the weights.
    """
    output = open_guarded(outputs, model_out, "model")
    source = read_mfa_model(model_in)
    total = sum_stats(stats, MfaStats)
    with about(f"{describe_files(stats)} and {model_in}"):
        model = mfa_steps.update(source.model, total, MfaOptions(**settings))
    write_model(Writer(output, binary), source.transitions, model)
    return f"Wrote the model to {output.name}"
