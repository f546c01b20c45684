"""What a file holds, by its first token."""

from typing import NoReturn

from covtools.kaldi.matrices import fail_wrong_kind
from covtools.kaldi.reader import Reader

STATISTICS = {
    "<CovtoolsGaussianStats>": "per-Gaussian statistics (acc-stc)",
    "<CovtoolsMfaStats>": "MFA statistics (acc-mfa)",
    "<MlltAccs>": "MLLT accumulators (gmm-acc-mllt)",
    "<LDAACCS>": "LDA accumulators (acc-slda or acc-lda)",
}
_OTHERS = {
    "<TransitionModel>": "an acoustic model",
    "<FullGMM>": "a background model",
    "<DiagGMM>": "a background model",
    "<SGMM>": "an SGMM",
}


def fail_other_file(reader: Reader, expected: str) -> NoReturn:
    """Say what the stream holds in place of `expected`."""
    found = (STATISTICS | _OTHERS).get(reader.peek_token())
    if found is None:
        fail_wrong_kind(reader, expected)
    reader.fail(f"expected {expected}, found {found}; are the arguments in order?")
