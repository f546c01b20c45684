"""``est-mfa``."""

from typing import Any

from covtools._src.cli import mfa_steps, options
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import about
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.mfa.estimate import MfaOptions, estimate_mfa
from covtools._src.mfa.stats import MfaStats
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_mfa_model, write_model
from covtools._src.store.statistics import describe_files, sum_stats


@kaldi_command("est-mfa", "acc-mfa 1.mdl scp:feats.scp ark:ali.ark - | est-mfa 1.mdl 2.mdl -")
@options.argument("model-in")
@options.argument("model-out")
@options.argument("stats", many=True)
@mfa_steps.update_options
@mfa_steps.pooling_options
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
    of_pooling = {name: settings.pop(name) for name in mfa_steps.POOLING_OPTIONS}
    update = MfaOptions(**settings)
    pooling = mfa_steps.pooling(source.transitions, update, **of_pooling)
    with about(f"{describe_files(stats)} and {model_in}"):
        model = estimate_mfa(source.model, total, update, pooling=pooling)
    mfa_steps.log_round(model, total, of_background=source.model.background_iters_left > 0)
    write_model(Writer(output, binary), source.transitions, model)
    return f"Wrote the model to {output.name}"
