"""What opens a model of any kind: its version and, from version 2, its training and adaptation."""

import re
from typing import Any

from covtools.core._model import AcousticModel, Adaptation, Training
from covtools.kaldi.reader import MAX_ELEMENTS, Reader
from covtools.kaldi.writer import Writer
from covtools.store import fields

MODEL_VERSION = 2


def write_preamble(writer: Writer, token: str, model: AcousticModel) -> None:
    """Open a model. One that has nothing to add to version 1 is written as version 1."""
    if model.training == Training() and model.adaptation is None:
        fields.write_header(writer, token)
        return
    fields.write_header(writer, token, MODEL_VERSION)
    for word in ("<Settings>", *model.training.settings.split()):
        writer.token(word)
    writer.line("</Settings>")
    fields.write_real(writer, "<LogLikelihood>", model.training.log_likelihood)
    fields.write_real(writer, "<Frames>", model.training.frames)
    if model.adaptation is not None:
        fields.write_array(writer, "<Regions>", model.adaptation.regions)
        fields.write_real(writer, "<SpeakerTau>", model.adaptation.tau)
        fields.write_integer(writer, "<Stamp>", model.adaptation.stamp)


def read_preamble(reader: Reader, token: str) -> dict[str, Any]:
    """The model's fields `training` and `adaptation`, where the file has them."""
    if fields.read_header(reader, token, MODEL_VERSION) == 1:
        return {}
    reader.expect("<Settings>")
    words = []
    while (word := reader.token()) != "</Settings>":
        if not re.fullmatch("[!-~]+=[!-~]+", word):
            reader.fail("<Settings> holds something other than name=value")
        words.append(word)
    likelihood, frames = (fields.read_real(reader, n) for n in ("<LogLikelihood>", "<Frames>"))
    found: dict[str, Any] = {"training": Training(" ".join(words), likelihood, frames)}
    if reader.peek_token() == "<Regions>":
        regions = fields.read_integers(reader, "<Regions>", below=MAX_ELEMENTS)
        tau = fields.read_real(reader, "<SpeakerTau>")
        if tau < 0 or regions.max() >= len(regions):
            reader.fail("<SpeakerTau> is negative, or there are more regions than covariances")
        found["adaptation"] = Adaptation(regions, tau, fields.read_integer(reader, "<Stamp>"))
    return found
