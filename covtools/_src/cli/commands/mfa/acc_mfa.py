"""``acc-mfa``."""

from typing import Any

from covtools._src.cli import options
from covtools._src.cli.accumulation import write_statistics
from covtools._src.cli.framework import kaldi_command
from covtools._src.kaldi.outputs import Outputs
from covtools._src.store.models import read_mfa_model


@kaldi_command(
    "acc-mfa",
    """
acc-mfa 1.mdl scp:feats.1.scp 'ark:gunzip -c ali.1.gz |' 1.1.acc
est-mfa 1.mdl 2.mdl 1.*.acc
""",
    threads="partly",
)
@options.speech_arguments
@options.argument("stats-out")
@options.label_options
@options.offset_options
@options.binary
def command(outputs: Outputs, **arguments: Any) -> str:
    """Accumulate the statistics of an MFA model, for est-mfa or est-mfa-mmi.

    <posts> is a table of alignments, or of posteriors such as lattice-to-post writes.
    """
    return write_statistics(outputs, read_mfa_model, **arguments)
