"""Whether the features of a data directory are those that a model takes."""

from covtools._src.errors import CovtoolsError, warn
from covtools._src.experiment.data import Data
from covtools._src.system.directory import ModelDirectory
from covtools._src.system.features import FIRST


def why_data_does_not_fit(system: ModelDirectory, data: Data) -> str | None:
    """Why the features of `data` are not the system's, where names or sizes show it."""
    cause = _why_dimension_does_not_fit(system, data)
    ours, theirs = system.front_end, data.front_end
    if ours.differs_from(theirs) or (cause and (ours.description or theirs.description)):
        return f"{data.folder} has {theirs}, but {system.folder} was trained on {ours}"
    return cause


def _why_dimension_does_not_fit(system: ModelDirectory, data: Data) -> str | None:
    if data.first_frames is None or not data.first_frames.size:
        return None
    stored = width = data.first_frames.shape[1]
    steps = system.features.steps(with_fmllr=False)
    start = f"{data.folder} has features of dimension {stored}, which do not fit {system.folder}"
    try:
        for step in steps:
            width = step.width(width)
    except CovtoolsError as error:
        return f"{start}: after {steps[steps.index(step) - 1].name}, {error}"
    if width == system.dim:
        return None
    cause = f"{start}: its steps make {width} of them, and {system.model} has {system.dim}"
    if FIRST.matrix in system.features.files:
        return cause
    return f"{cause}; without a projection named {FIRST.matrix}, the step is to add deltas"


def check_data(system: ModelDirectory, data: Data) -> None:
    """Raise if the model cannot score the features of `data`."""
    unused = system.has_unused_projection
    advice = f"if {system.folder / 'lda.mat'} is the model's projection, name it {FIRST.matrix}"
    if cause := why_data_does_not_fit(system, data):
        raise CovtoolsError(cause + f"; {advice}" * unused)
    if system.front_end.description and not data.front_end.description:
        warn(f"{data.folder} does not name its front end; {system.folder} takes {system.front_end}")
    if unused:
        warn(f"{system.folder} has no {FIRST.matrix}, so its features are deltas; {advice}")
