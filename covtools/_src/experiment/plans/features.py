"""The stages that write a new data directory, with other features."""

import re
from pathlib import Path

import numpy as np

from covtools._src.errors import CovtoolsError
from covtools._src.experiment.features import FIRST, Features
from covtools._src.experiment.files import encoded, need
from covtools._src.experiment.plans.plan import DEFAULT_JOBS, Plan
from covtools._src.experiment.record import Input
from covtools._src.experiment.steps import Places, pipeline_of
from covtools._src.experiment.tables import matrix_archive
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.tables import sort_key

_OF_THE_SPEECH = r"text\S*|wav\.scp|segments|stm|glm|(utt|spk|reco)2\w+"
"""The files of a data directory that do not depend on its features' values."""
_OF_THE_FRAMES = r"frame_shift|utt2num_frames|vad\.scp"


def _copy_side_files(plan: Plan, data: Path, keeps_frames: bool) -> None:
    """Also sets ``archives``: the full path of the output, which is only ever written as text."""
    for path in filter(Path.is_file, sorted(data.iterdir())):
        is_of_frames = re.fullmatch(_OF_THE_FRAMES, path.name)
        if keeps_frames if is_of_frames else re.fullmatch(_OF_THE_SPEECH, path.name):
            plan.files[path.name] = path
    plan.variables["archives"] = archives = plan.work.home.resolve()
    if not str(archives).isprintable():
        raise CovtoolsError(f"{archives}: feats.scp cannot hold a path with a control character")


def plan_cpda_feats(plan: Plan) -> None:
    """``<data> <cpda-dir> <data-out>``. Sets ``features`` and ``archives``."""
    data, source, home = plan.settings.arguments
    features = Features.read(source)
    if features.projects_after_fmllr:
        raise CovtoolsError(
            f"{source} projects its features after fMLLR, which Kaldi's scripts cannot follow"
        )
    need(source / FIRST.mapping)
    speakers = plan.split(data, DEFAULT_JOBS).data.speakers
    del plan.files["num_jobs"]
    plan.sources.append(source)
    plan.inputs["features"] = Input(str(source), features.fingerprint)
    _copy_side_files(plan, data, keeps_frames=True)
    # The means were removed before the mapping, so these statistics change nothing.
    dim = len(read_object(str(source / FIRST.mapping), read_matrix))
    neutral = np.array([[0.0] * dim + [1.0], [1.0] * dim + [0.0]])
    plan.files["cmvn.mat"] = matrix_archive({"neutral": neutral})[len("neutral ") :]
    lines = (f"{name} {home.resolve()}/cmvn.mat" for name in sorted(speakers, key=sort_key))
    plan.files["cmvn.scp"] = encoded(lines)
    steps = features.normalisation + features.before_matrix(FIRST)
    plan.variables["features"] = pipeline_of(steps, Places(source, plan.job_data))
