"""Fitting the advice in a command's message to the options that the user of a stage has."""

import re
from collections.abc import Collection

_PASSED_IN = {
    "acc-mmi": "--acc-opts",
    "acc-slda": "--acc-opts",
    "est-cpda": "--cpda-opts",
    "est-hlda": "--hlda-opts",
    "est-mfa": "--mfa-opts",
    "est-mmi": "--mmi-opts",
    "est-offsets": "--offset-opts",
    "est-slda": "--slda-opts",
    "est-slda-mmi": "--slda-opts",
    "est-stc": "--stc-opts",
    "init-mfa": "--init-opts",
    "make-adaptive": "--adapt-opts",
    "rescore-ensemble": "--ensemble-opts",
    "rsc-tie": "--rsc-opts",
}
"""The option of a stage that carries options for each command."""


def with_usable_advice(message: str, offered: Collection[str]) -> str:
    """The message, with its advice fitted to a stage whose options are `offered`.

    Advice follows a semicolon, with ", or" between alternatives. One that names an option which
    the stage lacks is dropped, unless the stage can pass that option to the command.
    """
    if not offered:
        return message
    cause, *clauses = message.split("; ")
    carriers = (option for command, option in _PASSED_IN.items() if f"{command}: " in cause)
    carrier = next((option for option in carriers if option in offered), None)

    def fitted(alternative: str) -> str | None:
        if set(re.findall(r"(?<!\S)--[a-z][a-z-]+", alternative)) <= {*offered}:
            return alternative
        return f"{alternative} (in {carrier})" if carrier else None

    kept = (", or ".join(filter(None, map(fitted, each.split(", or ")))) for each in clauses)
    return "; ".join([cause, *filter(None, kept)])
