"""The stages that write a new data directory, with other features."""

import importlib.util
import re
from pathlib import Path

import numpy as np

from covtools._src.errors import CovtoolsError, import_extra
from covtools._src.experiment.data import Recordings
from covtools._src.experiment.plans.plan import DEFAULT_JOBS, Plan
from covtools._src.experiment.record import Input
from covtools._src.experiment.tables import matrix_file
from covtools._src.frontend.mfcc import Mfcc
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.tables import sort_key
from covtools._src.system.features import FIRST, Features
from covtools._src.system.files import check_is_plain, encoded, fingerprint, need
from covtools._src.system.front_ends import FrontEnd
from covtools._src.system.steps import Places, pipeline_of

_OF_THE_SPEECH = r"text\S*|wav\.scp|segments|stm|glm|(utt|spk|reco)2\w+"
"""The files of a data directory that do not depend on its features' values."""
_OF_THE_FRAMES = r"frame_shift|utt2num_frames|vad\.scp"
ENCODER_FILE = "encoder.onnx"
MFCC_CONFIG = "conf/mfcc.conf"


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
    plan.files["cmvn.mat"] = matrix_file(neutral)
    lines = (f"{name} {home.resolve()}/cmvn.mat" for name in sorted(speakers, key=sort_key))
    plan.files["cmvn.scp"] = encoded(lines)
    steps = features.normalisation + features.before_matrix(FIRST)
    plan.variables["features"] = pipeline_of(steps, Places(source, plan.job_data))


def _take_recordings(plan: Plan) -> list[str]:
    """Returns the option that makes a job cut its recordings, if they have segments."""
    data = Recordings(plan.settings.arguments[0])
    plan.cut_into_jobs(data, DEFAULT_JOBS)
    del plan.files["num_jobs"]
    _copy_side_files(plan, data.folder, keeps_frames=False)
    plan.takes_stage = False
    return [f"--segments={plan.job_data}/segments"] * data.has_segments


def _need_libraries(*modules: str) -> None:
    """Say what to install if the jobs would lack a library. None is loaded just to find that."""
    for module in modules:
        if not importlib.util.find_spec(module):
            import_extra(module, "recognizer")


def plan_mfcc_feats(plan: Plan) -> None:
    """``<data> <data-out>``. Sets ``archives`` and ``job_opts``."""
    words = _take_recordings(plan)
    _need_libraries("av", "soxr", "kaldi_native_fbank")
    given = plan.settings.path("mfcc_config")
    mfcc = Mfcc.read(str(given)) if given else Mfcc.from_options({"use-energy": False})
    config = encoded(f"--{name}={value}".lower() for name, value in mfcc.options.items())
    plan.inputs["mfcc"] = Input(str(given or plan.work.home / MFCC_CONFIG), fingerprint(config))
    description = {"kind": "mfcc", "name": "MFCC", "options": mfcc.options}
    plan.files |= FrontEnd(description, mfcc.frame_shift).files | {MFCC_CONFIG: config}
    plan.variables["job_opts"] = " ".join(
        [f"--mfcc-config={plan.work.result / MFCC_CONFIG}", *words]
    )


def plan_encoder_feats(plan: Plan) -> None:
    """``<data> <data-out>``. Sets ``archives``, ``load_opts``, ``job_opts`` and ``exports``.

    ``exports`` says that the encoder is saved once, as a file from which all jobs run it.
    """
    settings, segment_words = plan.settings, _take_recordings(plan)
    check_is_plain(encoder := settings["encoder"])
    check_is_plain(device := settings["device"])
    words = [f"--encoder={encoder}"]
    is_file = encoder.endswith(".onnx") and not Path(encoder).is_dir()
    if layers := settings["layers"].replace(",", " ").split():
        words.append(f"--layers={','.join(layers)}")
    elif not is_file:
        words.append("--num-layers=3")
    if is_file:
        plan.use_file("encoder", Path(encoder))
        settings.idle("with an encoder file", "precision")
        plan.files[ENCODER_FILE] = Path(encoder)
    elif device == "cpu":
        words.append(f"--precision={settings['precision']}")
    else:
        settings.idle("unless --device is cpu", "precision")
    settings.parse_options("compute-encoder-feats", words)
    # Whether the encoder needs PyTorch too is for the first job to say, which reads its type.
    _need_libraries("av", "onnxruntime")
    exports = not is_file and device == "cpu"
    job_words = (
        [f"--encoder={plan.work.result / ENCODER_FILE}"]
        if exports
        else [*words, f"--device={device}"]
    )
    job_words += segment_words
    plan.variables |= {
        "load_opts": " ".join(words),
        "job_opts": " ".join(job_words),
        "exports": exports,
    }
